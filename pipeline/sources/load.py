"""One input table from its origin into the lake, unless the lake has it already."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any

import pyarrow as pa

from configs import CONFIGS
from pipeline.ahead import ahead
from pipeline.fingerprints import file_fingerprint, value_fingerprint
from pipeline.problems import InputError
from pipeline.run import Run
from pipeline.sources.convert import Records
from pipeline.sources.feeder_names import FeederNames
from pipeline.sources.files import convert_any, read_records
from pipeline.sources.grid import Grid
from pipeline.sources.keys import Locator, check_key
from pipeline.sources.names import VOCABULARY
from pipeline.sources.origins import Origin
from pipeline.sources.references import check_branches, checked_columns
from pipeline.sources.report import Remark, Report
from pipeline.sources.size_limits import refuse_oversized
from pipeline.sources.stamps import file_version
from pipeline.tables.network import BRANCHES, FEEDERS, LOADS
from pipeline.tables.records import LIMITS, OUTAGES

# These settle how a database is reached and how much is read, not what its rows mean.
_OPERATIONAL = {"retries", "retry_wait_s", "timeout_s", "look_back_days", "is_incremental"}


@cache
def _reader_fingerprint() -> str:
    """Of the readers alone: an upgrade of anything else is no reason to pull years of history."""
    files = [*Path(__file__).parent.glob("*.py"), *(CONFIGS / name for name in VOCABULARY)]
    return value_fingerprint([file_fingerprint(path) for path in sorted(files)])


class _RefusedError(Exception):
    """Leaves a writer without replacing the lake's table."""


