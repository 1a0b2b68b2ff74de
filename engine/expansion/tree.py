"""Radial trees that hang from the substations."""

import heapq
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Flags, Floats, Indices
from engine.expansion.case import Case


@dataclass(frozen=True)
class Tree:
    """The supplied nodes other than substations, parents first, each with the branch above it."""

    node_index: Indices
    parent_index: Indices
    branch_index: Indices

    def below(self, by_node: NDArray[Any]) -> NDArray[Any]:
        """For each node of the case, the sum over itself and all that it supplies."""
        total = by_node.copy()
        for node, parent in zip(self.node_index[::-1], self.parent_index[::-1], strict=True):
            total[parent] += total[node]
        return total

    def along(self, by_row: NDArray[Any], nodes: int) -> NDArray[Any]:
        """For each node of the case, the sum over the tree's rows on its way from the source."""
        total = np.zeros((nodes, *by_row.shape[1:]), by_row.dtype)
        for node, parent, value in zip(self.node_index, self.parent_index, by_row, strict=True):
            total[node] = total[parent] + value
        return total

    def without_idle(self, has_load: Flags) -> "Tree":
        """Less the branches that lead to no load."""
        is_kept = self.below(has_load.astype(np.int64))[self.node_index] > 0
        return Tree(
            self.node_index[is_kept], self.parent_index[is_kept], self.branch_index[is_kept]
        )


def shortest_tree(case: Case, is_usable: Flags, weight: Floats | None = None) -> Tree:
    """Each node's lightest path from any substation; for radial branches, their only tree."""
    weight = case.length_km if weight is None else weight
    neighbours: list[list[tuple[int, int]]] = [[] for _ in case.is_substation]
    for branch in np.flatnonzero(is_usable).tolist():
        one, other = case.ends[branch].tolist()
        neighbours[one].append((other, branch))
        neighbours[other].append((one, branch))
    waiting = [(-1.0, node, -1, -1) for node in np.flatnonzero(case.is_substation).tolist()]
    reached: set[int] = set()
    rows = []
    while waiting:
        distance, node, parent, branch = heapq.heappop(waiting)
        if node in reached:
            continue
        reached.add(node)
        if parent >= 0:
            rows.append((node, parent, branch))
        for other, onward in neighbours[node]:
            if other not in reached:
                heapq.heappush(waiting, (max(distance, 0) + weight[onward], other, node, onward))
    return Tree(*np.array(rows, np.int64).reshape(-1, 3).T)


def unreached_loads(case: Case, tree: Tree) -> Indices:
    return np.setdiff1d(np.flatnonzero(case.has_load), tree.node_index)
