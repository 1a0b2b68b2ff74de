"""Columns of text. Each step first looks at the bytes, so that clean columns cost little."""

import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.arrays import Flags
from pipeline.sources.grid import cell_text
from pipeline.tables.declare import TEXT

NO_TEXT = pa.scalar(None, TEXT)
_ASCII_PADDING = " \t\r\n\f\v\0\x1a"
_PADDING = _ASCII_PADDING + "\u00a0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"


def letters(text: pa.Array) -> bytes:
    """All the cells' bytes, end to end."""
    _, offsets, data = text.buffers()
    if data is None or not len(text):
        return b""
    first, last = np.frombuffer(offsets, np.int32)[[text.offset, text.offset + len(text)]]
    return bytes(memoryview(data)[first:last])


def tidy(cells: pa.Array) -> pa.Array:
    """Trim text, compose its accents and make empty cells null. Other types pass."""
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    if not _is_native(cells.type):
        cells = as_text(cells)
    if cells.type != TEXT:
        return cells
    raw = letters(cells)
    if not raw.isascii():
        cells = pc.utf8_trim(cells, _PADDING)
        if b"\xc2\xa0" in raw:
            cells = pc.replace_substring(cells, "\u00a0", " ")
        if b"\xcc" in raw:  # Combining accents, as macOS writes them.
            cells = map_distinct(cells, lambda text: unicodedata.normalize("NFC", text), TEXT)
    elif raw and np.frombuffer(raw, np.uint8).min() <= ord(" "):
        cells = pc.ascii_trim(cells, _ASCII_PADDING)
    if b"=" in raw or b"'" in raw:  # The two ways of telling a spreadsheet "this is text".
        cells = pc.replace_substring_regex(cells, r"""^="(.*)"$|^'([-+=@\d].*)""", r"\1\2")
    if pc.min(pc.binary_length(cells)).as_py() == 0:
        cells = pc.if_else(pc.equal(cells, ""), NO_TEXT, cells)
    return cells


def _is_native(dtype: pa.DataType) -> bool:
    kinds = (pa.types.is_integer, pa.types.is_boolean, pa.types.is_timestamp, pa.types.is_date)
    return dtype in (TEXT, pa.float64()) or any(is_kind(dtype) for is_kind in kinds)


def as_text(cells: pa.Array) -> pa.Array:
    """Any column as text; a whole number has no decimals, so that it can be an id."""
    if cells.type == TEXT:
        return cells
    if cells.type in (pa.large_string(), pa.string_view()) or pa.types.is_integer(cells.type):
        return cells.cast(TEXT)
    if pa.types.is_null(cells.type):
        return pa.nulls(len(cells), TEXT)
    if pa.types.is_nested(cells.type) or isinstance(cells.type, pa.BaseExtensionType):
        return pa.array([cell_text(value) for value in cells.to_pylist()], TEXT)
    return map_distinct(cells, cell_text, TEXT)


def map_distinct(cells: pa.Array, convert: Callable[[Any], Any], dtype: pa.DataType) -> pa.Array:
    """Call a function once for each distinct value. Null stays null."""
    coded = cells.dictionary_encode()
    converted = pa.array([convert(value) for value in coded.dictionary.to_pylist()], dtype)
    return converted.take(coded.indices)


def flags(mask: pa.Array | pa.ChunkedArray) -> Flags:
    """A mask as an array, with null as false."""
    return mask.fill_null(False).to_numpy(zero_copy_only=False)


def matches(text: pa.Array, pattern: str) -> Flags:
    return flags(pc.match_substring_regex(text, pattern))


def try_cast(cells: pa.Array, dtype: pa.DataType) -> pa.Array | None:
    """The cast, or None if any cell refuses it."""
    try:
        cells[:64].cast(dtype)  # A cast goes on after its first failure, and slowly.
        return cells.cast(dtype)
    except pa.ArrowInvalid:
        return None
