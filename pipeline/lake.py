"""The Parquet lake: one file per table, in a folder or at an fsspec URL."""

import json
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import fsspec
import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.problems import InputError, Problem
from pipeline.tables.declare import Table

FORMAT_VERSION = 1
_ROW_GROUP_ROWS = 65_536  # Small enough that a worker reads little beyond its own feeders.
_PARTIAL = ".partial"


class Lake:
    """Tables and small JSON documents. Every write replaces its file whole or not at all."""

    def __init__(self, url: str | Path) -> None:
        self.url = str(url)
        self.fs, self.root = fsspec.core.url_to_fs(self.url)
        self.is_local = "file" in self.fs.protocol

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return Lake, (self.url,)

    def initialise(self) -> None:
        """Stamp a new lake with the format version, or check an old one's and tidy it."""
        stamp = self.read_json("lake.json")
        if stamp is None:
            self.write_json("lake.json", {"format_version": FORMAT_VERSION})
        elif stamp["format_version"] > FORMAT_VERSION:
            found = f"the lake has format {stamp['format_version']}, newer than {FORMAT_VERSION}"
            raise InputError(Problem(self.url, found, "Upgrade Religa, or use another folder."))
        for leftover in self.fs.find(self.root):
            if leftover.endswith(_PARTIAL):
                self.fs.rm_file(leftover)

    def path(self, table: Table) -> str:
        """The table's file on `fs`."""
        return f"{self.root}/{table.name}.parquet"

    def read(
        self, table: Table, *, columns: Sequence[str] | None = None, filters: Any = None
    ) -> pa.Table:
        filesystem = None if self.is_local else self.fs
        return pq.read_table(
            self.path(table),
            columns=columns,
            filters=filters,
            filesystem=filesystem,
            schema=table.schema,
            partitioning=None,
        )

    @contextmanager
    def writer(self, table: Table) -> Iterator[Callable[[Any], None]]:
        """Yield a function that appends rows. The old table stays until the block ends well."""
        with (
            self.replacing(f"{table.name}.parquet") as file,
            pq.ParquetWriter(file, table.schema, **parquet_options(table)) as writer,
        ):
            yield lambda rows: writer.write_table(table.build(rows), _ROW_GROUP_ROWS)

    def read_json(self, name: str) -> Any:
        """The document, or None if there is none."""
        self.fs.invalidate_cache()
        try:
            return json.loads(self.fs.cat_file(f"{self.root}/{name}"))
        except FileNotFoundError:
            return None

    def write_json(self, name: str, document: Any) -> None:
        with self.replacing(name) as file:
            file.write(json.dumps(document).encode())

    def remove(self, name: str) -> None:
        with suppress(FileNotFoundError):
            self.fs.rm_file(f"{self.root}/{name}")

    @contextmanager
    def replacing(self, name: str) -> Iterator[Any]:
        """Yield a binary file that takes the name, relative to the lake, once it is complete."""
        final = f"{self.root}/{name}"
        partial = f"{final}.{uuid.uuid4().hex[:8]}{_PARTIAL}"
        self.fs.makedirs(final.rpartition("/")[0], exist_ok=True)
        try:
            with pa.OSFile(partial, "wb") if self.is_local else self.fs.open(partial, "wb") as file:
                yield file
            if self.is_local:
                Path(partial).replace(final)
            else:
                self.fs.mv(partial, final)
        except BaseException:
            with suppress(OSError):
                self.fs.rm_file(partial)
            raise


def parquet_options(table: Table) -> dict[str, Any]:
    """Dictionaries only where values repeat: building them for ids doubles the time to write."""
    repeating = ("feeder_id", "conjunto_id", "category", "rate_group", "cause", "message", "remedy")
    names = [c.name for c in table.columns if c.choices or c.name in repeating]
    return {"use_dictionary": names, "write_statistics": names, "compression": "snappy"}
