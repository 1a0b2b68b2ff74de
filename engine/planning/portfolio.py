"""Choosing works under a budget, a stock of devices and targets.

References
----------
Kagan, Schmidt, Oliveira and Robba, equations 5: see docs/works.md.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from engine.arrays import Flags, Floats, Indices
from engine.planning.forest import Forest
from engine.planning.milp import Programme, Solution, maximise

_ROUGH_GAP = 0.02  # Where targets are missed anyway, a large programme need not be polished.


@dataclass(frozen=True)
class Limits:
    """What each work uses, (N, r), of r things such as money, and how much of each there is."""

    used: Floats
    most: Floats


@dataclass(frozen=True)
class Targets:
    """What each work gives, (N, t), toward t targets, and what each needs, above zero."""

    given: sparse.csr_array
    least: Floats


@dataclass(frozen=True)
class Portfolio:
    """The last work of each feeder, or its root; and whether that meets every target."""

    end_index: Indices
    solution: Solution
    meets_targets: bool = True


def choose_operations(
    gain: Floats, requires_index: Indices, site_index: Indices, limits: Limits
) -> Solution:
    """The best of operations whose gains add: one a site, each only with the one it requires."""
    count = len(gain)
    own, dependent = sparse.eye_array(count, format="csr"), np.flatnonzero(requires_index >= 0)
    needs = own[dependent] - own[requires_index[dependent]]
    sites = sparse.csr_array((np.ones(count), (site_index, np.arange(count))))
    upper = np.concatenate([np.zeros(len(dependent)), np.ones(sites.shape[0]), limits.most])
    matrix = sparse.vstack([needs, sites, sparse.csr_array(limits.used.T)], format="csc")
    lower = np.full(len(upper), -np.inf)
    found = maximise(Programme(gain, matrix, lower, upper, np.ones(count, np.bool_)))
    return found or Solution(np.zeros(count), 0.0, float(np.maximum(gain, 0).sum()))


def choose_portfolio(
    forest: Forest, gain: Floats, cost: Floats, limits: Limits, targets: Targets
) -> Portfolio:
    """The path of each feeder with the most gain in all.

    If the targets cannot all be met, the sum of their relative shortfalls is made least, and the
    gain then the most that keeps what was reached.
    """
    paths = _Paths(forest, gain, cost, limits, targets)
    start = None if len(targets.least) else paths.nothing
    if found := maximise(paths.programme(targets.least), start=start):
        return Portfolio(paths.ends(found), found)
    nearest = paths.nearest(targets.least)
    reached = nearest @ paths.given
    kept = np.minimum(targets.least, reached - 1e-9 * np.abs(reached))
    found = maximise(paths.programme(kept), start=nearest, enough_gap=_ROUGH_GAP)
    found = found or Solution(nearest, float(nearest @ paths.gain), paths.most_gain)
    is_met = bool(np.all(found.x @ paths.given >= targets.least * (1 - 1e-7)))
    return Portfolio(paths.ends(found), found, is_met)


def least_cost(forest: Forest, cost: Floats, limits: Limits, targets: Targets) -> float | None:
    """The cost of the cheapest portfolio found that meets the targets, if there is one."""
    found = maximise(_Paths(forest, -cost, cost, limits, targets).programme(targets.least))
    return None if found is None else 0.0 - found.value


def most_given(forest: Forest, given: sparse.csr_array) -> Floats:
    """The most that any portfolio gives toward each target, were it the only one."""
    totals = forest.paths @ given
    most = np.zeros(given.shape[1])
    for ways in forest.states() if len(most) else ():
        nodes, position = np.unique(ways, return_inverse=True)
        columns, dense = _dense(totals[nodes])
        most[columns] += dense[position].sum(axis=1).max(axis=0)
    return most


class _Paths:
    """A column for each path worth considering. Each feeder takes exactly one of its own.

    This is the publication's programme with a variable for each path in place of each work. Paths
    that another beats on every count can then be dropped before the solver sees them.
    """

    def __init__(
        self, forest: Forest, gain: Floats, cost: Floats, limits: Limits, targets: Targets
    ) -> None:
        gain, used, given = (forest.paths @ v for v in (gain, limits.used, targets.given))
        # More than a target needs is of no use, and saying so tightens the relaxation.
        if given.nnz and given.data.min() > -1e-9:
            given.data = np.minimum(given.data, targets.least[given.indices])
        has_partner = forest.partner_index[forest.feeder_index] >= 0
        is_possible = (used <= limits.most + 1e-6).all(axis=1) & (has_partner | ~forest.has_tie)
        merits = np.column_stack([gain, -used, forest.has_tie, -1.0 * forest.has_tie])
        is_kept = _undominated(forest, merits, given, forest.paths @ cost, is_possible)
        self.nodes = np.flatnonzero(is_kept)
        self.gain, self.given = gain[self.nodes], given[self.nodes]

        feeder, count = forest.feeder_index[self.nodes], len(forest.partner_index)
        columns, partner = np.arange(len(feeder)), forest.partner_index[feeder]
        one_each = sparse.csr_array((np.ones(len(feeder)), (feeder, columns)))
        tied = np.flatnonzero(forest.has_tie[self.nodes])
        pairs, pair = np.unique(np.minimum(feeder, partner)[tied], return_inverse=True)
        sign = np.sign(partner - feeder)[tied] * 1.0
        both_halves = sparse.csr_array((sign, (pair, tied)), shape=(len(pairs), len(feeder)))
        self._rows = [one_each, both_halves, sparse.csr_array(used[self.nodes].T), self.given.T]
        self._equal = np.concatenate([np.ones(count), np.zeros(len(pairs))])
        self._most = limits.most
        self.nothing = (forest.parent_index[self.nodes] < 0).astype(np.float64)
        self.most_gain = float(np.maximum.reduceat(gain, forest.starts[:-1]).sum())

    def programme(self, least: Floats) -> Programme:
        return Programme(
            self.gain,
            sparse.vstack(self._rows, format="csc"),
            np.concatenate([self._equal, np.full(len(self._most), -np.inf), least]),
            np.concatenate([self._equal, self._most, np.full(len(least), np.inf)]),
            np.ones(len(self.nodes), np.bool_),
        )

    def nearest(self, least: Floats) -> Floats:
        """The paths that leave the least of the targets unmet."""
        strict, count = self.programme(least), len(least)
        rows = len(strict.lower) - count + np.arange(count)
        unmet = sparse.csc_array((least, (rows, np.arange(count))), (len(strict.lower), count))
        lenient = replace(
            strict,
            value=np.append(np.zeros(len(self.nodes)), -np.ones(count)),
            matrix=sparse.hstack([strict.matrix, unmet], format="csc"),
            is_binary=np.append(strict.is_binary, np.zeros(count, np.bool_)),
        )
        found = maximise(
            lenient, start=np.append(self.nothing, np.ones(count)), enough_gap=_ROUGH_GAP
        )
        return found.x[: len(self.nodes)] if found else self.nothing

    def ends(self, solution: Solution) -> Indices:
        return self.nodes[solution.x > 0.5]


def _undominated(
    forest: Forest, merits: Floats, given: sparse.csr_array, cost: Floats, is_possible: Flags
) -> Flags:
    """Roots, and the paths that no other of their feeder matches on every merit and target."""
    is_kept = is_possible.copy()
    for start, stop in pairwise(forest.starts):
        own = merits[start:stop]
        if given.indptr[stop] > given.indptr[start]:
            own = np.column_stack([own, _dense(given[start:stop])[1]])
        matches = (own[:, None] >= own).all(axis=2) & is_possible[start:stop, None]
        rank = np.argsort(np.argsort(cost[start:stop], kind="stable"))
        beats = matches & (~matches.T | (rank[:, None] < rank))  # Of equals, the cheapest stays.
        is_kept[start + 1 : stop] &= ~beats[:, 1:].any(axis=0)
    return is_kept


def _dense(rows: sparse.csr_array) -> tuple[Indices, Floats]:
    """The columns that these rows use, and their values there."""
    columns = np.unique(rows.indices)
    return columns, rows.toarray()[:, columns]
