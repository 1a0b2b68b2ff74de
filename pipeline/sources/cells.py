"""One column of one batch: from what was written to its declared type, checked."""

import difflib
import re
from dataclasses import dataclass, field
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.arrays import Flags, Indices
from pipeline.problems import Problem
from pipeline.settings.sources import SourceSettings
from pipeline.sources.conventions import Conventions
from pipeline.sources.grid import Grid, cell_text
from pipeline.sources.names import exclusion_code, fold, plain, value_names
from pipeline.sources.numbers import parse_number, parse_numbers
from pipeline.sources.report import Remark, Report, quoted
from pipeline.sources.text import NO_TEXT, as_text, flags, letters, map_distinct, matches, tidy
from pipeline.sources.times import DAY_US, parse_times, to_utc
from pipeline.tables.declare import COUNT, DATE, FLAG, INSTANT, NUMBER, TEXT, Column, Table

UNKNOWN_EXCLUSION = -1
# Faults in these reach the lake, so that cleaning sets their rows aside with a reason.
LENIENT = {
    "outages": ("feeder_id", "start", "end", "located", "exclusion"),
    "switching": ("device_id", "time"),
}
_DATABASE_NULLS: tuple[str, ...] = ("NULL", "null", "\\N")
_OTHER_NULLS = ("NA", "N/A", "n/a", "-", "–", "—")
_SHEET_ERROR = r"^#(N/[AD]|[A-ZÚ/0]+[!?]|#+)$"
_SHORTENED_ID = r"^\d([.,]\d+)?E\+\d\d$"
_LARGEST_COUNT = 2**53


@dataclass(frozen=True)
class Context:
    """What all the cells of one grid share."""

    grid: Grid
    table: Table
    source: SourceSettings
    zone: ZoneInfo
    conventions: Conventions
    report: Report


