"""The months that the inputs cover, and which input speaks for each."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np

from engine.arrays import Flags, Indices
from pipeline.history.window import (
    Window,
    covered_window,
    measured_window,
    month_end,
    quiet_ends,
    whole_months,
)
from pipeline.settings.history import HistorySettings
from pipeline.settings.regulation import RegulationSettings
from pipeline.topology.trees import NONE

_DAY = timedelta(days=1)
# One fault gives `measured` thousands of rows, so only a long silence in a large table is telling.
_LARGE_TABLE_ROWS = 1000
_LONG_SILENCE_MONTHS = 3


@dataclass(frozen=True)
class Reach:
    """The days of one month that an input covers. An assumed month lies beyond the records."""

    first_day: date
    last_day: date
    is_whole: bool
    is_assumed: bool = False


Coverage = dict[date, Reach]  # By each month's first day.


@dataclass(frozen=True)
class Months:
    """Twelve months for each year that has data; a month is a position among them.

    Attributes
    ----------
    measured_years
        Years whose DEC and FEC come from `measured`.
    measured_pay_years
        Years whose compensation does.
    annual_years
        Years for which `measured` has only annual figures. They are booked in January.
    """

    years: tuple[int, ...]
    time_zone: str
    recorded: Coverage
    measured: Coverage
    measured_years: frozenset[int]
    measured_pay_years: frozenset[int]
    annual_years: frozenset[int]

    def __len__(self) -> int:
        return 12 * len(self.years)

    @cached_property
    def first_days(self) -> list[date]:
        return [date(year, month, 1) for year in self.years for month in range(1, 13)]

    @cached_property
    def labels(self) -> list[str]:
        return [day.isoformat()[:7] for day in self.first_days]

    @cached_property
    def reach(self) -> list[Reach | None]:
        """That of the input from which each month's DEC and FEC come."""
        return [
            (self.measured if day.year in self.measured_years else self.recorded).get(day)
            for day in self.first_days
        ]

    @cached_property
    def is_recorded(self) -> Flags:
        return np.array([day in self.recorded for day in self.first_days], np.bool_)

    @cached_property
    def edges_s(self) -> Indices:
        """When each month begins and when it ends, in turn."""
        zone = ZoneInfo(self.time_zone)
        days = (edge for day in self.first_days for edge in (day, month_end(day) + _DAY))
        instants = (datetime.combine(day, time(), zone) for day in days)
        return np.array([instant.timestamp() for instant in instants], np.int64)

    def pay_reach(self, first_day: date) -> Reach | None:
        """That of the input from which the month's compensation comes."""
        is_measured = first_day.year in self.measured_pay_years
        return (self.measured if is_measured else self.recorded).get(first_day)

    def is_of(self, years: frozenset[int] | set[int]) -> Flags:
        return np.array([day.year in years for day in self.first_days], np.bool_)

    def of_year(self, year: int) -> slice:
        first = 12 * self.years.index(year)
        return slice(first, first + 12)

    def holding(self, instant_s: Indices) -> Indices:
        """The month of each instant; NONE outside those that the records cover."""
        between = np.searchsorted(self.edges_s, instant_s, side="right")
        is_inside = (between % 2 == 1) & np.append(self.is_recorded, False)[between // 2]
        return np.where(is_inside, between // 2, NONE)

    def numbered(self, year: Indices, month: Indices) -> Indices:
        """The position of each year and month (1 to 12); NONE in other years."""
        position = 12 * np.searchsorted(self.years, year) + month - 1
        return np.where(np.isin(year, self.years), position, NONE)


def lay_out_months(
    recorded: Coverage,
    measured: Coverage,
    *,
    time_zone: str,
    annual_years: set[int],
    named_years: set[int],
) -> Months:
    """Each year goes to the input that covers more of it, and to the records if they tie.

    Compensation also comes from `measured` outside the `named_years`, which are those whose
    records mostly say who was affected.
    """

    def extent(coverage: Coverage, year: int) -> int:
        return sum(1 + reach.is_whole for day, reach in coverage.items() if day.year == year)

    years = sorted({day.year for day in (*recorded, *measured)})
    chosen = {year for year in years if extent(measured, year) > extent(recorded, year)}
    paying = (chosen | ({day.year for day in measured} - named_years)) - annual_years
    return Months(
        tuple(years),
        time_zone,
        recorded,
        measured,
        frozenset(chosen),
        frozenset(paying),
        frozenset(annual_years & chosen),
    )


def _coverage_of(window: Window, *, is_assumed: bool = False) -> Coverage:
    return {
        first.replace(day=1): Reach(
            first, last, first.day == 1 and last == month_end(last), is_assumed
        )
        for first, last in window.spans
    }


def recorded_coverage(
    events: Mapping[date, int], settings: RegulationSettings, run_date: date
) -> Coverage:
    """What the outage records cover, given the outages that began on each day.

    A month with any record is always in it, because its customers may be owed something. It is
    whole only if the settings or the flow of records say so.
    """
    first, last = settings.first_day, min(settings.last_day or run_date, run_date)
    last_whole = min(last, run_date - _DAY)
    days = {day: n for day, n in events.items() if (first or day).replace(day=1) <= day <= last}
    coverage: Coverage = {}
    if first and settings.last_day:
        coverage = _coverage_of(whole_months(first, last).between(first, last_whole))
    elif inferred := covered_window(days):
        before, after = quiet_ends(inferred, len(days), last)
        early = whole_months(first or before, inferred.first_day.replace(day=1) - _DAY)
        late = whole_months(month_end(inferred.last_day) + _DAY, settings.last_day or after)
        for window, is_assumed in (
            (early, not first),
            (inferred, False),
            (late, not settings.last_day),
        ):
            coverage |= _coverage_of(window.between(first, last_whole), is_assumed=is_assumed)
    for day in sorted(days):
        reach = coverage.get(day.replace(day=1), Reach(day, day, False))
        if not reach.is_whole:
            reach = Reach(min(reach.first_day, day), max(reach.last_day, day), False)
            coverage[day.replace(day=1)] = reach
    return coverage


def measured_coverage(
    rows: Mapping[tuple[int, int | None], int], settings: RegulationSettings, run_date: date
) -> Coverage:
    """What `measured` covers, given its rows in each year and month (None for a year's)."""
    if not rows:
        return {}
    window = measured_window(set(rows), HistorySettings(), run_date)
    given = [date(year, month, 1) for year, month in rows if month]
    if len(given) == len(rows) and sum(rows.values()) >= _LARGE_TABLE_ROWS and window:
        silence = timedelta(days=28 * _LONG_SILENCE_MONTHS)
        first, last = min(given), month_end(max(given))
        window = window.between(
            first if first - window.first_day > silence and not settings.first_day else None,
            last if window.last_day - last > silence and not settings.last_day else None,
        )
    last_day = min(settings.last_day or run_date, run_date)
    return _coverage_of(window.between(settings.first_day, last_day))
