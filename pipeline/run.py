"""The state that a run's stages share."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import pyarrow as pa

from pipeline.feeder_rows import Feeder, split_by_feeder
from pipeline.jobs import Executor
from pipeline.lake import Lake
from pipeline.selection import Selection
from pipeline.settings import Settings
from pipeline.study import Study
from pipeline.tables.declare import Table


def _ignore_progress(label: str, done: int, total: int) -> None:
    """The default listener."""


@dataclass
class Run:
    """One run of a study. Stages pass tables through it.

    Attributes
    ----------
    scratch
        A local folder for temporary files, removed when the run ends.
    feeder_ids
        The selected feeders, sorted; known after `validate`.
    failures
        The reason of each feeder that failed.
    skipped, notes
        Lines for the summary: what was left out and what would enable it; headline facts.
    inputs
        A fingerprint of each input, for the manifest.
    out
        The output folder; None for a run that publishes nothing.
    """

    study: Study
    lake: Lake
    scratch: Path
    selection: Selection = field(default_factory=Selection)
    executor: Executor | None = None
    on_progress: Callable[[str, int, int], None] = _ignore_progress
    started: datetime = field(default_factory=lambda: datetime.now().astimezone())
    until: str | None = None
    out: Path | None = None
    feeder_ids: list[str] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)
    computed: set[str] = field(default_factory=set)
    skipped: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    findings: list[pa.Table] = field(default_factory=list)
    inputs: dict[str, str] = field(default_factory=dict)
    stage_seconds: dict[str, float] = field(default_factory=dict)
    fan_out_seconds: dict[str, float] = field(default_factory=dict)
    row_counts: dict[Table, int] = field(default_factory=dict)
    fingerprints: dict[Table, dict[str, str]] = field(default_factory=dict)
    _in_memory: dict[Table, pa.Table] = field(default_factory=dict)

    @property
    def settings(self) -> Settings:
        return self.study.settings

    @property
    def run_date(self) -> date:
        local = self.started.astimezone(ZoneInfo(self.settings.time_zone))
        return self.settings.run_date or local.date()

    @property
    def run_id(self) -> str:
        """When it started, in UTC, so that ids sort in order."""
        return self.started.astimezone(UTC).strftime("%Y%m%dT%H%M%S-%f")

    @property
    def is_partial(self) -> bool:
        return self.until is not None or not self.selection.is_everything

    @property
    def results_folder(self) -> Path:
        """Where `export` gathers the results until they are published."""
        return self.scratch / "results"

    @property
    def live_feeder_ids(self) -> list[str]:
        """The selected feeders that have not failed."""
        return [feeder_id for feeder_id in self.feeder_ids if feeder_id not in self.failures]

    def has(self, table: Table) -> bool:
        """Whether this run gave the table any rows. What earlier runs left does not count."""
        return self.row_counts.get(table, 0) > 0

    def read(self, table: Table, columns: Sequence[str] | None = None) -> pa.Table:
        """The table as this run wrote it; empty if it did not."""
        if table in self.row_counts and table not in self._in_memory:
            return self.lake.read(table, columns=columns)
        data = self._in_memory.get(table, table.empty())
        return data if columns is None else data.select(columns)

    def write(self, table: Table, rows: Any) -> None:
        """Store an Arrow table, a data frame or a mapping of columns. Results get published."""
        data = table.build(rows)
        with self.writer(table) as append:
            append(data)
        self.keep(table, data)

    @contextmanager
    def writer(self, table: Table) -> Iterator[Callable[[Any], None]]:
        """As `write`, a chunk at a time, for tables beyond memory."""
        counts = []

        with self.lake.writer(table) as append:

            def append_counting(rows: Any) -> None:
                data = table.build(rows)
                counts.append(data.num_rows)
                append(data)

            yield append_counting
        self.row_counts[table] = sum(counts)
        self._in_memory.pop(table, None)
        self.fingerprints.pop(table, None)

    def keep(self, table: Table, data: pa.Table) -> None:
        """Take as this run's a table whose file in the lake already holds these rows."""
        self.row_counts[table] = data.num_rows
        if not table.is_large:
            self._in_memory[table] = data

    def adopt(self, table: Table) -> None:
        """As `keep`, for whatever rows the file holds."""
        if table.is_large:
            self.row_counts[table] = self.lake.row_count(table)
        else:
            self.keep(table, self.lake.read(table).combine_chunks())

    def forget(self, *tables: Table) -> None:
        """Free the memory of tables that later stages seldom need. They can still be read."""
        for table in tables:
            self._in_memory.pop(table, None)

    def feeders(self, tables: Sequence[Table], feeder_ids: list[str] | None = None) -> list[Feeder]:
        """Feeders' rows in this process; by default those of the live feeders."""
        wanted = self.live_feeder_ids if feeder_ids is None else feeder_ids
        return split_by_feeder({table: self.read(table) for table in tables}, wanted)

    def flag(self, findings: pa.Table) -> None:
        """Add rows to `data_quality`; see `Finding.rows`."""
        self.findings.append(findings)
