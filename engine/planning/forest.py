"""The fleet's trees of alternatives, and the order in which to build along them.

A feeder builds one path from its root, so the gains along a path may be added.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba import njit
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
    totals = forest.paths @ np.column_stack([cost, benefit])
    # A tie's halves come after the works that lead to them, and before those that follow.
    tree = forest.parent_index, 2 * forest.has_tie.astype(np.int64) - forest.is_shared
    first, stop = _subtree_ranges(forest.parent_index)
    steps = [np.empty((0, 3))]
    for ways in forest.states():
        end = end_index[forest.feeder_index[ways[0]]]
        steps.append(_order_ways(ways, totals[ways].sum(axis=1), first, stop, end, tree))
    is_later, ratio, work = np.concatenate(steps).T
    return work[np.lexsort((-ratio, is_later))].astype(np.int64)


def frontier(forest: Forest, cost: Floats, gain: Floats, others: Floats) -> Floats:
    """The most gain for each sum of money, as rows of cost, gain and each column of `others`.

    Each feeder's upper convex hull is merged by slope, so every row is the optimum for its own
    cost. Between two rows the optimum lies on or below the line that joins them.
    """
    totals = forest.paths @ np.column_stack([cost, gain, others])
    start = np.append(np.inf, np.zeros(totals.shape[1]))
    steps = np.vstack([start, *(_hull(totals[ways].sum(axis=1)) for ways in forest.states())])
    return np.cumsum(steps[np.argsort(-steps[:, 0], kind="stable"), 1:], axis=0)


@njit(cache=True)
def _hull(sums: Floats) -> Floats:
    """For each step along the upper hull of the first two columns: its slope, and what it adds."""
    steps = np.empty((len(sums), sums.shape[1] + 1))
    now, count, slope = 0, 0, np.inf
    while True:
        best, ratio = _steepest(sums, now, sums[:, 1] > sums[now, 1] * (1 + 1e-12))
        if best < 0:
            return steps[:count]
        slope = min(slope, ratio)
        steps[count, 0] = slope
        for column in range(sums.shape[1]):
            steps[count, column + 1] = sums[best, column] - sums[now, column]
        now, count = best, count + 1


@njit(cache=True)
def _order_ways(
    ways: Indices,
    sums: Floats,
    first: Indices,
    stop: Indices,
    end: Indices,
    tree: tuple[Indices, Indices],
) -> Floats:
    """One feeder's or pair's works in order, as rows of: is not chosen, ratio, work."""
    is_chosen = np.ones(len(ways), np.bool_)
    for way in range(len(ways)):
        for side, node in enumerate(ways[way]):
            is_chosen[way] &= first[node] <= first[end[side]] < stop[node]
    rows, is_next = np.empty((ways.size, 3)), np.empty(len(ways), np.bool_)
    now = count = 0
    for is_later in range(2):
        last_ratio = np.inf
        while True:
            for way in range(len(ways)):
                is_next[way] = sums[way, 1] > sums[now, 1] if is_later else is_chosen[way]
                for side, node in enumerate(ways[now]):
                    is_next[way] &= first[node] <= first[ways[way, side]] < stop[node]
            is_next[now] = False
            best, ratio = _steepest(sums, now, is_next)
            if best < 0:
                break
            last_ratio = min(ratio, last_ratio)  # Rounding must not put a later step first.
            for work in _between(ways[now], ways[best], *tree):
                rows[count, 0], rows[count, 1], rows[count, 2] = is_later, last_ratio, work
                count += 1
            now = best
    return rows[:count]


@njit(cache=True)
def _steepest(sums: Floats, now: int, is_among: Flags) -> tuple[int, float]:
    """The row that adds the most of column 1 for what it adds of column 0; -1 if there is none."""
    best, most = -1, -np.inf
    for way in range(len(sums)):
        ratio = (sums[way, 1] - sums[now, 1]) / max(sums[way, 0] - sums[now, 0], 1e-9)
        if is_among[way] and (best < 0 or ratio > most):
            best, most = way, ratio
    return best, most


@njit(cache=True)
def _between(start: Indices, end: Indices, parent_index: Indices, phase: Indices) -> list[int]:
    """The works that lead from one way to another, phase by phase."""
    works = [0][:0]  # Empty, but of a type that Numba can see.
    for wanted in range(3):
        for side in range(len(end)):
            work, place = end[side], len(works)
            while work > start[side]:
                if phase[work] == wanted:
                    works.insert(place, work)
                work = parent_index[work]
    return works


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
