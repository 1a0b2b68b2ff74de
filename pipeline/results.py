"""Reading a run's published results."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.lake import FORMAT_VERSION
from pipeline.manifest import MANIFEST
from pipeline.problems import InputError, Problem
from pipeline.tables import all_tables
from pipeline.tables.declare import Table

DASHBOARD_FOLDER = "bi"


class Results:
    """One run's tables. Opened from an output folder, it stays on the run that was then latest."""

    def __init__(self, folder: Path | str) -> None:
        folder = Path(folder)
        self.folder = (folder if (folder / MANIFEST).exists() else folder / "latest").resolve()
        if not holds_results(folder):
            remedy = "Give the --out folder of `religa run`, or a folder under its runs/."
            raise InputError(Problem(folder, "it holds no results", remedy))
        self.manifest: dict[str, Any] = json.loads((self.folder / MANIFEST).read_bytes())
        if self.manifest["format_version"] > FORMAT_VERSION:
            raise InputError(Problem(folder, "a newer release wrote it", "Upgrade Religa."))

    def has(self, table: Table | str) -> bool:
        """Whether the run gave this table any rows."""
        return self.manifest["tables"].get(_declared(table).name, 0) > 0

    def read(
        self, table: Table | str, columns: Sequence[str] | None = None, *, filters: Any = None
    ) -> pa.Table:
        """The table; empty if its stage was skipped."""
        table = _declared(table)
        is_history = table.role == "history"
        path = self.folder / (DASHBOARD_FOLDER if is_history else "") / f"{table.name}.parquet"
        if not (path.exists() if is_history else self.has(table)):
            return table.empty().select(columns or table.schema.names)
        return pq.read_table(
            path,
            columns=columns and list(columns),
            filters=filters,
            schema=table.schema,
            partitioning=None,
        )


def holds_results(folder: Path) -> bool:
    return (folder / MANIFEST).exists() or (folder / "latest" / MANIFEST).exists()


def _declared(table: Table | str) -> Table:
    return all_tables()[table] if isinstance(table, str) else table
