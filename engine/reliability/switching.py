"""The switching model: each load is back as soon as operable devices can reach it.

Time is cut into levels at the devices' switching times. Within a level the loads still out are a
subtree less some of its own subtrees, so one sweep of the block tree serves every fault. The cost
is proportional to the elements times the distinct switching times.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from engine.arrays import Flags, Floats, Indices
from engine.network.blocks import Blocks
from engine.network.model import Network


class Switchgear(NamedTuple):
    """A block tree with its switching times and ties, all by block."""

    parent_index: Indices
    end_index: Indices
    protector_index: Indices
    switch_h: Floats
    tie_from_index: Indices
    tie_to_index: Indices
    tie_switch_h: Floats


def switchgear(network: Network, blocks: Blocks) -> Switchgear:
    far = network.tie_to_index
    return Switchgear(
        blocks.parent_index,
        blocks.end_index,
        blocks.protector_index,
        network.switch_h[blocks.head_index],
        blocks.block_index[network.tie_from_index],
        np.where(far < 0, far, blocks.block_index[far]),
        np.array(network.tie_switch_h),
    )


@njit(cache=True)
def level_times_h(gear: Switchgear, threshold_h: float) -> Floats:
    """When each level begins. The first, `threshold_h`, sets who has a sustained interruption."""
    times_h = np.concatenate((np.array([threshold_h]), gear.switch_h[1:], gear.tie_switch_h))
    return np.unique(np.maximum(times_h, threshold_h))


@njit(cache=True)
def strand(gear: Switchgear, time_h: float) -> tuple[Indices, Indices, Indices]:
    """Who is still out at `time_h`, for a fault in each block.

    Returns
    -------
    zone_index : (B,) array
        The block at the head of each block's faulted zone. All below it is out, except:
    fed_zone_index, fed_block_index : (k,) array
        Pairs of a zone and a block whose subtree ties feed while that zone is faulted.
    """
    parent, end = gear.parent_index, gear.end_index
    count = len(parent)
    is_operable = gear.switch_h <= time_h
    zone = np.zeros(count, np.int64)
    section = np.zeros(count, np.int64)  # As a zone, but only operable devices bound it.
    for b in range(1, count):
        is_boundary = is_operable[b] or gear.protector_index[b] == b
        zone[b] = b if is_boundary else zone[parent[b]]
        section[b] = b if is_operable[b] else section[parent[b]]

    low, high = tie_reach(gear, gear.tie_switch_h <= time_h)
    leader = _join_siblings(gear, section, time_h, low, high)
    fed_zones = [np.int64(0) for _ in range(0)]
    fed_blocks = [np.int64(0) for _ in range(0)]
    for b in range(1, count):
        if not is_operable[b]:
            continue
        group = _find(leader, b)
        head = zone[parent[b]]
        # A zone takes in those below it whose protective device cannot be operated yet.
        while low[group] < head or high[group] >= end[head]:
            fed_zones.append(head)
            fed_blocks.append(np.int64(b))
            if section[head] == head:
                break
            head = zone[parent[head]]
    return zone, np.array(fed_zones), np.array(fed_blocks)


@njit(cache=True)
def tie_reach(gear: Switchgear, is_usable: Flags) -> tuple[Indices, Indices]:
    """The lowest and highest block that each subtree holds or reaches by one usable tie.

    Blocks are in preorder, so a reach outside the subtree's own range leaves it. Another feeder
    counts as block -1.
    """
    count = len(gear.parent_index)
    low, high = np.arange(count), np.arange(count)
    for tie in np.flatnonzero(is_usable):
        near, far = gear.tie_from_index[tie], gear.tie_to_index[tie]
        low[near], high[near] = min(low[near], far), max(high[near], far)
        if far >= 0:
            low[far], high[far] = min(low[far], near), max(high[far], near)
    for b in range(count - 1, 0, -1):
        above = gear.parent_index[b]
        low[above], high[above] = min(low[above], low[b]), max(high[above], high[b])
    return low, high


@njit(cache=True)
def _join_siblings(
    gear: Switchgear, section: Indices, time_h: float, low: Indices, high: Indices
) -> Indices:
    """Group the tied subtrees that hang from one section, pooling their reach in place."""
    leader = np.arange(len(section))
    for tie in range(len(gear.tie_switch_h)):
        near, far = gear.tie_from_index[tie], gear.tie_to_index[tie]
        if far < 0 or gear.tie_switch_h[tie] > time_h:
            continue
        one, other = _climb(gear, section, near, far), _climb(gear, section, far, near)
        if one >= 0 and other >= 0:
            one, other = _find(leader, one), _find(leader, other)
            leader[one] = other
            low[other], high[other] = min(low[one], low[other]), max(high[one], high[other])
    return leader


@njit(cache=True)
def _climb(gear: Switchgear, section: Indices, start: int, avoided: int) -> int:
    """The highest section at or above `start` that does not feed `avoided`, or -1."""
    highest, head = -1, section[start]
    while not head <= avoided < gear.end_index[head]:
        highest, head = head, section[gear.parent_index[head]]
    return highest


@njit(cache=True)
def _find(leader: Indices, item: int) -> int:
    while leader[item] != item:
        leader[item] = leader[leader[item]]
        item = leader[item]
    return item


@njit(cache=True)
def sweep_switching(
    gear: Switchgear,
    block_index: Indices,
    failure_rate_per_yr: Floats,
    repair_h: Floats,
    below: Floats,
    threshold_h: float,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Sum the sustained interruptions of all permanent faults.

    Parameters
    ----------
    below : (B, q) array
        Weights, such as customers and kW, in each block and all below it.

    Returns
    -------
    fic_step, dic_step_h : (B,) array
        What each block adds to its parent's FIC and DIC.
    interrupted, hours, waiting : (n, q) array
        For one fault on each element: the weight with a sustained interruption, the weight
        times its hours, and the weight still out when the repair ends.
    """
    count, n, columns = len(gear.parent_index), len(block_index), below.shape[1]
    fic_step, dic_step_h = np.zeros(count), np.zeros(count)
    interrupted, hours = np.zeros((n, columns)), np.zeros((n, columns))
    waiting = np.zeros((n, columns))
    times_h = level_times_h(gear, threshold_h)
    longest_h = repair_h.max()
    for level, time_h in enumerate(times_h):
        if time_h > longest_h:
            break
        zone, fed_zone, fed_block = strand(gear, time_h)
        stranded = below.copy()
        for pair in range(len(fed_zone)):
            for q in range(columns):
                stranded[fed_zone[pair], q] -= below[fed_block[pair], q]

        start_h = time_h if level else 0.0  # A sustained interruption counts from its beginning.
        stop_h = times_h[level + 1] if level + 1 < len(times_h) else np.inf
        zone_rate, zone_hours = np.zeros(count), np.zeros(count)
        for e in range(n):
            if repair_h[e] <= time_h:
                continue
            head = zone[block_index[e]]
            span_h = min(repair_h[e], stop_h) - start_h
            zone_hours[head] += failure_rate_per_yr[e] * span_h
            if level == 0:
                zone_rate[head] += failure_rate_per_yr[e]
            for q in range(columns):
                waiting[e, q] = max(stranded[head, q], 0.0)
                hours[e, q] += waiting[e, q] * span_h
                if level == 0:
                    interrupted[e, q] = waiting[e, q]

        fic_step += zone_rate
        dic_step_h += zone_hours
        for pair in range(len(fed_zone)):
            fic_step[fed_block[pair]] -= zone_rate[fed_zone[pair]]
            dic_step_h[fed_block[pair]] -= zone_hours[fed_zone[pair]]
    return fic_step, dic_step_h, interrupted, hours, waiting


@njit(cache=True)
def back_after_h(gear: Switchgear, faulted: int, threshold_h: float) -> Floats:
    """When switching brings each block back from a fault in one block, were repair endless.

    Zero for blocks that are not interrupted or only for a moment; infinite for those that wait.
    """
    back_h = np.zeros(len(gear.parent_index))
    times_h = level_times_h(gear, threshold_h)
    for level, time_h in enumerate(times_h):
        zone, fed_zone, fed_block = strand(gear, time_h)
        head = zone[faulted]
        is_out = np.zeros(len(back_h), np.bool_)
        is_out[head : gear.end_index[head]] = True
        for b in fed_block[fed_zone == head]:
            is_out[b : gear.end_index[b]] = False
        back_h[is_out] = times_h[level + 1] if level + 1 < len(times_h) else np.inf
    return back_h
