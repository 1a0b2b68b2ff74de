"""The works stage, on a small synthetic utility whose rates are given."""

from dataclasses import dataclass
from textwrap import dedent

import numpy as np
import pandas as pd
import pytest

from pipeline.study import open_study
from pipeline.synth.spec import Spec
from pipeline.synth.write import write_utility
from pipeline.tables import works as tables
from pipeline.tables.network import NETWORK_BRANCHES
from pipeline.tables.uncertainty import UNCERTAINTY
from pipeline.workspace import analyse
from tests.studies import latest, write_study
from tests.works.rebuild import fresh_loads, rebuilt
from tests.works.test_whatif import TWINS

LIMITS = "regulation.dec_limit_h=5", "regulation.fec_limit=30"


@dataclass
class Night:
    priority: pd.DataFrame
    alternatives: pd.DataFrame
    conjuntos: pd.DataFrame
    curve: pd.DataFrame
    blocks: pd.DataFrame
    branches: pd.DataFrame
    summary: dict
    lines: str

    @property
    def selected(self):
        return self.priority[self.priority.is_selected]


def night(study, *overrides):
    wanted = (
        tables.INVESTMENT_PRIORITY,
        tables.WORK_ALTERNATIVES,
        tables.PORTFOLIO_CONJUNTOS,
        tables.BUDGET_CURVE,
        tables.BLOCK_CRITICALITY,
        NETWORK_BRANCHES,
    )
    settings = (*overrides, "uncertainty.simulated_years=0")
    with analyse(open_study(study, settings), until="works") as run:
        summary = next(iter(run.read(tables.PORTFOLIO_SUMMARY).to_pylist()), {})
        lines = "\n".join(run.notes + run.skipped)
        return Night(*(run.read(table).to_pandas() for table in wanted), summary, lines)


@pytest.fixture(scope="module")
def utility(tmp_path_factory):
    folder = tmp_path_factory.mktemp("works") / "study"
    write_utility(Spec(feeders=4, segments=800, years=1), folder, with_true_rates=True)
    for name in ("outages", "switching", "limits"):
        (folder / f"{name}.csv").unlink()
    return write_study(folder, evidence="rate_group,failures,repair_cv\nline,60,0.5")


def as_works(rows):
    """Rows of `investment_priority` as a works file has them: a tie's two halves are one work."""
    rows = rows[~(rows.feeder_id > rows.other_feeder_id)]
    return rows.rename(columns={"node": "from_node", "other_node": "to_node"}).to_dict("records")


@pytest.mark.parametrize(
    "settings",
    [
        ("works.budget_brl=400000",),
        ("restoration.model=staged", "works.objective=dec"),
    ],
)
def test_summed_gains_equal_a_fresh_run_of_the_changed_network(utility, tmp_path, settings):
    found = night(utility, *settings)

    before = fresh_loads(utility, *settings)
    for name, rows in (("selected", found.selected), ("all", found.priority)):
        after = fresh_loads(rebuilt(utility, tmp_path / name, as_works(rows)), *settings)
        fall = before[["hours", "count", "ens_mwh"]] - after[["hours", "count", "ens_mwh"]]
        by_feeder = fall.groupby(before.feeder_id).sum()
        customers = before.groupby("feeder_id").customers.sum()
        sums = rows.groupby("feeder_id").sum(numeric_only=True).reindex(by_feeder.index).fillna(0)
        assert list(sums.dec_reduction_h) == pytest.approx(list(by_feeder.hours / customers))
        assert list(sums.fec_reduction) == pytest.approx(list(by_feeder["count"] / customers))
        assert list(sums.ens_reduction_mwh) == pytest.approx(list(by_feeder.ens_mwh))
        total = fall.hours.sum() / customers.sum()
        assert rows.utility_dec_reduction_h.sum() == pytest.approx(total) and total > 0
        if name == "selected":
            assert found.summary["dec_after_h"] == pytest.approx(
                after.hours.sum() / customers.sum()
            )
            conjuntos = after.groupby("conjunto_id")[["hours", "customers"]].sum()
            expected = conjuntos.hours / conjuntos.customers
            assert list(found.conjuntos.dec_after_h) == pytest.approx(list(expected))


