"""The cleaned outage records as arrays, each with the units that it affects and its stratum."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from engine.arrays import Flags, Indices
from engine.regulation.intervals import merge_interruptions
from pipeline.compliance.months import Months
from pipeline.compliance.population import Population
from pipeline.compliance.roster import UNASSIGNED
from pipeline.compliance.rule_sets import RuleSet
from pipeline.run import Run
from pipeline.tables.compliance import STRATA
from pipeline.tables.history import CLEAN_OUTAGES
from pipeline.topology.trees import NONE, positions

STRATUM_NAMES = (*STRATA, "none", "unknown")
IP, IND, INE, INO, IPC, INC, XP, XN, NO_STRATUM, UNKNOWN_CODE = range(len(STRATUM_NAMES))
_EPOCH = date(1970, 1, 1)
_COLUMNS = (
    *("outage_id", "feeder_id", "start", "end", "load_id", "customer_id", "conjunto_id"),
    *("conjunto_customers", "is_planned", "is_notified", "exclusion", "affects"),
    *("affected_customers", "first_index", "end_index"),
)


@dataclass(frozen=True)
class Records:
    """Records in order of their start, with unplanned ones first among equals.

    Attributes
    ----------
    row
        Its position in `clean_outages`.
    outage
        A number for its `outage_id`.
    first_unit, stop_unit
        The range of units that it affects; empty if it gives only a count.
    count
        That count, else 0.
    conjunto
        That of the count, else that of its first unit.
    day
        The local day of its start, as `day_number` gives it.
    month
        The month of its start, or NONE if the records do not cover that.
    """

    row: Indices
    outage: Indices
    first_unit: Indices
    stop_unit: Indices
    count: Indices
    conjunto: Indices
    feeder: Indices
    start_s: Indices
    end_s: Indices
    day: Indices
    month: Indices
    stratum: Indices
    is_planned: Flags
    is_notified: Flags
    is_of_device: Flags

    def __len__(self) -> int:
        return len(self.row)


@dataclass(frozen=True)
class Batch:
    """The units of some whole loads, and the records that affect any of them."""

    units: slice
    records: Indices

    def __len__(self) -> int:
        return int(self.units.stop - self.units.start)


@dataclass(frozen=True)
class Interruptions:
    """Each one's unit within its batch, the record that began it, and its length."""

    unit: Indices
    record: Indices
    duration_s: Indices

    def where(self, is_kept: Flags) -> "Interruptions":
        if is_kept.all():
            return self
        return Interruptions(self.unit[is_kept], self.record[is_kept], self.duration_s[is_kept])


def merge(records: Records, batch: Batch, is_chosen: Flags) -> Interruptions:
    """What the batch's units suffer from those of its records that are chosen."""
    chosen = batch.records[is_chosen]
    first = np.maximum(records.first_unit[chosen] - batch.units.start, 0)
    stop = np.minimum(records.stop_unit[chosen] - batch.units.start, len(batch))
    times_s = records.start_s[chosen], records.end_s[chosen]
    unit, position, duration_s = merge_interruptions(first, stop, *times_s, len(batch))
    # A cached kernel's arrays have a copy of the dtype, with which `np.add.at` is 20 times slower.
    return Interruptions(unit.view(np.int64), chosen[position], duration_s.view(np.int64))


def split_into_batches(records: Records, edges: Indices) -> list[Batch]:
    """A batch between each pair of these rising unit positions."""
    named = np.flatnonzero(records.stop_unit > records.first_unit)
    first = np.searchsorted(edges, records.first_unit[named], side="right") - 1
    spans = np.searchsorted(edges, records.stop_unit[named]) - first
    batch = ranges(first, spans)
    order = np.argsort(batch.astype(np.min_scalar_type(len(edges))), kind="stable")
    cuts = np.searchsorted(batch[order], np.arange(1, len(edges) - 1))
    parts = np.split(np.repeat(named, spans)[order], cuts)
    return [Batch(slice(a, b), part) for a, b, part in zip(edges, edges[1:], parts, strict=False)]


def ranges(first: Indices, count: Indices) -> Indices:
    """`first[i], first[i] + 1, ...`, `count[i]` of them, for each i in turn."""
    return np.repeat(first - (count.cumsum() - count), count) + np.arange(count.sum())


def day_number(day: date) -> int:
    return (day - _EPOCH).days


def day_of(number: int) -> date:
    return _EPOCH + timedelta(days=int(number))


def read_rows(run: Run) -> pa.Table:
    return run.read(CLEAN_OUTAGES, list(_COLUMNS))


