"""Numbers as people write them: either decimal mark, thousands separators, units."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.arrays import Flags
from pipeline.sources.text import letters, map_distinct, matches, try_cast
from pipeline.tables.declare import NUMBER

AMBIGUOUS = r"^(R\$ ?)?[-+]?[1-9]\d{0,2}[.,]\d{3}( ?[a-df-zA-DF-Z°].*)?$"
_OTHER = {".": ",", ",": "."}
# What can only have been written with this decimal mark (M), the other being for thousands (T).
_PROOF = r"^(R\$ ?)?[-+]?(\d*M(\d{1,2}|\d{4,})|(0|\d{4,})?M\d+|"
_PROOF += r"\d+([T ]\d{3})+M\d+|\d+(T\d{3}){2,})$"
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII)
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d))?", re.ASCII)


def mark_proofs(text: pa.Array) -> Counter[str]:
    """For each decimal mark, the number of cells that prove it."""
    raw = letters(text)
    proofs: Counter[str] = Counter()
    for mark, other in _OTHER.items():
        if b"." in raw or b"," in raw:
            pattern = _PROOF.replace("M", re.escape(mark)).replace("T", re.escape(other))
            proofs[mark] = int(matches(text, pattern).sum())
    return +proofs


def parse_numbers(
    text: pa.Array, unit: str, decimal_mark: Callable[[], str | None]
) -> tuple[pa.Array, Flags]:
    """The numbers, null where unreadable; and which are like 1.234 with no mark to go by.

    `decimal_mark` is asked only if some cell needs it.
    """
    raw = letters(text)
    used = [mark for mark in _OTHER if mark.encode() in raw]
    pointed = pc.replace_substring(text, ",", ".") if "," in used else text
    numbers = try_cast(pointed, NUMBER) if len(used) < 2 else None
    is_ambiguous = np.zeros(len(text), np.bool_)
    if used and (numbers is None or _has_three_decimals(pointed)):
        is_ambiguous = matches(text, AMBIGUOUS)
    mark = decimal_mark() if is_ambiguous.any() else None
    if numbers is None or (is_ambiguous.any() and [mark] != used):
        numbers = map_distinct(text, lambda cell: parse_number(cell, unit, mark), NUMBER)
    return numbers, is_ambiguous & (mark is None)


def _has_three_decimals(text: pa.Array) -> bool:
    """Perhaps; a quick look that spares most columns the pattern."""
    ends = np.cumsum(pc.binary_length(text).fill_null(0).to_numpy())
    return bool((np.frombuffer(letters(text), np.uint8)[ends[ends >= 4] - 4] == ord(".")).any())


def parse_number(text: str, unit: str, mark: str | None) -> float | None:
    text = unicodedata.normalize("NFKC", text).lower().replace("−", "-")
    text = text.removeprefix(unit.lower()).removesuffix(unit.lower()).strip()
    if unit == "h" and (clock := _CLOCK.fullmatch(text)):
        hours, minutes, seconds = map(int, clock.groups("0"))
        return hours + minutes / 60 + seconds / 3600
    # Otherwise at most one mark gives a number, or both give the same.
    for decimal in (mark or "") if re.match(AMBIGUOUS, text) else _OTHER:
        whole, point, fraction = text.partition(decimal)
        if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{_OTHER[decimal]} ']\d{{3}})+", whole):
            whole = re.sub(r"[., ']", "", whole)
        candidate = f"{whole}.{fraction}" if point else whole
        if "." not in whole and _PLAIN.fullmatch(candidate):
            return float(candidate)
    return None
