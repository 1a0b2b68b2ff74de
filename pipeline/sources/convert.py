"""A grid as batches of a declared table."""

from collections.abc import Iterator
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.arrays import Indices
from pipeline.ahead import ahead
from pipeline.problems import Problem
from pipeline.settings.sources import SourceSettings
from pipeline.sources import size_limits
from pipeline.sources.cells import Cells, Context
from pipeline.sources.conventions import Conventions
from pipeline.sources.grid import Batch, Grid
from pipeline.sources.headings import match_headings
from pipeline.sources.names import fold
from pipeline.sources.report import Remark, Report
from pipeline.sources.text import NO_TEXT, as_text, flags, tidy
from pipeline.tables.declare import INSTANT, TEXT, Table

_PORTUGUESE = ("inicio", "fim", "termino", "alimentador", "ocorrencia", "interrupcao", "hora")
_ENOUGH_TO_JUDGE = 20


@dataclass(frozen=True)
class Records:
    """Rows of a declared table, and where each was."""

    data: pa.Table
    grid: Grid
    rows: Indices


def convert(grid: Grid, table: Table, source: SourceSettings, report: Report) -> Iterator[Records]:
    """Every row that is not blank. Cells that are refused are null, and are in the report."""
    positions = match_headings(grid, table, source, report)
    if not positions:
        return
    wanted = {position: table.column(name).dtype for name, position in positions.items()}
    unnamed = [] if grid.is_query else [p for p, heading in enumerate(grid.header) if not heading]
    is_brazilian = grid.usual_mark == "," or any(
        word in fold(heading) for heading in grid.header for word in _PORTUGUESE
    )
    conventions = Conventions(grid, wanted, source, is_brazilian, report)
    zone = ZoneInfo(source.time_zone or "UTC")
    context = Context(grid, table, source, zone, conventions, report)
    limit = size_limits.MAX_ROWS if table.is_large else size_limits.MAX_ROWS_IN_MEMORY
    count = 0
    times = {name: [0, 0] for name in positions if table.column(name).dtype == INSTANT}

    batches = grid.batches(wanted | dict.fromkeys(unnamed, TEXT), report)
    for written in batches if grid.is_query else ahead(batches):
        batch = Batch({p: tidy(cells) for p, cells in written.columns.items()}, written.rows)
        _mention_unnamed(grid, [p for p in unnamed if _has_any(batch.columns.pop(p))], report)
        batch = batch if grid.is_query else _without_filler(batch, grid)
        if (count := count + len(batch.rows)) > limit:
            raise size_limits.too_large(grid.place, "it has too many rows", f"{limit:,}")
        if len(batch.rows):
            data = _convert_batch(context, positions, batch)
            for name, tally in times.items():
                tally[0] += len(data) - batch.columns[positions[name]].null_count
                tally[1] += len(data) - data[name].null_count
            yield Records(data, grid, batch.rows)

    for name, (given, read) in times.items():
        if given >= _ENOUGH_TO_JUDGE and not read:
            found = f"none of its {given:,} cells can be read as a date and time"
            remedy = "Give both in one column, as 2025-03-31 14:30 or 31/03/2025 14:30."
            report.refuse(Problem(grid.place, found, remedy, None, grid.header[positions[name]]))


def _has_any(cells: pa.Array) -> bool:
    return bool(cells.null_count < len(cells))


def _mention_unnamed(grid: Grid, positions: list[int], report: Report) -> None:
    for position in positions:
        subject = f"{grid.name}: column {position + 1}"
        if ("unnamed_column", subject) not in report.remarks:
            message = f"{subject} has values but no heading, and is not read"
            report.remark(Remark("unnamed_column", message, "Name it, or remove it.", subject))


def _without_filler(batch: Batch, grid: Grid) -> Batch:
    """Drop blank rows, and the header where joined files or printed pages repeat it."""
    is_filler = np.zeros(len(batch.rows), np.bool_)
    if all(cells.null_count for cells in batch.columns.values()):
        is_filler = np.all([flags(cells.is_null()) for cells in batch.columns.values()], axis=0)
    is_header = np.ones(len(batch.rows), np.bool_)
    for position, cells in batch.columns.items():
        is_header &= cells.type == TEXT and flags(pc.equal(cells, grid.header[position]))
        if not is_header.any():
            break
    is_filler |= is_header
    return batch.where(~is_filler) if is_filler.any() else batch


def _convert_batch(context: Context, positions: dict[str, int], batch: Batch) -> pa.Table:
    grid, table = context.grid, context.table
    record_ids = None
    if grid.is_query and table.columns[0].name in positions:
        record_ids = batch.columns[positions[table.columns[0].name]]
    cells = {
        c.name: Cells(context, c, grid.header[p], batch.columns[p], batch.rows, record_ids)
        for c in table.columns
        if (p := positions.get(c.name)) is not None
    }
    values = {name: column.convert() for name, column in cells.items()}
    for name in {"end", "located"} & set(values):
        if "start" in values and (later_us := cells[name].later_us) is not None:
            is_before = flags(pc.less(values[name], values["start"]))
            values[name] = pc.if_else(is_before, pa.array(later_us, INSTANT), values[name])
    if "unreadable" in table.schema.names:
        values["unreadable"] = _unreadable(list(cells.values()))
        if not grid.is_query:
            values["source_file"] = pa.repeat(pa.scalar(grid.name, TEXT), len(batch.rows))
            values["source_row"] = batch.rows
    return table.build(values)


def _unreadable(columns: list[Cells]) -> pa.Array:
    """As `start: '31/02/2024'; end: 'soon'`."""
    told = pa.nulls(len(columns[0].rows), TEXT)
    for cells in columns:
        if cells.is_unread.any():
            text = pc.if_else(cells.is_unread, as_text(cells.written), NO_TEXT)
            piece = pc.binary_join_element_wise(f"{cells.column.name}: '", text, "'", "")
            told = pc.coalesce(pc.binary_join_element_wise(told, piece, "; "), told, piece)
    return told
