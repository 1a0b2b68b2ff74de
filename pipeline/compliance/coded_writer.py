"""Writing millions of rows whose text repeats, without ever spelling that text out."""

import base64
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.run import Run
from pipeline.tables.declare import TEXT, Table

_CODED = pa.dictionary(pa.int32(), TEXT)
_ROW_GROUP_ROWS = 262_144


@contextmanager
def coded_writer(run: Run, table: Table) -> Iterator[Callable[[dict[str, Any]], None]]:
    """As `Run.writer`, but all text except `customer_id` comes dictionary-encoded.

    Parquet stores it that way anyhow, and readers get plain text, as the table declares.
    """
    names = [c.name for c in table.columns if c.dtype == TEXT and c.name != "customer_id"]
    schema = pa.schema((c.name, _CODED if c.name in names else c.dtype) for c in table.columns)
    with (
        run.lake.replacing(f"{table.name}.parquet") as file,
        pq.ParquetWriter(
            file,
            schema,
            use_dictionary=names,
            write_statistics=["feeder_id"],
            compression="snappy",
            write_batch_size=16_384,
            store_schema=False,
        ) as writer,
    ):
        yield lambda rows: writer.write_table(pa.table(rows, schema=schema), _ROW_GROUP_ROWS)
        writer.add_key_value_metadata({"ARROW:schema": base64.b64encode(table.schema.serialize())})
    run.adopt(table)
