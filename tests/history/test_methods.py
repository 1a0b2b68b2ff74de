"""Fitted rates and times on the small feeder, against calculations by pencil."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from engine.calibration.rates import meet_total
from tests.history.small import NETWORK, YEAR, outage, run_small

BLOCKS = ["CB", "S", "FU"]
METHODS = ["length", "history", "credibility"]
# Two blown fuses of 50 customers and one fault of no known place: FEC 1.5, DEC 3 h.
ROWS = [
    outage("1", "02-01", device_id="FU"),
    outage("2", "03-01", device_id="FU"),
    outage("3", "04-01", customers=200),
]


def assert_reproduced(result, feeder_id="F"):
    feeder = result.feeders.loc[feeder_id]
    assert feeder["fec"] == pytest.approx(feeder["observed_fec"], rel=1e-9)
    assert feeder["dec_h"] == pytest.approx(feeder["observed_dec_h"], rel=1e-9)
    assert (result("branch_rates")[["failure_rate_per_yr", "repair_h"]] >= 0).all(axis=None)


def with_column(name, **values):
    header, *rows = NETWORK["branches"].split()
    return "\n".join(
        [f"{header},{name}", *(f"{r},{values.get(r.split(',')[0], '')}" for r in rows)]
    )


@pytest.mark.parametrize(
    ("method", "rates"),
    [
        # A fault per km gives FEC 2 + 2 + 4 × 0.25 = 5, so Δ is 1.5 / 5, or (1.5 − 0.5) / 5.
        ("length", [0.6, 0.6, 1.2]),
        ("history", [0.4, 0.4, 2.8]),
    ],
)
def test_the_publications_methods(tmp_path, method, rates):
    result = run_small(tmp_path, *YEAR, f"calibration.method={method}", outages=ROWS)
    assert_allclose(result.block_rates[BLOCKS], rates)
    assert_reproduced(result)


def test_credibility_lies_between_length_and_history(tmp_path):
    rows = [outage(day, f"01-{day:02}", device_id="FU") for day in range(1, 13)] + ROWS[2:]
    rate = {
        name: run_small(tmp_path, *YEAR, *settings, outages=rows).block_rates["FU"]
        for name, settings in {
            "length": ["calibration.method=length"],
            "history": ["calibration.method=history"],
            "strong prior": ["calibration.strength=20"],
            "weak prior": ["calibration.strength=0.5"],
        }.items()
    }
    assert rate["length"] < rate["strong prior"] < rate["weak prior"] < rate["history"]


def test_located_faults_that_exceed_the_observed_fec_are_scaled_down(tmp_path):
    # The breaker is named, but only load B was out: the model's trip would give FEC 1, not 0.25.
    rows = [outage("1", "02-01", device_id="CB", load_id="B")]
    result = run_small(tmp_path, *YEAR, "calibration.method=history", outages=rows)
    assert_allclose(result.block_rates[BLOCKS], [0.125, 0.125, 0])
    assert_reproduced(result)


@pytest.mark.parametrize("total", [1e-6, 0.5, 3.0, 50.0])
def test_a_total_is_met_by_the_least_certain_parts(total):
    part, shape = np.array([1.0, 1.0, 0.01]), np.array([2.0, 20.0, 2.0])
    factor = meet_total(part, shape, total)
    assert part @ factor == pytest.approx(total)
    assert (factor > 0).all()
    assert (np.diff(np.abs(np.log(factor))) < 0).all()


@pytest.mark.parametrize(
    ("model", "times_h"),
    [
        # Locating is half of the time, and 70 % of the rest is repair.
        ("staged", np.array([0.5, 0.15, 0.35])),
        ("switching", np.array([0.5, 0.65, 1.0])),
    ],
)
def test_the_restoration_time_is_split_as_the_records_show(tmp_path, model, times_h):
    rows = [outage("1", "02-01", end="14:00", device_id="FU", located="2024-02-01 12:00")]
    settings = ("calibration.method=history", f"restoration.model={model}")
    fitted = run_small(tmp_path, *YEAR, *settings, outages=rows)("feeder_calibration", "feeder_id")
    # Nothing is switched for a blown fuse, so staged has 4 h = locate + repair = 0.85 of the total.
    total_h = 4 / 0.85 if model == "staged" else 4
    found = fitted.loc["F", ["locate_h", "manual_switch_h", "repair_h"]].tolist()
    assert_allclose(found, total_h * times_h)


@pytest.mark.parametrize("model", ["switching", "staged"])
@pytest.mark.parametrize(("end", "remote_h"), [("10:03", 0.02), ("10:04", 0.05), ("10:20", 0.02)])
def test_history_is_reproduced_around_the_three_minutes(tmp_path, model, end, remote_h):
    rows = [row | {"end": row["end"][:11] + end} for row in ROWS]
    settings = (f"restoration.model={model}", f"restoration.remote_switch_h={remote_h}")
    settings += ("rates.temporary_per_permanent=2",)
    branches = with_column("is_remote", S="true")
    assert_reproduced(run_small(tmp_path, *YEAR, *settings, outages=rows, branches=branches))


@pytest.mark.parametrize("method", METHODS)
def test_a_network_without_lengths_is_calibrated_too(tmp_path, method):
    branches = "\n".join(row.rpartition(",")[0] for row in NETWORK["branches"].split())
    settings = (*YEAR, f"calibration.method={method}")
    assert_reproduced(run_small(tmp_path, *settings, outages=ROWS, branches=branches))


def test_a_few_given_values_are_kept_and_the_rest_meet_the_history(tmp_path):
    header, *rows = with_column("failure_rate_per_yr", L1=0.3).split()
    branches = "\n".join([f"{header},repair_h", *(f"{r},{'1.5' * ('L1' in r)}" for r in rows)])
    result = run_small(
        tmp_path, *YEAR, "calibration.method=length", outages=ROWS, branches=branches
    )
    assert_allclose(result.block_rates[BLOCKS], [0.3, 0.8, 1.6])  # Δ = (1.5 − 0.3) / 3.
    given = result("branch_rates")[result("network_branches")["branch_id"] == "L1"]
    assert given[["repair_h", "rate_group"]].to_numpy().tolist() == [[1.5, "line"]]
    assert_reproduced(result)


@pytest.mark.parametrize(
    ("given", "policy", "rates", "code"),
    [
        ({"L1": 0.1, "L2": 0.3, "L3": 0.4}, "auto", [0.3, 0.9, 1.2], "given_values_adjusted"),
        ({"L1": 2.4}, "auto", [1.2, 0.2, 0.4], "given_values_adjusted"),
        ({"L1": 0.1, "L2": 0.3, "L3": 0.4}, "keep", [0.1, 0.3, 0.4], "history_not_met"),
    ],
)
def test_given_rates_that_cannot_meet_the_history(tmp_path, given, policy, rates, code):
    settings = ("calibration.method=length", f"calibration.given_values={policy}")
    branches = with_column("failure_rate_per_yr", **given)
    result = run_small(tmp_path, *YEAR, *settings, outages=ROWS, branches=branches)
    assert_allclose(result.block_rates[BLOCKS], rates)
    assert code in result.codes("F")


def test_a_quiet_feeder_gets_less_than_an_absent_one_but_not_nothing(tmp_path):
    absent = run_small(tmp_path, *YEAR, outages=ROWS)
    planned = outage("4", "05-01", feeder_id="G", device_id="GB", is_planned="true")
    quiet = run_small(tmp_path, *YEAR, outages=[*ROWS, planned])
    assert 0 < quiet.feeders.loc["G", "fec"] < absent.feeders.loc["G", "fec"]
    assert quiet.feeders.loc["G", "observed_fec"] == 0
    assert np.isnan(absent.feeders.loc["G", "observed_fec"])
    assert absent.feeders.loc["G", "method"] == "borrowed"
    assert "rates_borrowed" in absent.codes("G")
    assert "no_faults_recorded" in quiet.codes("G")
    # F's three faults on 8 km, where the defaults expect 1.6, raise G's default of 0.6.
    assert 0.6 < absent.feeders.loc["G", "fec"] < 3 / 8 * 3


def test_a_feeder_that_was_lucky_is_flagged_and_its_zones_share_one_estimate(tmp_path):
    rows = [outage(day, f"01-{day:02}", feeder_id="G", device_id="GB") for day in range(1, 29)]
    result = run_small(tmp_path, *YEAR, outages=[*rows, ROWS[0]])
    assert_reproduced(result)
    assert "unusually_quiet" in result.codes("F") - result.codes("G")
    assert result("branch_rates", "feeder_id").loc["F", "rate_group"].nunique() == 1


def test_method_none_keeps_the_defaults_and_still_shows_what_was_observed(tmp_path):
    result = run_small(tmp_path, *YEAR, "calibration.method=none", outages=ROWS)
    assert_allclose(result.block_rates[BLOCKS], [0.4, 0.4, 0.8])
    assert result.feeders.loc["F", "observed_fec"] == pytest.approx(1.5)


def test_evidence_grows_with_the_faults_seen(tmp_path):
    days = [f"{month:02}-{day:02}" for month in range(1, 11) for day in range(1, 11)]
    rows = [outage(day, day, feeder_id="G", device_id="GB") for day in days]
    evidence = run_small(tmp_path, *YEAR, outages=rows)("rate_evidence", "rate_group")
    # A hundred faults that interrupt everyone, and a prior that is worth a few.
    assert 90 < evidence.loc["G/GB", "failures"] < 115
    assert evidence.loc["F/CB", "failures"] < 10
