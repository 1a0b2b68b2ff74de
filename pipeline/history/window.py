"""The period that the records cover, and the part of it that calibrates."""

import calendar
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np

from engine.arrays import Flags, Indices
from pipeline.settings.history import HistorySettings

_DAY = timedelta(days=1)
_BUSY_MONTH_EVENTS = 30  # With fewer, an empty month or week can be chance.
_STRAY_SHARE = 0.1
_STRAY_GAP_YEARS = 5
_LEAST_CHANCE = 1e-4

Span = tuple[date, date]


@dataclass(frozen=True)
class Window:
    """Local days, as the first and last day of each month or part of a month, in order."""

    spans: tuple[Span, ...]

    def __bool__(self) -> bool:
        return bool(self.spans)

    def __str__(self) -> str:
        return f"{self.first_day} to {self.last_day}"

    @property
    def first_day(self) -> date:
        return self.spans[0][0]

    @property
    def last_day(self) -> date:
        return self.spans[-1][1]

    @property
    def years(self) -> float:
        """A whole month is a twelfth, so that a calendar year is exactly 1."""
        return sum((b.day - a.day + 1) / month_end(a).day for a, b in self.spans) / 12

    def between(self, first: date | None, last: date | None) -> "Window":
        cut = ((max(a, first or a), min(b, last or b)) for a, b in self.spans)
        return Window(tuple((a, b) for a, b in cut if a <= b))

    def holds(self, instant_s: Indices, time_zone: str) -> Flags:
        return is_within(self.spans, instant_s, time_zone)


def is_within(spans: Iterable[Span], instant_s: Indices, time_zone: str) -> Flags:
    """Whether each instant falls on one of these runs of local days, which are in order."""
    zone = ZoneInfo(time_zone)
    edges = [datetime.combine(d, time(), zone).timestamp() for a, b in spans for d in (a, b + _DAY)]
    return np.searchsorted(edges, instant_s, side="right") % 2 == 1


def local_months(instant_s: Indices, time_zone: str) -> Indices:
    """Each instant's local month, counted from January 1970."""
    extremes = np.array([instant_s.min(), instant_s.max()], "datetime64[s]").astype("datetime64[M]")
    month = np.timedelta64(1, "M")
    months = np.arange(extremes[0] - month, extremes[1] + 2 * month, month)
    zone = ZoneInfo(time_zone)
    edges = [datetime.combine(first, time(), zone).timestamp() for first in months.tolist()]
    return months.astype(np.int64)[np.searchsorted(edges, instant_s, side="right") - 1]


def month_end(day: date) -> date:
    return day.replace(day=calendar.monthrange(day.year, day.month)[1])


