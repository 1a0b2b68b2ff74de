"""Synthetic utilities, whose true rates are known."""

import shutil

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from benchmarks.calibration import compare
from pipeline.results import Results
from pipeline.selection import Selection
from pipeline.synth.spec import Spec
from pipeline.synth.write import write_utility
from tests.history.small import outage, run_folder, write_small
from tests.studies import latest

TODAY = "run_date=2026-01-20"


@pytest.fixture(scope="module")
def utility(tmp_path_factory):
    folder = tmp_path_factory.mktemp("utility") / "study"
    write_utility(Spec(feeders=16, segments=4000, customers=4000), folder)
    return folder


@pytest.mark.parametrize(
    ("method", "model"), [("length", "staged"), ("history", "switching"), ("credibility", "staged")]
)
def test_every_feeder_reproduces_its_history(utility, method, model):
    settings = (f"calibration.method={method}", f"restoration.model={model}")
    result = run_folder(utility, TODAY, *settings, "restoration.remote_switch_h=0.03")
    assert_allclose(result.feeders["fec"], result.feeders["observed_fec"], rtol=1e-9)
    assert_allclose(result.feeders["dec_h"], result.feeders["observed_dec_h"], rtol=1e-9)
    assert result("branch_rates")["failure_rate_per_yr"].min() >= 0
    evidence = result("rate_evidence", "rate_group")
    assert set(result("branch_rates")["rate_group"]) <= set(evidence.index)
    assert (evidence[["failures", "repairs", "repair_cv"]] > 0).all(axis=None)


@pytest.mark.parametrize("changes", [{}, {"heterogeneity": "hot_spots", "clustered_share": 0.3}])
def test_credibility_recovers_block_rates_best(changes):
    errors = compare(Spec(feeders=30, years=3, **changes))["block rate"]
    assert errors["credibility"] < 0.95 * min(errors["length"], errors["history"])


def test_a_selection_gives_the_full_runs_numbers(utility):
    whole = run_folder(utility, TODAY)("load_indices")
    part = run_folder(utility, TODAY, selection=Selection(("SYN0003",)))("load_indices")
    assert_frame_equal(part, whole[whole["feeder_id"] == "SYN0003"].reset_index(drop=True))


def test_new_outages_recompute_only_their_feeder(utility, tmp_path, religa):
    study = shutil.copytree(utility, tmp_path / "study")

    def run(out):
        outcome = religa(
            "run", study, "--direct", "--until", "indices", "--set", TODAY, "--out", out
        )
        assert outcome.status == 0, outcome.stderr
        return Results(out).manifest["feeders"]["computed"]

    assert run(tmp_path / "nightly") == 16
    rows = pd.read_csv(study / "outages.csv", dtype=str)
    late = {"outage_id": "late", "start": "2025-12-20 10:00:00", "end": "2025-12-20 12:00:00"}
    fresh = {"outage_id": "new", "start": "2026-01-19 10:00:00", "end": "2026-01-19 12:00:00"}
    added = [late | {"feeder_id": "SYN0002"}, fresh | {"feeder_id": "SYN0005"}]
    added = pd.DataFrame(added).assign(customers="100")
    pd.concat([rows, added]).to_csv(study / "outages.csv", index=False)
    assert run(tmp_path / "nightly") == 1
    run(tmp_path / "full")
    for table in ("branch_rates", "load_indices", "rate_evidence"):
        assert_frame_equal(latest(tmp_path / "nightly", table), latest(tmp_path / "full", table))


def test_backtest_scores_the_later_period(tmp_path, religa):
    rows = [outage("1", "01-10", device_id="FU"), outage("2", "12-10", device_id="CB")]
    study = write_small(tmp_path / "study", outages=rows)
    outcome = religa("backtest", study, "--out", tmp_path)
    assert (
        "Fitted on 2024-01-01 to 2024-06-30, scored on 2024-07-01 to 2024-12-31" in outcome.stdout
    )
    scores = pd.read_parquet(tmp_path / "backtest.parquet").set_index(["method", "quantity"])
    # A year's rates: history predicts FIC 0, 0, 2, 2 and FEC 0.5; every load then had 2.
    assert scores.loc[("history", "fic"), "rmse"] == pytest.approx(2**0.5)
    assert scores.loc[("length", "fec"), "rmse"] == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("days", "flags", "words"),
    [
        ([], [], "no history"),
        (["01-10"], [], "too short"),
        (["01-10", "05-10"], ["--split", "2025-01"], "does not divide"),
    ],
)
def test_backtest_says_what_it_lacks(tmp_path, religa, days, flags, words):
    tables = {"outages": [outage(day, day, device_id="FU") for day in days]} if days else {}
    outcome = religa("backtest", write_small(tmp_path, **tables), *flags, "--out", tmp_path / "out")
    assert (outcome.status, words in outcome.stderr) == (2, True)
