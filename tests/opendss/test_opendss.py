"""OpenDSS models as a source, checked against RelCalc and by pencil."""

from pathlib import Path

import numpy as np
import pytest

from pipeline.problems import InputError
from pipeline.sources.opendss import read as source
from pipeline.study import open_study
from pipeline.tables import all_tables
from pipeline.workspace import analyse
from tests.paths import CASES
from tests.studies import latest

opendssdirect = pytest.importorskip("opendssdirect", reason="the `opendss` extra is not installed")

HEAD = "Clear\nNew Circuit.town basekv=13.8 bus1=bus\n"
SURE = "units=km pctperm=100"


@pytest.fixture
def indices(tmp_path, monkeypatch):
    """The tables of a script, compiled in this process to save the time of starting one."""

    def compile_here(path, run):
        monkeypatch.chdir(tmp_path)
        return source.extract.describe(path)

    def call(script, *settings):
        (path := tmp_path / "Master.dss").write_text(HEAD + script, encoding="utf-8")
        with analyse(open_study(path, settings), until="indices") as run:
            names = ("load_indices", "network_feeders", "network_ties", "branches", "nodes")
            found = {name: run.read(all_tables()[name]).to_pandas() for name in names}
        found["loads"] = found.pop("load_indices").set_index("load_id")
        found["codes"] = {code for rows in run.findings for code in rows["code"].to_pylist()}
        return found

    monkeypatch.setattr(source, "_compile", compile_here)
    return call


def random_feeder(name, rng):
    """Lines either way round and in any unit, a transformer, and protection on a third of them."""
    for n in range(1, int(rng.integers(2, 60))):
        ends = [f"{name}n{rng.integers(max(1, n - 4), n)}" if n > 1 else "bus", f"{name}n{n}"]
        ends = ends[::-1] if n > 1 and rng.random() < 0.3 else ends
        element, rates = f"Line.{name}l{n}", rng.uniform([0.01, 5, 0.5], [0.5, 100, 9])
        body = f"length={rng.uniform(0.1, 3)} units={rng.choice(['km', 'mi', 'kft', 'none'])}"
        body = f"bus1={ends[0]} bus2={ends[1]} {'switch=yes' if rng.random() < 0.1 else body}"
        if n > 1 and rng.random() < 0.1:
            element, body = f"Transformer.{name}t{n}", f"buses=[{ends[0]} {ends[1]}]"
        yield "New {} {} faultrate={} pctperm={} repair={}".format(element, body, *rates)
        if n == 1 or "switch" in body or rng.random() < 0.33:
            device, terminal = rng.choice(["Fuse", "Recloser", "Relay"]), rng.integers(1, 3)
            yield f"New {device}.{name}d{n} monitoredobj={element} monitoredterm={terminal}"
        if n == 1 or rng.random() < 0.6:
            yield f"New Load.{name}n{n} bus1={name}n{n} kw=10 numcust={rng.integers(1, 200)}"
    yield f"New EnergyMeter.{name} element=Line.{name}l1"


def test_forty_random_feeders_agree_with_relcalc(tmp_path, religa):
    rng = np.random.default_rng(10)
    lines = [line for number in range(40) for line in random_feeder(f"f{number}", rng)]
    (path := tmp_path / "Master.dss").write_text(HEAD + "\n".join(lines), encoding="utf-8")
    assert (
        religa("run", path, "--direct", "--until", "indices", "--out", tmp_path / "o").status == 0
    )
    feeders = latest(tmp_path / "o", "feeder_indices", "feeder_id")
    loads = latest(tmp_path / "o", "load_indices", "load_id")
    assert len(feeders) == 40

    # RelCalc gets each feeder alone, which also shows that ours do not affect one another.
    dss = opendssdirect.dss.NewContext()
    rng = np.random.default_rng(10)
    for name in (f"f{number}" for number in range(40)):
        dss.Text.Commands(HEAD + "\n".join([*random_feeder(name, rng), "MakeBusList", "RelCalc"]))
        dss.Meters.First()
        theirs = [dss.Meters.SAIFI(), dss.Meters.SAIDI(), dss.Meters.TotalCustomers()]
        ours = feeders.loc[name, ["fec", "dec_h", "customers"]].tolist()
        assert ours == pytest.approx(theirs, rel=1e-9)
        for load in dss.Loads.AllNames():
            dss.Circuit.SetActiveBus(load)
            assert loads.fic[load] == pytest.approx(dss.Bus.N_interrupts(), rel=1e-9)


