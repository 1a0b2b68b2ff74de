"""Repairs of the network, with figures worked by pencil. Lines fail once a year, for 4 h."""

import pytest

from tests.studies import latest, write_study

RATES = "[rates]\nline_per_km_yr = 1\ntemporary_per_permanent = 0\n"


@pytest.fixture
def run(religa, tmp_path):
    """Branches are `id from to kind [feeder] [open]`, one km a line; loads are `node customers`."""

    def call(branches, loads, *, feeders="F,s", status=0, toml=RATES):
        rows = ["branch_id,feeder_id,from_node,to_node,kind,length_km,is_open"]
        for name, one, other, kind, *rest in map(str.split, branches.split(";")):
            feeder = next((word for word in rest if word != "open"), "F")
            rows += [f"{name},{feeder},{one},{other},{kind},{int(kind == 'line')},{'open' in rest}"]
        points = [f"{node},{node},{n},10" for node, n in map(str.split, loads.split(";"))]
        study = write_study(
            tmp_path / "study",
            toml=toml,
            feeders=f"feeder_id,source_node\n{feeders}",
            branches="\n".join(rows),
            loads="\n".join(["load_id,node,customers,average_kw", *points]),
        )
        outcome = religa("run", study, "--direct", "--until", "indices", "--out", tmp_path)
        assert outcome.status == status, outcome.stderr
        return latest(tmp_path, "load_indices", "load_id")

    return call


def flagged(out, code):
    return list(latest(out, "data_quality").query("code == @code")["element_id"].fillna(""))


def test_parallel_spans_both_keep_their_faults(run, tmp_path):
    loads = run("cb s a breaker; one a b line; two b a line", "b 10")

    assert loads.loc["b", ["fic", "dic_h"]].tolist() == [2, 8]
    assert flagged(tmp_path, "loop_in_block") == ["two"]


@pytest.mark.parametrize("order", [1, -1])
def test_the_bypass_of_a_recloser_is_opened_and_not_its_isolators(run, tmp_path, order):
    bay = ["in a p switch", "r p q recloser", "out q b switch", "bypass a b switch"][::order]

    loads = run(";".join(["cb s h breaker; l1 h a line; l2 b c line", *bay]), "a 10; c 10")

    assert flagged(tmp_path, "loop_opened") == ["bypass"]
    assert loads["fic"].tolist() == [1, 2]


def test_a_ring_through_a_fused_lateral_is_opened_at_its_switch(run, tmp_path):
    loads = run(
        "cb s h breaker; l1 h a line; l2 a b line; sw b d switch; f a c fuse; l3 c d line",
        "b 10; d 10",
    )

    assert flagged(tmp_path, "loop_opened") == ["sw"]
    assert loads["fic"].tolist() == [2, 3]


def test_a_trunk_is_not_fed_through_a_fuse(run, tmp_path):
    run(
        "cb s h breaker; l1 h a line; sw a b switch; l2 b c line; f a d fuse; l3 d c line;"
        "r c e recloser; l4 e g line",
        "g 10",
    )

    assert flagged(tmp_path, "loop_opened") == ["f"]


def test_a_ring_of_switches_is_opened_far_from_the_source(run, tmp_path):
    run(
        "cb s h breaker; s1 h a switch; l1 a b line; s2 b c switch; l2 c d line; s3 d h switch",
        "a 5; b 5; c 5; d 5",
    )

    assert flagged(tmp_path, "loop_opened") == ["s2"]


def test_an_island_is_counted_beside_every_total_and_feeds_no_tie(run, tmp_path):
    loads = run(
        "cb s h breaker; l1 h a line; sw a b switch; far x y line; tie b x switch open",
        "b 10; y 7",
    )

    assert loads.loc["b", "dic_h"] == 4
    assert flagged(tmp_path, "island") == ["far"]
    assert flagged(tmp_path, "dangling_tie") == ["tie"]
    for table in ("feeder_indices", "utility_indices"):
        assert latest(tmp_path, table).loc[0, ["customers", "unplaced_customers"]].tolist() == [
            10,
            7,
        ]


def test_a_missing_breaker_is_implied(run, tmp_path):
    loads = run("l1 a s line; f a b fuse; l2 b c line", "a 1; c 1")

    assert loads["fic"].tolist() == [1, 2]
    assert flagged(tmp_path, "implied_breaker") == [""]
    assert set(latest(tmp_path, "block_indices")["block_id"]) == {"F:source", "f"}


def test_feeders_may_leave_one_bus(run, tmp_path):
    loads = run(
        "c1 s a breaker; l1 a b line; c2 s x breaker G; l2 x y line G; l3 y z line G",
        "b 1; z 1",
        feeders="F,s\nG,s",
    )

    assert loads["fic"].tolist() == [1, 2]
    assert latest(tmp_path, "data_quality").empty


def test_a_broken_feeder_fails_alone_and_still_backs_up_its_neighbour(run, tmp_path):
    loads = run(
        "c1 s a breaker; l1 a b line; sw b c switch; c2 t x breaker G; l2 x y line G;"
        "tie c y switch open",
        "c 10; y 30",
        feeders="F,s\nG,typo",
        status=3,
    )

    assert loads["dic_h"].to_dict() == {"c": 1}
    feeders = latest(tmp_path, "feeder_indices", "feeder_id")
    assert feeders["status"].tolist() == ["ok", "failed"]
    assert "'typo'" in feeders.loc["G", "reason"]
    assert "perhaps 't'" in feeders.loc["G", "reason"]
    assert feeders.loc["G", ["fec", "dec_h"]].isna().all()
    total = latest(tmp_path, "utility_indices").loc[0]
    assert total[["customers", "failed_customers", "dec_h"]].tolist() == [10, 30, 1]


def test_a_path_twenty_thousand_spans_deep(run, tmp_path):
    spans = [f"l{i} n{i} n{i + 1} {'switch' if i % 2 else 'line'}" for i in range(20_000)]

    loads = run(";".join(["cb s n0 breaker", *spans]), "n0 1; n20000 1")

    assert loads["dic_h"].tolist() == [4 + 9_999, 40_000]
    assert flagged(tmp_path, "absurd_dec") == [""]


def test_rates_and_times_by_protecting_device_are_those_of_pappis(run):
    loads = run(
        "cb s h breaker; l1 h a line; r a b recloser; l2 b c line; f c d fuse; l3 d e line",
        "e 1",
        toml="rates.by = 'device'\nrates.zones.fuse.repair_h = 3",
    )

    assert loads.loc["e", "fic"] == pytest.approx(0.47 + 0.15 + 0.42)
    assert loads.loc["e", "dic_h"] == pytest.approx(0.47 * 4 + 0.15 * 4 + 0.42 * 3)
