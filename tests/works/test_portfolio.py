"""The choice among alternatives, against trying every combination."""

from itertools import combinations, product

import numpy as np
import pytest
from scipy import sparse

from engine.planning import milp
from engine.planning.forest import Forest, build_order, frontier
from engine.planning.portfolio import (
    Limits,
    Targets,
    choose_operations,
    choose_portfolio,
    least_cost,
    most_given,
)


def random_forest(rng, feeders, works):
    """Feeders 0 and 1 share a tie, and so on; an odd last one has a half with no partner."""
    parent, is_shared, has_tie = [], [], []
    for _ in range(feeders):
        root = len(parent)
        for node in range(works + 1):
            above = int(rng.integers(root, root + node)) if node else -1
            is_half = bool(node) and not has_tie[above] and rng.random() < 0.25
            parent.append(above)
            is_shared.append(is_half)
            has_tie.append(bool(node) and (is_half or has_tie[above]))
    partner = np.arange(feeders) ^ 1
    return Forest(np.array(parent), np.array(is_shared), np.where(partner < feeders, partner, -1))


def per_work(forest, values):
    return (values.T * (forest.parent_index >= 0)).T


def built(forest, ends):
    is_built = np.zeros(len(forest.parent_index), bool)
    for node in ends:
        while forest.parent_index[node] >= 0:
            is_built[node], node = True, forest.parent_index[node]
    return is_built


def every_portfolio(forest):
    feeder = np.cumsum(forest.parent_index < 0) - 1
    found = []
    for ends in product(*(np.flatnonzero(feeder == f) for f in range(feeder[-1] + 1))):
        is_built = built(forest, ends)
        halves = set(feeder[is_built & forest.is_shared])
        if all(forest.partner_index[f] in halves for f in halves):
            found.append(is_built)
    return np.array(found, float)


def no_targets(forest):
    return Targets(sparse.csr_array((len(forest.parent_index), 0)), np.zeros(0))


@pytest.mark.parametrize("seed", range(40))
def test_the_portfolio_is_the_best_of_all(seed):
    rng = np.random.default_rng(seed)
    forest = random_forest(rng, feeders=3, works=5)
    n = len(forest.parent_index)
    gain = per_work(forest, rng.integers(-4, 10, n) * 1.0)
    cost = per_work(forest, rng.integers(1, 9, n) * 1e4)
    used = np.column_stack([cost, per_work(forest, (rng.random(n) < 0.4) * 1.0)])
    limits = Limits(used, np.array([rng.integers(0, 25) * 1e4, rng.integers(0, 4)]))
    given = per_work(forest, rng.random((n, seed % 3)))
    least = rng.uniform(0.2, 3, seed % 3)
    targets = Targets(sparse.csr_array(given), least)

    portfolio = choose_portfolio(forest, gain, cost, limits, targets)

    every, chosen = every_portfolio(forest), built(forest, portfolio.end_index) * 1.0
    allowed = every[(every @ used <= limits.most).all(axis=1)]
    assert (allowed == chosen).all(axis=1).any()
    shortfall = np.maximum(1 - allowed @ given / least, 0).sum(axis=1)
    assert np.maximum(1 - chosen @ given / least, 0).sum() == pytest.approx(
        shortfall.min(), abs=1e-6
    )
    assert portfolio.meets_targets == (shortfall.min() == 0)
    nearest = allowed[shortfall <= shortfall.min() + 1e-9]
    assert chosen @ gain == (nearest @ gain).max() == pytest.approx(portfolio.solution.value)
    assert portfolio.solution.status == "optimal"

    assert most_given(forest, targets.given) == pytest.approx((every @ given).max(axis=0))
    meeting = every[(every @ given >= least).all(axis=1)] @ cost
    cheapest = least_cost(forest, cost, Limits(used[:, :0], np.zeros(0)), targets)
    assert cheapest == (meeting.min() if len(meeting) else None)


@pytest.mark.parametrize("seed", range(4))
def test_the_bound_of_a_small_core_holds_for_the_whole_programme(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    forest = random_forest(rng, feeders=30, works=6)
    gain, cost = per_work(forest, rng.random((len(forest.parent_index), 2))).T
    limits = Limits(cost[:, None], np.array([6.0]))
    exact = choose_portfolio(forest, gain, cost, limits, no_targets(forest)).solution

    monkeypatch.setattr(milp, "_CORE_COLUMNS", 2)
    quick = choose_portfolio(forest, gain, cost, limits, no_targets(forest))

    assert exact.gap < 1e-9
    assert built(forest, quick.end_index) @ cost <= 6.0
    assert quick.solution.value <= exact.value + 1e-9 <= quick.solution.bound + 1e-6


@pytest.mark.parametrize("seed", range(25))
def test_every_start_of_the_ranking_can_be_built(seed):
    rng = np.random.default_rng(seed)
    forest = random_forest(rng, feeders=3, works=6)
    benefit, cost = per_work(forest, rng.random((len(forest.parent_index), 2))).T
    limits = Limits(cost[:, None], np.array([2.0]))
    ends = choose_portfolio(forest, benefit - cost / 2, cost, limits, no_targets(forest)).end_index

    order = build_order(forest, cost, benefit, ends)

    selected = np.flatnonzero(built(forest, ends))
    assert sorted(order[: len(selected)]) == list(selected)
    assert len(set(order)) == len(order)
    possible = {frozenset(np.flatnonzero(row)) for row in every_portfolio(forest)}
    for length in range(1, len(order) + 1):
        is_mid_tie = forest.is_shared[order[:length]].sum() % 2
        assert frozenset(order[: length + is_mid_tie]) in possible


@pytest.mark.parametrize("seed", range(15))
def test_each_point_of_the_curve_is_the_best_for_its_money(seed):
    rng = np.random.default_rng(seed)
    forest = random_forest(rng, feeders=3, works=5)
    gain, cost = per_work(forest, rng.random((len(forest.parent_index), 2))).T

    points = frontier(forest, cost, gain, 2 * gain)

    costs, gains = every_portfolio(forest) @ cost, every_portfolio(forest) @ gain
    best = [gains[costs <= budget + 1e-9].max() for budget in points[:, 0]]
    assert points[:, 1] == pytest.approx(best)
    assert points[:, 2] == pytest.approx(2 * points[:, 1])
    assert (points[0, 0], points[-1, 1]) == (0, pytest.approx(gains.max()))


@pytest.mark.parametrize("seed", range(15))
def test_operations_match_exhaustive_search(seed):
    rng = np.random.default_rng(seed)
    n = 8
    gain, cost = rng.integers(-5, 20, n) * 1.0, rng.integers(1, 9, n) * 1.0
    requires = np.array([rng.integers(-3, i) if i else -1 for i in range(n)]).clip(-1)
    site = np.unique(rng.integers(0, 7, n), return_inverse=True)[1]

    found = choose_operations(gain, requires, site, Limits(cost[:, None], np.array([18.0])))

    subsets = (list(c) for k in range(n + 1) for c in combinations(range(n), k))
    assert found.value == max(
        gain[s].sum()
        for s in subsets
        if cost[s].sum() <= 18 and len(set(site[s])) == len(s) and set(requires[s]) <= {-1, *s}
    )