def whole_months(first: date, last: date) -> Window:
    numbers = range(first.year * 12 + first.month - 1, last.year * 12 + last.month)
    starts = (date(number // 12, number % 12 + 1, 1) for number in numbers)
    return Window(tuple((start, month_end(start)) for start in starts))


def covered_window(events: Mapping[date, int]) -> Window:
    """The months that the records cover, given the events of each day.

    One mistyped year must not dilute every rate. So a busy utility's nearly empty months are left
    out, and so is a month at either end that its records plainly cover only in part.
    """
    if not events:
        return Window(())
    monthly: Counter[date] = Counter()
    for day, count in events.items():
        monthly[day.replace(day=1)] += count
    usual = _usual_month(list(monthly.values()))
    busy = sorted(month for month, count in monthly.items() if count >= _STRAY_SHARE * usual)
    if usual < _BUSY_MONTH_EVENTS:
        return _main_run(monthly)

    spans = [(month, month_end(month)) for month in busy]
    days = sorted(day for day in events if spans[0][0] <= day <= spans[-1][1])
    gaps = [(b - a).days for a, b in pairwise(days) if (b - a).days <= 31]
    silent = timedelta(days=max(3, int(30 * _BUSY_MONTH_EVENTS / usual), *gaps))
    first = min(days) if min(days) - spans[0][0] > silent else None
    last = max(days) if spans[-1][1] - max(days) > silent else None
    window = Window(tuple(spans)).between(first, last)
    return Window(window.spans[bool(first) : len(spans) - bool(last)]) or window


def _usual_month(counts: list[int]) -> int:
    """The events of a month, moved neither by many stray months nor by a few stormy ones."""
    rising = np.sort(counts)
    above_a_quarter = rising[np.searchsorted(rising.cumsum(), rising.sum() / 4)]
    return int(min(above_a_quarter, rising[-min(6, (len(rising) + 1) // 2)]))


def _main_run(monthly: Counter[date]) -> Window:
    """The run of months with most events, where only a gap of years ends a run."""
    runs: list[list[date]] = []
    for month in sorted(monthly):
        if not runs or (month - runs[-1][-1]).days > 365 * _STRAY_GAP_YEARS:
            runs.append([])
        runs[-1].append(month)
    main = max(runs, key=lambda run: (sum(monthly[month] for month in run), run[0]))
    return whole_months(main[0], main[-1])


def quiet_ends(window: Window, days_with_records: int, last: date) -> tuple[date, date]:
    """The window's ends, moved to those of their years where so few records make that likely."""
    length = (window.last_day - window.first_day).days + 1

    def farthest(end: date, edge: date) -> date:
        chance = (length / (length + abs((edge - end).days))) ** days_with_records
        return edge if chance >= _LEAST_CHANCE else end

    year_end = max(min(date(window.last_day.year, 12, 31), last), window.last_day)
    year_start = date(window.first_day.year, 1, 1)
    return farthest(window.first_day, year_start), farthest(window.last_day, year_end)


def _with_quiet_ends(window: Window, days_with_records: int, run_date: date) -> Span:
    """The first and last day that the records stand for, short of the month in progress."""
    first, last = quiet_ends(window, days_with_records, run_date.replace(day=1) - _DAY)
    months = whole_months(window.first_day, window.last_day).spans
    if window.first_day.year < window.last_day.year and len(months) <= 12:
        # One twelve-month period across New Year, and not two calendar years.
        year_before = date(window.last_day.year - 1, window.last_day.month, 1)
        return max(first, month_end(year_before) + _DAY), window.last_day
    return first, last


def records_window(
    events: Mapping[date, int],
    settings: HistorySettings,
    run_date: date,
    *,
    assume_quiet: bool = True,
) -> Window:
    """The days of outage records that calibrate. Empty if the settings leave none."""
    first, last = settings.first_day, settings.last_day
    days = {d: n for d, n in events.items() if (first or d) <= d <= (last or d)}
    this_month = run_date.replace(day=1)
    past = {day: count for day, count in days.items() if last or day < this_month}
    window = covered_window(past or days)
    if not window:
        return window
    if not past:
        window = window.between(None, max(run_date - _DAY, *days))
    # Up to a day that the user states, time is covered however quiet it was.
    gaps = set(whole_months(window.first_day, window.last_day).spans[1:-1]) - set(window.spans)
    earliest, latest = window.first_day, window.last_day
    if assume_quiet:
        earliest, latest = _with_quiet_ends(window, len(past or days), run_date)
    first, last = first or earliest, last or latest
    spans = tuple(span for span in whole_months(first, last).spans if span not in gaps)
    return latest_months(Window(spans).between(first, last), settings)


def measured_window(
    periods: set[tuple[int, int | None]], settings: HistorySettings, run_date: date
) -> Window:
    """The months of `measured` that calibrate, given its years and months (None for a year's).

    No row means no interruption, so a year that has any row is covered whole, unless it is still
    in progress or the rows are one twelve-month period across New Year.
    """
    years = sorted({year for year, _ in periods})
    spans = [s for y in years for s in whole_months(date(y, 1, 1), date(y, 12, 1)).spans]
    if all(month for _, month in periods):
        named = {date(year, month or 1, 1) for year, month in periods}
        used = [position for position, (start, _) in enumerate(spans) if start in named]
        if len(years) == 2 and years[1] - years[0] == 1 and used[-1] - used[0] < 12:
            spans = spans[used[-1] - 11 : used[-1] + 1]
        elif years[-1] >= run_date.year:
            spans = spans[: used[-1] + 1]
    first, last = settings.first_day or date.min, settings.last_day or date.max
    inside = tuple((a, b) for a, b in spans if first <= a and b <= last)
    return latest_months(Window(inside), settings)


def latest_months(window: Window, settings: HistorySettings) -> Window:
    if settings.first_day or not settings.most_months:
        return window
    return Window(window.spans[-settings.most_months :])
