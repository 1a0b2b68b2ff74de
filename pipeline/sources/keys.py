"""Problems that show only in a whole table, and the way back from a record to its row."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.arrays import Indices
from pipeline.problems import Problem
from pipeline.sources.convert import Records
from pipeline.sources.report import Report, quoted
from pipeline.sources.text import as_text, flags
from pipeline.tables.declare import Table


@dataclass
class Locator:
    """Finds a record's file and row, by reading the source again once something is wrong.

    Attributes
    ----------
    read_again
        None for a query, whose records are named by their id.
    """

    place: Path | str
    table: Table
    read_again: Callable[[], Iterable[Records]] | None = None

    @cached_property
    def _batches(self) -> list[tuple[Path | str, Indices]]:
        again = self.read_again() if self.read_again else ()
        return [(records.grid.place, records.rows) for records in again]

    def find(self, index: int) -> tuple[Path | str, int | None]:
        for place, rows in self._batches:
            if index < len(rows):
                return place, int(rows[index])
            index -= len(rows)
        return self.place, None

    def refuse(
        self,
        report: Report,
        wrong: Indices,
        column: str,
        kind: str,
        describe: Callable[[int], tuple[str, str]],
    ) -> None:
        """`describe` gives what was found in a record, and the remedy."""

        def problem(index: int) -> Problem:
            place, row = self.find(index)
            return Problem(place, *describe(index), row, column)

        report.refuse_many(self.place, column, kind, len(wrong), map(problem, wrong.tolist()))


def check_key(data: pa.Table, locator: Locator, report: Report) -> None:
    """Refuse each record that repeats an earlier one's key."""
    names = locator.table.key
    if not names or len(data) < 2:
        return
    if len(names) == 1:
        key = data[names[0]]
    else:
        parts = [as_text(data[name].combine_chunks()) for name in names]
        key = pa.chunked_array([pc.binary_join_element_wise(*parts, ", ")])
    if _is_increasing(key) or pc.count_distinct(key).as_py() == len(key) - key.null_count:
        return
    codes = key.combine_chunks().dictionary_encode("encode").indices.to_numpy()
    first = np.unique(codes, return_index=True)[1][codes]
    repeats = np.flatnonzero((first != np.arange(len(codes))) & flags(key.is_valid()))

    def describe(index: int) -> tuple[str, str]:
        place, row = locator.find(int(first[index]))
        where = f"in row {row}" if row else "in another record"
        where += "" if place == locator.find(index)[0] else f" of {place}"
        remedy = f"Give each row its own {' and '.join(names)}, or remove the duplicate."
        return f"{quoted(key[index].as_py())} is already {where}", remedy

    locator.refuse(report, repeats, names[0], "the key is repeated", describe)


def _is_increasing(key: pa.ChunkedArray) -> bool:
    """Exports mostly come in order, which is ten times quicker to see than distinctness."""
    if key.null_count or not pa.types.is_string(key.type):
        return False
    is_after = pc.greater(key[1:], key[:-1])
    if pc.all(is_after).as_py():
        return True
    growth = np.diff(pc.binary_length(key).to_numpy())  # In the order of numbers: 9, then 10.
    return bool(((growth > 0) | ((growth == 0) & flags(is_after))).all())
