"""One feeder's rows of each table, as NumPy arrays. Data frames are too slow to make per feeder."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from engine.arrays import Indices
from pipeline.tables.declare import FLAG, Table


def feeder_ranges(data: pa.Table) -> dict[str, slice]:
    """Where each feeder's rows are, in a table that keeps them together."""
    runs = pc.run_end_encode(data["feeder_id"].combine_chunks())
    ends = runs.run_ends.to_pylist()
    ranges = dict(zip(runs.values.to_pylist(), map(slice, [0, *ends], ends), strict=False))
    if len(ranges) != len(ends):
        raise ValueError("A table read by feeder must be sorted by feeder_id.")
    return ranges


def is_of_feeders(data: pa.Table, feeder_ids: Iterable[str | None]) -> pa.ChunkedArray:
    """A mask of the rows of these feeders; None among them takes the rows that name no feeder."""
    return pc.is_in(data["feeder_id"], pa.array(list(feeder_ids), pa.string()))


class FleetRows:
    """A table of many feeders. Each column is converted once, when first asked for."""

    def __init__(self, table: Table, data: pa.Table) -> None:
        self.table, self.data = table, data
        self.ranges = feeder_ranges(data)
        self._arrays: dict[tuple[str, bool], NDArray[Any]] = {}

    def array(self, name: str, *, is_coded: bool) -> NDArray[Any]:
        if (name, is_coded) not in self._arrays:
            column = self.data[name]
            if is_coded:
                choices = pa.array(self.table.column(name).choices)
                column = pc.index_in(column, choices).fill_null(-1).cast(pa.int64())
            elif column.type == FLAG:
                column = column.fill_null(False)
            self._arrays[name, is_coded] = column.to_numpy()
        return self._arrays[name, is_coded]


class Rows:
    """One feeder's part of a table. Empty cells are NaN, NaT, None or False, by type."""

    def __init__(self, fleet: FleetRows, feeder_id: str) -> None:
        self._fleet = fleet
        self._range = fleet.ranges.get(feeder_id, slice(0, 0))

    def __len__(self) -> int:
        return self._range.stop - self._range.start

    def __getitem__(self, name: str) -> NDArray[Any]:
        # A copy is writable, and Numba would compile every kernel again for read-only arrays.
        return self._fleet.array(name, is_coded=False)[self._range].copy()

    def codes(self, name: str) -> Indices:
        """Each value's position among the column's choices, or -1."""
        return self._fleet.array(name, is_coded=True)[self._range].copy()

    def to_arrow(self) -> pa.Table:
        return self._fleet.data[self._range]


class Feeder:
    """One feeder's inputs: `feeder[NETWORK_LOADS]["customers"]`."""

    def __init__(self, feeder_id: str, tables: Mapping[Table, FleetRows]) -> None:
        self.feeder_id = feeder_id
        self._tables = tables

    def __getitem__(self, table: Table) -> Rows:
        return Rows(self._tables[table], self.feeder_id)


def split_by_feeder(tables: Mapping[Table, pa.Table], feeder_ids: list[str]) -> list[Feeder]:
    fleet = {table: FleetRows(table, data) for table, data in tables.items()}
    return [Feeder(feeder_id, fleet) for feeder_id in feeder_ids]


def stack_feeders(table: Table, parts: Mapping[str, Mapping[str, Any]]) -> pa.Table:
    """Join the columns that each feeder produced, adding `feeder_id`.

    A value is an array, a list, or one value for all the feeder's rows.
    """
    counts = [_row_count(columns) for columns in parts.values()]
    filled = [(columns, n) for columns, n in zip(parts.values(), counts, strict=True) if n]
    stacked = {"feeder_id": pa.array(list(parts), pa.string()).take(_repeat_positions(counts))}
    for name in dict.fromkeys(name for columns, _ in filled for name in columns):
        stacked[name] = np.concatenate([_as_array(c.get(name), n) for c, n in filled])
    return table.build(stacked)


def _repeat_positions(counts: list[int]) -> Indices:
    return np.repeat(np.arange(len(counts)), np.array(counts, np.int64))


def _is_column(value: Any) -> bool:
    return isinstance(value, np.ndarray | list | tuple)


def _row_count(columns: Mapping[str, Any]) -> int:
    return next((len(value) for value in columns.values() if _is_column(value)), int(bool(columns)))


def _as_array(value: Any, count: int) -> NDArray[Any]:
    if isinstance(value, np.ndarray):
        return value.astype(object) if value.dtype.kind == "U" else value
    if _is_column(value):
        return np.array(value, object)
    return np.full(count, value, object if isinstance(value, str | None) else None)
