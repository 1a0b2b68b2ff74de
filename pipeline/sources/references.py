"""Checks that span columns or tables."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.network.model import KIND_NAMES, Kind
from pipeline.sources.feeder_names import loose
from pipeline.sources.keys import Locator
from pipeline.sources.report import Remark, Report, quoted
from pipeline.sources.text import flags
from pipeline.tables.declare import TEXT, Table
from pipeline.tables.network import BRANCHES, CANDIDATES, FEEDERS, LOADS
from pipeline.tables.records import CUSTOMERS, EVIDENCE, MEASURED

_LONGEST_SPAN_KM = 20  # As a median. Lumped lines may be longer, but hardly half of them.

ColumnReader = Callable[[Table, str], pa.ChunkedArray]


@dataclass(frozen=True)
class Reference:
    """A column whose values must be among others.

    Attributes
    ----------
    unless
        A row that fills this column in has said where it belongs, and is let through.
    is_binding
        False gives a warning instead of a refusal.
    """

    table: Table
    column: str
    among: tuple[tuple[Table, str], ...]
    unless: str | None = None
    is_binding: bool = True

    @property
    def tables(self) -> list[Table]:
        return [self.table, *(table for table, _ in self.among)]


_FEEDER, _LOAD = ((FEEDERS, "feeder_id"),), ((LOADS, "load_id"),)
_NODE = ((BRANCHES, "from_node"), (BRANCHES, "to_node"), (FEEDERS, "source_node"))
REFERENCES = (
    Reference(BRANCHES, "feeder_id", _FEEDER),
    Reference(LOADS, "feeder_id", _FEEDER),
    Reference(LOADS, "node", _NODE, unless="feeder_id"),
    Reference(CUSTOMERS, "load_id", _LOAD),
    Reference(CANDIDATES, "branch_id", ((BRANCHES, "branch_id"),)),
    Reference(MEASURED, "load_id", _LOAD, unless="feeder_id"),
    Reference(EVIDENCE, "rate_group", ((BRANCHES, "rate_group"),), is_binding=False),
)


def checked_columns(table: Table) -> list[str]:
    """What the checks of a whole table need of it."""
    names = [name for r in REFERENCES if r.table == table for name in (r.column, r.unless) if name]
    return list(dict.fromkeys([*table.key, *names]))


def check_reference(rule: Reference, read: ColumnReader, locator: Locator, report: Report) -> None:
    values = read(rule.table, rule.column)
    chunks = [chunk for table, name in rule.among for chunk in read(table, name).chunks]
    known = pa.chunked_array(chunks, TEXT)
    if len(values) < len(known):  # The smaller side is the one to hash.
        known = known.filter(pc.is_in(known, values.drop_null().unique()))
    is_unknown = flags(pc.and_not(values.is_valid(), pc.is_in(values, known.combine_chunks())))
    if rule.unless:
        is_unknown = is_unknown & flags(read(rule.table, rule.unless).is_null())
    if not (wrong := np.flatnonzero(is_unknown)).size:
        return
    target = rule.among[0][0].name
    if not rule.is_binding:
        message = f"{rule.table.name}: {quoted(values[wrong[0]].as_py())} is not in {target}"
        subject = f"{rule.table.name} {rule.column}"
        remedy = f"Correct its {rule.column}."
        report.remark(Remark("unknown_reference", message, remedy, subject, len(wrong)))
        return

    @cache
    def spellings() -> dict[str, str]:
        ids = pa.chunked_array(chunks, TEXT).drop_null()[:200_000].unique().to_pylist()
        return {loose(each): each for each in ids}

    def describe(index: int) -> tuple[str, str]:
        value = values[index].as_py()
        remedy = f"Correct it, or add it to {target}."
        if alike := spellings().get(loose(value)):
            remedy = f"Did you mean {quoted(alike)}? Ids are text: case and leading zeros count."
        return f"{quoted(value)} is not in {target}", remedy

    locator.refuse(report, wrong, rule.column, f"it is not in {target}", describe)


def check_branches(branches: pa.Table, locator: Locator, report: Report) -> None:
    def cell(name: str, index: int) -> str:
        return quoted(branches[name][index].as_py())

    def loop(index: int) -> tuple[str, str]:
        found = f"{cell('branch_id', index)} goes from {cell('to_node', index)} to the same node"
        return found, "Give each end its own node."

    def long_device(index: int) -> tuple[str, str]:
        found = f"{cell('branch_id', index)} is a {branches['kind'][index]} and has a length"
        return found, "Leave it empty, and put the span on a row of its own, of kind line."

    is_loop = flags(pc.equal(branches["from_node"], branches["to_node"]))
    locator.refuse(report, np.flatnonzero(is_loop), "to_node", "both ends are one node", loop)
    is_device = pc.is_in(branches["kind"], pa.array(KIND_NAMES[Kind.SWITCH :]))
    is_long = flags(pc.and_(is_device, pc.greater(branches["length_km"], 0)))
    kind = "a device has a length"
    locator.refuse(report, np.flatnonzero(is_long), "length_km", kind, long_device)

    lengths_km = branches["length_km"].to_numpy()
    spans, very_long = (lengths_km > 0).sum(), (lengths_km > _LONGEST_SPAN_KM).sum()
    if 2 * very_long > spans:
        message = f"branches: most lines are over {_LONGEST_SPAN_KM} km long"
        remedy = "If the lengths are in metres, set sources.branches.scale.length_km = 0.001."
        report.remark(Remark("implausible_length", message, remedy))
