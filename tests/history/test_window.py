from datetime import date, timedelta

import pytest

from pipeline.history.window import measured_window, records_window
from pipeline.settings.history import HistorySettings
from tests.history.small import outage, run_small

LATER = date(2026, 6, 15)


def daily(first, last, events=10):
    first, last = date.fromisoformat(first), date.fromisoformat(last)
    return {first + timedelta(days): events for days in range((last - first).days + 1)}


def once(*days):
    return dict.fromkeys(map(date.fromisoformat, days), 1)


YEAR = daily("2024-01-01", "2024-12-31")
MONTHLY = {date(2024, month, 10): 4 for month in range(1, 13)}


@pytest.mark.parametrize(
    ("events", "settings", "run_date", "expected", "months"),
    [
        (once("2024-03-10", "2024-10-02"), {}, LATER, "2024-01-01 to 2024-12-31", 12),
        (daily("2024-03-01", "2024-10-31"), {}, LATER, "2024-03-01 to 2024-10-31", 8),
        (once("2023-09-10", "2024-06-02"), {}, LATER, "2023-07-01 to 2024-06-30", 12),
        (once("2026-03-10"), {}, LATER, "2026-01-01 to 2026-05-31", 5),
        (once("1924-03-10", "2024-01-05", "2024-06-02"), {}, LATER, "2024-01-01 to 2024-12-31", 12),
        (YEAR | once("2021-05-05", "2025-01-02"), {}, LATER, "2024-01-01 to 2024-12-31", 12),
        (YEAR | daily("2025-01-01", "2025-01-12"), {}, LATER, "2024-01-01 to 2024-12-31", 12),
        (YEAR | daily("2022-01-01", "2022-12-31"), {}, LATER, "2022-01-01 to 2024-12-31", 24),
        (MONTHLY | {date(2024, 2, 3): 900}, {}, LATER, "2024-01-01 to 2024-12-31", 12),
        (dict.fromkeys(MONTHLY, 500), {}, LATER, "2024-01-01 to 2024-12-31", 12),
        (YEAR, {}, date(2024, 12, 31), "2024-01-01 to 2024-11-30", 11),
        (YEAR, {}, date(2024, 7, 1), "2024-01-01 to 2024-06-30", 6),
        (once("2024-06-03"), {}, date(2024, 6, 16), "2024-01-01 to 2024-06-15", 5.5),
        (YEAR, {"most_months": 3}, LATER, "2024-10-01 to 2024-12-31", 3),
        (YEAR, {"last_day": "2024-04-15"}, LATER, "2024-01-01 to 2024-04-15", 3.5),
        (once("2024-06-03"), {"first_day": "2023-07-01"}, LATER, "2023-07-01 to 2024-12-31", 18),
    ],
    ids=[
        *("few records", "many records", "across New Year", "year in progress"),
        *("a mistyped century", "strays", "cut in mid-month", "a missing year"),
        *("one great storm", "all dated alike"),
        *("month in progress", "as of an earlier date", "all there is", "latest months"),
        *("stated end", "stated start"),
    ],
)
def test_the_window_of_records(events, settings, run_date, expected, months):
    window = records_window(events, HistorySettings(**settings), run_date)
    assert (str(window), window.years * 12) == (expected, pytest.approx(months))


@pytest.mark.parametrize(
    ("periods", "months"),
    [
        ({(2024, 3)}, 12),
        ({(2020, None), (2024, None)}, 24),
        ({(2023, 7), (2024, 6)}, 12),
        ({(2025, 2), (2026, 4)}, 16),
    ],
)
def test_measured_years_are_whole_unless_in_progress(periods, months):
    assert measured_window(periods, HistorySettings(), LATER).years * 12 == pytest.approx(months)


def test_a_few_outages_are_a_year_s_and_the_summary_says_what_counts(tmp_path):
    outages = [
        outage("1", "03-05", device_id="CB", exclusion=3),
        outage("2", "06-05", device_id="CB", is_planned="yes"),
        outage("3", "10-05", load_id="A", level="LV"),
    ]
    result = run_small(tmp_path, outages=outages)
    assert result.feeders.loc["F", ["fec", "dec_h"]].tolist() == pytest.approx([1, 2])
    assert "assumed_history_period" in result.codes(None)
    assert "include storm days and leave out planned and LV outages." in " ".join(result.run.notes)
