"""The best plan of one feeder for each number of devices, with a proven bound."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from engine.arrays import Flags, Floats, Indices
from engine.planning.placement.charges import draw_up
from engine.planning.placement.labels import Labelling, solve_labels
from engine.planning.placement.ledger import Ledger, relax_loops
from engine.planning.placement.radial import solve_radial
from engine.planning.placement.task import NO_DEVICES, Task

# Shares of the cost without new devices: a smaller gain or gap is only the rounding of sums.
LEAST_GAIN = 1e-12
LEAST_GAP = 1e-9
_GROWTH = 4


@dataclass(frozen=True)
class Effort:
    """Limits of the search with ties. They are counts, so the answer is the same on any machine.

    Attributes
    ----------
    max_labels
        The search starts with `first_labels` labels for each element and count, and is repeated
        with more until it proves its plans, reaches this many, or has taken `max_steps`.
    """

    first_labels: int = 64
    max_labels: int = 16384
    max_steps: int = 2_000_000_000


QUICK = Effort(first_labels=16, max_labels=16)
THOROUGH = Effort()


@dataclass(frozen=True)
class Curve:
    """For k from 0 up: the best plan found with at most k devices, its cost, and a cost that no
    plan with at most k devices beats. Every cost comes from a full evaluation."""

    plans: list[Indices]
    values: Floats
    bounds: Floats

    @property
    def is_optimal(self) -> Flags:
        return self.bounds >= self.values


def best_places(task: Task, count: int, *, effort: Effort = THOROUGH) -> Curve:
    """The curve up to `count` devices, or up to as many as the task has room for."""
    count = min(count, len(task.open_sites))
    before = task.cost(NO_DEVICES)
    if not (count and before):
        return Curve([NO_DEVICES], np.array([before]), np.array([before]))
    ledger, site_index = draw_up(task)

    def plans_of(is_chosen: Flags) -> list[Indices]:
        return [task.open_sites[row] for row in is_chosen[:, site_index]]

    if ledger.opens.shape[1]:
        cost, bound, is_chosen = _search_with_ties(ledger, count, effort, before)
    else:
        cost, is_chosen = solve_radial(ledger, count, is_limited=False)
        if not all(map(task.allows, plans_of(is_chosen))):
            cost, is_chosen = solve_radial(ledger, count, is_limited=True)
        bound = cost
    # The ledger leaves out what no plan alters.
    bounds = np.minimum.accumulate(bound) + (before - cost[0])
    is_better = cost[1:] < np.minimum.accumulate(cost)[:-1] - LEAST_GAIN * before
    found = [plan for plan, good in zip(plans_of(is_chosen)[1:], is_better, strict=True) if good]
    return make_curve(task, found, bounds, before)


def make_curve(task: Task, found: Iterable[Indices], bounds: Floats, before: float) -> Curve:
    """Evaluate plans, and keep for each count the best that has no idle device."""
    plans, values = [NO_DEVICES] * len(bounds), np.full(len(bounds), before)
    for plan in found:
        value = task.cost(plan)
        is_proven = value <= bounds[len(plan)] + LEAST_GAP * before
        if not (is_proven and value < bounds[len(plan) - 1]):
            plan, value = _without_idle_devices(task, plan, value, LEAST_GAIN * before)
        for k in range(len(plan), len(bounds)):
            if value < values[k] - LEAST_GAIN * before:
                plans[k], values[k] = plan, value
    is_closed = np.abs(values - bounds) <= LEAST_GAP * before
    if np.any(~is_closed & (bounds > values)):
        raise AssertionError("A plan beats its bound: the ledger and the evaluation disagree.")
    return Curve(plans, values, np.where(is_closed, values, bounds))


def _without_idle_devices(
    task: Task, plan: Indices, value: float, least_gain: float
) -> tuple[Indices, float]:
    for site in plan:
        fewer = plan[plan != site]
        if (cost := task.cost(fewer)) <= value + least_gain:
            plan, value = fewer, cost
    return plan, value


def _search_with_ties(
    ledger: Ledger, count: int, effort: Effort, before: float
) -> tuple[Floats, Floats, Flags]:
    """For exactly k devices: the least cost found, a bound, and the plan's elements."""
    cost, bound = np.full(count + 1, np.inf), np.zeros(count + 1)
    is_chosen = np.zeros((count + 1, len(ledger.weight)), np.bool_)

    def is_proven() -> bool:
        gaps = np.minimum.accumulate(cost) - np.minimum.accumulate(bound)
        return bool(gaps.max() <= LEAST_GAP * before / 2)

    def tighten(result: Labelling) -> None:
        proven = np.minimum.accumulate(result.bound)[: result.first_lost]
        bound[: len(proven)] = np.maximum(bound[: len(proven)], proven)

    has_lost = False
    for result in _ever_wider(ledger, count, effort, before):
        is_better = result.cost < cost
        cost[is_better], is_chosen[is_better] = result.cost[is_better], result.is_chosen[is_better]
        tighten(result)
        has_lost = result.first_lost <= count
        if is_proven():
            return cost, bound, is_chosen
    if has_lost and effort.max_labels > effort.first_labels:
        for result in _ever_wider(relax_loops(ledger), count, effort, before):
            tighten(result)
            if is_proven() or np.allclose(result.cost, result.bound, rtol=1e-4, atol=0):
                break
    return cost, bound, is_chosen


def _ever_wider(ledger: Ledger, count: int, effort: Effort, before: float) -> Iterable[Labelling]:
    """Searches with more and more labels. The first always runs to its end."""
    capacity, allowed, spent = effort.first_labels, np.iinfo(np.int64).max, 0
    rounding = 1e-14 * before
    while capacity <= effort.max_labels:
        result = solve_labels(ledger, count, capacity=capacity, max_work=allowed, rounding=rounding)
        if result is None:
            return
        yield result
        spent += result.work
        capacity, allowed = capacity * _GROWTH, effort.max_steps - spent
        if allowed < _GROWTH * result.work:
            return
