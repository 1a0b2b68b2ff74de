"""Pulling a table from its database: whole, or only the records of the look-back window.

Rows are gathered in a scratch file and reach the lake only when all have come. They are sorted by
time and then by every column, so the table is the same from any database and by either way.
"""

import glob
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import tenacity

from pipeline.lake import parquet_options
from pipeline.problems import InputError, RunError
from pipeline.run import Run
from pipeline.sources.convert import Records
from pipeline.sources.database import Database, LostConnectionError
from pipeline.sources.grid import Batch, Grid, Wanted
from pipeline.sources.headings import match_headings
from pipeline.sources.origins import Origin
from pipeline.sources.report import Remark, Report
from pipeline.sources.text import flags, matches
from pipeline.sources.times import EARLIEST
from pipeline.sql import connect
from pipeline.tables.declare import TEXT

TIME_COLUMNS = {"outages": "start", "switching": "time"}
_ROW_GROUP_ROWS = 65_536
_SORT_MEMORY_MB = 700
_ZONE_MARGIN = timedelta(days=2)  # Wider than any gap between the database's clock and UTC.

Converter = Callable[[Grid, Report], Iterator[Records]]


@dataclass
class Bookmark:
    """What a pull leaves for the next.

    Attributes
    ----------
    form
        How the database holds the time, `native` or `iso`; None if it cannot be compared.
    newest
        The latest time pulled, in ISO form.
    """

    heading: str | None = None
    form: str | None = None
    newest: str | None = None


