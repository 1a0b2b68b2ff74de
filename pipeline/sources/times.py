"""Dates and times as people write them, and local time as UTC."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.arrays import Flags, Floats, Indices
from pipeline.sources.names import plain
from pipeline.sources.text import as_text, flags, matches, try_cast
from pipeline.tables.declare import COUNT, INSTANT, NUMBER

_LOCAL = pa.timestamp("us")
_EPOCH = datetime(1970, 1, 1)
_US = timedelta(microseconds=1)
DAY_US = 86_400_000_000
# Outside these lie only the placeholders of databases: 0001-01-01, 1900-01-01, 9999-12-31.
EARLIEST, LATEST = datetime(1901, 1, 1), datetime(2200, 1, 1)
_EXCEL_EPOCH_DAYS = 25_569

_VALID_DAY = r"((0[1-9]|1[0-2])-(0[1-9]|1\d|2[0-8])|(0[13-9]|1[0-2])-(29|30)|(0[13578]|1[02])-31)"
_VALID_TIME = r"[ T]([01]\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d{1,6})?)?"
_ISO_LOCAL = rf"^\d{{4}}-{_VALID_DAY}({_VALID_TIME})?$"
_ISO_OFFSET = rf"^\d{{4}}-{_VALID_DAY}{_VALID_TIME}(Z|[-+](0\d|1[0-4])(:?[0-5]\d)?)$"
_SERIAL = r"^(\d{5}|\d{10}|\d{13})([.,]\d+(e0)?)?$"
_PADDED_YEAR_LAST = r"^\d\d[-/.]\d\d[-/.]\d{4}( [\d:.]+)?$"
_SMALL, _LARGE = r"(0?[1-9]|1[0-2])", r"(1[3-9]|2\d|3[01])"
_YEAR_LAST = r"^{}[-/. ]{}[-/. ](\d\d|\d{{4}})($|[ ,T])"
_ANY = re.compile(
    r"(\d{1,4}|[a-z]{3,9})(?: de |[-/. ])(\d{1,2}|[a-z]{3,9})(?:\.? de |[.,] |[-/. ])(\d{1,4})"
    r"(?:(?:t|,? (?:- |as )?)(\d{1,2})[:h](\d\d)?(?::(\d\d)(?:[.,](\d+))?)? ?([ap]m)?)?"
    r" ?(z|(?:utc|gmt)?(?:[-+]\d\d?(?::?\d\d)?)?)",
    re.ASCII,
)
_COMPACT = re.compile(r"^(\d{4})(\d\d)(\d\d)(?:[t ]?(\d\d)(\d\d)(\d\d)?)?(z?)$")
_MONTHS = {
    name: number
    for names in (
        "jan feb mar apr may jun jul aug sep oct nov dec",
        "jan fev mar abr mai jun jul ago set out nov dez",
    )
    for number, name in enumerate(names.split(), 1)
}


@dataclass
class Times:
    """A column of times, in microseconds since 1970 on their own clock.

    Attributes
    ----------
    is_utc
        The cell stated its offset, which has been taken off.
    is_undecided
        Like 01/02/2024, with no order to go by.
    """

    clock_us: Indices
    is_read: Flags
    is_utc: Flags
    is_undecided: Flags

    def put(self, index: Indices | slice, stamps: pa.Array) -> None:
        self.clock_us[index] = stamps.cast(COUNT).fill_null(0).to_numpy()
        self.is_read[index] = flags(stamps.is_valid())
        self.is_utc[index] = stamps.type.tz is not None


def order_proofs(text: pa.Array) -> Counter[str]:
    """How many dates prove `dmy`, prove `mdy`, and could be `either`."""
    shapes = {"dmy": (_LARGE, _SMALL), "mdy": (_SMALL, _LARGE), "either": (_SMALL, _SMALL)}
    return +Counter(
        {name: int(matches(text, _YEAR_LAST.format(*two)).sum()) for name, two in shapes.items()}
    )


def parse_times(cells: pa.Array, date_order: Callable[[], str | None]) -> Times:
    """`date_order` is asked only if some cell needs it."""
    size = len(cells)
    times = Times(np.zeros(size, np.int64), *(np.zeros(size, np.bool_) for _ in range(3)))
    if pa.types.is_temporal(cells.type):
        zone = getattr(cells.type, "tz", None)
        times.put(slice(None), cells.cast(INSTANT if zone else _LOCAL, safe=False))
    elif (stamps := try_cast(text := as_text(cells), _LOCAL)) is not None:
        times.put(slice(None), stamps)
    else:
        _parse_text(text, date_order, times)
    times.is_read &= times.clock_us >= (EARLIEST - _EPOCH) // _US
    times.is_read &= times.clock_us < (LATEST - _EPOCH) // _US
    times.clock_us[~times.is_read] = 0
    return times


def _parse_text(text: pa.Array, date_order: Callable[[], str | None], times: Times) -> None:
    """The common shapes a column at a time, and what is left one by one."""
    is_year_last = matches(text, _PADDED_YEAR_LAST)
    iso = text
    if is_year_last.any() and (order := date_order()):
        iso = pc.if_else(is_year_last, _year_first(text, order), text)
    left = np.flatnonzero(flags(text.is_valid()))
    for pattern, dtype in ((_ISO_LOCAL, _LOCAL), (_ISO_OFFSET, INSTANT)):
        fits = matches(iso.take(left), pattern)
        times.put(left[fits], iso.take(left[fits]).cast(dtype))
        left = left[~fits]

    fits = matches(text.take(left), _SERIAL)
    serials = pc.replace_substring(text.take(left[fits]), ",", ".").cast(NUMBER).to_numpy()
    _put_serials(times, left[fits], serials)
    for index, cell in zip(left[~fits], text.take(left[~fits]).to_pylist(), strict=True):
        try:
            moment = _parse_one(cell, date_order)
        except _UndecidedError:
            times.is_undecided[index] = True
        except (ValueError, OverflowError):
            pass  # Stays unread.
        else:
            times.clock_us[index] = (moment.replace(tzinfo=None) - _EPOCH) // _US
            times.is_read[index], times.is_utc[index] = True, moment.tzinfo is not None


def _year_first(text: pa.Array, order: str) -> pa.Array:
    first, second, year, rest = (
        pc.utf8_slice_codeunits(text, start, stop)
        for start, stop in ((0, 2), (3, 5), (6, 10), (10, 40))
    )
    day, month = (first, second) if order == "dmy" else (second, first)
    return pc.binary_join_element_wise(year, "-", month, "-", day, rest, "")


def _put_serials(times: Times, index: Indices, serials: Floats) -> None:
    """Excel's days, or Unix seconds or milliseconds: their ranges do not meet."""
    is_days = serials < 1e5
    seconds = np.where(serials < 1e11, serials, serials / 1000)
    seconds = np.where(is_days, np.round((serials - _EXCEL_EPOCH_DAYS) * 86_400), seconds)
    times.clock_us[index] = np.round(seconds * 1e6)
    times.is_read[index] = seconds > 0
    times.is_utc[index] = ~is_days


