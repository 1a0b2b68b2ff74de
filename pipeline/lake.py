"""The Parquet lake: one file per table, in a folder or at an fsspec URL."""

import json
import re
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import fsspec
import pyarrow as pa
import pyarrow.parquet as pq
import xxhash

from pipeline.problems import InputError, Problem, RunError, hide_passwords
from pipeline.tables.declare import Table

FORMAT_VERSION = 1
STUDIES = "studies"
_ROW_GROUP_ROWS = 16_384  # Small enough that a worker reads little beyond its own feeders.
_LARGE_ROW_GROUP_ROWS = 65_536  # No worker reads a large table.
_PARTIAL = ".partial"
_LEFTOVER = re.compile(r"\.[0-9a-f]{8}\.partial$")
_STAMP = "lake.json"
_REPEATING = (
    *("feeder_id", "conjunto_id", "scope_id", "category", "rate_group", "cause", "source_file"),
    *("month", "period", "breached", "message", "remedy"),
)


class Lake:
    """Tables and small JSON documents. Every write replaces its file whole or not at all."""

    def __init__(self, url: str | Path, owner: str | None = None) -> None:
        self.url, self.owner = str(url), owner
        self.shown_url = hide_passwords(self.url)
        try:
            self.fs, self.root = fsspec.core.url_to_fs(self.url)
        except (ImportError, ValueError) as error:
            remedy = "Correct it, or install its driver; for S3, Religa's `s3` extra."
            raise InputError(Problem("setting lake.url", str(error).rstrip("."), remedy)) from None
        self.is_local = "file" in self.fs.protocol

    def __reduce__(self) -> tuple[type, tuple[str, str | None]]:
        return Lake, (self.url, self.owner)

    def initialise(self) -> None:
        """Check the format version, take the lake over from any earlier run, and tidy it."""
        try:
            stamp = self.read_json(_STAMP)
        except Exception as error:  # Each storage driver has errors of its own.
            raise RunError(
                f"Could not open the lake at {self.shown_url}: {error}. Check that it can be "
                "reached. If it is damaged, delete it: the next run makes it again."
            ) from None
        if stamp and stamp["format_version"] > FORMAT_VERSION:
            found = f"the lake has format {stamp['format_version']}, newer than {FORMAT_VERSION}"
            raise InputError(Problem(self.shown_url, found, "Upgrade Religa."))
        files = self._files()
        leftovers = [file for file in files if _LEFTOVER.search(file)]
        if not stamp and len(files) > len(leftovers):
            found = "it holds files and is not a lake, and a run could overwrite them"
            raise InputError(Problem(self.shown_url, found, "Use an empty folder for the lake."))
        owner = uuid.uuid4().hex
        self.write_json(_STAMP, {"format_version": FORMAT_VERSION, "owner": owner})
        self.owner = owner
        for leftover in leftovers:
            self.fs.rm_file(leftover)

    def _files(self) -> list[str]:
        """Regional studies keep lakes of their own inside this one."""
        return [f for f in self.fs.find(self.root) if not f.startswith(f"{self.root}/{STUDIES}/")]

    def is_still_mine(self) -> bool:
        """False once another run has taken it over; object stores have no locks to prevent that."""
        return self.owner is None or (self.read_json(_STAMP) or {}).get("owner") == self.owner

    def require_mine(self) -> None:
        if not self.is_still_mine():
            raise RunError(
                f"Another run took over the lake at {self.shown_url}, so this one stops. "
                "Give each output folder a lake of its own."
            )

    def checksum(self, table: Table) -> str:
        digest = xxhash.xxh3_128()
        with self.fs.open(self.path(table), "rb") as file:
            while chunk := file.read(1 << 22):
                digest.update(chunk)
        return digest.hexdigest()

    def row_count(self, table: Table) -> int:
        with self.fs.open(self.path(table), "rb") as file:
            return int(pq.read_metadata(file).num_rows)

    def path(self, table: Table) -> str:
        """The table's file on `fs`."""
        return f"{self.root}/{table.name}.parquet"

    def read(
        self, table: Table, *, columns: Sequence[str] | None = None, filters: Any = None
    ) -> pa.Table:
        filesystem = None if self.is_local else self.fs
        return pq.read_table(
            self.path(table),
            columns=None if columns is None else list(columns),
            filters=filters,
            filesystem=filesystem,
            schema=table.schema,
            partitioning=None,
        )

    @contextmanager
    def writer(self, table: Table) -> Iterator[Callable[[Any], None]]:
        """Yield a function that appends rows. The old table stays until the block ends well."""
        group_rows = _LARGE_ROW_GROUP_ROWS if table.is_large else _ROW_GROUP_ROWS
        with (
            self.replacing(f"{table.name}.parquet") as file,
            pq.ParquetWriter(file, table.schema, **parquet_options(table)) as writer,
        ):
            yield lambda rows: writer.write_table(table.build(rows), group_rows)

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
            self.require_mine()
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
    names = [c.name for c in table.columns if c.choices or c.name in _REPEATING]
    return {"use_dictionary": names, "write_statistics": names, "compression": "snappy"}
