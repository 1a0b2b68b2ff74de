"""`religa place` as a user runs it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.paths import CASES
from tests.studies import latest, write_study

RBTS = CASES / "rbts_bus4_placement"
SMALL_SWARM = ("--set", "placement.particles=8", "--set", "placement.iterations=5")

# S3 is written against the flow. Every load has a transformer, whose outages no device removes.
TWO_FEEDERS = {
    "feeders": "feeder_id,source_node\nA,a0\nB,b0",
    "branches": """
        branch_id,feeder_id,from_node,to_node,kind,length_km,is_open
        S1,A,a0,a1,line,2,
        S2,A,a1,a2,line,3,
        S3,A,a3,a2,line,4,
        S4,A,a2,a4,line,6,
        R1,B,b0,b1,line,5,
        R2,B,b1,b2,line,7,
        TIE,A,a3,b2,switch,,true
    """,
    "loads": """
        load_id,node,customers,average_kw,category,has_transformer
        L1,a1,300,90,residential,true
        L2,a3,120,400,industrial,true
        L3,a4,15,5,rural,true
        L4,b1,200,70,commercial,true
        L5,b2,90,30,residential,true
    """,
    "nodes": "node,longitude,latitude\na2,-52.0,-28.0\na3,-52.1,-28.1",
}


@pytest.fixture
def place(religa, tmp_path):
    """Run the command; give its outcome, its summary and a reader of its other tables."""

    def call(study, *arguments, status=0):
        outcome = religa("place", study, "--out", tmp_path / "out", *arguments)
        assert outcome.status == status, outcome.stderr
        if status == 2:
            assert not list((tmp_path / "out").glob("*.parquet"))
            return outcome

        def read(table):
            return pd.read_parquet(tmp_path / "out" / f"{table}.parquet")

        return outcome, read("placement_summary").iloc[0], read

    return call


def two_feeders(tmp_path, **changes):
    return write_study(tmp_path / "study", **(TWO_FEEDERS | changes))


def test_every_optimum_of_rbts_bus_4(place):
    optima = pd.read_csv(RBTS / "optima.csv")
    _, summary, read = place(RBTS, "--devices", 60)
    curve = read("placement_curve")
    # The table is printed to nine decimals.
    assert_allclose(curve["after"][: len(optima)], optima["dec_h"], atol=1e-9, rtol=0)
    assert curve["is_optimal"].all()
    assert (summary["status"], summary["devices"]) == ("optimal", 51)
    assert (read("placement")["gain"] > 0).all()


@pytest.mark.parametrize("devices", [0, 1, 15])
def test_single_rows_of_rbts_bus_4(place, devices):
    _, summary, read = place(RBTS, "--devices", devices, "--kind", "switch", "--objective", "dec")
    expected = pd.read_csv(RBTS / "optima.csv")["dec_h"][[0, devices, devices]]
    assert_allclose(summary[["before", "after", "bound"]].tolist(), expected, atol=1e-9, rtol=0)
    assert len(read("placement")) == devices


def with_devices(study, folder, placement):
    """The study with each device written into `branches`, as a planner would."""
    tables = {path.stem: path.read_text(encoding="utf-8") for path in study.glob("*.csv")}
    branches = pd.read_csv(study / "branches.csv", dtype=str).set_index("branch_id")
    for number, row in enumerate(placement.itertuples()):
        side = "from_node" if branches.loc[row.branch_id, "from_node"] == row.node else "to_node"
        branches.loc[row.branch_id, side] = f"new{number}"
        device = {"from_node": row.node, "to_node": f"new{number}", "kind": row.kind}
        device |= {"feeder_id": row.feeder_id, "is_remote": str(row.is_remote)}
        branches = pd.concat([branches, pd.DataFrame(device, [f"D{number}"])])
    return write_study(folder, **(tables | {"branches": branches.to_csv(index_label="branch_id")}))


@pytest.mark.parametrize(
    ("objective", "column", "arguments", "setting"),
    [
        ("dec", "dec_h", ["--kind", "switch", "--remote"], "restoration.model=staged"),
        ("fec", "fec", ["--kind", "recloser"], "rates.device_per_yr=0.01"),
        ("ens", "ens_mwh", ["--kind", "fuse"], "rates.by=device"),
        ("dec", "dec_h", ["--method", "pso", *SMALL_SWARM], "seed=4"),
    ],
)
def test_before_and_after_are_what_runs_give(
    place, religa, tmp_path, objective, column, arguments, setting
):
    study = two_feeders(tmp_path)
    _, summary, read = place(
        study, "--devices", 3, "--objective", objective, "--set", setting, *arguments
    )
    assert summary["after"] < summary["before"]
    changed = with_devices(study, tmp_path / "changed", read("placement"))
    for when, folder in ("before", study), ("after", changed):
        out = tmp_path / when
        options = ("--direct", "--workers", 0, "--until", "indices", "--set", setting)
        assert religa("run", folder, "--out", out, *options).status == 0
        run = latest(out, "utility_indices").iloc[0]
        assert_allclose(summary[when], run[column], rtol=1e-9)
        own = summary[[f"dec_{when}_h", f"fec_{when}", f"ens_{when}_mwh"]]
        assert_allclose(own.tolist(), run[["dec_h", "fec", "ens_mwh"]].tolist(), rtol=1e-9)


def test_cost_by_pencil_at_an_end_seen_from_the_source(place, tmp_path):
    """Only L2 has a price: 400 kW × R$ 10. It waits 4 h for A's 3 faults a year and for its
    transformer's 0.015. A switch just above it lets the tie feed it after 1 h."""
    study = two_feeders(
        tmp_path, candidates="branch_id,end\nS3,upstream\nS3,downstream\nTIE,upstream"
    )
    prices = {"residential": 0, "rural": 0, "commercial": 0, "industrial": 10}
    settings = [f"--set=economics.interruption_brl_per_kwh.{c}={v}" for c, v in prices.items()]
    outcome, summary, read = place(
        study, "--devices", 2, "--objective", "cost", "--feeder", "A", *settings
    )
    assert_allclose([summary["before"], summary["after"]], [4000 * 12.06, 4000 * 3.06])
    (device,) = read("placement").to_dict("records")
    assert (device["branch_id"], device["end"], device["node"]) == ("S3", "downstream", "a3")
    assert (device["longitude"], device["latitude"], device["customers_below"]) == (
        -52.1,
        -28.1,
        120,
    )
    assert "No further device" in outcome.stdout
    assert "such as TIE" in outcome.stdout


