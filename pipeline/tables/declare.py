"""How a table is declared. Arrow types, checks and the reference page all come from here."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import pyarrow as pa

TEXT = pa.string()
NUMBER = pa.float64()
COUNT = pa.int64()
FLAG = pa.bool_()
DATE = pa.date32()
INSTANT = pa.timestamp("us", tz="UTC")


@dataclass(frozen=True)
class Column:
    """A column. A required one must be present in a user's table, with no empty cell."""

    name: str
    dtype: pa.DataType
    meaning: str
    unit: str = ""
    is_required: bool = False
    choices: tuple[str, ...] = ()
    minimum: float | None = None
    maximum: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """A table.

    Attributes
    ----------
    role
        Users supply an input; a result is published; a work table stays in the lake. An
        answer comes from an on-demand command, and a history gathers results across runs.
    key
        Columns that no two rows share.
    is_large
        It grows with customers or outages, so a run never keeps it in memory.
    """

    name: str
    role: Literal["input", "work", "result", "answer", "history"]
    one_row_is: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    is_large: bool = False

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and other.name == self.name

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        return f"Table({self.name})"

    @cached_property
    def schema(self) -> pa.Schema:
        return pa.schema(
            pa.field(c.name, c.dtype, metadata={"unit": c.unit} if c.unit else None)
            for c in self.columns
        )

    def column(self, name: str) -> Column:
        return self.columns[self.schema.names.index(name)]

    def empty(self) -> pa.Table:
        return self.schema.empty_table()

    def build(self, data: pa.Table | Mapping[str, Any] | Any) -> pa.Table:
        """Give an Arrow table, a data frame or a mapping of columns this table's schema.

        Absent columns and NaN become null. An undeclared column is a programming error.
        """
        if isinstance(data, pa.Table | pa.RecordBatch):
            data = dict(zip(data.column_names, data.columns, strict=True))
        given = {name: _as_arrow(values, self.column(name).dtype) for name, values in data.items()}
        rows = len(next(iter(given.values()))) if given else 0
        return pa.table(
            [given[c.name] if c.name in given else pa.nulls(rows, c.dtype) for c in self.columns],
            schema=self.schema,
        )

    def from_rows(self, rows: list[dict[str, Any]]) -> pa.Table:
        names = {name for row in rows for name in row}
        return self.build({name: [row.get(name) for row in rows] for name in names})


def _as_arrow(values: Any, dtype: pa.DataType) -> pa.Array | pa.ChunkedArray:
    if not isinstance(values, pa.Array | pa.ChunkedArray):
        values = pa.array(values, type=TEXT if dtype == TEXT else None, from_pandas=True)
    return values if values.type == dtype else values.cast(dtype)
