"""Where each input table of a study comes from."""

import difflib
import glob
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from pipeline.problems import InputError, Problem
from pipeline.settings.sources import SourceSettings
from pipeline.sources import aneel
from pipeline.sources.files import find_file, is_header_only, open_grid, source_of, table_files
from pipeline.sources.names import fold, given_columns, table_names
from pipeline.sources.report import Remark, Report
from pipeline.study import Study
from pipeline.tables import all_tables
from pipeline.tables.declare import COUNT, NUMBER, Table
from pipeline.tables.network import BRANCHES, FEEDERS, LOADS
from pipeline.tables.records import LIMITS, OUTAGES

NETWORK = (FEEDERS, BRANCHES, LOADS)


@dataclass(frozen=True)
class Origin:
    """A table's files; or, with none, its database."""

    table: Table
    source: SourceSettings
    files: tuple[Path, ...] = ()

    @property
    def place(self) -> Path | str:
        return self.files[0] if len(self.files) == 1 else f"sources.{self.table.name}"


def input_tables() -> list[Table]:
    """The network first: the others are read with its help."""
    inputs = [table for table in all_tables().values() if table.role == "input"]
    return [*NETWORK, *(table for table in inputs if table not in NETWORK)]


def find_origins(study: Study, report: Report) -> dict[Table, Origin | None]:
    """For each table that the study gives; None where the way it does so was refused."""
    tables = input_tables()
    for name in study.settings.sources:
        if name not in (names := [table.name for table in tables]):
            report.refuse(_unknown(f"sources.{name}", "input table", name, names))
    origins: dict[Table, Origin | None] = {}
    for table in tables:
        try:
            if origin := _origin(study, table, report):
                origins[table] = origin
        except InputError as error:
            report.refuse(*error.problems)
            origins[table] = None
    if study.folder:
        origins |= _among_other_files(study, study.folder, origins, report)
    return origins


def _origin(study: Study, table: Table, report: Report) -> Origin | None:
    source = source_of(table, study.settings)
    if problems := list(_mapping_problems(table, source)):
        raise InputError(*problems)
    if not (source.is_database or source.file):
        found = find_file(study.folder, table) if study.folder else None
        return Origin(table, source, (found,)) if found else None

    patterns = [source.file] if isinstance(source.file, str) else source.file or []
    files = dict.fromkeys(path for each in patterns for path in _expand(study, table, each))
    for path, stem in table_files(study.folder).items() if study.folder else ():
        is_left_out = fold(stem) in table_names(table) and path.resolve() not in files
        if is_left_out and not is_header_only(path):
            message = f"{path.name} is not read, since sources.{table.name} gives that table"
            report.remark(Remark("file_not_read", message, "Remove it.", path.name, 1, "info"))
    return Origin(table, source, tuple(files))


def _expand(study: Study, table: Table, pattern: str) -> list[Path]:
    path = study.resolve(pattern)
    if path.exists():
        return [path.resolve()]
    names = glob.glob(str(Path(pattern).expanduser()), root_dir=study.resolve("."))  # noqa: PTH207
    paths = sorted(study.resolve(name).resolve() for name in names)
    if found := [each for each in paths if not each.name.startswith("~$")]:
        return found
    place = f"setting sources.{table.name}.file"
    raise InputError(Problem(place, f"there is no file {path}", "Correct the path."))


def _mapping_problems(table: Table, source: SourceSettings) -> Iterator[Problem]:
    columns = given_columns(table)
    names = [column.name for column in columns]
    numeric = [column.name for column in columns if column.dtype in (NUMBER, COUNT)]
    for section, known in (("columns", names), ("values", names), ("scale", numeric)):
        for name in getattr(source, section):
            setting = f"sources.{table.name}.{section}.{name}"
            if section == "columns" and name not in known and source.columns[name] in known:
                remedy = f'Write Religa\'s name first: {source.columns[name]} = "{name}".'
                yield Problem(f"setting {setting}", "the mapping is the wrong way round", remedy)
            elif name not in known:
                yield _unknown(setting, "column", name, known)


def _unknown(setting: str, what: str, name: str, known: list[str]) -> Problem:
    close = difflib.get_close_matches(name, known, n=1)
    remedy = f"Did you mean {close[0]}?" if close else f"Use one of: {', '.join(known)}."
    return Problem(f"setting {setting}", f"there is no such {what}", remedy)


def _among_other_files(
    study: Study, folder: Path, origins: dict[Table, Origin | None], report: Report
) -> dict[Table, Origin]:
    """ANEEL's files under the names they were downloaded with; and a word on misspelt names."""
    taken = {path.resolve() for origin in origins.values() if origin for path in origin.files}
    if study.network_file:
        taken.add(study.network_file.resolve())
    names = {name: table for table in input_tables() for name in table_names(table)}
    open_data: dict[Table, list[Path]] = {}
    for path, stem in table_files(folder).items():
        if path.resolve() in taken or fold(stem) in names:
            continue
        close = difflib.get_close_matches(fold(stem), names, 1, 0.8)
        close = close or [name for name in names if len(name) > 4 and fold(stem).startswith(name)]
        if table := _open_data_table(study, path):
            open_data.setdefault(table, []).append(path)
        elif close:
            name = names[close[0]].name
            message = f"{path.name} is not read, since no table has that name"
            remedy = f"If it gives {name}, call it so, or name it in sources.{name}.file."
            report.remark(Remark("file_not_read", message, remedy, path.name))

    found = {}
    for table, paths in open_data.items():
        source = source_of(table, study.settings)
        if source.is_database or source.file or _has_rows(origins.get(table)):
            for path in paths:
                message = f"{path.name} is ANEEL's, but is not read: {table.name} is given already"
                remedy = f"List all that should be read in sources.{table.name}.file."
                report.remark(Remark("file_not_read", message, remedy, path.name))
        else:
            found[table] = Origin(table, source, tuple(paths))
    return found


def _has_rows(origin: Origin | None) -> bool:
    return origin is not None and not all(map(is_header_only, origin.files))


def _open_data_table(study: Study, path: Path) -> Table | None:
    if ".xls" in path.suffix.lower():  # ANEEL publishes no workbooks, and they are slow to open.
        return None
    try:
        header = open_grid(path, OUTAGES, source_of(LIMITS, study.settings)).header
    except InputError:
        return None  # Whatever it is, nobody asked for it.
    layout = aneel.layout_of(header)
    return layout.table if layout else None