class _UndecidedError(Exception):
    """Day and month could be either way round."""


def _parse_one(cell: str, date_order: Callable[[], str | None]) -> datetime:
    """Naive, or in UTC if the cell states an offset. Raises `ValueError`."""
    text = plain(cell)
    if compact := _COMPACT.match(text):
        text = "{}-{}-{} {}:{}:{}{}".format(*compact.groups("00"))
    if not (found := _ANY.fullmatch(text)):
        raise ValueError(cell)
    *date_parts, hours, minutes, seconds, fraction, half, offset = found.groups("")
    hour = int(hours or 0)
    if half:
        if hour > 12:
            raise ValueError(cell)
        hour = hour % 12 + 12 * (half == "pm")
    clock = int(minutes or 0), int(seconds or 0), int(fraction[:6].ljust(6, "0"))
    midnight = datetime(*_year_month_day(date_parts, date_order))
    if hour == 24 and not any(clock):
        moment = midnight + timedelta(days=1)
    else:
        moment = midnight.replace(hour=hour, minute=clock[0], second=clock[1], microsecond=clock[2])
    if not offset:
        return moment
    shift = re.search(r"([-+])(\d\d?):?(\d\d)?$", offset)
    if shift:
        moment -= int(f"{shift[1]}1") * timedelta(hours=int(shift[2]), minutes=int(shift[3] or 0))
    return moment.replace(tzinfo=UTC)


def _year_month_day(parts: list[str], date_order: Callable[[], str | None]) -> tuple[int, int, int]:
    first, second, last = parts
    if first.isalpha():
        month, day, year = first, second, last
    elif len(first) == 4:
        year, month, day = parts
    elif second.isalpha():
        day, month, year = parts
    else:
        order = date_order()
        if order is None and max(int(first), int(second)) <= 12 and int(first) != int(second):
            raise _UndecidedError
        is_month_first = order == "mdy" if order else int(second) > 12
        month, day, year = parts if is_month_first else (second, first, last)
    century = 0 if len(year) != 2 else 2000 if int(year) < 70 else 1900
    return century + int(year), _MONTHS.get(month[:3]) or int(month), int(day)


def to_utc(times: Times, zone: ZoneInfo) -> tuple[Indices, Indices]:
    """The two instants that each time can be; they differ only where the clocks changed.

    In a repeated hour the second is the later. In a skipped hour it is the earlier, and the first
    is what a clock not yet put forward meant.
    """
    first_us = times.clock_us.copy()
    local = np.flatnonzero(times.is_read & ~times.is_utc)
    days = pa.array(first_us[local] // DAY_US).dictionary_encode()
    day_index = days.indices.to_numpy()
    before_us, after_us = (
        np.array([_offset_us(zone, day * DAY_US, 0) for day in shifted.tolist()], np.int64)
        for shifted in (days.dictionary.to_numpy() - 1, days.dictionary.to_numpy() + 2)
    )
    first_us[local] -= before_us[day_index]
    second_us = first_us.copy()
    for index in local[(before_us != after_us)[day_index]]:
        clock_us = int(times.clock_us[index])
        first_us[index] = clock_us - _offset_us(zone, clock_us, 0)
        second_us[index] = clock_us - _offset_us(zone, clock_us, 1)
    return first_us, second_us


@lru_cache(maxsize=16_384)
def _offset_us(zone: ZoneInfo, clock_us: int, fold: int) -> int:
    offset = zone.utcoffset((_EPOCH + clock_us * _US).replace(fold=fold))
    return (offset or timedelta()) // _US
