"""Problems that show only in a whole table, and the way back from a record to its row."""

import math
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
from pipeline.sources.names import fold
from pipeline.sources.report import Report, quoted
from pipeline.sources.text import as_text, flags, letters
from pipeline.tables.declare import Table

_TOTAL_WORDS = ("total", "totals", "grandtotal", "sum", "totais", "totalgeral", "soma")
_HASHED_BYTES = 64
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_FIRST_BYTES = np.array([256**count - 1 for count in range(9)], np.uint64)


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
    """Refuse each record that repeats an earlier one's key, and a last row of totals."""
    names = locator.table.key
    if not names or len(data) < 2:
        return
    if _ends_in_totals(data, names[0]):
        problem = "this row adds up the others", "Delete it."
        locator.refuse(
            report, np.array([len(data) - 1]), names[0], "it is a total", lambda _: problem
        )
    if len(names) == 1:
        key = data[names[0]]
    else:
        parts = [as_text(data[name].combine_chunks()) for name in names]
        key = pa.chunked_array([pc.binary_join_element_wise(*parts, ", ")])
    if _has_distinct_hashes(key):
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


def _ends_in_totals(data: pa.Table, key_name: str) -> bool:
    if fold(str(data[key_name][-1].as_py())) not in _TOTAL_WORDS:
        return False
    numbers = (
        c for c in data.columns if pa.types.is_floating(c.type) or pa.types.is_integer(c.type)
    )
    pairs = ((column[-1].as_py(), pc.sum(column[:-1]).as_py()) for column in numbers)
    return any(last and rest and math.isclose(last, rest, rel_tol=1e-3) for last, rest in pairs)


def _has_distinct_hashes(key: pa.ChunkedArray) -> bool:
    """Proves the keys distinct. Sorting hashes is many times quicker than a table of texts."""
    hashes = np.concatenate([_hashes(as_text(chunk).drop_null()) for chunk in key.chunks])
    hashes.sort()
    return not (hashes[1:] == hashes[:-1]).any()


def _hashes(text: pa.Array) -> np.ndarray:
    """Of each cell's length and first 64 bytes, taken eight at a time."""
    raw = letters(text) + bytes(_HASHED_BYTES + 8)
    words = np.ndarray(len(raw) - 7, "<u8", raw, strides=(1,))
    lengths = pc.binary_length(text).to_numpy().astype(np.int64)
    starts = np.cumsum(lengths) - lengths
    hashes = lengths.astype(np.uint64) * _MULTIPLIER
    for skipped in range(0, min(lengths.max(initial=0), _HASHED_BYTES), 8):
        mixed = hashes ^ (words[starts + skipped] & _FIRST_BYTES[np.clip(lengths - skipped, 0, 8)])
        mixed *= _MULTIPLIER
        mixed ^= mixed >> np.uint64(32)
        hashes = np.where(lengths > skipped, mixed, hashes)  # Whatever its neighbours' lengths.
    return hashes
