"""Where past faults were, from who was interrupted and from the switching log.

Arrays hold one value for each record of many events at once. Blocks are in preorder.
"""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Flags, Indices
from engine.network.blocks import Blocks

NOWHERE = -1
_HUGE = np.iinfo(np.int64).max
_LAST_MINUTE_S = 60  # The log's clock and the outage's may differ a little.


@dataclass(frozen=True)
class Operations:
    """Rows of the switching log, sorted by time. `block` is the one that the device heads, or
    NOWHERE for a tie."""

    event: Indices
    block: Indices
    is_opening: Flags
    time_s: Indices


def least(group: Indices, values: Indices, count: int) -> Indices:
    """The least value of each group; NOWHERE for an empty one. Values are not negative."""
    found = np.full(count, _HUGE)
    np.minimum.at(found, group, values)
    return np.where(found == _HUGE, NOWHERE, found)


def greatest(group: Indices, values: Indices, count: int) -> Indices:
    """The greatest value of each group; NOWHERE for an empty one. Values are not negative."""
    found = np.full(count, NOWHERE)
    np.maximum.at(found, group, values)
    return found


def common_block(blocks: Blocks, event: Indices, block: Indices, count: int) -> Indices:
    """For each event, the lowest block that feeds all of its blocks, or NOWHERE."""
    common, last = least(event, block, count), greatest(event, block, count)
    climbing = np.flatnonzero(common != NOWHERE)
    while len(climbing := climbing[blocks.end_index[common[climbing]] <= last[climbing]]):
        common[climbing] = blocks.parent_index[common[climbing]]
    return common


def climb_to_zone(blocks: Blocks, block: Indices, zone: Indices) -> Indices:
    """The block of each zone that `block`, which is in or below that zone, hangs from."""
    block = block.copy()
    climbing = np.flatnonzero(block != NOWHERE)
    while len(climbing := climbing[blocks.protector_index[block[climbing]] != zone[climbing]]):
        block[climbing] = blocks.parent_index[blocks.protector_index[block[climbing]]]
    return block


def tripped_zone(blocks: Blocks, log: Operations, count: int) -> Indices:
    """For each event, the zone of the first device that its log opens, or NOWHERE."""
    opening = np.flatnonzero(log.is_opening & (log.block != NOWHERE))
    first = least(log.event[opening], opening, count)
    zone = np.append(blocks.protector_index[log.block], NOWHERE)
    return zone[first]


def isolated_block(blocks: Blocks, log: Operations, zone: Indices, end_s: Indices) -> Indices:
    """For each event, the block that its crew isolated, or NOWHERE if the log does not tell.

    That is the block below the highest switch of the zone that was open as the outage ended.
    But where a tie fed what is beyond that switch while the tripped device stayed open, it is the
    tripped device's own block.

    Parameters
    ----------
    zone, end_s : (events,) array
        The block of the device that tripped, and when the last customer was back.
    """
    count = len(zone)

    def any_by_event(event: Indices) -> Flags:
        return np.bincount(event, minlength=count) > 0

    early = np.flatnonzero(log.time_s < end_s[log.event] - _LAST_MINUTE_S)
    is_tie_closed = any_by_event(log.event[early[~log.is_opening[early] & (log.block[early] < 0)]])
    early = early[log.block[early] != NOWHERE][::-1]
    latest = early[np.unique(log.event[early] * blocks.count + log.block[early], True)[1]]
    event, block, is_open = log.event[latest], log.block[latest], log.is_opening[latest]

    is_tripped = block == zone[event]
    is_switch = is_open & ~is_tripped & (blocks.protector_index[block] == zone[event])
    highest = least(event[is_switch], block[is_switch], count)
    is_beyond = is_open & (block > highest[event]) & (block < blocks.end_index[highest[event]])
    is_head_dead = np.where(
        any_by_event(event[is_tripped]),
        any_by_event(event[is_tripped & is_open]),
        ~any_by_event(event[is_beyond]),
    )
    return np.where((highest != NOWHERE) & is_tie_closed & is_head_dead, zone, highest)
