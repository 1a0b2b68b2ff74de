"""The fleet's trees of alternatives, and the order in which to build along them.

A feeder builds one path from its root, so the gains along a path may be added.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from engine.arrays import Flags, Floats, Indices


@dataclass(frozen=True)
class Forest:
    """N nodes, feeder by feeder. Each feeder's first is its root: the network as it is.

    Attributes
    ----------
    parent_index : (N,) array
        The work that each requires, which comes before it; -1 for a root.
    is_shared : (N,) array
        The feeder's half of a tie, which is built only with its partner's half.
    partner_index : (F,) array
        The feeder that shares each one's tie, or -1.
    """

    parent_index: Indices
    is_shared: Flags
    partner_index: Indices

    @cached_property
    def starts(self) -> Indices:
        """Each feeder's root, then N."""
        return np.append(np.flatnonzero(self.parent_index < 0), len(self.parent_index))

    @cached_property
    def feeder_index(self) -> Indices:
        return np.cumsum(self.parent_index < 0) - 1

    @cached_property
    def paths(self) -> sparse.csr_array:
        """Row i marks node i and all that it requires, so `paths @ gains` sums along paths."""
        count = len(self.parent_index)
        rows, columns = [np.arange(count)], [np.arange(count)]
        while len(rows[-1]):
            above = self.parent_index[columns[-1]]
            rows.append(rows[-1][above >= 0])
            columns.append(above[above >= 0])
        row, column = np.concatenate(rows), np.concatenate(columns)
        return sparse.csr_array((np.ones(len(row)), (row, column)), shape=(count, count))

    @cached_property
    def has_tie(self) -> Flags:
        """Whether the path to each node holds the shared tie."""
        return self.paths @ self.is_shared > 0

    def path_to(self, node: int) -> list[int]:
        """The works up to and including a node, in the order to build."""
        path = []
        while self.parent_index[node] >= 0:
            path.append(node)
            node = self.parent_index[node]
        return path[::-1]

    def states(self) -> Iterator[Indices]:
        """For each lone feeder or pair, the ways it may end up, as (ways, feeders) nodes.

        The first way builds nothing.
        """
        for feeder, partner in enumerate(self.partner_index):
            own = np.arange(self.starts[feeder], self.starts[feeder + 1])
            if partner < 0:
                yield own[~self.has_tie[own], None]
            elif partner > feeder:
                other = np.arange(self.starts[partner], self.starts[partner + 1])
                mine, theirs = np.nonzero(self.has_tie[own, None] == self.has_tie[other])
                yield np.column_stack([own[mine], other[theirs]])


def build_order(forest: Forest, cost: Floats, benefit: Floats, end_index: Indices) -> Indices:
    """The works of the paths that end at `end_index`, (F,), then the best that could follow.

    Works go by benefit over cost. One that is worth doing only for what it allows counts together
    with what follows it, so none comes before a work that it requires.
    """
    total_cost, total_benefit = forest.paths @ cost, forest.paths @ benefit
    first, stop = _subtree_ranges(forest.parent_index)
    steps: list[tuple[bool, float, list[int]]] = []
    for ways in forest.states():
        costs, benefits = total_cost[ways].sum(axis=1), total_benefit[ways].sum(axis=1)
        way_first, way_stop = first[ways], stop[ways]
        end = end_index[forest.feeder_index[ways[0]]]
        is_chosen = ((way_first <= first[end]) & (first[end] < way_stop)).all(axis=1)
        now, last_ratio = 0, np.inf
        for is_later in (False, True):
            while True:
                is_next = ((way_first >= way_first[now]) & (way_first < way_stop[now])).all(axis=1)
                is_next &= benefits > benefits[now] if is_later else is_chosen
                is_next[now] = False
                if not is_next.any():
                    break
                best, ratio = _steepest(costs, benefits, now, np.flatnonzero(is_next))
                last_ratio = min(ratio, last_ratio)  # Rounding must not put a later step first.
                steps.append((is_later, -last_ratio, _between(forest, ways[now], ways[best])))
                now = best
            last_ratio = np.inf
    steps.sort(key=lambda step: step[:2])
    return np.array([work for *_, works in steps for work in works], np.int64)


def frontier(forest: Forest, cost: Floats, gain: Floats, others: Floats) -> Floats:
    """The most gain for each sum of money, as rows of cost, gain and each column of `others`.

    Each feeder's upper convex hull is merged by slope, so every row is the optimum for its own
    cost. Between two rows the optimum lies on or below the line that joins them.
    """
    totals = forest.paths @ np.column_stack([cost, gain, others])
    steps, slopes = [np.zeros(totals.shape[1])], [np.inf]
    for ways in forest.states():
        sums = totals[ways].sum(axis=1)
        costs, gains = sums[:, 0], sums[:, 1]
        now, slope = 0, np.inf
        while len(better := np.flatnonzero(gains > gains[now] * (1 + 1e-12))):
            best, ratio = _steepest(costs, gains, now, better)
            slope = min(slope, ratio)
            steps.append(sums[best] - sums[now])
            slopes.append(slope)
            now = best
    return np.cumsum(np.array(steps)[np.argsort(-np.array(slopes), kind="stable")], axis=0)


def _steepest(costs: Floats, gains: Floats, now: int, among: Indices) -> tuple[int, float]:
    ratios = (gains[among] - gains[now]) / np.maximum(costs[among] - costs[now], 1e-9)
    best = ratios.argmax()
    return int(among[best]), float(ratios[best])


def _between(forest: Forest, start: Indices, end: Indices) -> list[int]:
    """The works that lead from one way to another; the halves of a tie stay together."""
    staged = []
    for old, new in zip(start.tolist(), end.tolist(), strict=True):
        for work in forest.path_to(new):
            if work > old:
                staged.append((2 * int(forest.has_tie[work]) - int(forest.is_shared[work]), work))
    return [work for _, work in sorted(staged)]


def _subtree_ranges(parent_index: Indices) -> tuple[Indices, Indices]:
    """Numbers within each tree such that a node's descendants run from its `first` to `stop`."""
    parents = parent_index.tolist()
    size = [1] * len(parents)
    for node in range(len(parents) - 1, -1, -1):
        if parents[node] >= 0:
            size[parents[node]] += size[node]
    first, free = [0] * len(parents), [1] * len(parents)
    for node, parent in enumerate(parents):
        if parent >= 0:
            first[node], free[node] = free[parent], free[parent] + 1
            free[parent] += size[node]
    return np.array(first, np.int64), np.add(first, size)
