"""Reading a user's file as a declared table."""

import logging
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from engine.arrays import Indices
from pipeline.problems import InputError, Problem
from pipeline.settings import Settings
from pipeline.settings.sources import SourceSettings
from pipeline.sources import aneel
from pipeline.sources.convert import Records, convert
from pipeline.sources.delimited import TEXT_SUFFIXES, delimited_grid
from pipeline.sources.grid import Grid
from pipeline.sources.headings import header_score
from pipeline.sources.keys import Locator, check_key
from pipeline.sources.names import fold, table_names
from pipeline.sources.parquet import parquet_grid
from pipeline.sources.report import Report
from pipeline.sources.size_limits import refuse_oversized
from pipeline.sources.split_times import join_split_times
from pipeline.tables.declare import Table

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls")
SUFFIXES = (*TEXT_SUFFIXES, *WORKBOOK_SUFFIXES, ".parquet", ".csv.gz", ".csv.zip", ".zip")
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"


def table_files(folder: Path) -> dict[Path, str]:
    """The folder's files that could be tables, each with its name less the suffix."""
    stems = {}
    for path in sorted(folder.iterdir()) if folder.is_dir() else ():
        name = path.name.lower()
        suffix = next((suffix for suffix in SUFFIXES if name.endswith(suffix)), None)
        # Office and macOS leave lock files and shadows beside the real ones.
        if suffix and not name.startswith(("~", ".")) and not name.endswith(".gdb.zip"):
            stems[path] = name.removesuffix(suffix).removesuffix(suffix)  # Windows hides one.
    return stems


def find_file(folder: Path, table: Table) -> Path | None:
    """The folder's file for this table, if it has one. Raises `InputError` if it has two."""
    names = table_names(table)
    paths = [path for path, stem in table_files(folder).items() if fold(stem) in names]
    paths = [path for path in paths if not is_header_only(path)] or paths[:1]
    if len(paths) > 1:
        found = f"{' and '.join(path.name for path in paths)} both give the table {table.name}"
        raise InputError(Problem(folder, found, "Keep only one of them there."))
    return paths[0] if paths else None


def is_header_only(path: Path) -> bool:
    """As `religa init` leaves a table."""
    if path.suffix.lower() != ".csv" or not path.is_file() or path.stat().st_size > 10_000:
        return False
    return len(path.read_bytes().strip().splitlines()) == 1


def read_file(path: Path, table: Table, settings: Settings) -> pa.Table:
    """The whole file, checked against the declaration. Raises `InputError`; warnings are logged."""
    source, report = source_of(table, settings), Report()
    batches = list(read_records([path], table, source, report))
    data = pa.concat_tables([table.empty(), *(records.data for records in batches)])
    check_key(data, Locator(path, table, lambda: batches), report)
    if problems := report.problems:
        raise InputError(*problems)
    for remark in report.remarks.values():
        if remark.severity == "warning":
            logging.getLogger(__name__).warning("Warning: %s", remark.text)
    return data


def row_numbers(path: Path, table: Table, settings: Settings) -> Indices:
    """The row, as a spreadsheet shows it, of each record that `read_file` gives."""
    batches = read_records([path], table, source_of(table, settings), Report())
    return np.concatenate([np.zeros(0, np.int64), *(records.rows for records in batches)])


def source_of(table: Table, settings: Settings) -> SourceSettings:
    """The table's source, with the study's choices wherever it makes none."""
    source = settings.sources.get(table.name) if table.role == "input" else None
    source = source or SourceSettings()
    shared = {**dict(settings.files), "time_zone": settings.time_zone}
    return source.model_copy(update={k: v for k, v in shared.items() if not getattr(source, k)})


def read_records(
    paths: Sequence[Path],
    table: Table,
    source: SourceSettings,
    report: Report,
    conjunto_ids: Collection[str] = (),
) -> Iterator[Records]:
    """The files' rows, a batch at a time. Every problem goes to the report."""
    for path in paths:
        try:
            yield from convert_any(
                open_grid(path, table, source), table, source, report, conjunto_ids
            )
        except InputError as error:
            report.refuse(*error.problems)


def convert_any(
    grid: Grid, table: Table, source: SourceSettings, report: Report, conjunto_ids: Collection[str]
) -> Iterator[Records]:
    """As ANEEL's open data if it has those headings, and the user has not mapped them."""
    layout = aneel.layout_of(grid.header)
    if layout and layout.table == table and not source.columns:
        return aneel.convert_open_data(grid, layout, source, conjunto_ids, report)
    return convert(join_split_times(grid, table, source), table, source, report)


def open_grid(path: Path, table: Table, source: SourceSettings) -> Grid:
    """By what the file holds, since names mislead."""
    try:
        with path.open("rb") as file:
            start = file.read(16)
    except OSError as error:
        found = "it is a folder" if path.is_dir() else f"it cannot be opened ({error.strerror})"
        remedy = "Give a file's path, and close any program that holds the file."
        raise InputError(Problem(path, found, remedy)) from None
    refuse_oversized(path)
    suffix = path.suffix.lower()
    score = header_score(table, source, aneel.HEADINGS)
    if start.startswith(b"PAR1") or suffix == ".parquet":
        return parquet_grid(path)
    if start.startswith(b"SQLite format 3"):
        remedy = f'Name it as sources.{table.name}.url = "sqlite:///{path.name}".'
        raise InputError(Problem(path, "it is a SQLite database", remedy))
    if start.startswith((b"PK\3\4", _OLD_WORKBOOK)) and suffix != ".zip":
        from pipeline.sources.workbook import workbook_grid

        return workbook_grid(path, table, source, score)
    return delimited_grid(path, source, score)
