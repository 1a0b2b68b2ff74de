"""A year's verdict for one conjunto, with the reason wherever it is empty or qualified."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Indices
from engine.regulation.exact import UNKNOWN
from pipeline.compliance.doubts import Doubts
from pipeline.compliance.ledger import Ledger
from pipeline.compliance.months import Reach

# A conjunto with no record in a year, where others of its size have this many, was not exported.
_RECORDS_EXPECTED = 30
_UNITS_NEVER_SPARED = 1000  # Likewise for one this large with no measured interruption.


@dataclass(frozen=True)
class Remark:
    """Something to know about a verdict. `code` names its finding in `data_quality`, if any."""

    code: str
    text: str
    withholds: bool


_NO_RECORDS = Remark("no_records", "No record concerns it, which is unlikely.", True)


@dataclass(frozen=True)
class Verdict:
    """`is_within` is the state so far: as `is_compliant`, but true for a year in progress too."""

    is_compliant: bool | None
    is_within: bool | None
    remarks: tuple[Remark, ...]

    @property
    def codes(self) -> set[str]:
        return {remark.code for remark in self.remarks}

    @property
    def state(self) -> str:
        if self.is_compliant is not None:
            return "compliant" if self.is_compliant else "in breach"
        return "within limits so far" if self.is_within else "without a verdict"

    @property
    def note(self) -> str | None:
        return " ".join(remark.text for remark in self.remarks) or None


def judge(
    ledger: Ledger,
    doubts: Doubts,
    row: int,
    year: int,
    index_c: Indices,
    limit_c: Indices,
    units: float,
) -> Verdict:
    """Judge DEC and FEC, in hundredths, of a row of `doubts` with this mean count of units."""
    of_year = ledger.months.of_year(year)
    remarks = []
    if not units:
        remarks.append(Remark("no_customer_count", "Its count of customers is unknown.", True))
    if (limit_c == UNKNOWN).any():
        remarks.append(Remark("no_limits", f"No limits for {year}.", True))
    is_over = not remarks and bool((index_c > limit_c).any())
    if unknown := doubts.unknown_codes[row, of_year].sum():
        text = f"Records with an unknown exclusion code ({unknown:,}) are not counted"
        text += "; a limit is exceeded even without them." if is_over else "."
        remarks.append(Remark("unknown_exclusion", text, True))
    if year in ledger.months.measured_years and doubts.is_measured_period_odd:
        remarks.append(Remark("", "The BDGD's period is not this calendar year.", True))
    can_judge = not remarks
    if year in ledger.months.measured_years:
        if units >= _UNITS_NEVER_SPARED and not doubts.has_totals[row, of_year].any():
            remarks.append(_NO_RECORDS)
    elif units:
        room = (limit_c / np.maximum(index_c, 1e-9)).min() if can_judge and not is_over else np.inf
        remarks += _about_missing_records(ledger, doubts, row, of_year, units, room)
    is_within = None if any(remark.withholds for remark in remarks) else True
    remarks += _about_coverage(ledger.months.reach[of_year])
    if year in ledger.estimated_years:
        remarks.append(Remark("", "Critical days and emergencies are estimates.", False))
    if can_judge and is_over:
        return Verdict(False, False, tuple(remarks))
    is_withheld = any(remark.withholds for remark in remarks)
    return Verdict(None if is_withheld else True, is_within, tuple(remarks))


def with_missing_conjuntos(utility: Verdict, conjuntos: list[Verdict]) -> Verdict:
    """The utility's verdict, emptied if its figures lack a conjunto's interruptions."""
    missing = sum(
        bool(verdict.codes & {"no_customer_count", "no_records"}) for verdict in conjuntos
    )
    if not missing:
        return utility
    remark = Remark("", f"It lacks conjuntos with no records or no count ({missing:,}).", True)
    return Verdict(None, None, (*utility.remarks, remark))


def _about_missing_records(
    ledger: Ledger, doubts: Doubts, row: int, of_year: slice, units: float, room: float
) -> list[Remark]:
    """`room` is the factor by which the figures could grow and still comply."""
    remarks, growth = [], 1.0
    counted = doubts.counted[row, of_year].sum()
    if left_out := doubts.left_out[row, of_year].sum() + doubts.undated[row]:
        expected = doubts.left_out_expected[row, of_year].sum()
        growth += expected / counted if counted else np.inf if expected else 0
        could_matter = growth > room or (np.isinf(growth) and np.isfinite(room))
        text = f"Records set aside ({left_out:,}) are not counted"
        text += ", and could put it over a limit." if could_matter else "."
        remarks.append(Remark("records_left_out", text, could_matter))
    placed = doubts.placed_units[row]
    if doubts.of_devices[row, of_year].any() and 0 < placed < units:
        could_matter = growth <= room < growth * units / placed
        if could_matter or placed < 0.98 * units:
            text = f"Records of devices reach only {placed:,} of its {units:,.0f} customers"
            text += "; the others could put it over a limit." if could_matter else "."
            remarks.append(Remark("customers_out_of_reach", text, could_matter))
    others = ledger.units[:, of_year].sum(axis=0).mean() - units
    is_silent = not (doubts.recorded[row, of_year].any() or doubts.has_totals[row, of_year].any())
    in_all = doubts.recorded[-1, of_year].sum()
    if is_silent and (not in_all or in_all * units >= _RECORDS_EXPECTED * others > 0):
        remarks.append(_NO_RECORDS)
    return remarks


def _about_coverage(months: list[Reach | None]) -> list[Remark]:
    reached = [reach for reach in months if reach]
    if len(reached) < 12 or not all(reach.is_whole for reach in reached):
        first, last = reached[0].first_day, reached[-1].last_day
        apart = last.month - first.month + 1
        has_gaps = len(reached) < apart or not all(reach.is_whole for reach in reached[1:-1])
        text = f"The year is incomplete: the records cover {first} to {last}"
        return [Remark("incomplete_year", text + (", with gaps." if has_gaps else "."), True)]
    if assumed := sum(reach.is_assumed for reach in reached):
        text = f"Months before the first record or after the last ({assumed}) count as quiet ones."
        return [Remark("months_assumed", text, False)]
    return []
