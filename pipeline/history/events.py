"""Joining steps into events, and telling what and where each one's fault was."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from engine.arrays import Flags, Floats, Indices
from engine.calibration import locate
from engine.calibration.locate import NOWHERE, Operations, greatest, least
from engine.network.model import Kind, is_protective
from pipeline.history.fleet import FleetTree
from pipeline.history.steps import Steps, log_of
from pipeline.topology.trees import positions

_ID_REUSED_AFTER_S = 86_400
_LOG_LEADS_BY_S = 3_600
_TIME_BITS = 39  # Ten thousand years of seconds; a group's number goes in the bits above.
_MANUAL_FROM_S = 600  # An earlier step was remote control.


@dataclass(frozen=True)
class Events:
    """Steps of one feeder that share an id and lie within a day of each other.

    Attributes
    ----------
    of_step : (steps,) array
    first_step, start_s, end_s, name : (events,) array
        Events are sorted by `name`, which numbers the pairs of a feeder and an id, then by start.
    """

    of_step: Indices
    first_step: Indices
    start_s: Indices
    end_s: Indices
    name: Indices
    outage_ids: pa.Array
    pairs: Indices

    def __len__(self) -> int:
        return len(self.first_step)


def find_events(steps: Steps) -> Events:
    coded = steps.rows["outage_id"].combine_chunks().dictionary_encode("encode")
    pair = steps.feeder * len(coded.dictionary) + coded.indices.to_numpy()
    pairs, name = np.unique(pair, return_inverse=True)
    order = np.argsort(name, kind="stable")
    offset = name[order] << _TIME_BITS
    reach = np.maximum.accumulate(offset + steps.end_s[order])
    is_first = np.append(
        True, (offset + steps.start_s[order])[1:] > reach[:-1] + _ID_REUSED_AFTER_S
    )
    of_step = np.empty_like(order)
    of_step[order] = is_first.cumsum() - 1
    first = order[is_first]
    end_s = greatest(of_step, steps.end_s, len(first))
    return Events(of_step, first, steps.start_s[first], end_s, name[first], coded.dictionary, pairs)


def find_local(fleet: FleetTree, steps: Steps, events: Events, is_fault: Flags) -> Flags:
    """Which events were one transformer's or customer's own, judging by the `is_fault` steps.

    With only counts of customers: those that took out fewer than any protective device would.
    """
    count, event = len(events), events.of_step
    has_device = is_fault & (steps.device_row != NOWHERE)
    is_transformer = has_device & (fleet.kind[steps.device_row] == Kind.TRANSFORMER.value)
    is_network = np.bincount(event[has_device & ~is_transformer], minlength=count) > 0

    is_named = is_fault & ~steps.is_count
    what = np.where(is_transformer, len(fleet.load_row) + steps.device_row, steps.load)
    one = least(event[is_named], what[is_named], count)
    is_single = one == greatest(event[is_named], what[is_named], count)
    counted = np.bincount(event, steps.customers * (is_fault & steps.is_count), count)
    smallest = _smallest_zone(fleet)[steps.feeder[events.first_step]]
    return ~is_network & is_single & (counted < np.maximum(smallest, 2))


def _smallest_zone(fleet: FleetTree) -> Floats:
    heads = fleet.blocks.head_index[is_protective(fleet.kind[fleet.blocks.head_index])]
    below = fleet.customers_below(heads)
    smallest = fleet.customers.copy()
    np.minimum.at(smallest, fleet.row_feeder[heads[below > 0]], below[below > 0])
    return smallest


def locate_faults(
    fleet: FleetTree, steps: Steps, events: Events, is_fault: Flags, log: pa.Table
) -> tuple[Indices, Indices]:
    """Each event's protection zone, and its block where the records tell; else NOWHERE."""
    blocks, count = fleet.blocks, len(events)
    of_device = np.flatnonzero(is_fault & (steps.device_row != NOWHERE))
    of_load = np.flatnonzero(is_fault & (steps.load != NOWHERE))
    step = np.concatenate([of_device, of_load])
    event = events.of_step[step]
    row = np.concatenate([steps.device_row[of_device], fleet.load_row[steps.load[of_load]]])
    block = blocks.block_index[row]
    common = locate.common_block(blocks, event, block, count)
    zone = np.where(common == NOWHERE, NOWHERE, blocks.protector_index[common])

    # Whoever waited longest waited for the repair. That tells something if others did not.
    end_s = steps.end_s[step]
    last_s = greatest(event, end_s, count)
    is_stepped = least(event, end_s, count) < last_s
    is_affected = (np.arange(len(step)) >= len(of_device)) | (steps.load[step] == NOWHERE)
    is_last = is_affected & (end_s == last_s[event])
    waited = locate.common_block(blocks, event[is_last], block[is_last], count)
    has_device = np.bincount(events.of_step[of_device], minlength=count) > 0
    isolated = np.where(has_device & (common != zone), common, NOWHERE)
    isolated = np.where(is_stepped, locate.climb_to_zone(blocks, waited, zone), isolated)

    if len(log):
        operations = _operations(log, steps, events)
        zone = np.where(zone == NOWHERE, locate.tripped_zone(blocks, operations, count), zone)
        logged = locate.isolated_block(blocks, operations, zone, events.end_s)
        isolated = np.where(logged == NOWHERE, isolated, logged)
    has_one_block = np.bincount(blocks.protector_index, minlength=blocks.count) == 1
    return zone, np.where((zone != NOWHERE) & has_one_block[zone], zone, isolated)


def _operations(log: pa.Table, steps: Steps, events: Events) -> Operations:
    """The log's rows that fall within an event of the same feeder and id."""
    rows, feeder = log_of(log, steps)
    code, time_s = positions(rows["outage_id"], events.outage_ids), rows["time_s"].to_numpy()
    pair = feeder * len(events.outage_ids) + code
    name = np.searchsorted(events.pairs, pair).clip(max=len(events.pairs) - 1)
    begun = (events.name << _TIME_BITS) + events.start_s - _LOG_LEADS_BY_S
    event = np.searchsorted(begun, (name << _TIME_BITS) + time_s, side="right") - 1
    is_known = (code != NOWHERE) & (events.pairs[name] == pair) & (event >= 0)
    kept = is_known & (events.name[event] == name) & (time_s <= events.end_s[event])
    block = rows["block"].to_numpy().astype(np.int64)
    return Operations(event[kept], block[kept], rows["is_opening"].to_numpy()[kept], time_s[kept])


def event_times_h(steps: Steps, events: Events, is_fault: Flags) -> dict[str, Floats]:
    """Hours from each event's start to its end, to finding the fault and to the last switching."""
    count, event = len(events), events.of_step

    def hours_to(instant_s: Indices) -> Floats:
        return np.where(instant_s == NOWHERE, np.nan, (instant_s - start_s) / 3600)

    start_s = least(event[is_fault], steps.start_s[is_fault], count)
    end_s = greatest(event[is_fault], steps.end_s[is_fault], count)
    was_found = is_fault & (start_s[event] <= steps.located_s) & (steps.located_s <= end_s[event])
    is_switched = (start_s[event] + _MANUAL_FROM_S <= steps.end_s) & (steps.end_s < end_s[event])
    is_switched &= is_fault
    return {
        "duration_h": hours_to(end_s),
        "locate_h": hours_to(least(event[was_found], steps.located_s[was_found], count)),
        "switch_h": hours_to(greatest(event[is_switched], steps.end_s[is_switched], count)),
    }
