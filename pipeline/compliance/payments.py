"""From a batch's indices to the limits exceeded, and to what each customer is owed."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.arrays import Flags, Indices
from engine.regulation.compensation import (
    Breaches,
    amount_cents,
    event_breaches,
    monthly_breaches,
    period_breaches,
)
from engine.regulation.exact import UNKNOWN
from engine.regulation.limits import Limit
from pipeline.compliance.continuity import Continuity
from pipeline.compliance.ledger import Ledger
from pipeline.compliance.limits import Span
from pipeline.compliance.population import Population
from pipeline.compliance.records import Batch, ranges


@dataclass(frozen=True)
class Cells:
    """Months of a batch's units, sorted, and a row for each of their customers in each.

    Attributes
    ----------
    customer, cell : (rows,) arrays
        By unit, customer's id and month.
    """

    unit: Indices
    month: Indices
    customer: Indices
    cell: Indices


@dataclass(frozen=True)
class Payments:
    """What is owed.

    Attributes
    ----------
    breached : (cells,) array
        A bit for each `Limit` exceeded.
    paid_for : (cells,) array
        The monthly `Limit` that is paid, or UNKNOWN.
    total_cents, events_cents, periods_cents : (rows,) arrays
        UNKNOWN where VRC is, and for parts that the row does not have.
    """

    cells: Cells
    breached: Indices
    paid_for: Indices
    total_cents: Indices
    events_cents: Indices
    periods_cents: Indices


def unit_limits_c(people: Population, units: slice | Indices, span: Span) -> Indices:
    return span.limits_c[people.conjunto[units], people.voltage_class[units], people.area[units]]


def find_breaches(
    ledger: Ledger, batch: Batch, continuity: Continuity, is_wanted: Flags
) -> Breaches:
    """Those of the batch's wanted units."""
    voltage_class, parts = ledger.people.voltage_class[batch.units], []
    for span in ledger.spans:
        limits_c = unit_limits_c(ledger.people, batch.units, span)
        limits_c[~is_wanted] = UNKNOWN
        given = limits_c, voltage_class, span.rules.terms
        parts.append(event_breaches(continuity.events[:, span.holds(continuity.events[1])], *given))
        found = monthly_breaches(continuity.monthly_c[:, :, span.months], *given)
        parts.append(replace(found, month=found.month + span.months.start))
        for period in _whole_periods(ledger, span):
            found = period_breaches(continuity.monthly_c[:, :, period], *given)
            parts.append(replace(found, month=found.month + period.start))
    return Breaches.join(parts)


def spread_to_customers(people: Population, batch: Batch, unit: Indices, month: Indices) -> Cells:
    """`unit` and `month` must be sorted and distinct."""
    owners, first_cell, cell_count = np.unique(unit, return_index=True, return_counts=True)
    listed = people.listed[batch.units][owners]
    customer = ranges(people.first_customer[batch.units][owners], listed)
    owner = np.repeat(np.arange(len(owners)), listed)
    keys = pa.record_batch({"owner": owner, "id": people.customers.ids.take(customer)})
    customer = customer[
        pc.sort_indices(keys, [(name, "ascending") for name in ("owner", "id")]).to_numpy()
    ]
    counts = cell_count[owner]
    return Cells(unit, month, np.repeat(customer, counts), ranges(first_cell[owner], counts))


def pay(ledger: Ledger, batch: Batch, breaches: Breaches) -> Payments:
    is_new = np.diff(breaches.unit * len(ledger.months) + breaches.month, prepend=-1) > 0
    first, cell = np.flatnonzero(is_new), is_new.cumsum() - 1
    cells = spread_to_customers(ledger.people, batch, breaches.unit[first], breaches.month[first])
    vrc_cents = ledger.people.customers.vrc_cents[cells.customer]
    least_cents = np.array([rules.terms.least_cents for rules in ledger.rules])[breaches.month]

    def total_of(is_chosen: Flags) -> Indices:
        chosen = np.flatnonzero(is_chosen & breaches.is_paid)
        count = np.bincount(cell[chosen], minlength=len(first))
        row_count = count[cells.cell] * (vrc_cents != UNKNOWN)
        rows = np.flatnonzero(row_count)
        row_count = row_count[rows]
        breach = chosen[ranges((count.cumsum() - count)[cells.cell[rows]], row_count)]
        cents = amount_cents(
            np.repeat(vrc_cents[rows], row_count),
            breaches.numerator[breach],
            breaches.denominator[breach],
            least_cents[breach],
            ledger.settings.rounding,
        )
        total = np.full(len(vrc_cents), UNKNOWN)
        total[rows] = np.add.reduceat(cents, row_count.cumsum() - row_count)
        return total

    is_monthly, is_period = breaches.limit <= Limit.DMIC, breaches.limit >= Limit.DIC_QUARTER
    monthly, events, periods = map(total_of, (is_monthly, ~is_monthly & ~is_period, is_period))
    total = np.maximum(monthly, 0) + np.maximum(events, 0)
    if ledger.settings.cap == "month":
        caps = np.array([rules.terms.cap_in_vrc[Limit.DIC] for rules in ledger.rules])
        most = np.maximum(caps[cells.month][cells.cell] * vrc_cents, least_cents[first][cells.cell])
        total = np.minimum(total, most)
        events = np.minimum(events, total - np.maximum(monthly, 0))
    total = np.where(vrc_cents == UNKNOWN, UNKNOWN, total + np.maximum(periods, 0))

    paid_for = np.full(len(first), UNKNOWN)
    paid_for[cell[is_monthly & breaches.is_paid]] = breaches.limit[is_monthly & breaches.is_paid]
    breached = np.bitwise_or.reduceat(1 << breaches.limit, first)
    return Payments(cells, breached, paid_for, total, events, periods)


def _whole_periods(ledger: Ledger, span: Span) -> list[slice]:
    """The quarters and the year that lie in the span and are covered, if they have limits."""
    if not span.rules.has_period_limits:
        return []
    months, year = ledger.months, span.months.start // 12
    is_whole = [reach and reach.is_whole for reach in map(months.pay_reach, months.first_days)]
    return [
        slice(first, first + length)
        for length in (3, 12)
        for first in range(12 * year, 12 * year + 12, length)
        if span.months.start <= first <= span.months.stop - length
        and all(is_whole[first : first + length])
    ]