class Pull:
    """One table's pull. Call `fetch`, and if its report is clean, store `batches`."""

    def __init__(self, run: Run, origin: Origin, convert: Converter) -> None:
        self.run, self.table, self.source = run, origin.table, origin.source
        self.database = Database(self.table.name, self.source, run.study)
        self.bookmark = Bookmark()
        self.cutoff: datetime | None = None
        self.fetched_rows = 0
        self._convert = convert
        self._time = TIME_COLUMNS.get(self.table.name)
        self._staged = run.scratch / f"pulled-{self.table.name}.parquet"
        self._forms: set[str | None] = set()

    def fetch(self, earlier: Bookmark | None) -> Report:
        """`earlier` belongs to the rows in the lake. Raises `RunError` if all tries fail."""
        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(LostConnectionError),
            stop=tenacity.stop_after_attempt(self.source.retries + 1),
            wait=tenacity.wait_exponential(self.source.retry_wait_s, max=300),
            reraise=True,
        )
        try:
            return retrying(lambda: (earlier and self._window(earlier)) or self._whole())
        except LostConnectionError as error:
            tries = self.source.retries + 1
            raise RunError(
                f"{self.database.place}: the database did not answer in {tries} "
                f"{'try' if tries == 1 else 'tries'}: {error}. "
                "Run again when it is back; the lake and the last results are intact."
            ) from None

    def _whole(self) -> Report:
        self.cutoff, self.bookmark = None, Bookmark()
        report, _ = self._stage(self.database.query, {})
        if (
            self._time
            and self.source.is_incremental
            and self.fetched_rows
            and not self.bookmark.form
        ):
            message = f"{self.database.place} is pulled whole: its times cannot be compared in SQL"
            remedy = f"Make the query give {self._time} as a timestamp or as ISO text."
            report.remark(Remark("whole_pull", message, remedy, severity="info"))
        return report

    def _window(self, earlier: Bookmark) -> Report | None:
        """None where the window will not do, and all must be pulled."""
        if not (self.source.is_incremental and earlier.heading and earlier.form and earlier.newest):
            return None
        # A mistyped year must not push the window into the future.
        newest = min(datetime.fromisoformat(earlier.newest), self.run.started)
        if self.source.look_back_days >= (newest - EARLIEST.replace(tzinfo=UTC)).days:
            return None
        self.cutoff = newest - timedelta(days=self.source.look_back_days)
        self.bookmark = replace(earlier, newest=None)
        since = datetime.combine((self.cutoff - _ZONE_MARGIN).date(), datetime.min.time())
        bounds: dict[str, Any] = {"religa_earliest": EARLIEST, "religa_since": since}
        if earlier.form == "iso":
            bounds = {name: date.isoformat(moment) for name, moment in bounds.items()}

        rows = f"FROM (\n{self.database.query}\n) religa_rows"
        time = f"religa_rows.{self.database.quote(earlier.heading)}"
        is_old = f"{time} >= :religa_earliest AND {time} < :religa_since"
        is_recent = f"{time} >= :religa_since OR {time} < :religa_earliest OR {time} IS NULL"
        try:
            old_rows = self.database.scalar(f"SELECT COUNT(*) {rows} WHERE {is_old}", bounds)
            report, margin_rows = self._stage(f"SELECT * {rows} WHERE {is_recent}", bounds)
        except InputError:
            return None  # Not every query can be a subquery.
        # A record added to or taken from the older ones, or moved across the line, shows here.
        kept_rows = sum(map(len, self._kept([self._time])))
        is_whole = old_rows + margin_rows == kept_rows and self.bookmark.form
        return report if is_whole and self.bookmark.newest else None

    def _stage(self, statement: str, parameters: dict[str, Any]) -> tuple[Report, int]:
        """Write the rows from the cutoff on to the scratch file, and count those before it."""
        report, margin_rows, newest = Report(), 0, []
        self.fetched_rows, self._forms = 0, set()
        options = parquet_options(self.table)
        with (
            self.database.grid(statement, parameters) as grid,
            pq.ParquetWriter(self._staged, self.table.schema, **options) as staged,
        ):
            for records in self._convert(self._watching(grid), report):
                data = records.data
                if self.cutoff:
                    data = data.filter(~self._is_old(data))
                    margin_rows += len(records.data) - len(data)
                if self._time:
                    newest.append(pc.max(data[self._time]).as_py())
                staged.write_table(data)
                self.fetched_rows += len(data)
                self.run.on_progress(f"ingest: {self.table.name}", 0, 1)
        latest = max(filter(None, newest), default=None)
        self.bookmark.newest = latest.isoformat() if latest else None
        # MySQL gives its zero dates as text, among native ones.
        self.bookmark.form = next((f for f in (None, "native", "iso") if f in self._forms), None)
        return report, margin_rows

    def _watching(self, grid: Grid) -> Grid:
        """The same grid, noting how its time column is stored."""
        position = match_headings(grid, self.table, self.source, Report()).get(self._time or "")
        if position is None:
            return grid
        self.bookmark.heading = grid.header[position]

        def batches(wanted: Wanted, report: Report) -> Iterator[Batch]:
            for batch in grid.batches(wanted, report):
                if position in wanted and len(cells := batch.columns[position].drop_null()):
                    self._forms |= _forms(cells)
                yield batch

        return replace(grid, batches=batches)

    def _is_old(self, data: pa.Table | pa.RecordBatch) -> Any:
        return flags(pc.less(data[self._time], self.cutoff))

    def _kept(self, columns: list[Any] | None = None) -> Iterator[pa.RecordBatch]:
        """The lake's rows from before the window."""
        lake = self.run.lake
        with lake.fs.open(lake.path(self.table)) as file:
            for batch in pq.ParquetFile(file, pre_buffer=False).iter_batches(columns=columns):
                yield batch.filter(self._is_old(batch))

    def batches(self) -> Iterator[pa.Table]:
        """The whole table, in pieces of one size, so that equal rows make an equal file."""
        held = self.table.empty()
        for batch in self._sorted():
            held = pa.concat_tables([held, self.table.build(batch)])
            while len(held) >= _ROW_GROUP_ROWS:
                yield held[:_ROW_GROUP_ROWS].combine_chunks()
                held = held[_ROW_GROUP_ROWS:]
        if len(held):
            yield held.combine_chunks()

    def _sorted(self) -> Iterator[pa.RecordBatch]:
        if self.cutoff:
            yield from self._kept()
        names = dict.fromkeys(
            [*filter(None, [self._time]), *self.table.key, *self.table.schema.names]
        )
        order = ", ".join(f'"{name}" NULLS LAST' for name in names)
        with connect(self.run, memory_mb=_SORT_MEMORY_MB) as duck:
            rows = duck.read_parquet(glob.escape(str(self._staged)), hive_partitioning=False)
            yield from rows.order(order).to_arrow_reader(_ROW_GROUP_ROWS)
        self._staged.unlink()


def _forms(cells: pa.Array) -> set[str | None]:
    if pa.types.is_temporal(cells.type):
        return {"native"}
    if cells.type != TEXT:
        return {None}
    # Text that is no date at all does not matter: `_window` counts the rows.
    is_iso = matches(cells, r"^\d{4}-\d\d-\d\d")
    has_others = matches(cells.filter(~is_iso), r"^\d").sum() > len(cells) / 2
    return {None} if has_others else {"iso"} if is_iso.any() else set()