@dataclass
class Cells:
    """Some rows of one column.

    Attributes
    ----------
    record_ids
        Names the records of a query, which have no row numbers.
    is_unread
        Cells of a lenient column that held something unreadable.
    later_us
        For times: the later instant, where a repeated hour leaves two.
    """

    context: Context
    column: Column
    heading: str
    written: pa.Array
    rows: Indices
    record_ids: pa.Array | None = None
    later_us: Indices | None = None
    is_unread: Flags = field(init=False)
    _is_refused: Flags = field(init=False)

    def __post_init__(self) -> None:
        self.is_unread = np.zeros(len(self.rows), np.bool_)
        self._is_refused = np.zeros(len(self.rows), np.bool_)

    @property
    def is_lenient(self) -> bool:
        return self.column.name in LENIENT.get(self.context.table.name, ())

    def convert(self) -> pa.Array:
        """The values, null where empty or refused."""
        column = self.column
        given = self._without_null_words(self._mapped())
        if column.is_required and given.null_count and not self.is_lenient:
            self.refuse(flags(given.is_null()), "is empty", f"Fill it in. {column.meaning}")
        if given.null_count == len(given):
            return pa.nulls(len(given), column.dtype)
        if column.dtype == FLAG:
            return given if given.type == FLAG else pc.equal(self._choices(as_text(given)), "true")
        if column.dtype == TEXT:
            return self._choices(as_text(given)) if column.choices else self._text(given)
        if column.dtype in (INSTANT, DATE):
            return self._times(given)
        if column.name == "exclusion" and self.is_lenient:
            return self._exclusions(as_text(given))
        return self._numbers(given)

    def refuse(self, is_wrong: Flags, fault: str, remedy: str) -> None:
        """Each cell is refused for its first fault only."""
        if not is_wrong.any():
            return
        wrong = np.flatnonzero(is_wrong & ~self._is_refused)
        self._is_refused[wrong] = True
        each = (self._problem(index, fault, remedy) for index in wrong.tolist())
        place = self.context.grid.place
        self.context.report.refuse_many(place, self.heading, f"the cell {fault}", len(wrong), each)

    def _problem(self, index: int, fault: str, remedy: str) -> Problem:
        value = cell_text(self.written[index].as_py())
        found = f"{'the cell' if value is None else quoted(value)} {fault}"
        if value and self.column.choices:
            names = value_names(self.column)
            for close in difflib.get_close_matches(fold(value), names, 1, 0.75):
                remedy = f"Did you mean {names[close]}? {remedy}"
        place = self.context.grid.place
        if self.record_ids is None:
            return Problem(place, found, remedy, int(self.rows[index]), self.heading)
        return Problem(f"{place}, {self._where(index)}", found, remedy, None, self.heading)

    def _where(self, index: int) -> str:
        record_id = None if self.record_ids is None else cell_text(self.record_ids[index].as_py())
        return f"row {self.rows[index]}" if record_id is None else f"record {quoted(record_id)}"

    def _remark(self, applies: Flags, code: str, what: str, remedy: str) -> None:
        if applies.any():
            index, name = int(applies.argmax()), self.context.grid.name
            value = quoted(cell_text(self.written[index].as_py()))
            message = f"{name}, {self._where(index)}, column {self.heading}: {value} {what}"
            subject = f"{name} {self.heading}"
            self.context.report.remark(Remark(code, message, remedy, subject, int(applies.sum())))

    def _mapped(self) -> pa.Array:
        """After the source's own `values`."""
        mapping = self.context.source.values.get(self.column.name)
        if not mapping:
            return self.written
        exact = {theirs: cell_text(ours, self.column.dtype) for theirs, ours in mapping.items()}
        loose = {plain(theirs): ours for theirs, ours in exact.items()}

        def translate(value: object) -> str | None:
            text = cell_text(value) or ""
            return exact.get(text, loose.get(plain(text), cell_text(value, self.column.dtype)))

        translated = map_distinct(self.written, translate, TEXT)
        return tidy(translated.fill_null(exact[""]) if "" in exact else translated)

    def _without_null_words(self, given: pa.Array) -> pa.Array:
        column = self.column
        if given.type != TEXT or (column.is_required and not self.is_lenient):
            return given
        # NA may be an id, and on a switch it is "normalmente aberta".
        is_open_ended = (column.dtype == TEXT and not column.choices) or column.name == "is_open"
        words = _DATABASE_NULLS if is_open_ended else _DATABASE_NULLS + _OTHER_NULLS
        if column.name == "is_open":
            words += tuple(word for word in _OTHER_NULLS if not fold(word))
        raw = letters(given)
        if not any(word[0].encode() in raw for word in words):
            return given
        is_word = pc.is_in(given, pa.array(words))
        self._remark(flags(is_word), "taken_as_empty", "is taken as empty", "Leave it empty.")
        return pc.if_else(is_word, NO_TEXT, given) if is_word.true_count else given

    def _text(self, given: pa.Array) -> pa.Array:
        text, name = as_text(given), self.column.name
        if not name.endswith(("_id", "node")):
            return text
        if pa.types.is_temporal(given.type):
            remedy = "Format the column as text and enter the ids again."
            self.refuse(flags(given.is_valid()), "is a date, not an id", remedy)
        if given.type == NUMBER:
            remedy = "Store ids as text."
            self.refuse(flags(pc.is_nan(given)), "is not an id", "Leave it empty, or fill it in.")
            self.refuse(flags(pc.greater(pc.abs(given), 1e15)), "has lost its last digits", remedy)
        if self.is_lenient:
            return text
        raw = letters(text)
        if b"#" in raw:
            self.refuse(matches(text, _SHEET_ERROR), "is a spreadsheet error", "Enter the id.")
        if b"+" in raw:
            remedy = "Export the ids again, with the column formatted as text."
            self.refuse(matches(text, _SHORTENED_ID), "was shortened by a spreadsheet", remedy)
        if b"\n" in raw:
            self.refuse(matches(text, "\n"), "runs over two lines", "Remove the line break.")
        # Data frames write whole numbers as 12.0 in a column that has gaps.
        has_decimals = b"." in raw and (name == "conjunto_id" or not self.column.is_required)
        if has_decimals and matches(text.drop_null(), r"^\d+\.0$").all():
            return pc.utf8_slice_codeunits(text, 0, -2)
        return text

    def _choices(self, text: pa.Array) -> pa.Array:
        column = self.column
        choices = column.choices or ("true", "false")
        if pc.is_in(text, pa.array(choices)).true_count == len(text) - text.null_count:
            return text
        names = value_names(column)
        if column.name == "is_open" and matches(text, r"(?i)^n\.?f\.?$").any():
            names = names | {"na": "true"}

        def choose(word: str) -> str | None:
            if re.search(r"\d", word):  # Folding would make 1 of -1, and 10 of 1.0.
                return names.get(re.sub(r"[.,]0+$", "", word.lower()))
            return names.get(fold(word))

        chosen = map_distinct(text, choose, TEXT)
        setting = f"sources.{self.context.table.name}.values.{column.name}"
        remedy = f"Use one of {', '.join(choices)}, or translate it under {setting}."
        self.refuse(_is_lost(text, chosen), "is not a known value", remedy)
        return chosen

    def _exclusions(self, text: pa.Array) -> pa.Array:
        def code(cell: str) -> int | None:
            number = parse_number(cell, "", None)
            if number is not None and number.is_integer() and abs(number) < _LARGEST_COUNT:
                return int(number)
            return exclusion_code(cell)

        codes = map_distinct(text, code, COUNT)
        self.is_unread = _is_lost(text, codes)
        return pc.if_else(self.is_unread, UNKNOWN_EXCLUSION, codes)

    def _numbers(self, given: pa.Array) -> pa.Array:
        column = self.column
        is_count = column.dtype == COUNT
        kind = "a whole number" if is_count else "a number"
        remedy = f"Enter {kind}{f', in {column.unit}' if column.unit else ''}."
        if given.type == NUMBER or pa.types.is_integer(given.type):
            numbers = given.cast(NUMBER, safe=False)
        else:
            numbers = self._written_numbers(as_text(given), is_count)
            self.refuse(_is_lost(given, numbers), "is not a number", remedy)
        if (scale := self.context.source.scale.get(column.name)) is not None:
            numbers = pc.multiply(numbers, scale)

        values = numbers.to_numpy(zero_copy_only=False)
        is_given = flags(numbers.is_valid())
        self.refuse(is_given & ~np.isfinite(values), "is not a finite number", remedy)
        if is_count:
            self.refuse(is_given & (values != np.round(values)), "is not a whole number", remedy)
            self.refuse(np.abs(values) > _LARGEST_COUNT, "is too large", remedy)
        if (least := column.minimum) is not None:
            fault = "is negative" if least == 0 else f"is below {least:g}"
            self.refuse(values < least, fault, f"{remedy[:-1]}, {least:g} or more.")
        if (most := column.maximum) is not None:
            self.refuse(values > most, f"is above {most:g}", f"{remedy[:-1]}, {most:g} or less.")
        if self._is_refused.any():
            numbers = pc.if_else(self._is_refused, pa.scalar(None, NUMBER), numbers)
        return numbers.cast(column.dtype)

    def _written_numbers(self, text: pa.Array, is_count: bool) -> pa.Array:
        conventions = self.context.conventions
        mark = cache(lambda: conventions.decimal_mark(text, is_count=is_count))
        numbers, is_undecided = parse_numbers(text, self.column.unit, mark)
        if is_count and not self.context.source.decimal and b"000" in letters(text):
            # Among plain counts, 2.000 is hardly a 2, whatever the other columns do.
            for each in ".,":
                is_round = matches(text, rf"^[1-9]\d?\d?[{each}]000$")
                if is_round.any() and mark() == each:
                    is_fixed_width = len(text) > 1 and matches(text.drop_null(), rf"[{each}]").all()
                    is_undecided = is_undecided | (is_round & (not is_fixed_width))
        remedy = 'Set files.decimal to "point" or "comma", whichever is the decimal mark.'
        self.refuse(is_undecided, "could have decimals or thousands", remedy)
        return numbers

    def _times(self, given: pa.Array) -> pa.Array:
        context = self.context
        times = parse_times(given, cache(lambda: context.conventions.date_order(as_text(given))))
        remedy = 'Set files.date_order to "dmy" or "mdy".'
        self.refuse(times.is_undecided, "could have its day or its month first", remedy)
        is_unread = flags(given.is_valid()) & ~times.is_read
        if self.is_lenient:
            self.is_unread = is_unread
        else:
            self.refuse(is_unread, "is not a date", "Write it as 2025-03-31 14:30.")
        if self.column.dtype == DATE:
            return pa.array(times.clock_us, pa.timestamp("us"), mask=~times.is_read).cast(DATE)

        if self.column.name == "end" and times.is_read.sum() > 2:
            is_dates_only = times.is_read & (not (times.clock_us % DAY_US).any())
            remedy = 'Give the clock too; for two columns, map end = "DAY + HOUR".'
            self._remark(is_dates_only, "no_clock", "is taken as midnight", remedy)

        first_us, second_us = to_utc(times, context.zone)
        what = f"never was in {context.zone}, and is taken as before the clocks went forward"
        remedy = f"If the records ignore summer time, set sources.{context.table.name}.time_zone."
        self._remark(second_us < first_us, "skipped_hour", what, remedy)
        later_us = np.maximum(first_us, second_us)
        if context.source.repeated_hour is None:
            self.later_us = later_us
            what = (
                f"came twice in {context.zone} as summer time ended; the first is taken, "
                "unless that puts it before the start"
            )
            remedy = 'Set files.repeated_hour to "first" or "second", or give times an offset.'
            self._remark(second_us > first_us, "repeated_hour", what, remedy)
        chosen_us = later_us if context.source.repeated_hour == "second" else first_us
        return pa.array(chosen_us, INSTANT, mask=~times.is_read)


def _is_lost(given: pa.Array, converted: pa.Array) -> Flags:
    return flags(pc.and_(given.is_valid(), converted.is_null()))
