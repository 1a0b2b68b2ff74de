"""Delimited text, in any encoding that people save, a block at a time."""

import codecs
import csv
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.csv

from pipeline.problems import InputError, Problem
from pipeline.settings.sources import SourceSettings
from pipeline.sources import size_limits
from pipeline.sources.grid import HEADER_SEARCH_ROWS, Batch, Grid, HeaderScore, Wanted, best_header
from pipeline.sources.report import Remark, Report, quoted
from pipeline.tables.declare import TEXT

BLOCK_CHARACTERS = 1 << 23
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_SAMPLE_BYTES = 1 << 20
_LINES_IN_A_CELL = 200
# A semicolon separates cells where the comma is taken for decimals.
_USUAL_MARK: dict[str, Literal[".", ","] | None] = {",": ".", ";": ",", "\t": None, "|": None}
_WESTERN = set("áàâãäçéêèëíïóôõöúüñÁÀÂÃÄÇÉÊÈËÍÏÓÔÕÖÚÜÑîºª°²³µ§–—‘’“”…•€´·×\u00a0")
_AS_WINDOWS = "religa-windows-1252"


def _decode_as_windows(error: UnicodeError) -> tuple[str, int]:
    """For files edited on two systems, where some accents are UTF-8 and some are not."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error(_AS_WINDOWS, _decode_as_windows)


def delimited_grid(path: Path, source: SourceSettings, score: HeaderScore) -> Grid:
    encoding = _encoding(path, source.encoding)
    with _open_text(path, encoding) as stream:
        lines = [_line(stream, path) for _ in range(HEADER_SEARCH_ROWS)]
    delimiters = [source.delimiter] if source.delimiter else list(_USUAL_MARK)
    if has_hint := lines[0].strip('"\n').lower()[:-1] == "sep=":  # Excel's, which it hides.
        delimiters = [lines[0].strip('"\n')[-1]]

    candidates = []
    for delimiter in delimiters:
        rows, line_counts = _first_records(lines, delimiter)
        points, index = best_header(rows, score)
        header = rows[index] if rows else []
        row = index + 1 - has_hint
        text = _Text(path, encoding, delimiter, len(header), line_counts[index], row)
        candidates.append(((points, len(header)), header, text))
    _, header, text = max(candidates, key=lambda candidate: candidate[0])
    return Grid(path, header, text.header_row, text.batches, _USUAL_MARK.get(text.delimiter))


def _first_records(lines: list[str], delimiter: str) -> tuple[list[list[str]], list[int]]:
    """The records, and how many lines it takes to get past each."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows, line_counts = [], []
    try:
        for row in reader:
            rows.append([cell.strip().strip("\ufeff") for cell in row])
            line_counts.append(reader.line_num)
    except csv.Error:
        pass  # Below the header, it is reported with its row when the data is read.
    return rows, [*line_counts, 0]


@dataclass(frozen=True)
class _Text:
    path: Path
    encoding: tuple[str, str]
    delimiter: str
    width: int
    header_lines: int
    header_row: int

    def batches(self, wanted: Wanted, report: Report) -> Iterator[Batch]:
        row = self.header_row + 1
        for block in self._blocks():
            columns = self._parse_regular(block, wanted)
            if columns is None:
                columns = self._parse_ragged(block, wanted, row, report)
            count = len(next(iter(columns.values())))
            yield Batch(columns, np.arange(row, row + count))
            row += count

    def _blocks(self) -> Iterator[str]:
        """Whole records: a block never ends within a line, nor between quotes."""
        characters = 0
        with _open_text(self.path, self.encoding) as stream:
            for _ in range(self.header_lines):
                _line(stream, self.path)
            while block := stream.read(BLOCK_CHARACTERS):
                parts = [block, _line(stream, self.path)]
                quotes = (block.count('"') if '"' in block else 0) + parts[1].count('"')
                while quotes % 2 and len(parts) < _LINES_IN_A_CELL:
                    parts.append(_line(stream, self.path))
                    quotes += parts[-1].count('"')
                characters += len(block)
                size_limits.refuse_expansion(self.path, characters, self.path.stat().st_size)
                yield "".join(parts)

    def _parse_regular(self, block: str, wanted: Wanted) -> dict[int, pa.Array] | None:
        """With Arrow, where each line is one record of the header's width."""
        has_quotes = '"' in block
        if has_quotes and f'{self.delimiter} "' in block:
            return None
        data = block.encode()
        names = [str(position) for position in range(self.width)]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(
                    use_threads=False, block_size=len(data) + 1, column_names=names
                ),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    check_utf8=False,
                    column_types=dict.fromkeys(names, TEXT),
                    null_values=[""],
                    strings_can_be_null=True,
                    include_columns=[names[position] for position in wanted],
                ),
            )
        except pa.ArrowInvalid:
            return None
        if has_quotes and table.num_rows != data.count(b"\n") + (not data.endswith(b"\n")):
            return None
        return {
            position: column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
            for position, column in zip(wanted, table.columns, strict=True)
        }

    def _parse_ragged(
        self, block: str, wanted: Wanted, first_row: int, report: Report
    ) -> dict[int, pa.Array]:
        records: list[list[str]] = []
        try:
            reader = csv.reader(io.StringIO(block), delimiter=self.delimiter, skipinitialspace=True)
            records.extend(reader)
        except csv.Error:
            row = first_row + len(records)
            found = "a cell is too long, or its quote is never closed"
            raise InputError(Problem(self.path, found, "Correct the row.", row)) from None
        # A comma too many may be a decimal comma that pushed an empty last cell out of the table.
        widths = {len(record) for record in records if any(map(str.strip, record))}
        is_padded = self.delimiter != "," or len(widths) == 1
        for row, record in enumerate(records, first_row):
            if not any(map(str.strip, record)):
                record.clear()
            elif fault := self._fault(record, is_padded):
                problem = Problem(self.path, *fault[1:], row)
                report.refuse_many(self.path, None, fault[0], 1, [problem])
                record.clear()
            elif len(record) < self.width:
                name = self.path.name
                message = (
                    f"{name}, row {row}: {len(record)} cells under {self.width} headings; "
                    "the last ones are taken as empty"
                )
                report.remark(Remark("short_row", message, "Check that no cell is lost.", name))
        return {
            p: pa.array([record[p] if p < len(record) else None for record in records], TEXT)
            for p in wanted
        }

    def _fault(self, record: list[str], is_padded: bool) -> tuple[str, str, str] | None:
        """Its kind, what was found, and the remedy."""
        for cell in record:
            if "\n" in cell and cell.count(self.delimiter) >= self.width - 1:
                found = f"the quote before {quoted(cell)} takes in the rows below"
                return "an unclosed quote", found, "Close the quote, or remove it."
        extra = record[self.width :]
        if extra and (any(map(str.strip, extra)) or not is_padded):
            remedy = (
                f"Put quotes round any cell that holds {self.delimiter!r}, "
                "or give every column a heading."
            )
            return "too many cells", f"{len(record)} cells under {self.width} headings", remedy
        return None