@dataclass
class Loader:
    """Loads one table.

    Attributes
    ----------
    checked
        The columns that other tables refer to, if they were read now, with or without problems.
    fingerprint
        Of the files' bytes, or of the rows pulled.
    key
        Of all that the table's rows depend on.
    """

    run: Run
    origin: Origin

    def __post_init__(self) -> None:
        self.table, self.report = self.origin.table, Report()
        self.checked: pa.Table | None = None
        self.fingerprint = self.key = ""
        self.rows = 0
        self._stamp_name = f"ingest/{self.table.name}.json"
        feeders = self.run.read(FEEDERS, ["feeder_id", "name", "conjunto_id"])
        self._feeders = FeederNames(feeders) if self.table == OUTAGES and len(feeders) else None
        self._conjunto_ids: list[str] = []
        self._context: list[Any] = [_reader_fingerprint(), repr(self.table.columns)]
        if self.table in (OUTAGES, LIMITS):
            columns = feeders["conjunto_id"], self.run.read(LOADS, ["conjunto_id"])["conjunto_id"]
            self._conjunto_ids = sorted({i for c in columns for i in c.unique().to_pylist() if i})
            self._context += [self._conjunto_ids, feeders.select(["feeder_id", "name"])]
        read_again = (lambda: self._records(Report())) if self.origin.files else None
        self.locator = Locator(self.origin.place, self.table, read_again)

    def load(self) -> None:
        """Problems go to the report, and then the lake keeps its old table."""
        try:
            self._read_files() if self.origin.files else self._pull()
        except InputError as error:
            self.report.refuse(*error.problems)

    def _records(self, report: Report) -> Iterator[Records]:
        origin = self.origin
        return read_records(origin.files, self.table, origin.source, report, self._conjunto_ids)

    def _read_files(self) -> None:
        files = self.origin.files
        try:
            for path in files:
                refuse_oversized(path)
            prints = [file_fingerprint(path) for path in files]
        except OSError:
            prints = []  # The reader will say why.
        self.fingerprint = prints[0] if len(prints) == 1 else value_fingerprint(prints)
        if stamp := self._earlier([path.name for path in files], prints):
            self.rows = self.run.row_counts[self.table] = stamp["rows"]
            self._replay(stamp)
        else:
            self._store(ahead(self._matched(each).data for each in self._records(self.report)))

    def _pull(self) -> None:
        from pipeline.sources.pull import Bookmark, Pull  # SQLAlchemy and DuckDB load slowly.

        def convert(grid: Grid, report: Report) -> Iterator[Records]:
            batches = convert_any(grid, self.table, self.origin.source, report, self._conjunto_ids)
            return map(self._matched, batches)

        pull = Pull(self.run, self.origin, convert)
        stamp = self._earlier(pull.database.identity)
        self.report = pull.fetch(Bookmark(**stamp["bookmark"]) if stamp else None)
        if pull.cutoff:
            self._replay(stamp)
        self._store(pull.batches(), bookmark=asdict(pull.bookmark))
        if self.rows and not self.report.problems:
            self.fingerprint = self.run.lake.checksum(self.table)
            self.key = value_fingerprint([self.key, self.fingerprint])
            since = f" since {pull.cutoff:%Y-%m-%d}, of {self.rows:,}" if pull.cutoff else ""
            if self.table == OUTAGES:
                self.run.notes.append(f"Pulled {pull.fetched_rows:,} outage rows{since}.")
        elif not self.report.problems:
            message = f"{self.origin.place} gives no rows"
            self.report.remark(Remark("empty_query", message, "Check its query."))

    def _matched(self, records: Records) -> Records:
        if self._feeders is None:
            return records
        return Records(self._feeders.resolve(records.data), records.grid, records.rows)

    def _earlier(self, *identity: Any) -> Any:
        """The last load's stamp, if its inputs were these and its file is still the lake's."""
        settings = self.origin.source.model_dump(exclude=_OPERATIONAL)
        self.key = value_fingerprint([identity, settings, self._context])
        stamp = self.run.lake.read_json(self._stamp_name)
        is_same = stamp and stamp["key"] == self.key and stamp["file"] == self._file_version()
        # If the network file gave this table too, it has just replaced what the stamp describes.
        is_reusable = self.run.settings.lake.reuse and self.table not in self.run.row_counts
        return stamp if is_same and is_reusable else None

    def _file_version(self) -> str | None:
        return file_version(self.run.lake, self.run.lake.path(self.table))

    def _replay(self, stamp: Any) -> None:
        remarks = (Remark(**fields) for fields in stamp["remarks"])
        self.report.remarks |= {(remark.code, remark.subject): remark for remark in remarks}

    def _store(self, batches: Iterable[pa.Table], **extra: Any) -> None:
        """A table with no rows is not written: it is as if absent."""
        table, batches = self.table, iter(batches)
        if (first := next(batches, None)) is None:
            return
        columns = checked_columns(table) if table.is_large else table.schema.names
        held = []
        try:
            with self.run.writer(table) as append:
                for data in chain([first], batches):
                    self.rows += len(data)
                    held.append(data.select(columns))
                    append(data)
                self.checked = pa.concat_tables(held)
                check_key(self.checked, self.locator, self.report)
                if table == BRANCHES:
                    check_branches(self.checked, self.locator, self.report)
                if self.report.problems:
                    raise _RefusedError
        except _RefusedError:
            return
        if not table.is_large:
            self.run.keep(table, self.checked)
        remarks = [asdict(remark) for remark in self.report.remarks.values()]
        stamp = {"key": self.key, "file": self._file_version(), "rows": self.rows}
        self.run.lake.write_json(self._stamp_name, stamp | {"remarks": remarks, **extra})

    def share_matched(self) -> Remark | None:
        """How well outages fit the network's feeders, or limits its conjuntos."""
        if self._feeders and self.run.has(OUTAGES):
            return self._feeders.share_matched(self.run.read(OUTAGES, ["feeder_id"])["feeder_id"])
        if self.table == LIMITS and self.run.has(LIMITS) and self._conjunto_ids:
            given = set(self.run.read(LIMITS, ["conjunto_id"])["conjunto_id"].to_pylist())
            matched, total = len(given.intersection(self._conjunto_ids)), len(self._conjunto_ids)
            message = f"Limits: {matched:,} of the network's {total:,} conjuntos are matched"
            if matched == total:
                return Remark("conjuntos_matched", message, severity="info")
            return Remark("conjuntos_matched", message, "Give the others, by the network's ids.")
        return None
