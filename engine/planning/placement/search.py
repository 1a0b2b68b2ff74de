"""The best plan of one feeder for each number of devices, with a proven bound."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from engine.arrays import Flags, Floats, Indices
from engine.planning.placement.charges import draw_up
from engine.planning.placement.labelling import Labelling, solve_labels
from engine.planning.placement.ledger import Ledger, relax_loops
from engine.planning.placement.radial import solve_radial
from engine.planning.placement.record import LEAST_GAIN, LEAST_GAP, Curve, Record
from engine.planning.placement.task import Task

_GROWTH = 4
_MOST_ROWS = 1 << 18  # Labels of all counts together, which bounds the memory.


@dataclass(frozen=True)
class Effort:
    """Limits of the search with ties. They are counts, so the answer is the same on any machine.

    The search keeps `first_labels` labels for each element and count. It is repeated with more
    until it proves its plans or has taken `max_steps`.
    """

    first_labels: int = 64
    max_steps: int = 1_000_000_000


QUICK = Effort(first_labels=24, max_steps=0)
THOROUGH = Effort()


def best_places(task: Task, count: int, *, effort: Effort = THOROUGH) -> Curve:
    """The curve up to `count` devices, or up to as many as the task has sites for."""
    count = min(count, len(task.open_sites))
    record = Record(lambda plans: np.array([task.cost(plan) for plan in plans]), count)
    before = record.before
    if not (count and before):
        return record.curve(np.full(count + 1, before))

    found, cost, bound = search(task, count, effort, before)
    bounds = np.maximum(np.minimum.accumulate(bound) + (before - cost[0]), 0.0)
    for plan, value in zip(found, record.score(found), strict=True):
        if value > bounds[len(plan) - 1] - LEAST_GAIN * before:  # Else fewer cannot do as well.
            record.peel(plan, only_idle=True)
    return record.curve(bounds, rounding=LEAST_GAP * before)


def search(
    task: Task, count: int, effort: Effort, before: float
) -> tuple[list[Indices], Floats, Floats]:
    """Ever better plans of growing size, and by count the least cost found and a bound.

    Costs are the ledger's, which leaves out what no plan alters. `before` only sets the scale of
    rounding. The task must have at least `count` open sites, and at least one.
    """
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
    is_better = cost[1:] < np.minimum.accumulate(cost)[:-1] - LEAST_GAIN * before
    return plans_of(is_chosen[1:][is_better]), cost, bound


def _search_with_ties(
    ledger: Ledger, count: int, effort: Effort, before: float
) -> tuple[Floats, Floats, Flags]:
    """By count: the least cost found, a bound, and the plan's elements."""
    cost, bound = np.full(count + 1, np.inf), np.zeros(count + 1)
    is_chosen = np.zeros((count + 1, len(ledger.weight)), np.bool_)

    def tighten(result: Labelling) -> bool:
        """Take in the result's bounds, and say whether every gap is closed."""
        proven = np.minimum.accumulate(result.bound)[: result.first_lost]
        bound[: len(proven)] = np.maximum(bound[: len(proven)], proven)
        return bool(np.max(np.minimum.accumulate(cost) - bound) <= LEAST_GAP * before / 2)

    for result in _ever_wider(ledger, count, effort, before):
        is_better = result.cost < cost
        cost[is_better], is_chosen[is_better] = result.cost[is_better], result.is_chosen[is_better]
        if tighten(result):
            return cost, bound, is_chosen
    if result.first_lost <= count and effort.max_steps:
        for relaxed in _ever_wider(relax_loops(ledger), count, effort, before):
            if tighten(relaxed) or np.allclose(relaxed.cost, relaxed.bound, rtol=1e-4, atol=0):
                break
    return cost, bound, is_chosen


def _ever_wider(ledger: Ledger, count: int, effort: Effort, before: float) -> Iterator[Labelling]:
    """Searches with more and more labels. The first always runs to its end."""
    capacity, allowed, spent = effort.first_labels, int(np.iinfo(np.int64).max), 0
    while result := solve_labels(
        ledger, count, capacity=capacity, max_steps=allowed, rounding=1e-14 * before
    ):
        yield result
        spent += result.steps
        capacity, allowed = capacity * _GROWTH, effort.max_steps - spent
        if allowed < _GROWTH * result.steps or capacity * count > _MOST_ROWS:
            return
