"""Which decimal mark and which order of day and month a file uses."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import pyarrow as pa

from pipeline.settings.sources import SourceSettings
from pipeline.sources.grid import Grid, Wanted
from pipeline.sources.numbers import mark_proofs
from pipeline.sources.report import Remark, Report
from pipeline.sources.text import tidy
from pipeline.sources.times import order_proofs
from pipeline.tables.declare import COUNT, DATE, INSTANT, NUMBER, TEXT

_MARKS = {"point": ".", "comma": ","}


@dataclass
class Conventions:
    """The setting decides; else the cells at hand; else the whole file, which is read again.

    Attributes
    ----------
    is_brazilian
        Its separator or its headings show that it was not saved the American way.
    """

    grid: Grid
    wanted: Wanted
    source: SourceSettings
    is_brazilian: bool
    report: Report

    def decimal_mark(self, text: pa.Array, *, is_count: bool) -> str | None:
        if self.source.decimal:
            return _MARKS[self.source.decimal]
        proofs = mark_proofs(text) or self._mark_proofs
        if proofs:
            return next(iter(proofs)) if len(proofs) == 1 else None
        used = {mark for cell in text.unique().to_pylist() for mark in ".," if mark in (cell or "")}
        if len(used) > 1:
            return None
        if self.grid.usual_mark in used:
            return self.grid.usual_mark
        return (set(".,") - used).pop() if is_count else None  # A count has no decimals.

    def date_order(self, text: pa.Array) -> str | None:
        if self.source.date_order:
            return self.source.date_order
        return _proven_order(order_proofs(text), least_share=0.3) or self._file_order

    @cached_property
    def _mark_proofs(self) -> Counter[str]:
        return self._count(mark_proofs, (NUMBER, COUNT))

    @cached_property
    def _file_order(self) -> str | None:
        proofs = self._count(order_proofs, (INSTANT, DATE))
        if not (self.is_brazilian and not proofs["mdy"]):
            return _proven_order(proofs, least_share=0.05)
        if proofs["either"] and not proofs["dmy"]:
            message = f"{self.grid.name}: no day is above 12; dates are taken as day/month/year"
            remedy = "Set files.date_order to dmy or mdy."
            self.report.remark(Remark("assumed_date_order", message, remedy, self.grid.name))
        return "dmy"

    def _count(
        self, proofs: Callable[[pa.Array], Counter[str]], dtypes: tuple[pa.DataType, ...]
    ) -> Counter[str]:
        wanted = {position: dtype for position, dtype in self.wanted.items() if dtype in dtypes}
        total: Counter[str] = Counter()
        for batch in self.grid.batches(wanted, Report()):
            for cells in map(tidy, batch.columns.values()):
                if cells.type == TEXT:
                    total += proofs(cells)
        return total


def _proven_order(proofs: Counter[str], *, least_share: float) -> str | None:
    """A few slips of the hand neither prove an order nor disprove one."""
    order, other = sorted(("dmy", "mdy"), key=lambda name: -proofs[name])
    is_proven = proofs[order] > max(least_share * proofs.total(), 20 * proofs[other])
    return order if is_proven else None
