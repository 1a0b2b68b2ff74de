"""Headings and cells as a file or a query gives them, before they mean anything."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, time, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal

import pyarrow as pa

from engine.arrays import Indices
from pipeline.sources.report import Report
from pipeline.tables.declare import NUMBER, TEXT

HEADER_SEARCH_ROWS = 50

Wanted = Mapping[int, pa.DataType]  # By position: the type that each column is to become.
HeaderScore = Callable[[Sequence[str]], int]


@dataclass(frozen=True)
class Batch:
    """Some rows: each wanted column by position, and each row's number."""

    columns: dict[int, pa.Array]
    rows: Indices

    def where(self, is_kept: Any) -> "Batch":
        columns = {position: cells.filter(is_kept) for position, cells in self.columns.items()}
        return Batch(columns, self.rows[is_kept])


@dataclass(frozen=True)
class Grid:
    """A table of cells that can be read more than once.

    Attributes
    ----------
    header_row
        None where there is no header row to point at.
    usual_mark
        The decimal mark that the format implies, if any.
    is_query
        Its rows have no lasting numbers, so messages name records by their id.
    columns
        Headings whose meaning the layout fixes, by declared column.
    """

    place: Path | str
    header: list[str]
    header_row: int | None
    batches: Callable[[Wanted, Report], Iterator[Batch]]
    usual_mark: Literal[".", ","] | None = None
    is_query: bool = False
    columns: dict[str, str] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """Without the folder, so that results do not depend on where the study is."""
        return self.place.name if isinstance(self.place, Path) else self.place


def best_header(rows: Sequence[Sequence[str]], score: HeaderScore) -> tuple[int, int]:
    """The score and position of the row most like a header; failing all, of the fullest."""
    ranks = [(points := score(row), 0 if points else sum(map(bool, row))) for row in rows]
    best = max(ranks, default=(0, 0))
    return best[0], ranks.index(best) if ranks else 0


def from_python(values: Sequence[Any], dtype: pa.DataType) -> pa.Array:
    """A workbook's or a database's column, where each cell may have a type of its own."""
    kinds = set(map(type, values)) - {type(None)}
    try:
        if kinds <= {str}:
            return pa.array(values, TEXT)
        if kinds == {int, float} and dtype != TEXT:
            return pa.array(values, NUMBER)
        if len(kinds) == 1 and issubclass(next(iter(kinds)), int | float | date):
            return pa.array(values)
    except (OverflowError, pa.ArrowInvalid):
        pass  # Beyond 64 bits: as text it gets a proper message, or is a valid id.
    return pa.array([cell_text(value, dtype) for value in values], TEXT)


def cell_text(value: Any, dtype: pa.DataType = TEXT) -> str | None:
    """A cell as text that reads back as the same value."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float | Decimal):
        number = Decimal(str(value))
        if number.is_finite() and number == number.to_integral_value():
            return str(int(number))
        # The exponent keeps 1.234 from being taken for a thousand and more.
        return f"{number:f}" if dtype == TEXT or not number.is_finite() else f"{number:f}e0"
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, bytes | memoryview):
        raw = bytes(value)
        is_bit = raw in (b"\0", b"\1")  # MySQL's BIT(1).
        return str(raw[0]) if is_bit else raw.decode("utf-8", errors="replace")
    return str(value)
