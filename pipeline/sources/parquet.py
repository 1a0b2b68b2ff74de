"""A user's Parquet file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from pipeline.problems import InputError, Problem
from pipeline.sources import size_limits
from pipeline.sources.grid import Batch, Grid, Wanted, cell_text
from pipeline.sources.report import Report
from pipeline.sources.text import map_distinct
from pipeline.tables.declare import INSTANT, NUMBER, TEXT

_BATCH_ROWS = 262_144


def parquet_grid(path: Path) -> Grid:
    with _open(path) as file:
        header = file.schema_arrow.names
        if (rows := file.metadata.num_rows) > size_limits.MAX_ROWS:
            raise size_limits.too_large(path, f"it has {rows:,} rows", f"{size_limits.MAX_ROWS:,}")

    def batches(wanted: Wanted, report: Report) -> Iterator[Batch]:
        row = 2  # As if it had a header, like the same table in any other format.
        not_times = [header[p] for p, dtype in wanted.items() if dtype != INSTANT]
        with _open(path) as file:
            for batch in file.iter_batches(_BATCH_ROWS, columns=[header[p] for p in wanted]):
                _check_dates(path, batch.select(not_times))
                columns = {p: _exact(batch[header[p]], dtype) for p, dtype in wanted.items()}
                yield Batch(columns, np.arange(row, row + len(batch)))
                row += len(batch)

    return Grid(path, header, None, batches, ".")


def _check_dates(path: Path, batch: pa.RecordBatch) -> None:
    """Parquet can hold dates, durations and time zones that no calendar has."""
    problems = []
    for name, cells in zip(batch.schema.names, batch.columns, strict=True):
        if not pa.types.is_temporal(cells.type):
            continue
        counts = cells.view(pa.int32() if cells.type.bit_width == 32 else pa.int64())
        extremes = pa.array(pc.min_max(counts).as_py().values(), counts.type)
        try:
            extremes.view(cells.type).to_pylist()
        except (OverflowError, ValueError, KeyError):
            found = f"it holds a {cells.type} beyond the years 1 to 9999, or in an unknown zone"
            remedy = "Check the column's type and unit, and export it again."
            problems.append(Problem(path, found, remedy, None, name))
    if problems:
        raise InputError(*problems)


def _exact(cells: pa.Array, dtype: pa.DataType) -> pa.Array:
    """Through their digits, so that 0.1 in single precision or as a decimal is still 0.1."""
    if cells.type in (pa.float16(), pa.float32()):
        return cells.cast(TEXT).cast(NUMBER)
    if pa.types.is_decimal(cells.type):
        is_id = dtype == TEXT
        return map_distinct(cells, cell_text, TEXT) if is_id else cells.cast(TEXT).cast(NUMBER)
    return cells


@contextmanager
def _open(path: Path) -> Iterator[pq.ParquetFile]:
    try:
        with pq.ParquetFile(path, pre_buffer=False) as file:
            yield file
    except (pa.ArrowException, OSError) as error:
        found = f"it cannot be read as Parquet ({str(error).strip().rstrip('.')})"
        raise InputError(Problem(path, found, "Export it again.")) from None
