"""Which device acts on a temporary fault.

References
----------
Kagan, Schmidt, Oliveira and Robba: see docs/methods.md.
"""

import numpy as np
from numba import njit

from engine.arrays import Flags, Indices
from engine.network.blocks import Blocks
from engine.network.model import Kind, Network


def find_blinks(
    network: Network, blocks: Blocks, *, has_fuse_saving: bool
) -> tuple[Indices, Flags]:
    """For a fault in each block: the block whose device opens first, and whether it recloses.

    A sectionalizer cannot break fault current, so the recloser above it opens; so does the one
    above a plain fuse, with fuse saving. With no such recloser the device itself opens for good.
    """
    kind = network.kind[blocks.head_index]
    is_reclosing = network.is_reclosing[blocks.head_index]
    defers = (kind == Kind.SECTIONALIZER.value) | (has_fuse_saving & (kind == Kind.FUSE.value))
    is_backup = is_reclosing & ((kind == Kind.BREAKER.value) | (kind == Kind.RECLOSER.value))
    protector = blocks.protector_index
    backup = _nearest_above(blocks.parent_index, is_backup)[protector]
    opening = np.where(defers[protector] & (backup >= 0), backup, protector)
    return opening, is_reclosing[opening]


@njit(cache=True)
def _nearest_above(parent_index: Indices, is_marked: Flags) -> Indices:
    nearest = np.full(len(parent_index), -1, np.int64)
    for b, parent in enumerate(parent_index):
        if is_marked[b]:
            nearest[b] = b
        elif parent >= 0:
            nearest[b] = nearest[parent]
    return nearest
