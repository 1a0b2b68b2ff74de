"""`religa whatif`, against publications, the pencil, and running the changed network afresh."""

from io import StringIO
from textwrap import dedent

import pandas as pd
import pytest

from tests.paths import CASES
from tests.studies import write_study
from tests.works.rebuild import fresh_loads, rebuilt

# Two feeders, 1 km apart at their far ends. Every line fails 0.1 times a year for 4 h.
TWINS = {
    "feeders": "feeder_id,source_node\nF,f0\nG,g0",
    "branches": """
        branch_id,feeder_id,from_node,to_node,kind,length_km,failure_rate_per_yr,temporary_rate_per_yr,is_open
        FB,F,f0,f1,breaker,0,0,0,false
        F1,F,f1,f2,line,1,0.1,0.3,false
        FS,F,f2,f3,switch,0,0,0,false
        F2,F,f3,f4,line,2,0.1,0.3,false
        FF,F,f2,f5,fuse,0,0,0,false
        F3,F,f5,f6,line,1,0.1,0.3,false
        GB,G,g0,g1,breaker,0,0,0,false
        G1,G,g1,g2,line,1,0.1,0,false
        GS,G,g2,g3,switch,0,0,0,false
        G2,G,g3,g4,line,1,0.1,0,false
        OPEN,F,f6,g2,switch,0,0,0,true
        """,
    "loads": """
        load_id,node,customers,average_kw,category,conjunto_id
        a,f2,100,100,residential,N
        b,f4,200,50,Comercial,S
        c,f6,50,20,,S
        d,g4,150,80,residential,S
        """,
    "nodes": "node,longitude,latitude\nf4,-50,0\ng4,-50,0.0089932",
}
EVERY_ACTION = """
    plan_id,action,branch_id,kind,end,to_branch_id,from_node,to_node,is_remote,feeder_id
    devices,insert,F2,recloser,upstream,,,,true,
    devices,insert,F2,sectionalizer,downstream,,,,,
    devices,replace,FF,reclosing_fuse,,,,,,
    devices,automate,GS,,,,,,,
    devices,automate,OPEN,,,,,,,
    lines,tie,,,,,f4,g4,,F
    lines,insert,G2,switch,downstream,,,,,
    lines,reconductor,FB,,,,,,,
    lines,move,FS,,downstream,F1,,,,
    loop,tie,,,,,f4,f6,true,F
    loop,remove,OPEN,,,,,,,
    loop,remove,GS,,,,,,,
    """


@pytest.fixture
def whatif(religa, tmp_path):
    def call(works, *arguments, study=None):
        study = study or write_study(tmp_path / "twins", **TWINS)
        if isinstance(works, str):
            works = write_study(tmp_path, works=works) / "works.csv"
        outcome = religa("whatif", study, "--works", works, "--out", tmp_path / "out", *arguments)
        if outcome.status == 0:
            outcome.plans = pd.read_parquet(tmp_path / "out" / "whatif.parquet")
            outcome.indices = pd.read_parquet(tmp_path / "out" / "whatif_indices.parquet")
        return outcome

    return call


def test_reclosing_fuses_give_the_figures_of_pappis(whatif):
    outcome = whatif(CASES / "rural_fuses" / "works.csv", study=CASES / "rural_fuses")

    plan = outcome.plans.iloc[0]
    assert plan[["dec_reduction_percent", "fec_reduction_percent"]].tolist() == pytest.approx(
        [26.19, 26.19], abs=0.005
    )
    assert (plan.cost_brl, plan.payback_years) == (3000, pytest.approx(9.75, abs=0.005))
    loads = outcome.indices.query("scope == 'load' and model == 'switching'")
    table_19 = [0.24118, 1.2648, 0.84816, 0.16058, 0.76074, 1.798]
    assert loads.dec_after_h.tolist() == pytest.approx(table_19)
    assert "26.19 %" in outcome.stdout and "payback 9.75 years" in outcome.stdout


def test_zone_rates_turn_the_base_case_of_pappis_into_his_upgraded_one(whatif):
    kinds = {"recloser": (1, 3), "sectionalizer": (4, 5, 8), "reclosing_fuse": (10,)}
    rows = [f"replace,Z{zone},{kind}" for kind, zones in kinds.items() for zone in zones]
    outcome = whatif(
        "\n".join(["action,branch_id,kind", *rows]),
        *("--set", "rates.by=device", "--set", "rates.zones.recloser.repair_h=3"),
        study=CASES / "protection_zones_base",
    )

    plan = outcome.plans.iloc[0]
    assert (plan.dec_after_h, plan.fec_after) == pytest.approx((7.735199273, 2.382430545))


def test_every_plan_equals_a_fresh_run_under_both_models(whatif, tmp_path):
    outcome = whatif(EVERY_ACTION)

    assert outcome.status == 0, outcome.stderr
    works = pd.read_csv(StringIO(dedent(EVERY_ACTION)))
    assert len(outcome.plans) == 6
    for plan in outcome.plans.itertuples():
        own = works[works.plan_id == plan.plan_id].to_dict("records")
        folder = rebuilt(tmp_path / "twins", tmp_path / f"{plan.plan_id}{plan.model}", own)
        loads = fresh_loads(folder, f"restoration.model={plan.model}")
        assert (plan.dec_after_h, plan.fec_after, plan.ens_after_mwh) == pytest.approx(
            (loads.hours.sum() / 500, loads["count"].sum() / 500, loads.ens_mwh.sum())
        )
        parts = outcome.indices.query("plan_id == @plan.plan_id and model == @plan.model")
        for part in parts.itertuples():
            members = loads.reset_index().query(f"{part.scope}_id == @part.scope_id")
            assert part.dec_after_h == pytest.approx(members.hours.sum() / members.customers.sum())