def _line(stream: IO[str], path: Path) -> str:
    limit = size_limits.MAX_LINE_CHARACTERS
    if len(line := stream.readline(limit)) == limit:
        raise size_limits.too_large(path, "a line does not end", f"{limit:,} characters")
    return line


def _encoding(path: Path, stated: str | None) -> tuple[str, str]:
    """The codec, and the handler of its errors. A byte-order mark outranks the setting."""
    with _open_bytes(path) as stream:
        sample = stream.read(_SAMPLE_BYTES)
    if sample.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32", "strict"
    if sample.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16", "strict"
    if sample.startswith(codecs.BOM_UTF8):
        return "utf-8-sig", _AS_WINDOWS
    if stated:
        return stated, "strict"
    for encoding, high_bytes in (("utf-16-le", sample[1:200:2]), ("utf-16-be", sample[:200:2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return encoding, "strict"

    sample = sample[: sample.rfind(b"\n") + 1] if len(sample) == _SAMPLE_BYTES else sample
    valid = sample.decode("utf-8", errors="ignore")
    if len(valid.encode()) == len(sample):
        return "utf-8", _AS_WINDOWS
    # Portuguese has few kinds of accent, and never four in a row.
    runs = re.findall(r"[^\0-\x7f]+", sample.decode("utf-8", errors=_AS_WINDOWS))
    foreign = sum(len(run) for run in runs if len(run) > 3 or not _WESTERN.issuperset(run))
    if 3 * foreign > sum(map(len, runs)):
        found = "it is not text in UTF-8, UTF-16 or Windows-1252"
        remedy = "Save it as CSV UTF-8, or set files.encoding, such as cp850."
        raise InputError(Problem(path, found, remedy))
    return ("cp1252", "replace") if valid.isascii() else ("utf-8", _AS_WINDOWS)


@contextmanager
def _open_text(path: Path, encoding: tuple[str, str]) -> Iterator[IO[str]]:
    try:
        with _open_bytes(path) as stream:
            yield io.TextIOWrapper(stream, *encoding)
    except UnicodeError:
        remedy = "Save it as CSV UTF-8, or correct files.encoding."
        raise InputError(Problem(path, f"it is not valid {encoding[0]}", remedy)) from None


@contextmanager
def _open_bytes(path: Path) -> Iterator[Any]:
    try:
        with ExitStack() as stack:
            if path.suffix.lower() == ".zip":
                archive = stack.enter_context(zipfile.ZipFile(path))
                yield stack.enter_context(archive.open(_only_table(path, archive)))
            else:
                file = stack.enter_context(path.open("rb"))
                yield gzip.GzipFile(fileobj=file) if path.suffix.lower() == ".gz" else file
    except (
        zipfile.BadZipFile,
        gzip.BadGzipFile,
        zlib.error,
        EOFError,
        NotImplementedError,
    ) as error:
        found = f"it cannot be unpacked ({error})"
        raise InputError(Problem(path, found, "Fetch it again, or unpack it yourself.")) from None


def _only_table(path: Path, archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    members = [
        member
        for member in archive.infolist()
        if member.filename.lower().endswith(TEXT_SUFFIXES) and "__MACOSX" not in member.filename
    ]
    if len(members) != 1:
        raise InputError(Problem(path, f"it holds {len(members)} CSV files, not one", "Unpack it."))
    if members[0].flag_bits & 1:
        raise InputError(Problem(path, "it is locked with a password", "Unpack it."))
    return members[0]
