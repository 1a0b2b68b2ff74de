"""A good plan by branch exchange, so that a search cut short still has one."""

import time
from collections.abc import Collection, Iterator

import numpy as np

from engine.arrays import Flags, Floats
from engine.expansion.appraisal import Appraisal, appraise, polygon_size
from engine.expansion.case import Case, Plan
from engine.expansion.tree import Tree, shortest_tree

_MOST_PASSES = 8


def first_plan(case: Case, costs: Collection[str], factors: Floats, deadline: float) -> Appraisal:
    """From the shortest paths, swap branches and then conductors while that helps.

    The result may pass some limit. Every load must be within reach.
    """
    is_spanning = _flags(case, shortest_tree(case, case.is_usable))
    best = _with_conductors(case, costs, factors, is_spanning)
    for _ in range(_MOST_PASSES):
        before = best
        for closing in np.flatnonzero(case.is_usable & ~is_spanning).tolist():
            for swapped in _exchanges(case, is_spanning, closing):
                if time.monotonic() > deadline:
                    return best
                found = _with_conductors(case, costs, factors, swapped)
                if _rank(found, costs) < _rank(best, costs):
                    best, is_spanning = found, swapped
        if best is before:
            break
    is_other = best.plan.conductor_index[:, None] != range(case.is_choice.shape[1])
    for branch, conductor in np.argwhere(case.is_choice & is_other & best.plan.is_closed[:, None]):
        if time.monotonic() > deadline:
            break
        chosen = best.plan.conductor_index.copy()
        chosen[branch] = conductor
        found = appraise(case, Plan(chosen, best.plan.is_closed), factors)
        best = min(best, found, key=lambda one: _rank(one, costs))
    return best


def _rank(found: Appraisal, costs: Collection[str]) -> tuple[float, float]:
    return sum(1 - b.allowed / b.needed for b in found.breaches), found.total(costs)


def _flags(case: Case, tree: Tree) -> Flags:
    return np.bincount(tree.branch_index, minlength=len(case.ends)) > 0


def _exchanges(case: Case, is_spanning: Flags, closing: int) -> Iterator[Flags]:
    """Each way to close a branch and open another of the loop that it makes."""
    tree = shortest_tree(case, is_spanning)
    ends = np.bincount(case.ends[closing], minlength=len(case.load_kva))
    for opening in tree.branch_index[tree.below(ends)[tree.node_index] == 1]:
        swapped = is_spanning.copy()
        swapped[[closing, opening]] = True, False
        yield swapped


def _with_conductors(
    case: Case, costs: Collection[str], factors: Floats, is_spanning: Flags
) -> Appraisal:
    """Each branch takes the conductor that is best for itself; over a budget, the cheapest."""
    tree = shortest_tree(case, is_spanning).without_idle(case.has_load)
    conductors, prices, branches = case.conductors, case.prices, tree.branch_index
    carried_kva = tree.below(case.load_kva)[tree.node_index, None]
    peak_a = polygon_size(carried_kva) * case.load_factor.max() / case.kva_per_a
    overload_a = np.where(case.is_choice[branches], peak_a - conductors.ampacity_a, np.inf)
    is_fit = overload_a <= overload_a.min(axis=1, keepdims=True).clip(min=0)

    is_bought = case.existing_index[branches, None] != np.arange(len(conductors.ampacity_a))
    price_per_km = is_bought * conductors.cost_per_km
    lost_kwh = conductors.impedance_ohm_km.real * np.abs(carried_kva) ** 2 * case.loss_kwh_per_ohm
    running = ("maintenance" in costs) * conductors.maintenance_per_km_yr
    running = running + ("losses" in costs) * prices.energy_cost_per_kwh * lost_kwh
    cost_per_km = ("investment" in costs) * price_per_km + prices.present_worth * running
    for measure in (cost_per_km, price_per_km):
        chosen = case.existing_index.copy()
        chosen[branches] = np.where(is_fit, measure, np.inf).argmin(axis=1)
        found = appraise(case, Plan(chosen, _flags(case, tree)), factors)
        if not any(breach.limit in ("additions", "reconductoring") for breach in found.breaches):
            break
    return found