def test_risk_against_sampling_with_a_group_shared_by_both_feeders(place, tmp_path):
    """With exact repair times, DEC is its mean times one gamma factor of shape 20."""
    loads = TWO_FEEDERS["loads"].replace("true", "false")
    study = two_feeders(tmp_path, loads=loads, evidence="rate_group,failures,repair_cv\nline,20,0")
    _, summary, _ = place(study, "--devices", 2, "--objective", "risk")
    factor = np.random.default_rng(0).gamma(20, 1 / 20, 400_000)
    before_h, after_h = summary["dec_before_h"], summary["dec_after_h"]
    assert_allclose(summary["dec_limit_h"], before_h * np.quantile(factor, 0.025), rtol=5e-3)
    assert_allclose(summary["before"], 0.975)
    assert_allclose(summary["after"], np.mean(after_h * factor > summary["dec_limit_h"]), atol=3e-3)
    margin = (before_h - after_h) / np.sqrt((before_h**2 + after_h**2) / 20)
    assert_allclose(summary["safety_margin"], margin)
    assert summary["status"] == "optimal"


def test_the_default_is_no_worse_than_the_swarm_or_the_conventional_plan(place):
    question = ("--devices", 8, "--objective", "risk", "--limit", 4.5, *SMALL_SWARM)
    _, swarm, _ = place(RBTS, *question, "--method", "pso")
    assert swarm["status"] == "heuristic" and np.isnan(swarm["bound"])
    _, summary, read = place(RBTS, *question)
    assert summary["status"] == "feasible"
    assert 0.8 * summary["after"] < summary["bound"] < summary["after"] <= swarm["after"]
    assert summary["after"] <= summary["conventional_risk"]
    assert_allclose(summary["conventional_dec_h"], 3.747015327, atol=1e-9)
    assert len(read("placement_conventional")) == 8


def test_a_limit_out_of_reach_gives_the_nearest_plan(place):
    outcome, summary, _ = place(RBTS, "--devices", 1, "--objective", "risk", "--limit", 0.01)
    assert (summary["after"], summary["devices"]) == (1, 1)
    assert "stays above the limit" in outcome.stdout


def test_a_sectionalizer_with_no_recloser_above_has_no_place(place):
    outcome, summary, read = place(RBTS, "--devices", 2, "--kind", "sectionalizer")
    assert read("placement").empty and summary["after"] == summary["before"]
    assert "needs a recloser above it" in outcome.stdout


def test_no_device_goes_on_spans_in_parallel(place, tmp_path):
    branches = TWO_FEEDERS["branches"].rstrip() + "\n        S2b,A,a1,a2,line,3,"
    _, _, read = place(two_feeders(tmp_path, branches=branches), "--devices", 20)
    assert {"S1", "S4"} <= set(read("placement")["branch_id"]) <= {"S1", "S3", "S4", "R1", "R2"}


def test_a_failed_feeder_is_left_out_and_named(place, tmp_path):
    study = two_feeders(tmp_path, feeders="feeder_id,source_node\nA,a0\nB,nowhere")
    outcome, summary, _ = place(study, "--devices", 1, status=3)
    assert (summary["feeders"], summary["failed_feeders"]) == (1, 1)
    assert "feeder B" in outcome.stdout


@pytest.mark.parametrize(
    ("changes", "arguments", "message"),
    [
        ({"candidates": "branch_id,end\nS9,upstream"}, [], "'S9' is not in branches"),
        ({}, ["--objective", "risk"], "`evidence` table"),
        ({"loads": "load_id,node,customers\nL1,a1,3"}, ["--objective", "ens"], "average_kw"),
        ({}, ["--kind", "fuse", "--remote"], "a fuse cannot"),
        ({}, ["--limit", 3], "--objective risk"),
        ({}, ["--objective", "risk", "--limit", -1], "dec_limit_h"),
    ],
)
def test_bad_questions_are_refused(place, tmp_path, changes, arguments, message):
    outcome = place(two_feeders(tmp_path, **changes), "--devices", 1, *arguments, status=2)
    assert message in outcome.stderr
