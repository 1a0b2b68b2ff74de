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
    HIGH,
    LOW,
    NO_PLAN,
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
        np.zeros((4, accounts)),
        np.array([0, count + 1], np.int64),
        rounding,
    )
    boxes, inner_rate = np.zeros((4, n, accounts)), np.zeros((n, accounts))
    _bound_outside(
        ledger, *(boxes[row] for row in (LOW, HIGH, OUTER_RATE, OUTER_WEIGHT)), inner_rate
    )
    boxes = boxes.transpose(1, 0, 2).copy()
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


@njit(cache=True)
def _bound_outside(
    ledger: Ledger,
    low: Floats,
    high: Floats,
    outer_rate: Floats,
    outer_weight: Floats,
    inner_rate: Floats,
) -> None:
    """Fill each element's box, and its own faults at their greatest worth; all are (N, Q).

    The outer rate and weight still include the element's own subtree, which the sweep takes off.
    """
    n, accounts = ledger.rate.shape
    first_level = accounts - ledger.opens.shape[1]
    zone, zone_rate = np.zeros((n, accounts), np.int64), np.zeros((n, accounts))
    for v in range(n):
        parent, is_site = ledger.parent_index[v], ledger.headroom[v] > 0
        low[v, 0] = high[v, 0] = 1.0
        for q in range(1, accounts):
            low[v, q], high[v, q] = low[parent, q], high[parent, q]
            if ledger.closes[v, q]:
                one, other = ledger.price[v, q, 0], ledger.price[v, q, 1]
                low[v, q] = min(one, other) * low[v, ledger.target_index[v, q]]
                high[v, q] = max(one, other) * high[v, ledger.target_index[v, q]]
        for q in range(1, accounts):
            if is_site:
                low[v, q] = min(low[v, q], low[parent, q])
                high[v, q] = max(high[v, q], high[parent, q])
            zone[v, q] = v if ledger.closes[v, q] and not is_site else zone[parent, q]
            inner_rate[v, q] = ledger.rate[v, q] * high[v, q]
            zone_rate[zone[v, q], q] += inner_rate[v, q]
    for v in range(n):
        for q in range(first_level, accounts):
            head = zone[v, q]
            outer_rate[v, q], outer_weight[v, q] = zone_rate[head, q], ledger.below[head]
            if head and not ledger.opens[head, q - first_level]:
                outer_rate[v, q] += outer_rate[ledger.parent_index[head], q]
