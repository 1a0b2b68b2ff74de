"""Which of a user's columns is which declared column."""

import difflib
import re
from collections import defaultdict
from collections.abc import Sequence

from pipeline.problems import InputError, Problem
from pipeline.settings.sources import SourceSettings
from pipeline.sources import size_limits
from pipeline.sources.grid import Grid, HeaderScore
from pipeline.sources.names import column_names, fold, given_columns, plain
from pipeline.sources.report import Remark, Report, quoted
from pipeline.tables.declare import Column, Table
from pipeline.tables.records import TRAIL

_ALIKE = 0.85
_UNITS: tuple[str, ...] = (
    "",
    "m",
    "metros",
    "meters",
    "metres",
    "mi",
    "miles",
    "ft",
    "min",
    "minutes",
)
_UNITS += ("minutos", "s", "w", "mw", "kva", "mva", "mwh", "km", "perkm", "porkm", "kmano")
_INDEX_HEADINGS = ("indexlevel0", "unnamed0")  # Left by pandas.


def header_score(table: Table, source: SourceSettings, also: set[str]) -> HeaderScore:
    """Counts the headings in a row that mean something for this table."""
    known = {*column_names(table), *map(fold, source.columns.values()), *also} - {""}
    return lambda row: len(known.intersection(map(fold, row)))


def match_headings(
    grid: Grid, table: Table, source: SourceSettings, report: Report
) -> dict[str, int]:
    """The position of each declared column that the grid has. What is amiss is reported."""
    if len(grid.header) > size_limits.MAX_COLUMNS:
        found = f"it has {len(grid.header):,} columns"
        raise size_limits.too_large(grid.place, found, f"{size_limits.MAX_COLUMNS:,}")
    if not any(grid.header):
        wanted = ", ".join(c.name for c in table.columns if c.is_required)
        remedy = f"Give it a header row with {wanted}, or remove it."
        raise InputError(Problem(grid.place, "it is empty", remedy))

    stated = grid.columns or source.columns
    claims = _claims(grid, table, stated, source.ignore)
    positions = {name: claimed[0] for name, claimed in claims.items()}
    for name, claimed in claims.items():
        if len(claimed) > 1:
            found = f"{' and '.join(quoted(grid.header[p]) for p in claimed)} are both {name}"
            remedy = f"Remove one, or choose with sources.{table.name}.columns.{name}."
            report.refuse(Problem(grid.place, found, remedy, grid.header_row, name))
        elif name not in stated and name not in source.scale:
            _state_caveat(grid, table, name, grid.header[claimed[0]], report)

    translated = [
        f"{quoted(grid.header[p])} as {name}"
        for name, p in positions.items()
        if name not in stated and not fold(grid.header[p]).startswith(fold(name))
    ]
    if translated:
        message = f"{grid.name}: read {', '.join(translated)}"
        remedy = f"If one is wrong, map or ignore it under sources.{table.name}."
        report.remark(Remark("heading_translated", message, remedy, grid.name, severity="info"))

    taken = {position for claimed in claims.values() for position in claimed}
    ignored = {*map(fold, source.ignore), *(fold(c.name) for c in TRAIL), *_INDEX_HEADINGS}
    unknown = [h for p, h in enumerate(grid.header) if h and p not in taken]
    unknown = [heading for heading in unknown if fold(heading) not in ignored]
    for column in given_columns(table):
        if column.name not in positions:
            _report_absent(grid, table, column, stated.get(column.name), unknown, report)
    if unknown:
        message = f"{grid.name}: not read, since {table.name} has no such column: "
        message += ", ".join(map(quoted, unknown))
        remedy = f"Map each under sources.{table.name}.columns, or list it in its `ignore`."
        report.remark(Remark("unknown_column", message, remedy, grid.name))
    return positions


def _claims(
    grid: Grid, table: Table, stated: dict[str, str], ignore: Sequence[str]
) -> dict[str, list[int]]:
    """For each column, the headings with the best claim: mapped, then by its name, then by any."""
    claims: dict[str, list[int]] = defaultdict(list)
    for name, heading in stated.items():
        for spell in (str, plain, fold):
            if same := [p for p, h in enumerate(grid.header) if spell(h) == spell(heading)]:
                claims[name] = same
                break
    spoken_for = {*map(fold, stated.values()), *map(fold, ignore)}
    names = column_names(table)
    for position, heading in enumerate(map(fold, grid.header)):
        if heading in names and heading not in spoken_for and names[heading][0] not in stated:
            claims[names[heading][0]].append(position)
    return {
        name: [p for p in claimed if fold(grid.header[p]) == fold(name)] or claimed
        for name, claimed in claims.items()
    }


def _state_caveat(grid: Grid, table: Table, name: str, heading: str, report: Report) -> None:
    if caveat := column_names(table)[fold(heading)][1]:
        message = f"{grid.name}: column {quoted(heading)} {caveat}"
        remedy = f"If that is right, call it {name}; if not, see sources.{table.name}.scale."
        report.remark(Remark("assumed_meaning", message, remedy, f"{grid.name} {name}"))


def _report_absent(
    grid: Grid, table: Table, column: Column, stated: str | None, unknown: list[str], report: Report
) -> None:
    """Refuse a column that is needed, or misspelt. A heading so explained leaves `unknown`."""
    name, setting = column.name, f"sources.{table.name}"
    headings = ", ".join(map(quoted, [heading for heading in grid.header if heading][:25]))
    if stated:
        found = f"there is no column {quoted(stated)} among {headings}"
        remedy = f"Correct {setting}.columns.{name}."
    elif alike := _misspelling(table, column, unknown):
        unknown.remove(alike)
        found = f"there is no such column, but {name} is missing"
        unit = f", in {column.unit} (see {setting}.scale)" if column.unit else ""
        remedy = f"Call it {name}{unit}; or, if it is something else, list it in {setting}.ignore."
        name = alike
    elif column.is_required:
        found = f"this column is missing; the headings are {headings}"
        remedy = f"Add it, or name yours in {setting}.columns.{name}."
    else:
        return
    report.refuse(Problem(grid.place, found, remedy, grid.header_row, name))


def _misspelling(table: Table, column: Column, unknown: list[str]) -> str | None:
    """An unknown heading that is nearly this column's, or is this column's in another unit."""
    meanings = {name: meant for name, (meant, _) in column_names(table).items()}
    names = [name for name, meant in meanings.items() if meant == column.name]
    stems = [name.removesuffix(fold(column.unit)) for name in names] if column.unit else []
    for heading in unknown:
        folded = fold(heading)
        closest = difflib.get_close_matches(folded, meanings, 1, _ALIKE)
        is_close = bool(closest) and closest[0] in names
        is_shuffled = sorted(folded) == sorted(fold(column.name))
        has_other_unit = any(folded == stem + unit for stem in stems for unit in _UNITS)
        has_other_unit |= fold(re.sub(r"[(\[].*", "", heading)) in (*names, *filter(None, stems))
        is_close &= not folded.startswith(("nome", "desc"))  # What goes with a code, not the code.
        if is_close or is_shuffled or has_other_unit:
            return heading
    return None
