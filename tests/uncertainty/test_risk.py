"""The risk of ending the year over a limit, and whether the intervals hold end to end."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.uncertainty_coverage import measure
from pipeline.synth.spec import Spec
from pipeline.tables.uncertainty import COMPLIANCE_RISK, EXPECTED_COMPENSATION
from pipeline.uncertainty.risk import breach_risks
from tests.uncertainty.studies import analysed, frame, two_spans

KNOWN_RATES = "calibration.method=none", "uncertainty.weather_cv=0", "uncertainty.simulated_years=0"
EXACT = "rate_group,failures,repair_cv\nline,1e12,1"
HEADER = "outage_id,feeder_id,start,end,load_id,is_planned,exclusion\n"


def limits(year, dec_h, fec):
    return f"conjunto_id,year,dec_limit_h,fec_limit\nC,{year},{dec_h},{fec}"


def monthly(months, *, hours=2, feeder="B", planned="false", exclusion=0, day=10):
    """An outage of one feeder's whole load in each of the first months of 2025."""
    return "".join(
        f"{feeder}{day}-{m},{feeder},2025-{m:02}-{day} 08:00,2025-{m:02}-{day} {8 + hours:02}:00,"
        f"P{feeder},{planned},{exclusion}\n"
        for m in range(1, months + 1)
    )


def risk(folder, *overrides, **tables):
    with analysed(two_spans(folder, **tables), *overrides) as run:
        return frame(run, COMPLIANCE_RISK).loc["C"], run


def dec_exceeds(hours, years):
    """8 faults a year, each adding an exponential 1.5 h to DEC."""
    n = np.arange(1, 80)
    return stats.poisson.pmf(n, 8 * years) @ stats.gamma.sf(hours + 0.005, n, scale=1.5)


def test_a_whole_year_with_limits_carried_forward(tmp_path):
    tables = {"evidence": EXACT, "limits": limits(2024, 16, 5.25)}
    with analysed(two_spans(tmp_path, **tables), *KNOWN_RATES, "run_date=2026-05-01") as run:
        row, risks = frame(run, COMPLIANCE_RISK).loc["C"], breach_risks(run)
    assert (row["year"], row["limit_year"], row["remaining_share"]) == (2026, 2024, 1)
    assert "carried forward" in row["note"]
    assert row["dec_breach_probability"] == pytest.approx(dec_exceeds(16, 1), abs=0.01)
    assert row["fec_breach_probability"] == pytest.approx(stats.poisson.sf(10, 8), abs=0.01)
    assert risks["C", "dec_h"].probability() == pytest.approx(row["dec_breach_probability"])
    assert pd.isna(row["expected_compensation_brl"])


def test_no_limits_give_empty_probabilities(tmp_path):
    row, run = risk(tmp_path)
    assert row[["dec_breach_probability", "fec_breach_probability"]].isna().all()
    assert row["expected_dec_h"] == pytest.approx(12)
    assert any("no limits" in line for line in run.skipped)


def test_the_months_observed_count_and_excluded_days_do_not(tmp_path):
    """Six months gave DEC 6 and FEC 3; the critical days' would double both."""
    outages = HEADER + monthly(6) + monthly(6, exclusion=6, day=20)
    tables = {"evidence": EXACT, "outages": outages, "limits": limits(2025, 14, 2.99)}
    row, _ = risk(tmp_path, *KNOWN_RATES, "run_date=2025-07-01", **tables)
    assert (row["year"], row["observed_dec_h"], row["observed_fec"]) == (2025, 6, 3)
    assert row["remaining_share"] == pytest.approx(184 / 365)
    assert row["expected_dec_h"] == pytest.approx(6 + 6)
    assert row["dec_breach_probability"] == pytest.approx(dec_exceeds(8, 0.5), abs=0.015)
    assert row["fec_breach_probability"] == 1


def test_after_a_whole_year_the_next_has_planned_outages_and_no_storms(tmp_path):
    """A year of faults (DEC 12), planned work (6) and critical days (18), all fitted exactly."""
    outages = HEADER + monthly(12) + monthly(12, hours=1, feeder="A", planned="true")
    outages += monthly(12, hours=3, exclusion=6, day=20) + monthly(12, hours=1, feeder="A", day=15)
    tables = {"evidence": None, "outages": outages, "limits": limits(2025, 30, 30)}
    row, _ = risk(tmp_path, "run_date=2026-01-10", **tables)
    assert (row["year"], row["observed_dec_h"]) == (2026, 0)
    assert row["expected_dec_h"] == pytest.approx(12 + 6 + 6)
    assert row["expected_fec"] == pytest.approx(18)


def test_weather_raises_a_small_risk(tmp_path):
    tables = {"evidence": EXACT, "limits": limits(2020, 24, 9)}
    calm, stormy = (risk(tmp_path, f"uncertainty.weather_cv={cv}", **tables)[0] for cv in (0, 0.4))
    assert stormy["expected_dec_h"] == pytest.approx(calm["expected_dec_h"])
    assert stormy["dec_breach_probability"] > 1.5 * calm["dec_breach_probability"]


def test_expected_compensation_by_pencil(tmp_path):
    """An urban BT customer under a DEC limit of 8 has DMIC 5 h. Rare exponential outages of 3 h
    each pay 8·exp(−5/3) hours, at R$ 73 × 34 / 730."""
    branches = (
        "branch_id,feeder_id,from_node,to_node,kind,failure_rate_per_yr,repair_h\n"
        "LA,A,a0,a1,line,0.01,3\nLB,B,b0,b1,line,0.03,3"
    )
    tables = {
        "branches": branches,
        "loads": "load_id,node,customers\nPA,a1,1\nPB,b1,1",
        "customers": "customer_id,load_id,voltage_class,area,vrc_brl\n"
        "x,PA,BT,urban,73\ny,PB,BT,urban,73",
        "limits": limits(2025, 8, 6),
    }
    with analysed(two_spans(tmp_path, evidence=EXACT, **tables), "run_date=2025-02-01") as run:
        feeders = frame(run, EXPECTED_COMPENSATION)["expected_compensation_brl"]
        total = frame(run, COMPLIANCE_RISK)["expected_compensation_brl"]["C"]
    each_brl = 8 * np.exp(-5 / 3) * 3.4
    assert feeders.tolist() == pytest.approx([0.01 * each_brl, 0.03 * each_brl], rel=0.005)
    assert total == pytest.approx(feeders.sum())


def test_intervals_hold_on_a_synthetic_utility(tmp_path):
    """The benchmark at a small size. With 150 feeders, chance alone moves a share by 2 points."""
    spec = Spec(feeders=150, segments=9000, customers=9000, years=6, has_storms=False)
    shares = measure(spec, 3, tmp_path / "study", "uncertainty.simulated_years=400")
    held = {name: share for name, share in shares.items() if name.startswith(("long", "one"))}
    assert len(held) == 6
    assert all(90 <= share <= 99 for share in held.values()), held