def test_ranks_respect_prerequisites_budget_and_stock(utility):
    found = night(utility, "works.budget_brl=300000", "works.stock={automation=1, fuse=0}")

    ranked, selected = found.priority, found.selected
    assert list(ranked["rank"]) == list(range(1, len(ranked) + 1))
    assert 0 < len(selected) < len(ranked) and ranked.is_selected.is_monotonic_decreasing
    for _, chain in ranked.groupby("feeder_id"):
        assert list(chain.requires.fillna("")) == ["", *chain.work_id[:-1]]
    assert set(found.alternatives.query("is_selected").work_id) == set(selected.work_id)
    assert selected.cost_brl.sum() == pytest.approx(found.summary["cost_brl"])
    assert found.summary["cost_brl"] <= 300_000 and found.summary["status"] == "optimal"
    motors = selected.query("action == 'automate' or (is_remote == True and kind == 'switch')")
    assert motors.cost_brl.sum() <= 55_000 + 9000
    assert not (found.alternatives.kind == "fuse").any()
    assert (ranked.dec_reduction_low_h <= ranked.dec_reduction_h + 1e-12).all()
    assert (ranked.dec_reduction_h <= ranked.dec_reduction_high_h + 1e-12).all()
    assert ranked[["longitude", "latitude", "node"]].notna().all(axis=None)
    assert found.alternatives.is_robust.any()

    assert found.curve.iloc[0].dec_h == pytest.approx(found.summary["dec_before_h"])
    assert (np.diff(found.curve.budget_brl) > 0).all() and (np.diff(found.curve.dec_h) < 0).all()


def test_the_changed_network_keeps_the_rules_of_practice(utility, tmp_path):
    settings = "works.objective=dec", "works.max_per_feeder=10", "works.max_fuse_customers=100"
    works = as_works(night(utility, *settings, "works.budget_brl=600000").priority)
    changed = rebuilt(utility, tmp_path / "changed", works)

    table = pd.read_csv(changed / "branches.csv")
    is_open = table.is_open.eq(True)
    feeding = table[~is_open].set_index("to_node", drop=False).to_dict("index")
    loads = pd.read_csv(changed / "loads.csv")

    def path(node):
        while node in feeding:
            yield feeding[node]
            node = feeding[node]["from_node"]

    new = {f"new{n}" if w["action"] == "insert" else w["branch_id"]: w for n, w in enumerate(works)}
    devices = [r for r in feeding.values() if new.get(r["branch_id"], {}).get("kind") == r["kind"]]
    assert {"fuse", "switch"} <= {device["kind"] for device in devices}
    for device in devices:
        above = {row["kind"] for row in path(device["from_node"])}
        if "fuse" in device["kind"]:
            assert loads.customers[[device in path(node) for node in loads.node]].sum() <= 100
            tied = [*table.from_node[is_open], *table.to_node[is_open]]
            assert not any(device in path(node) for node in tied)
        if device["is_remote"] or device["kind"] in ("recloser", "sectionalizer"):
            assert not above & {"fuse", "reclosing_fuse"}
        if device["kind"] == "sectionalizer":
            assert "recloser" in above


def test_a_risk_target_is_met_or_says_how_near_one_can_get(utility):
    cheap = "economics.interruption_brl_per_kwh={residential=0,commercial=0,industrial=0,rural=0}"
    settings = (*LIMITS, cheap, "works.max_breach_probability=0.2")

    met = night(utility, *settings)
    missed = night(utility, *settings, "works.budget_brl=5000")

    assert met.conjuntos.dec_breach_probability_before.max() > 0.2
    assert met.conjuntos.dec_breach_probability_after.max() <= 0.2 + 1e-6
    assert met.conjuntos.meets_target.all() and met.summary["status"] == "optimal"
    short = missed.conjuntos[~missed.conjuntos.meets_target]
    assert missed.summary["status"] == "target_missed" and missed.summary["cost_brl"] <= 5000
    assert f"missed in conjunto {short.conjunto_id.iloc[0]} (DEC risk goes from" in missed.lines
    assert 5000 < missed.summary["budget_needed_brl"] <= met.summary["cost_brl"] + 1e-6
    assert (short.least_dec_breach_probability < 0.2).all()


def test_works_are_ranked_where_nothing_pays_and_no_demand_is_given(tmp_path):
    loads = "load_id,node,customers\na,f2,1\nb,f4,2\nc,f6,1\nd,g4,2"

    found = night(write_study(tmp_path, **(TWINS | {"loads": loads})))

    assert len(found.priority) and not len(found.selected)
    assert (found.priority.npv_brl < 0).all() and found.priority.ens_reduction_mwh.isna().all()
    assert found.priority.dec_reduction_low_h.isna().all()
    assert "none selected, as none pays for itself" in found.lines


def test_criticality_is_the_share_of_the_cost(tmp_path):
    """F1's faults: a and b wait 4 h, the tie brings c back in 1 h; 0.1 a year."""
    blocks = night(write_study(tmp_path, **TWINS)).blocks.set_index("block_id")

    expected = 0.1 * (4 * (100 * 15 + 50 * 45) + 1 * 20 * 20)
    assert blocks.interruption_brl_per_yr["FB"] == pytest.approx(expected)
    share = expected / blocks.interruption_brl_per_yr.sum()
    assert (blocks.criticality["FB"], blocks.criticality.sum()) == pytest.approx((share, 1))


