"""DuckDB over a run's tables, for joins and totals that may not fit in memory."""

import glob
from collections.abc import Iterator
from contextlib import contextmanager

import duckdb

from pipeline.run import Run
from pipeline.tables.declare import Table


@contextmanager
def connect(run: Run, *tables: Table, memory_mb: int = 1200) -> Iterator[duckdb.DuckDBPyConnection]:
    """A connection in the study's time zone, with a view of each table under its own name."""
    config: dict[str, str | bool | int | float | list[str]] = {
        "memory_limit": f"{memory_mb}MB",
        "temp_directory": str(run.scratch / "duckdb"),
        "autoinstall_known_extensions": False,
    }
    with duckdb.connect(config=config) as connection:
        connection.execute("SET enable_progress_bar = false")
        connection.execute("SET TimeZone = ?", [run.settings.time_zone])
        for table in tables:
            if not (table.is_large and run.has(table)):
                connection.register(table.name, run.read(table))
                continue
            # DuckDB needs a local file, and takes *, ? and [ in its path for a pattern.
            path = run.lake.path(table)
            if not run.lake.is_local:
                path = str(run.scratch / f"{table.name}.parquet")
                run.lake.fs.get_file(run.lake.path(table), path)
            connection.read_parquet(glob.escape(path), hive_partitioning=False).create_view(
                table.name
            )
        yield connection