def test_a_tie_helps_both_feeders_and_is_priced_by_its_route(whatif):
    """Loads b and d no longer wait for a fault on their feeder's first span: 0.1 × 3 h each."""
    outcome = whatif(
        "Plano;Obra;from_node;to_node\nT;Add tie;f4;g4",
        *("--set", "economics.discount_rate=0", "--set", "economics.load_growth=0"),
    )

    feeders = outcome.indices.query("scope == 'feeder' and model == 'switching'")
    assert feeders.dec_reduction_h.tolist() == pytest.approx([0.3 * 200 / 350, 0.3])
    plan = outcome.plans.iloc[0]
    assert plan.cost_brl == pytest.approx(9000 + 1.3 * 160_000)
    assert plan.avoided_interruption_brl == pytest.approx(0.3 * (50 * 45 + 80 * 15))
    yearly_cost = 9000 / 25 + 150 + 1.3 * (160_000 / 30 + 1500)
    assert plan.npv_brl == pytest.approx(15 * (1035 - yearly_cost))
    assert pd.isna(plan.payback_years) and pd.isna(plan.dec_reduction_low_h)


def test_the_interval_of_a_gain_follows_the_evidence(whatif, tmp_path):
    """With exact repair times the gain is χ²(20)/20 times its mean: 9.591 to 34.170 over 20."""
    evidence = "rate_group,failures,repair_cv\nline,10,0"
    study = write_study(tmp_path / "study", **TWINS, evidence=evidence)

    plan = whatif("action,from_node,to_node\ntie,f4,g4", study=study).plans.iloc[0]

    ends = plan.dec_reduction_low_h, plan.dec_reduction_high_h
    assert ends == pytest.approx((0.21 * 9.591 / 20, 0.21 * 34.170 / 20), rel=0.01)


def test_own_prices_replace_the_illustrative_ones(whatif, tmp_path):
    study = write_study(tmp_path / "study", **TWINS, prices="item,cost_brl\nReligador,50000")
    works = "plan,action,branch_id,kind\nA,replace,FS,recloser"

    outcome = whatif(works, "--set", "economics.catalogue=prices.csv", study=study)

    assert outcome.plans.cost_brl.tolist() == [50_000, 50_000]
    assert "illustrative" not in outcome.stdout
    assert "illustrative" in whatif(works, study=study).stdout
    write_study(study, prices="item,cost_brl\nfuse,1\nrecloser_xl,2")
    refused = whatif(works, "--set", "economics.catalogue=prices.csv", study=study)
    assert refused.status == 2 and "row 3, column item: 'recloser_xl'" in refused.stderr


def test_every_bad_row_is_named_with_its_remedy(whatif, tmp_path):
    rows = {
        "A,insert,F22,switch,,": "column branch_id: there is no branch 'F22'. Did you mean F2?",
        "A,paint,F2,,,": "column action: 'paint' is unknown. Use insert, replace",
        "A,insert,F2,,,": "column kind: it is empty",
        "A,replace,F2,fuse,,": "is a line, not a device",
        "A,automate,FF,,,": "a fuse cannot be automated",
        "A,insert,OPEN,switch,,": "is normally open",
        "A,tie,,,f4,h9": "column to_node: no source reaches a node 'h9'",
        "A,move,FS,,,": "column to_branch_id: it is empty",
        ",remove,GS,,,": "column plan_id: it is empty",
        "B,insert,F2,sectionalizer,,": "a sectionalizer needs a recloser above it",
        "C,insert,F3,fuse,,": "it makes 3 protective devices in series, over 2",
        "E,tie,,,f4,g4": None,
        "E,tie,,,g4,f4": "its plan already builds that tie",
        "D,reconductor,FS,,,": None,
        "D,reconductor,F2,,,": "its plan already reconductors that line",
    }
    works = "\n".join(["plan_id,action,branch_id,kind,from_node,to_node", *rows])

    outcome = whatif(works, "--set", "works.max_protective_in_series=2")

    assert outcome.status == 2 and not (tmp_path / "out").exists()
    expected = {row: text for row, text in enumerate(rows.values(), 2) if text}
    for line, (row, text) in zip(outcome.stderr.splitlines()[:-1], expected.items(), strict=True):
        assert f"works.csv, row {row}" in line and text in line


def test_removing_the_only_recloser_above_a_sectionalizer_is_refused(whatif):
    outcome = whatif("action,branch_id\nremove,Z1", study=CASES / "protection_zones_upgraded")
    assert outcome.status == 2 and "leaves a sectionalizer with no recloser" in outcome.stderr


def test_a_device_on_one_of_two_parallel_spans_is_refused(whatif, tmp_path):
    branches = dedent(TWINS["branches"]) + "F2b,F,f3,f4,line,2,0.1,0,false"
    study = write_study(tmp_path / "study", **(TWINS | {"branches": branches}))

    outcome = whatif("plan,action,branch,kind\nA,insert,F2,fuse\nB,insert,F2b,fuse", study=study)

    assert outcome.stderr.count("is on a closed loop") == 2


def test_a_selection_says_what_it_leaves_out(whatif):
    tie = whatif("action,from_node,to_node\ntie,f4,g4", "--feeder", "F")
    assert tie.plans.dec_reduction_h[0] == pytest.approx(0.3 * 200 / 350)
    assert "Feeder G's gain is not counted" in tie.stdout
    assert "its feeder G is not selected" in whatif("action,branch\nremove,GS", "--feeder=F").stderr
