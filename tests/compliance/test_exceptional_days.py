"""Estimated emergencies and critical days, and IEEE 1366."""

import math
import statistics
from datetime import date, timedelta

import pytest

from tests.compliance.utility import WHOLE_2024, close, outage, write_utility


def days_of(year):
    return [date(year, 1, 1) + timedelta(days=day) for day in range(365)]


@pytest.fixture(scope="module")
def unflagged(tmp_path_factory):
    """2023 has a call every other day: mean 0.50, deviation 0.50, so the threshold is just over 2.

    An emergency needs 2612 × 200^0.35 = 16,685.6 customer-hours.
    """
    records = [outage(f"{day} 12:00", 0.1, customers=1) for day in days_of(2023)[::2]]
    records += [outage(f"2024-02-01 0{hour}:00", 0.5) for hour in range(2)]
    records += [outage(f"2024-03-01 0{hour}:00", 0.5) for hour in range(3)]
    records += [outage("2024-05-01", 167, outage_id="storm")]
    # Its steps add up to more than the threshold, but they overlap.
    records += [outage("2024-07-01", 166, outage_id="long", device_id=d) for d in ("B1", "SW")]
    records = [record | {"exclusion": None} for record in records]
    toml = "[regulation]\nfirst_day = 2023-01-01\nlast_day = 2024-12-31"
    return write_utility(tmp_path_factory.mktemp("unflagged"), records, toml=toml)


def test_estimates_stand_beside_the_figures_and_change_no_verdict(unflagged):
    closing = close(unflagged)
    calls = [1, 0] * 182 + [1]
    day = closing.row("critical_days")
    assert (day["day"], day["outages"], day["is_estimate"]) == (date(2024, 3, 1), 3, True)
    assert day["threshold"] == pytest.approx(statistics.mean(calls) + 3 * statistics.stdev(calls))
    storm = closing.row("emergencies")
    assert (storm["outage_id"], storm["customer_hours"]) == ("storm", 16_700)
    assert storm["threshold_customer_hours"] == pytest.approx(2612 * 200**0.35)
    row = closing.conjunto("2024")
    assert (row["dec_h"], row["estimated_dec_h"], row["is_estimate"]) == (335.5, 167, False)
    assert "Critical days of 2023 need 365 earlier days" in closing.finding("estimated_exclusions")


def test_applied_estimates_are_marked(unflagged):
    closing = close(unflagged, "regulation.apply_estimates=true")
    row = closing.conjunto("2024")
    assert [row[name] for name in ("dec_h", "dec_ine_h", "dec_inc_h", "is_estimate")] == [
        167,
        167,
        1.5,
        True,
    ]
    may = closing.row("compensation", customer_id="b2", month="2024-05")
    assert (may["breached"], str(may["compensation_brl"]), may["is_estimate"]) == (
        "DISE",
        "233.80",
        True,
    )


def test_the_utilitys_own_flags_win(tmp_path):
    closing = close(
        write_utility(tmp_path, [outage("2024-05-01", 167)]), "regulation.apply_estimates=true"
    )
    assert (closing.conjunto("2024")["dec_h"], closing.conjunto("2024")["estimated_dec_h"]) == (
        167,
        None,
    )


def test_ieee_indices_by_pencil(tmp_path):
    records = [
        outage("2024-01-01", seconds=300),  # Momentary, for 100 customers.
        outage("2024-02-01", 1, exclusion=8),  # External, but it counts here.
        outage("2024-02-01 00:30", 3.5, device_id="SW"),  # With it, 4 h for 40 of them.
        *(outage(f"2024-03-0{day}", 0.5, device_id="SW") for day in (1, 2, 3)),
        outage("2024-04-01", 9, exclusion=1),
    ]
    closing = close(
        write_utility(tmp_path, records), *WHOLE_2024, "regulation.standards=[ieee_1366]"
    )
    row = closing.row("ieee_indices", scope="utility")
    # 220 interruptions and 280 hours, over 200 customers of whom 100 were interrupted.
    expected = {"saifi": 1.1, "saidi_h": 1.4, "caidi_h": 280 / 220, "caifi": 2.2, "maifi": 0.5}
    expected |= {"asai": 1 - 1.4 / 8784, "cemi": 0.2, "celid_single": 0.2, "celid_total": 0}
    assert {name: row[name] for name in expected} == pytest.approx(expected)
    assert closing.row("ieee_indices", scope_id="F1")["saifi"] == pytest.approx(2.2)
    assert "conjunto_compliance" not in closing.tables
    assert "366 days of 2024: SAIDI 1.400 h, SAIFI 1.100." in closing.said


def test_a_major_event_day_exceeds_the_earlier_years_threshold(tmp_path):
    hours = [0.25, 1.0] * 15
    logarithms = [math.log(h / 2) for h in hours]
    threshold_h = math.exp(statistics.mean(logarithms) + 2.5 * statistics.stdev(logarithms))
    assert 2.9 / 2 < threshold_h < 3 / 2
    records = [outage(f"{day}", h) for day, h in zip(days_of(2023)[::12], hours, strict=False)]
    records += [outage("2024-02-01", 2.9), outage("2024-03-01 23:00", 3)]
    closing = close(write_utility(tmp_path, records))
    day = closing.row("major_event_days")
    assert (day["day"], day["saidi_h"], day["is_estimate"]) == (date(2024, 3, 1), 1.5, False)
    assert day["threshold_h"] == pytest.approx(threshold_h)
    rows = closing.rows("ieee_indices", scope="utility", year=2024)
    assert [row["saidi_h"] for row in rows] == pytest.approx([1.45, 2.95])
