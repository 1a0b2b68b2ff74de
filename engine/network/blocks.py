"""The block tree: what lies between devices."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from engine.arrays import Flags, Floats, Indices, sum_by
from engine.network.model import is_device, is_protective


@dataclass(frozen=True)
class Blocks:
    """B blocks in preorder, so blocks ``b`` to ``end_index[b] - 1`` are b and all below it.

    Block 0 is headed by the source's implied breaker, and is often empty.

    Attributes
    ----------
    block_index : (n,) array
        The block of each element.
    head_index : (B,) array
        The element (a device) at each block's head.
    parent_index : (B,) array
        The block upstream; -1 for block 0.
    protector_index : (B,) array
        The nearest block, itself included, that a protective device heads.
    """

    block_index: Indices
    head_index: Indices
    parent_index: Indices
    end_index: Indices
    protector_index: Indices

    @property
    def count(self) -> int:
        return len(self.head_index)

    def total(self, per_element: Floats) -> Floats:
        """Sum a value of each element by block."""
        return sum_by(self.block_index, per_element, self.count)


def find_blocks(parent_index: Indices, kind: Indices) -> Blocks:
    """Cut a tree of elements at its devices."""
    return Blocks(*_find_blocks(parent_index, is_device(kind), is_protective(kind)))


@njit(cache=True)
def _find_blocks(
    element_parent: Indices, has_device: Flags, has_protection: Flags
) -> tuple[Indices, Indices, Indices, Indices, Indices]:
    n = len(element_parent)
    devices_below = np.zeros(n, np.int64)
    for element in range(n - 1, 0, -1):
        devices_below[element] += has_device[element]
        devices_below[element_parent[element]] += devices_below[element]
    count = devices_below[0] + 1

    block_index = np.zeros(n, np.int64)
    head = np.zeros(count, np.int64)
    parent = np.full(count, -1, np.int64)
    end = np.ones(count, np.int64)  # Grows as each child takes its range.
    protector = np.zeros(count, np.int64)
    for element in range(1, n):
        above = block_index[element_parent[element]]
        block = above
        if has_device[element]:
            block = end[above]
            end[above] += devices_below[element]
            end[block] = block + 1
            head[block] = element
            parent[block] = above
            protector[block] = block if has_protection[element] else protector[above]
        block_index[element] = block
    return block_index, head, parent, end, protector


@njit(cache=True)
def sum_below(parent_index: Indices, values: Floats) -> Floats:
    """Each row of `values`, (n,) or (n, q), plus all the rows downstream of it."""
    total = values.copy()
    rows = total.reshape(len(parent_index), -1)
    for child in range(len(parent_index) - 1, 0, -1):
        for column in range(rows.shape[1]):
            rows[parent_index[child], column] += rows[child, column]
    return total


@njit(cache=True)
def sum_above(parent_index: Indices, values: Floats) -> Floats:
    """Each of `values`, (n,), plus all the values on its path to the source."""
    total = values.copy()
    for child in range(1, len(parent_index)):
        total[child] += total[parent_index[child]]
    return total
