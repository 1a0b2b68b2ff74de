"""Each unit's monthly indices, and each conjunto's totals by stratum."""

from dataclasses import dataclass
from functools import cached_property
from threading import Lock

import numpy as np

from engine.arrays import Flags, Indices
from engine.regulation.exact import SECONDS_PER_HUNDREDTH, UNKNOWN, divide
from engine.regulation.limits import Limit
from pipeline.compliance.ledger import Ledger
from pipeline.compliance.records import (
    INC,
    IND,
    INE,
    INO,
    IP,
    IPC,
    XN,
    XP,
    Batch,
    Interruptions,
    Records,
    merge,
)
from pipeline.tables.compliance import STRATA
from pipeline.topology.trees import NONE

COUNTED = (IP, IND)
# Records merge only within a family, so an excluded one never hides one that counts.
EXCLUDED = {(IPC, INC): Limit.DICRI, (INE,): Limit.DISE, (INO,): None, (XP, XN): None}


@dataclass(frozen=True)
class Continuity:
    """One batch's indices.

    Attributes
    ----------
    monthly_c : (3, units, months) array
        DIC, FIC and DMIC in hundredths. DMIC is UNKNOWN in months taken from `measured`.
    events : (4, interruptions) array
        Of those on critical days and in emergencies: unit, month, `Limit` and hundredths of hours.
    """

    monthly_c: Indices
    events: Indices

    @cached_property
    def longest_events_c(self) -> Indices:
        """(2, units, months) array of DICRI and DISE, or UNKNOWN where there was none."""
        unit, month, limit, hours_c = self.events
        longest_c = np.full((2, *self.monthly_c.shape[1:]), UNKNOWN)
        np.maximum.at(longest_c, (limit - Limit.DICRI, unit, month), hours_c)
        return longest_c


@dataclass(frozen=True)
class Booked:
    """Sustained interruptions and their months. `pieces` share out their seconds among months."""

    whole: Interruptions
    month: Indices
    pieces: Interruptions
    piece_month: Indices


def book(ledger: Ledger, records: Records, found: Interruptions) -> Booked:
    """Keep the sustained interruptions, and give each the month that the settings say."""
    months, mode = ledger.months, ledger.settings.month_end
    month = records.month[found.record]
    is_sustained = found.duration_s >= ledger.sustained_s[month]
    if mode == "end":
        month = months.holding(records.start_s[found.record] + found.duration_s - 1)
    is_kept = is_sustained & (month != NONE)
    whole, month = found.where(is_kept), month[is_kept]
    if mode != "split":
        return Booked(whole, month, whole, month)

    found = found.where(is_sustained)
    start_s = records.start_s[found.record]
    end_s, parts = start_s + found.duration_s, []
    for position in np.flatnonzero(months.is_recorded):
        begins_s, ends_s = months.edges_s[2 * position : 2 * position + 2]
        inside_s = np.minimum(end_s, ends_s) - np.maximum(start_s, begins_s)
        piece = Interruptions(found.unit, found.record, inside_s).where(inside_s > 0)
        parts.append(np.stack([*vars(piece).values(), np.full(len(piece.unit), position)]))
    *pieces, piece_month = np.concatenate([np.zeros((4, 0), np.int64), *parts], axis=1)
    return Booked(whole, month, Interruptions(*pieces), piece_month)