def seconds(instants: pa.ChunkedArray) -> Indices:
    """To the nearest second, since a spreadsheet's times are a few microseconds off."""
    return (instants.cast(pa.int64()).fill_null(0).to_numpy() + 500_000) // 1_000_000


def local_days(instant_s: Indices, time_zone: str) -> Indices:
    quarters = pa.array(instant_s // 900 * 900).dictionary_encode()  # No zone is finer.
    local = pc.local_timestamp(quarters.dictionary.cast(pa.timestamp("s", time_zone)))
    return (local.cast(pa.int64()).to_numpy() // 86_400)[quarters.indices.to_numpy()]


def time_records(
    run: Run, rows: pa.Table, months: Months, rules: list[RuleSet]
) -> dict[str, NDArray[Any]]:
    """The fields of `Records` that do not depend on who is affected.

    `rules` has a set for each month. Records after the last day covered are dropped.
    """
    start_s, is_planned = seconds(rows["start"]), rows["is_planned"].to_numpy()
    day = local_days(start_s, months.time_zone)
    last_day = max((day_number(reach.last_day) for reach in months.recorded.values()), default=None)
    kept = np.flatnonzero(day <= last_day if last_day is not None else np.zeros(len(day), bool))
    row = kept[np.argsort(start_s[kept] * 2 + is_planned[kept], kind="stable")]
    start_s, is_planned = start_s[row], is_planned[row]
    month = months.holding(start_s)
    is_notified = rows["is_notified"].fill_null(run.settings.regulation.planned_are_notified)
    outage = rows["outage_id"].combine_chunks().dictionary_encode("encode").indices
    return {
        "row": row,
        "outage": outage.to_numpy()[row],
        "start_s": start_s,
        "end_s": seconds(rows["end"])[row],
        "day": day[row],
        "month": month,
        "stratum": strata(rows["exclusion"].to_numpy()[row], is_planned, month, rules),
        "is_planned": is_planned,
        "is_notified": is_notified.to_numpy()[row] & is_planned,
    }


def place_records(rows: pa.Table, timed: dict[str, NDArray[Any]], people: Population) -> Records:
    """Complete what `time_records` gave."""
    feeder = positions(rows["feeder_id"], people.feeder_ids)
    load = positions(rows["load_id"], people.loads.table["load_id"])
    affects = positions(rows["affects"], pa.array(CLEAN_OUTAGES.column("affects").choices))
    is_customer, is_load, is_device, is_count = (affects == code for code in range(4))
    own_unit = people.unit_of(rows["customer_id"])

    def bound(step: int, node_column: str) -> Indices:
        units = np.select([is_customer, is_load], (own_unit + step, people.first_unit[load + step]))
        node = rows[node_column].fill_null(0).to_numpy()[is_device]
        units[is_device] = people.first_unit[people.loads.first_from(feeder[is_device], node)]
        return units

    first_unit, stop_unit = bound(0, "first_index"), bound(1, "end_index")
    recorded = positions(rows["conjunto_id"], people.conjunto_ids)
    recorded = np.where(recorded == NONE, main_conjuntos(people)[feeder], recorded)
    of_first = np.append(people.conjunto, NONE)[first_unit]
    placed = {
        "first_unit": first_unit,
        "stop_unit": stop_unit,
        "count": rows["affected_customers"].to_numpy() * is_count,
        "conjunto": np.where(stop_unit > first_unit, of_first, recorded),
        "feeder": feeder,
        "is_of_device": is_device,
    }
    return Records(**timed, **{name: values[timed["row"]] for name, values in placed.items()})


def strata(code: Indices, is_planned: Flags, month: Indices, rules: list[RuleSet]) -> Indices:
    """Each record's position in STRATUM_NAMES, under its month's rules."""
    found = np.full(len(code), UNKNOWN_CODE)
    for rule_set in set(rules):
        is_under = np.array([of_month is rule_set for of_month in rules])[month]
        for known, names in rule_set.file.strata.items():
            chosen = np.flatnonzero(is_under & (code == known))
            unplanned, planned = map(STRATUM_NAMES.index, names)
            found[chosen] = np.where(is_planned[chosen], planned, unplanned)
    return found


def main_conjuntos(people: Population) -> Indices:
    """The conjunto with most of each feeder's customers; UNASSIGNED for none, and at NONE."""
    found = np.full(len(people.feeder_ids) + 1, people.conjunto_ids.index(UNASSIGNED).as_py())
    count = len(people.conjunto_ids)
    has_feeder = people.feeder != NONE
    keys = (people.feeder * count + people.conjunto)[has_feeder]
    pairs, position = np.unique(keys, return_inverse=True)
    rising = pairs[np.argsort(np.bincount(position, people.served[has_feeder]), kind="stable")]
    found[rising // count] = rising % count
    return found
