"""Times whose date is in one column and whose clock is in another."""

from collections.abc import Iterator
from dataclasses import replace

import pyarrow.compute as pc

from pipeline.settings.sources import SourceSettings
from pipeline.sources.grid import Batch, Grid, Wanted
from pipeline.sources.names import column_names, fold
from pipeline.sources.report import Report
from pipeline.sources.text import as_text, tidy
from pipeline.tables.declare import INSTANT, TEXT, Table


def join_split_times(grid: Grid, table: Table, source: SourceSettings) -> Grid:
    """Join `data_inicio` with `hora_inicio` and the like, and any pair mapped as `day + hour`."""
    folded = [fold(heading) for heading in grid.header]
    names = column_names(table)
    header, columns = list(grid.header), dict(grid.columns or source.columns)
    clocks: dict[int, int] = {}  # The clock's position, by the date's.
    for name in (column.name for column in table.columns if column.dtype == INSTANT):
        if name in columns:
            pairs = [[fold(part) for part in columns[name].split(" + ")]]
        else:
            hours = [h for h in folded if h.startswith("hora") and names.get(h, ("",))[0] == name]
            pairs = [[hour.replace("hora", "data", 1), hour] for hour in hours]
        for pair in pairs:
            if len(pair) == 2 and all(folded.count(part) == 1 for part in pair):
                day, clock = map(folded.index, pair)
                clocks[day] = clock
                columns[name] = header[day] = f"{grid.header[day]} + {grid.header[clock]}"
    if not clocks:
        return grid
    # One date may serve two clocks; then the end's day is unknown, and the mapping is refused.
    kept = [position for position in range(len(header)) if position not in clocks.values()]

    def batches(wanted: Wanted, report: Report) -> Iterator[Batch]:
        theirs = {kept[position]: dtype for position, dtype in wanted.items()}
        parts = {part: TEXT for day in clocks if day in theirs for part in (day, clocks[day])}
        for batch in grid.batches(theirs | parts, report):
            cells = dict(batch.columns)
            for day in parts.keys() & clocks.keys():
                date, clock = (as_text(tidy(cells[part])) for part in (day, clocks[day]))
                date = pc.replace_substring_regex(date, "[ T]00:00:00$", "")
                cells[day] = pc.binary_join_element_wise(date, clock, " ")
            yield Batch({position: cells[kept[position]] for position in wanted}, batch.rows)

    return replace(grid, header=[header[p] for p in kept], batches=batches, columns=columns)
