"""A sheet of an Excel workbook."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from pipeline.problems import InputError, Problem
from pipeline.settings.sources import SourceSettings
from pipeline.sources import size_limits
from pipeline.sources.grid import (
    HEADER_SEARCH_ROWS,
    Batch,
    Grid,
    HeaderScore,
    Wanted,
    best_header,
    cell_text,
    from_python,
)
from pipeline.sources.names import fold, table_names
from pipeline.sources.report import Report, quoted
from pipeline.sources.times import order_proofs
from pipeline.tables.declare import INSTANT, TEXT, Table

_BATCH_ROWS = 50_000
_CELL = rb'<(?:\w+:)?c (?=[^>]*?\br="([A-Z]+)(\d+)")[^>]*'
_FAR_CELL = re.compile(rb'\br="([A-Z]{2,3})\d+"[^>/]*>')
_FULL_CELL = re.compile(rb'.*\br="[A-Z]+(\d+)"[^>/]*>', re.DOTALL)
_ERROR_CELL = re.compile(_CELL + rb'\bt="e"[^>/]*>.*?<(?:\w+:)?v>([^<]*)', re.DOTALL)
_STYLED_NUMBER = re.compile(_CELL + rb'\bs="(\d+)"(?: t="n")?><v>(\d+)</v>')
_UNCOMPUTED_CELL = re.compile(
    _CELL + rb'(?<!/)(?<!t="str")><f\b[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>()'
)
_DAMAGE = (
    CalamineError,
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    ElementTree.ParseError,
    LookupError,
)


def workbook_grid(path: Path, table: Table, source: SourceSettings, score: HeaderScore) -> Grid:
    try:
        with CalamineWorkbook.from_path(path) as book:
            sheets = [_load(path, book, name, score) for name in _names(path, book, table, source)]
    except _DAMAGE as error:
        found = f"it cannot be read as a workbook ({error})"
        raise InputError(Problem(path, found, "Save it again, with no password.")) from None
    points = max(sheet.points for sheet in sheets)
    best = [sheet for sheet in sheets if sheet.points == points]
    rivals = [sheet for sheet in sheets if sheet.points >= _required(table) or sheet in best]
    if points and len(rivals) > 1:
        found = f"the sheets {', '.join(quoted(s.name) for s in rivals)} could all be {table.name}"
        raise InputError(Problem(path, found, f"Set sources.{table.name}.sheet."))
    return Grid(path, best[0].header, best[0].header_row, best[0].batches)


def _required(table: Table) -> int:
    return max(2, sum(column.is_required for column in table.columns))


def _names(path: Path, book: CalamineWorkbook, table: Table, source: SourceSettings) -> list[str]:
    """The sheets that may hold the table."""
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    wanted = {fold(source.sheet)} if source.sheet else table_names(table)
    names = [sheet.name for sheet in sheets if fold(sheet.name) in wanted]
    if not (names or source.sheet):
        names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    if not names:
        remedy = f"Set sources.{table.name}.sheet to one of: {', '.join(book.sheet_names)}."
        raise InputError(Problem(path, f"it has no sheet {quoted(source.sheet or '')}", remedy))
    return names


@dataclass(frozen=True, eq=False)
class _Sheet:
    path: Path
    name: str
    cells: Any
    overrides: dict[tuple[int, int], str]
    points: int
    header: list[str]
    header_row: int

    def batches(self, wanted: Wanted, report: Report) -> Iterator[Batch]:
        rows = islice(_rows(self.cells, self.overrides), self.header_row, None)
        first = self.header_row + 1
        while chunk := list(islice(rows, _BATCH_ROWS)):
            columns = {}
            for position, dtype in wanted.items():
                values = [None if row[position] == "" else row[position] for row in chunk]
                columns[position] = from_python(values, dtype)
                if dtype == INSTANT and _is_half_converted(values):
                    found = (
                        "days up to 12 are dates and later days are text, so the spreadsheet "
                        "has probably swapped day and month"
                    )
                    remedy = "Give the original CSV file, or import it again with the right order."
                    report.refuse(Problem(self.path, found, remedy, None, self.header[position]))
            yield Batch(columns, np.arange(first, first + len(chunk)))
            first += len(chunk)


def _is_half_converted(values: list[Any]) -> bool:
    dates = [value for value in values if isinstance(value, date)]
    if any(value.day > 12 for value in dates) or all(value.day == value.month for value in dates):
        return False
    proofs = order_proofs(pa.array([value for value in values if isinstance(value, str)], TEXT))
    return bool(proofs) and not proofs["either"]


def _load(path: Path, book: CalamineWorkbook, name: str, score: HeaderScore) -> _Sheet:
    overrides = _inspect(path, name) if zipfile.is_zipfile(path) else {}
    cells = book.get_sheet_by_name(name)
    top = islice(_rows(cells, overrides), HEADER_SEARCH_ROWS)
    rows = [[(cell_text(cell) or "").strip() for cell in row] for row in top]
    points, index = best_header(rows, score)
    return _Sheet(path, name, cells, overrides, points, rows[index] if rows else [], index + 1)


def _rows(cells: Any, overrides: dict[tuple[int, int], str]) -> Iterator[list[Any]]:
    """From row 1, and from the first column that holds anything."""
    if cells.start is None:
        return
    overridden_rows = {row for row, _ in overrides}
    for row, values in enumerate(cells.iter_rows(), 1):
        if row in overridden_rows:
            values = [overrides.get((row, c), v) for c, v in enumerate(values, cells.start[1] + 1)]
        yield values


def _inspect(path: Path, name: str) -> dict[tuple[int, int], str]:
    """Look at a sheet's XML for what calamine hides, or would not survive.

    It gives error cells and formulas never computed as empty, and 7 for a cell shown as 007;
    their text is returned here, by row and column. It also allocates the whole rectangle around
    the cells, however few they are.
    """
    overrides = {}
    height, width = 0, 26
    with zipfile.ZipFile(path) as archive, archive.open(_member(archive, name)) as stream:
        rest, digits = b"", _zero_padded_styles(archive)
        while chunk := stream.read(1 << 24):
            xml, closing, rest = (rest + chunk).rpartition(b"row>")
            xml += closing
            width = max([width, *map(_column_number, set(_FAR_CELL.findall(xml)))])
            height = int(last[1]) if (last := _FULL_CELL.match(xml)) else height
            for hint, pattern in ((b't="e"', _ERROR_CELL), (b"<f", _UNCOMPUTED_CELL)):
                for column, row, text in pattern.findall(xml) if hint in xml else ():
                    overrides[int(row), _column_number(column)] = text.decode() or "#UNCOMPUTED!"
            for column, row, style, number in _STYLED_NUMBER.findall(xml) if digits else ():
                if count := digits.get(int(style)):
                    overrides[int(row), _column_number(column)] = number.decode().zfill(count)
    if height * width > size_limits.MAX_SHEET_CELLS:
        found = f"sheet {quoted(name)} spans {height:,} rows and {width:,} columns"
        raise size_limits.too_large(path, found, f"{size_limits.MAX_SHEET_CELLS:,} cells")
    return overrides


def _zero_padded_styles(archive: zipfile.ZipFile) -> dict[int, int]:
    """The digits shown by each style whose format is like `000`."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    root = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = {f.get("numFmtId"): f.get("formatCode", "") for f in root.iterfind("{*}numFmts/*")}
    codes = [formats.get(style.get("numFmtId"), "") for style in root.iterfind("{*}cellXfs/*")]
    return {index: len(code) for index, code in enumerate(codes) if re.fullmatch("00+", code)}


def _member(archive: zipfile.ZipFile, name: str) -> str:
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    sheet = {sheet.get("name"): sheet.attrib for sheet in sheets}[name]
    link = {key.rpartition("}")[2]: value for key, value in sheet.items()}["id"]
    target = {each.get("Id"): each.attrib["Target"] for each in links}[link]
    return str(PurePosixPath("/xl") / target).lstrip("/")


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))