def test_the_benchmark_gives_opendss_the_same_feeders(tmp_path, religa):
    from benchmarks.opendss_side import time_scripts, write_scripts

    timing = time_scripts(write_scripts(CASES / "rbts_bus2_e", tmp_path / "dss"))
    religa("run", CASES / "rbts_bus2_e", "--direct", "--until", "indices", "--out", tmp_path / "o")
    ours = latest(tmp_path / "o", "feeder_indices", "feeder_id").fec.to_dict()
    assert timing.saifi == pytest.approx(ours, rel=1e-9)


TWO_FEEDERS = f"""
New Transformer.sub buses=[bus mv] faultrate=1 pctperm=100
New EnergyMeter.station element=Transformer.sub
New Line.a1 bus1=mv bus2=a1 length=2 {SURE} faultrate=0.1 repair=4
New Line.sw bus1=a1 bus2=a2 switch=yes faultrate=0
New Line.a2 bus1=a2 bus2=a3 length=3 {SURE} faultrate=0.1 repair=4
New Line.b1 bus1=mv bus2=b1 length=1 {SURE} faultrate=0.1 repair=4
New Load.near bus1=a1.1 numcust=1 kw=5
New Load.far bus1=a3 numcust=1 kw=5
New Load.other bus1=b1 numcust=1 kw=5
New EnergyMeter.A element=Line.a1
New EnergyMeter.B element=Line.b1
New EnergyMeter.inner element=Line.a2
New Line.tie bus1=a3 bus2=b1 switch=yes faultrate=0
"""


@pytest.mark.parametrize(
    "opening",
    [
        "Open Line.tie 2",
        "Disable Line.tie",
        "New SwtControl.s switchedobj=Line.tie normal=open",
        "New Recloser.r monitoredobj=Line.tie\nOpen Line.tie 1",
    ],
)
def test_meters_start_feeders_and_an_open_switch_ties_them(indices, opening):
    """Each load waits 4 h for its own block's faults and 1 h for the other's."""
    found = indices(TWO_FEEDERS + opening)
    assert found["loads"].feeder_id.to_dict() == {"near": "a", "far": "a", "other": "b"}
    assert found["loads"].dic_h.to_dict() == pytest.approx({"near": 1.1, "far": 1.4, "other": 0.4})
    assert {"meter_inside_feeder", "above_the_meters"} <= found["codes"]


def test_loads_outside_every_meter_and_beyond_an_open_line(indices):
    found = indices(
        TWO_FEEDERS
        + f"""Open Line.tie 2
        New Line.c bus1=bus bus2=c length=1 {SURE} faultrate=0.5
        New Load.unmetered bus1=c numcust=7
        New Line.cut bus1=b1 bus2=dark length=1 {SURE} faultrate=0.3
        Open Line.cut 2
        New Load.dark bus1=dark numcust=9"""
    )
    feeders = found["network_feeders"].set_index("feeder_id")
    assert feeders.customers.to_dict() == {"a": 2, "b": 1, "town": 7}
    assert feeders.unplaced_customers["b"] == 9
    assert found["loads"].fic["other"] == pytest.approx(0.4)


