"""Setting up the search with ties, and reading its answer."""

from typing import NamedTuple

import numpy as np
from numba import njit

from engine.arrays import Flags, Floats
from engine.planning.placement.labels import (
    ABSENT,
    BALANCE,
    COUNT,
    DEAD,
    FIRST_LOST,
    NEW_HIGH,
    NEW_LOW,
    NO_PLAN,
    OLD_HIGH,
    OLD_LOW,
    OTHER_PLAN,
    OUTER_RATE,
    OUTER_WEIGHT,
    PLAN,
    ROOM,
    SLACK,
    STEPS,
    Layout,
    Pool,
    sweep,
)
from engine.planning.placement.ledger import Ledger


class Labelling(NamedTuple):
    """For exactly k devices: the best cost found, a bound, and the plan's elements, (K + 1, N).

    Bounds hold only for counts below `first_lost`, at which labels were dropped unaccounted.
    """

    cost: Floats
    bound: Floats
    is_chosen: Flags
    first_lost: int
    steps: int


def solve_labels(
    ledger: Ledger, count: int, *, capacity: int, max_steps: int, rounding: float
) -> Labelling | None:
    """Keep at most `capacity` labels for each count; give up after `max_steps` steps."""
    n, accounts = ledger.rate.shape
    _, levels, slots = ledger.has_tie_end.shape
    state = BALANCE + accounts + levels
    hanging = state + levels * slots
    layout = Layout(accounts - levels, levels, slots, state - levels, state, hanging, capacity)
    is_site = ledger.headroom > 0
    own = np.zeros((n, hanging + levels * slots))
    own[:, ROOM], own[:, PLAN], own[:, OTHER_PLAN] = count, NO_PLAN, NO_PLAN
    own[:, BALANCE : layout.stranded] = ledger.rate * ~is_site[:, None]
    own[:, layout.stranded : state] = ledger.weight[:, None]
    own[:, state:hanging] = np.where(ledger.has_tie_end.reshape(n, -1), DEAD, ABSENT)
    pool = Pool(
        np.empty((1 + (count + 1) * capacity, own.shape[1])),
        np.zeros(count + 1, np.int64),
        np.full(count + 1, rounding),
        np.zeros((OUTER_WEIGHT + 1, accounts)),
        np.array([0, count + 1], np.int64),
        rounding,
    )
    boxes, inner_rate = _bound_outside(ledger)
    is_tied = ledger.has_tie_end.any(axis=(1, 2))
    labels, trail = sweep(ledger, layout, pool, own, is_tied, boxes, inner_rate, max_steps)
    if pool.tally[STEPS] > max_steps:
        return None

    cost, bound = np.full((2, count + 1), np.inf)
    is_chosen = np.zeros((count + 1, n), np.bool_)
    for k in np.unique(labels[:, COUNT]).astype(int):
        rows = labels[labels[:, COUNT] == k]
        best = rows[np.argmin(rows[:, BALANCE])]
        cost[k], bound[k] = best[BALANCE], np.min(rows[:, BALANCE] - rows[:, SLACK])
        parts = [int(best[PLAN])]
        while parts:
            part = parts.pop()
            if part >= n:
                parts += trail[part - n].tolist()
            elif part != NO_PLAN:
                is_chosen[k, part] = True
    return Labelling(cost, bound, is_chosen, int(pool.tally[FIRST_LOST]), int(pool.tally[STEPS]))


def _bound_outside(ledger: Ledger) -> tuple[Floats, Floats]:
    """Each element's box, (N, rows, Q), and its own faults at their greatest worth, (N, Q).

    The outer rate and weight still include the element's own subtree, which the sweep takes off.
    """
    boxes = np.ones((OUTER_WEIGHT + 1, *ledger.rate.shape))
    _least_worth(ledger, ledger.price.min(axis=2), 1.0, boxes[OLD_LOW], boxes[NEW_LOW])
    _least_worth(ledger, ledger.price.max(axis=2), -1.0, boxes[OLD_HIGH], boxes[NEW_HIGH])
    inner_rate = ledger.rate * np.maximum(boxes[OLD_HIGH], boxes[NEW_HIGH])
    _sum_zones(ledger, inner_rate, boxes[OUTER_RATE], boxes[OUTER_WEIGHT])
    return boxes.transpose(1, 0, 2).copy(), inner_rate


@njit(cache=True)
def _least_worth(ledger: Ledger, price: Floats, sign: float, old: Floats, new: Floats) -> None:
    """The least cost of a unit in each account, or with a negative `sign` the greatest.

    Where no site can be the nearest rival above, `new` repeats `old`.
    """
    has_site_above = np.zeros(len(price), np.bool_)
    for v, parent in enumerate(ledger.parent_index):
        is_site = ledger.headroom[v] > 0
        is_reset = ledger.is_rival[v] and not is_site
        has_site_above[v] = is_site or (has_site_above[parent] and not is_reset)
        for q in range(1, price.shape[1]):
            old[v, q], new[v, q] = old[parent, q], new[parent, q]
            if is_reset:
                old[v, q] = new[v, q] = sign * min(sign * old[v, q], sign * new[v, q])
            if ledger.closes[v, q]:
                new[v, q] = price[v, q] * new[v, ledger.target_index[v, q]]
                if not is_site:
                    old[v, q] = price[v, q] * old[v, ledger.target_index[v, q]]
        if is_site and has_site_above[parent]:
            for q in range(1, price.shape[1]):
                new[v, q] = sign * min(sign * new[v, q], sign * new[parent, q])


@njit(cache=True)
def _sum_zones(ledger: Ledger, rate: Floats, outer_rate: Floats, outer_weight: Floats) -> None:
    """By level: all faults that can strand each element, and all that its own faults can strand."""
    n, accounts = rate.shape
    first_level = accounts - ledger.opens.shape[1]
    zone, zone_rate = np.zeros((n, accounts), np.int64), np.zeros((n, accounts))
    for v, parent in enumerate(ledger.parent_index):
        for q in range(first_level, accounts):
            zone[v, q] = v if ledger.closes[v, q] and not ledger.headroom[v] else zone[parent, q]
            zone_rate[zone[v, q], q] += rate[v, q]
    for v in range(n):
        for q in range(first_level, accounts):
            head = zone[v, q]
            outer_rate[v, q], outer_weight[v, q] = zone_rate[head, q], ledger.below[head]
            if head and not ledger.opens[head, q - first_level]:
                outer_rate[v, q] += outer_rate[ledger.parent_index[head], q]
