"""Cells as utilities really fill them: padded, typed either way, and badly encoded."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.arrays import Floats, Indices
from pipeline.topology.trees import NONE, positions

_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_EMPTY = pa.scalar(None, pa.string())


def as_text(values: pa.Array) -> pa.Array:
    """Trimmed text, null where empty. A whole number has no decimal point."""
    if pa.types.is_floating(values.type):
        numbers = values.to_numpy(zero_copy_only=False)
        is_whole = (numbers == np.floor(numbers)) & (np.abs(numbers) < 2.0**63)
        whole = pa.array(np.where(is_whole, numbers, 0).astype(np.int64)).cast(pa.string())
        return pc.if_else(is_whole, whole, pa.array(numbers, from_pandas=True).cast(pa.string()))
    text = values.cast(pa.string())
    try:
        text.validate(full=True)
    except pa.ArrowInvalid:
        text = pa.array(map(_decode, text.cast(pa.binary()).to_pylist()), pa.string())
    text = pc.ascii_trim_whitespace(text)
    is_empty = pc.equal(pc.binary_length(text), 0)
    return pc.if_else(is_empty, _EMPTY, text) if is_empty.true_count else text


def _decode(cell: bytes | None) -> str | None:
    try:
        return None if cell is None else cell.decode()
    except UnicodeDecodeError:
        return (cell or b"").decode("cp1252", "replace")


def as_numbers(values: pa.Array) -> Floats:
    """NaN where empty, and -inf where text is not a number. Text may have a decimal comma."""
    if not (pa.types.is_floating(values.type) or pa.types.is_integer(values.type)):
        text = as_text(values)
        plain = pc.replace_substring(pc.replace_substring(text, ".", ""), ",", ".")
        text = pc.if_else(pc.match_substring(text, ","), plain, text)
        values = pc.if_else(pc.match_substring_regex(text, _NUMBER), text, "-inf")
    return values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def by_value(text: pa.Array, meaning: Callable[[str], Any]) -> np.ndarray:
    """A function of each cell in upper case, called once for each distinct one."""
    coded = text.fill_null("").dictionary_encode()
    meanings = [meaning(cell.upper()) for cell in ["", *coded.dictionary.to_pylist()]]
    return np.array(meanings)[1:][coded.indices.to_numpy()]


def without_zeros(text: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(text, r"^0+(.)", r"\1")


def match_ids(named: pa.Array, ids: pa.Array) -> tuple[Indices, int]:
    """Where each name is among the ids, or NONE; and how many matched only loosely.

    A name that matches nothing exactly may differ in case and leading zeros from just one id.
    """
    found = positions(pa.chunked_array([named]), ids)
    missed = np.flatnonzero((found == NONE) & named.is_valid().to_numpy(zero_copy_only=False))
    if not len(missed) or not len(ids):
        return found, 0
    known = _loosen(ids).dictionary_encode("encode")
    codes = known.indices.to_numpy()
    owner = np.full(len(known.dictionary) + 1, NONE)
    owner[codes] = np.where(np.bincount(codes)[codes] == 1, np.arange(len(ids)), NONE)
    loose = pa.chunked_array([_loosen(named.take(missed))])
    found[missed] = owner[positions(loose, known.dictionary)]
    return found, int((found[missed] != NONE).sum())


def _loosen(text: pa.Array) -> pa.Array:
    return without_zeros(pc.replace_substring_regex(pc.utf8_upper(text), r"^(\d+)\.0$", r"\1"))


def mend_accents(name: str | None) -> str | None:
    """Undo UTF-8 that was read as Windows-1252 or Latin-1, as in `SÃ£o`."""
    for encoding in ("cp1252", "latin-1"):
        try:
            return name and name.encode(encoding).decode()
        except UnicodeError:
            continue
    return name


def first_rows(*keys: np.ndarray) -> Indices:
    """For each value of the first key, the row that the later keys sort first."""
    order = np.lexsort(keys[::-1])
    return order[np.diff(keys[0][order], prepend=np.iinfo(np.int32).min) != 0]


def codes_of(text: pa.Array | pa.ChunkedArray) -> tuple[Indices, pa.Array]:
    """Each cell's position among the distinct ones, in order of appearance; NONE where empty."""
    if not len(text):
        return np.empty(0, np.int64), pa.array([], pa.string())
    coded = text.dictionary_encode()
    chunks = coded.chunks if isinstance(coded, pa.ChunkedArray) else [coded]
    codes = [chunk.indices.fill_null(NONE).to_numpy() for chunk in chunks]
    return np.concatenate(codes, dtype=np.int64), chunks[-1].dictionary