def test_banks_and_parallel_lines_are_one_branch(indices):
    script = [
        f"New Transformer.r{p} phases=1 buses=[bus.{p} r.{p}] faultrate=0.01 pctperm=100 repair=10"
        f"\nNew RegControl.r{p} transformer=r{p}"
        f"\nNew Line.p{p} phases=1 bus1=r.{p} bus2=e.{p} length=2 {SURE} faultrate=0.1 repair={p}"
        f"\nNew Fuse.p{p} monitoredobj=Line.p{p}"
        for p in (1, 2, 3)
    ]
    script += ["New Transformer.t phases=1 windings=3 buses=[e.1 x.1.0 x.0.2]", "New Load.l bus1=x"]
    found = indices("\n".join([*script, "New Capacitor.c bus1=e"]))
    assert found["branches"].kind.tolist() == ["regulator", "fuse", "line", "transformer"]
    assert found["network_feeders"].length_km.tolist() == [2]
    assert found["loads"].loc["l", ["fic", "dic_h"]].tolist() == pytest.approx([0.63, 0.3 + 1.2])
    assert not found["codes"] & {"loop_opened", "loop_in_block"}


LATERAL = """
New LineCode.wire r1=0.1 x1=0.1 units=m
New Line.a bus1=bus bus2=a length=500 linecode=wire faultrate=0.002 pctperm=25
New Fuse.a monitoredobj=Line.a ratedcurrent=1
New Load.a bus1=a kv=13.8 kw=900
MakeBusList
SetBusXY a -47.5 -15.5
"""


@pytest.mark.parametrize(
    ("settings", "fic"),
    [
        ((), 0.25),
        (("opendss.temporary_faults=true",), 1.0),
        (("opendss.rates=settings", "rates.temporary_per_permanent=0"), 0.1),
    ],
)
def test_whose_rates_count(indices, settings, fic):
    assert indices(LATERAL, *settings)["loads"].fic["a"] == pytest.approx(fic)


def test_a_fuse_that_the_scripts_own_solve_blows_is_still_closed(indices):
    found = indices(LATERAL + "Solve\nSolve", "opendss.coordinates_crs=EPSG:4326")
    assert found["loads"].fic["a"] == pytest.approx(0.25)
    assert "device_tripped" in found["codes"]
    assert found["nodes"].to_numpy().tolist() == [["a", -47.5, -15.5]]


def test_default_rates_are_warned_of_and_negative_ones_refused(indices):
    script = "New Line.a bus1=bus bus2=a length=900 units=ft {}\nNew Load.a bus1=a"
    assert "opendss_default_rate" in indices(script.format(""))["codes"]
    with pytest.raises(InputError, match=r"line\.a: its faultrate is -1"):
        indices(script.format("faultrate=-1"))


def test_a_script_shows_nothing_and_leaves_its_folder_alone(tmp_path, religa):
    (model := tmp_path / "São José" / "parts").mkdir(parents=True)
    (model / "lines.dss").write_text(LATERAL + "New Load.praça bus1=a", encoding="cp1252")
    script = HEAD + "Redirect parts/lines.dss\nSolve\nShow Voltages\nPlot Circuit\nExport Currents"
    (path := model.parent / "Master.dss").write_text(script, encoding="utf-8")
    before = Path.cwd()
    assert religa("check", path).status == 0
    assert Path.cwd() == before
    assert sorted(file.name for file in model.parent.iterdir()) == ["Master.dss", "parts"]


def test_a_script_that_does_not_compile(tmp_path, religa):
    (path := tmp_path / "Master.dss").write_text(HEAD + "New Line.a lenth=3", encoding="utf-8")
    outcome = religa("check", path)
    assert outcome.status == 2
    assert "lenth" in outcome.stderr
    assert "line: 3" in outcome.stderr


def test_without_the_extra(tmp_path, religa, monkeypatch):
    monkeypatch.setattr(source, "find_spec", lambda name: None)
    (path := tmp_path / "Master.dss").touch()
    outcome = religa("check", path)
    assert outcome.status == 2
    assert "`opendss` extra" in outcome.stderr