class Totals:
    """`sums` is (conjuntos, months, strata, 2): customer-seconds, and customers interrupted."""

    def __init__(self, ledger: Ledger, records: Records) -> None:
        """Start with the records that give only a count of customers."""
        self.records, self._lock = records, Lock()
        self.sums = np.zeros((*ledger.units.shape, len(STRATA), 2), np.int64)
        counts = np.flatnonzero((records.count > 0) & (records.stratum < len(STRATA)))
        alone = Interruptions(counts, counts, (records.end_s - records.start_s)[counts])
        self.add(book(ledger, records, alone), records.conjunto, records.count)

    def add(self, booked: Booked, conjunto: Indices, customers: Indices) -> None:
        """`conjunto` and `customers` are those of each unit."""

        def cell(found: Interruptions, month: Indices) -> Indices:
            of_month = conjunto[found.unit] * self.sums.shape[1] + month
            return of_month * len(STRATA) + self.records.stratum[found.record]

        whole, pieces = booked.whole, booked.pieces
        cells = cell(whole, booked.month)
        piece_cells = cells if pieces is whole else cell(pieces, booked.piece_month)
        seconds, interrupted = self.sums.reshape(-1, 2).T
        customer_s = customers[pieces.unit] * pieces.duration_s
        with self._lock:  # Batches are computed side by side; integers add up in any order.
            np.add.at(seconds, piece_cells, customer_s)
            np.add.at(interrupted, cells, customers[whole.unit])


def add_counted(ledger: Ledger, batch: Batch, totals: Totals) -> Booked:
    """Add the batch's interruptions that count against limits."""
    return _add_family(ledger, batch, totals, COUNTED)


def find_continuity(ledger: Ledger, batch: Batch, totals: Totals) -> Continuity:
    """The batch's indices. Its interruptions are added to the totals on the way."""
    records, rounding = totals.records, ledger.settings.rounding
    shape = (len(batch), len(ledger.months))
    counted = add_counted(ledger, batch, totals)
    longest = counted
    if (is_notified := records.is_notified[batch.records]).any():
        is_chosen = is_among(records, batch, COUNTED) & ~is_notified
        longest = book(ledger, records, merge(records, batch, is_chosen))

    monthly = np.zeros((3, shape[0] * shape[1]), np.int64)
    pieces = counted.pieces
    np.add.at(monthly[Limit.DIC], pieces.unit * shape[1] + counted.piece_month, pieces.duration_s)
    np.add.at(monthly[Limit.FIC], counted.whole.unit * shape[1] + counted.month, 100)
    cells = longest.whole.unit * shape[1] + longest.month
    np.maximum.at(monthly[Limit.DMIC], cells, longest.whole.duration_s)
    for limit in (Limit.DIC, Limit.DMIC):
        some = np.flatnonzero(monthly[limit])
        monthly[limit, some] = divide(monthly[limit, some], SECONDS_PER_HUNDREDTH, rounding)

    parts = []
    for family, of_event in EXCLUDED.items():
        booked = _add_family(ledger, batch, totals, family)
        if of_event:
            hours_c = divide(booked.whole.duration_s, SECONDS_PER_HUNDREDTH, rounding)
            parts.append(
                [booked.whole.unit, booked.month, np.full_like(hours_c, of_event), hours_c]
            )
    return _with_readings(ledger, batch, monthly.reshape(3, *shape), np.concatenate(parts, axis=1))


def _add_family(ledger: Ledger, batch: Batch, totals: Totals, family: tuple[int, ...]) -> Booked:
    records, people = totals.records, ledger.people
    booked = book(ledger, records, merge(records, batch, is_among(records, batch, family)))
    totals.add(booked, people.conjunto[batch.units], people.counted[batch.units])
    return booked


def is_among(records: Records, batch: Batch, family: tuple[int, ...]) -> Flags:
    stratum = records.stratum[batch.records]
    return (stratum == family[0]) | (stratum == family[-1])


def _with_readings(ledger: Ledger, batch: Batch, monthly_c: Indices, events: Indices) -> Continuity:
    """Replace the months whose compensation comes from `measured`."""
    readings, is_measured = ledger.readings, ledger.months.is_of(ledger.months.measured_pay_years)
    monthly_c[:, :, is_measured] = np.array([0, 0, UNKNOWN])[:, None, None]
    own = slice(*np.searchsorted(readings.unit, [batch.units.start, batch.units.stop]))
    unit, month = readings.unit[own] - batch.units.start, readings.month[own]
    monthly_c[:2, unit, month] = readings.dic_c[own], readings.fic_c[own]
    return Continuity(monthly_c, events[:, ~is_measured[events[1]]])
