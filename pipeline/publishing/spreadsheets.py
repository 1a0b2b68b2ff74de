"""Results for Excel. Text stays text in both formats, whatever it looks like."""

import codecs
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from pipeline.spreadsheet_text import FORMULA_MARKS

SHEET_ROWS = 1_048_575  # Excel's limit, less the header.
_CHUNK_ROWS = 65_536
_SHEET_NAME_LENGTH = 31


def write_brazilian_csv(data: pa.Table, path: Path, time_zone: str) -> None:
    """UTF-8 with a byte-order mark, semicolons, decimal commas and dd/mm/yyyy local times."""
    with path.open("wb") as file:
        file.write(codecs.BOM_UTF8 + ";".join(data.column_names).encode() + b"\r\n")
        for batch in data.to_batches(_CHUNK_ROWS):
            cells = [_as_cells(_local(column, time_zone)).fill_null("") for column in batch.columns]
            lines = pc.binary_join_element_wise(*cells, ";").to_pylist()
            file.write("".join(f"{line}\r\n" for line in lines).encode())


def write_workbook(tables: Iterable[tuple[str, pa.Table]], path: Path, time_zone: str) -> None:
    """A sheet for each table; one too long for a sheet continues on the next."""
    import xlsxwriter

    options = {
        "constant_memory": True,
        "tmpdir": str(path.parent),
        "strings_to_formulas": False,
        "strings_to_urls": False,
        "nan_inf_to_errors": True,
        "use_zip64": True,
    }
    with xlsxwriter.Workbook(path, options) as book:
        bold = book.add_format({"bold": True})
        day = book.add_format({"num_format": "dd/mm/yyyy"})
        instant = book.add_format({"num_format": "dd/mm/yyyy hh:mm:ss"})
        for name, data in tables:
            kinds = data.schema.types
            styles = [
                day if pa.types.is_date(k) else instant if pa.types.is_timestamp(k) else None
                for k in kinds
            ]
            for title, part in _sheets(name, data):
                sheet = book.add_worksheet(title)
                sheet.freeze_panes(1, 0)
                sheet.set_column(0, len(kinds) - 1, 20)
                sheet.write_row(0, 0, data.column_names, bold)
                # `write` would still take "{=...}" for an array formula.
                writers = [sheet.write_string if k == pa.string() else sheet.write for k in kinds]
                for row, values in enumerate(_rows(part, time_zone), start=1):
                    for column, value in enumerate(values):
                        if value is not None:
                            writers[column](row, column, value, styles[column])


def _sheets(name: str, data: pa.Table) -> Iterator[tuple[str, pa.Table]]:
    for number, start in enumerate(range(0, max(len(data), 1), SHEET_ROWS), start=1):
        suffix = f" {number}" if number > 1 else ""
        yield name[: _SHEET_NAME_LENGTH - len(suffix)] + suffix, data[start : start + SHEET_ROWS]


def _rows(data: pa.Table, time_zone: str) -> Iterator[tuple[Any, ...]]:
    for batch in data.to_batches(_CHUNK_ROWS):
        yield from zip(*(_local(c, time_zone).to_pylist() for c in batch.columns), strict=True)


def _local(column: pa.Array, time_zone: str) -> pa.Array:
    if not pa.types.is_timestamp(column.type):
        return column
    return pc.local_timestamp(column.cast(pa.timestamp("s", time_zone), safe=False))


def _as_cells(column: pa.Array) -> pa.Array:
    if column.type == pa.string():
        is_formula = pc.is_in(pc.utf8_slice_codeunits(column, 0, 1), pa.array(FORMULA_MARKS))
        opening = pc.if_else(is_formula, "\"'", '"')
        return pc.binary_join_element_wise(
            opening, pc.replace_substring(column, '"', '""'), '"', ""
        )
    if pa.types.is_boolean(column.type):
        return pc.if_else(column, "VERDADEIRO", "FALSO")
    if pa.types.is_temporal(column.type):
        return pc.strftime(column, "%d/%m/%Y" + " %H:%M:%S" * pa.types.is_timestamp(column.type))
    return pc.replace_substring(column.cast(pa.string()), ".", ",")