def test_ties_need_coordinates_and_a_short_route(tmp_path):
    only_ties = "works.actions=['tie']"
    study = write_study(tmp_path / "placed", **TWINS)
    unplaced = write_study(tmp_path / "unplaced", **(TWINS | {"nodes": "node,longitude,latitude"}))

    halves = night(study, only_ties, "works.max_tie_km=1.4").priority

    after = fresh_loads(rebuilt(study, tmp_path / "tied", as_works(halves)))
    saved = (fresh_loads(study).hours - after.hours).groupby(after.feeder_id).sum()
    assert list(halves.customer_hours_saved) == pytest.approx(list(saved))
    assert list(halves.node) == ["f4", "g4"] and list(halves.other_node) == ["g4", "f4"]
    assert list(halves.cost_brl) == pytest.approx([(9000 + 1.3 * 160_000) / 2] * 2)
    for refused in (night(study, only_ties), night(unplaced, only_ties, "works.max_tie_km=9")):
        assert refused.priority.empty and "works: none of those allowed" in refused.lines


def test_devices_go_only_where_the_candidates_table_allows(tmp_path):
    study = write_study(tmp_path, **TWINS, candidates="branch_id,end\nG1,upstream\nF2,upstream")
    near = night(study, "works.actions=['insert']").alternatives
    write_study(study, candidates="branch_id,end\nF2,downstream")
    write_study(study, branches=TWINS["branches"].replace("OPEN,F,f6", "OPEN,F,f4"))
    far = night(study, "works.actions=['insert']").alternatives

    assert near.empty  # Each is at the very pole of an existing device.
    assert set(zip(far.branch_id, far.end, strict=True)) == {("F2", "downstream")}


def test_a_new_budget_reuses_every_feeder(religa, tmp_path):
    study, out = write_study(tmp_path / "study", **TWINS), tmp_path / "out"
    common = "run", study, "--direct", "--until=works", "--out", out, "--set=works.objective=dec"

    religa(*common)
    assert latest(out, "investment_priority").is_selected.any()
    outcome = religa(*common, "--set=works.budget_brl=0")

    assert "0 computed, 2 reused" in outcome.stdout
    assert not latest(out, "investment_priority").is_selected.any()


def test_mux_has_material_works_with_places(mux):
    found = night(mux)

    assert set(found.priority.feeder_id) == {"1_TAP2_1", "2_TAP2_1"}
    assert (found.selected.kind == "recloser").any()
    assert found.priority.query("kind == 'fuse'").customers_below.max() <= 500
    assert found.priority.longitude.between(-53, -51).all()
    assert 0.5 < found.summary["dec_after_h"] / found.summary["dec_before_h"] < 1


def test_a_conjunto_within_its_target_stays_so_when_a_work_costs_it_a_little(tmp_path):
    """The fuse spares N's 1,000 customers, but now blows for S's temporary faults."""
    branches = dedent(TWINS["branches"]).replace("FF,F,f2,f5,fuse", "FF,F,f2,f5,switch")
    study = write_study(
        tmp_path,
        feeders=TWINS["feeders"],
        branches=branches.replace("OPEN,F,f6,g2,switch,0,0,0,true\n", "").replace(
            "f3,switch", "f3,line"
        ),
        loads="load_id,node,customers,conjunto_id\na,f2,1000,N\nc,f6,5,S",
        evidence="rate_group,failures,repair_cv\nline,60,0.5",
    )
    settings = "works.objective=fec", "works.actions=replace", "works.budget_brl=4500"

    found = night(study, *LIMITS, *settings, "works.max_breach_probability=0.9")

    south = found.conjuntos.set_index("conjunto_id").loc["S"]
    assert south.fec_after - south.fec_before == pytest.approx(0.3)
    assert found.conjuntos.meets_target.all() and found.summary["status"] == "optimal"


def test_dec_after_is_what_the_uncertainty_stage_gives_the_changed_network(utility, tmp_path):
    ranked = night(utility).priority
    changed = rebuilt(utility, tmp_path / "changed", as_works(ranked))

    study = open_study(changed, ["uncertainty.simulated_years=0"])
    with analyse(study, until="uncertainty") as run:
        fresh = run.read(UNCERTAINTY).to_pandas().query("scope == 'feeder' and quantity == 'dec_h'")

    last = ranked.groupby("feeder_id").last()
    assert list(last.feeder_dec_after_h) == pytest.approx(list(fresh["mean"]))
    assert list(last.feeder_dec_after_sd_h) == pytest.approx(list(fresh.sd))
