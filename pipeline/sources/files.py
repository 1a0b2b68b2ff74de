"""Reading a user's file as a declared table."""

from pathlib import Path

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from pipeline.settings import Settings
from pipeline.tables.declare import Table

SUFFIXES = (".csv", ".parquet")


def find_file(folder: Path, table: Table) -> Path | None:
    """The folder's file for this table, if it has one."""
    return next((f for s in SUFFIXES if (f := folder / f"{table.name}{s}").exists()), None)


def read_file(path: Path, table: Table, settings: Settings) -> pa.Table:
    """The whole file, checked against the declaration. Raises `InputError`."""
    if path.suffix == ".parquet":
        return table.build(pq.read_table(path))
    options = pyarrow.csv.ConvertOptions(
        column_types=table.schema, null_values=[""], strings_can_be_null=True
    )
    return table.build(pyarrow.csv.read_csv(path, convert_options=options))
