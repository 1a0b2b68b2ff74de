"""What could make a conjunto's DEC and FEC look better than they were."""

from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from engine.arrays import Flags, Floats, Indices
from pipeline.compliance.continuity import COUNTED
from pipeline.compliance.ledger import Ledger
from pipeline.compliance.population import Population
from pipeline.compliance.records import UNKNOWN_CODE, Records, ranges, seconds, strata
from pipeline.run import Run
from pipeline.tables.history import OUTAGES_SET_ASIDE
from pipeline.topology.trees import NONE, positions


@dataclass(frozen=True)
class Doubts:
    """Counts of records, as (conjuntos + 1, months) arrays whose last row is the utility's.

    They are zero in years whose figures come from `measured`.

    Attributes
    ----------
    has_totals
        Not a count: whether any interruption at all was booked, from either input.
    counted
        Those that count against limits.
    left_out
        Those set aside that may belong to the conjunto; each counts wherever it may belong.
    left_out_expected
        The same, with each shared out among those places, and the undated among the months.
    undated : (conjuntos + 1,) array
        Those set aside that have no time at all.
    placed_units : (conjuntos + 1,) array
        Not of records: the customers that a record of a device can reach.
    is_measured_period_odd
        The BDGD's twelve months are not a calendar year.
    """

    has_totals: Flags
    recorded: Indices
    counted: Indices
    of_devices: Indices
    unknown_codes: Indices
    left_out: Indices
    left_out_expected: Floats
    undated: Indices
    placed_units: Indices
    is_measured_period_odd: bool


def find_doubts(run: Run, ledger: Ledger, by_stratum: Indices, measured: Indices | None) -> Doubts:
    """Given `Totals.sums` and `measured_totals`."""
    records, people, months = ledger.records, ledger.people, ledger.months
    is_used = months.is_recorded & ~months.is_of(months.measured_years)
    is_dated = np.append(is_used, False)[records.month]

    def count(record: Indices, conjunto: Indices) -> Indices:
        counts = np.zeros((len(ledger.units) + 1, len(months)), np.int64)
        np.add.at(counts, (conjunto, records.month[record]), 1)
        counts[-1] = np.bincount(records.month[np.unique(record)], minlength=len(months))
        return counts

    def count_own(is_chosen: Flags) -> Indices:
        cells = (records.conjunto * len(months) + records.month)[is_chosen & is_dated]
        counts = np.bincount(cells, minlength=ledger.units.size).reshape(ledger.units.shape)
        return np.vstack([counts, counts.sum(axis=0)])

    is_counted = np.isin(records.stratum, COUNTED)
    counted = count_own(is_counted)
    unknown = np.flatnonzero(is_dated & (records.stratum == UNKNOWN_CODE))
    own, anywhere = _set_aside(run, ledger)
    share = counted.sum(axis=1, keepdims=True) / max(counted[-1].sum(), 1)
    share[-1] = 1
    expected = own + anywhere * share
    spread = expected[:, :-1] + expected[:, -1:] / max(is_used.sum(), 1)
    placed = people.by_conjunto(people.counted * people.is_placed)
    has_totals = by_stratum.any(axis=(2, 3)) | (measured is not None and measured.any(axis=2))
    return Doubts(
        has_totals=np.vstack([has_totals, has_totals.any(axis=0)]),
        recorded=count_own(is_dated),
        counted=counted,
        of_devices=count_own(is_counted & records.is_of_device),
        unknown_codes=count(*_conjuntos_hit(records, unknown, people)),
        left_out=(own + anywhere)[:, :-1] * ~months.is_of(months.measured_years),
        left_out_expected=spread * is_used,
        undated=(own + anywhere)[:, -1],
        placed_units=np.append(placed, placed.sum()),
        is_measured_period_odd=any(
            pc.index(findings["code"], "period_not_a_year").as_py() >= 0
            for findings in run.findings
        ),
    )


def _conjuntos_hit(
    records: Records, chosen: Indices, people: Population
) -> tuple[Indices, Indices]:
    """Each of these records once for each conjunto that it affects."""
    starts = np.flatnonzero(np.diff(people.conjunto, prepend=NONE))
    named = chosen[records.stop_unit[chosen] > records.first_unit[chosen]]
    first = np.searchsorted(starts, records.first_unit[named], side="right") - 1
    count = np.searchsorted(starts, records.stop_unit[named]) - first
    record = np.concatenate([chosen, np.repeat(named, count)])
    conjunto = np.concatenate(
        [records.conjunto[chosen], people.conjunto[starts[ranges(first, count)]]]
    )
    return np.divmod(
        np.unique(record * len(people.conjunto_ids) + conjunto), len(people.conjunto_ids)
    )


def _set_aside(run: Run, ledger: Ledger) -> tuple[Indices, Indices]:
    """Rows by conjunto (then the utility) and month (then undated); and those of no known place."""
    people, months = ledger.people, ledger.months
    names = ["reason", "feeder_id", "conjunto_id", "start", "end", "exclusion", "is_planned"]
    rows = run.read(OUTAGES_SET_ASIDE, names).filter(pc.field("reason") != "duplicate")
    time = pc.coalesce(rows["start"], rows["end"])
    is_undated = time.is_null().to_numpy()
    month = months.holding(seconds(time))
    code, is_planned = rows["exclusion"].fill_null(0), rows["is_planned"].fill_null(False)
    stratum = strata(code.to_numpy(), is_planned.to_numpy(), month, ledger.rules)
    may_count = np.isin(stratum, (*COUNTED, UNKNOWN_CODE)) & (is_undated | (month != NONE))
    month = np.where(is_undated, len(months), month)[may_count]
    conjunto = positions(rows["conjunto_id"], people.conjunto_ids)[may_count]
    feeder = positions(rows["feeder_id"], people.feeder_ids)[may_count]

    own = np.zeros((len(people.conjunto_ids) + 1, len(months) + 1), np.int64)
    np.add.at(own, (conjunto[conjunto != NONE], month[conjunto != NONE]), 1)
    by_feeder = np.zeros((len(people.feeder_ids) + 1, len(months) + 1), np.int64)
    np.add.at(by_feeder, (feeder[conjunto == NONE], month[conjunto == NONE]), 1)
    has_feeder = people.feeder != NONE
    pairs = np.unique((people.feeder * len(own) + people.conjunto)[has_feeder])
    np.add.at(own, pairs % len(own), by_feeder[pairs // len(own)])
    own[-1] = np.bincount(month, minlength=len(months) + 1) - by_feeder[NONE]
    return own, by_feeder[NONE]
