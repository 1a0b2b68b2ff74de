"""The staged model: locate, switch, repair.

References
----------
Aschidamini, Cruz, Martini, Garcia, Resener, Leborgne and Pereira: see docs/methods.md.
"""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Flags, Floats, Indices, sum_by
from engine.network.blocks import Blocks, sum_above
from engine.network.model import Kind, Network, is_protective
from engine.reliability.rules import Rules
from engine.reliability.switching import switchgear, tie_reach


@dataclass(frozen=True)
class Stages:
    """What the crew does, by block.

    Attributes
    ----------
    locate_h, switch_h : (B,) array
        Time to find a fault in the block, and to operate one device for it.
    restored_after_h : (B,) array
        When those who need not wait for that block's repair are back.
    is_refed, is_transferred : (B,) array
        Whether the block's subtree is fed, while its parent is faulted, by a tie inside the
        feeder, or else from another feeder.
    """

    locate_h: Floats
    switch_h: Floats
    restored_after_h: Floats
    is_refed: Flags
    is_transferred: Flags


def plan_stages(network: Network, blocks: Blocks, rules: Rules) -> Stages:
    gear = switchgear(network, blocks)
    parent = np.maximum(blocks.parent_index, 0)
    can_restore = ~_is_head_block(network, blocks)[parent]
    low, high = tie_reach(gear, gear.tie_to_index >= 0)
    is_refed = can_restore & ((low < parent) | (high >= blocks.end_index[parent]))
    is_transferred = can_restore & ~is_refed & (tie_reach(gear, gear.tie_to_index < 0)[0] < 0)

    operations = (blocks.protector_index != np.arange(blocks.count)).astype(np.float64)
    operations[parent[is_refed | is_transferred]] = 2
    is_remote = network.is_remote[blocks.head_index]
    locate_h = network.locate_h * np.where(is_remote, rules.remote_locate_factor, 1.0)
    switch_h = gear.switch_h * np.where(is_remote, rules.remote_switch_factor, 1.0)
    return Stages(locate_h, switch_h, locate_h + operations * switch_h, is_refed, is_transferred)


def _is_head_block(network: Network, blocks: Blocks) -> Flags:
    """Block 0, and any whose protective device has only switches between it and the source."""
    others = sum_above(network.parent_index, (network.kind != Kind.SWITCH.value) * 1.0)
    head = blocks.head_index
    return is_protective(network.kind[head]) & (others[head] <= 2)


def sweep_staged(
    network: Network, blocks: Blocks, stages: Stages, below: Floats, threshold_h: float
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Sum the sustained interruptions of all permanent faults; returns as `sweep_switching`."""
    block, protector = blocks.block_index, blocks.protector_index
    fed: Indices = np.flatnonzero(stages.is_refed | stages.is_transferred)
    stranded = below.copy()
    np.subtract.at(stranded, blocks.parent_index[fed], below[fed])
    stranded = np.maximum(stranded, 0.0)[block]
    restored = np.maximum(below[protector[block]] - stranded, 0.0)

    short_h = stages.restored_after_h[block]
    long_h = short_h + network.repair_h
    short, long = ((hours >= threshold_h).astype(np.float64) for hours in (short_h, long_h))

    def steps(if_restored: Floats, if_waiting: Floats) -> Floats:
        shared = blocks.total(network.failure_rate_per_yr * if_restored)
        extra = blocks.total(network.failure_rate_per_yr * (if_waiting - if_restored))
        step = sum_by(protector, shared, blocks.count) + extra
        step[fed] -= extra[blocks.parent_index[fed]]
        return step

    waiting = stranded * long[:, None]
    return (
        steps(short, long),
        steps(short * short_h, long * long_h),
        restored * short[:, None] + waiting,
        restored * (short * short_h)[:, None] + waiting * long_h[:, None],
        waiting,
    )
