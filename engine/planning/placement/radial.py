"""The exact optimum where no tie matters: a fault's cost depends only on the devices above it.

Dynamic programming over the element, the nearest new device above it and the count. The work is
proportional to the elements times their depth times the count.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from engine.arrays import Flags, Floats, Indices
from engine.planning.placement.ledger import Ledger


class _Work(NamedTuple):
    """Arrays of one search, for N elements and counts from 0 to K.

    Attributes
    ----------
    headed : (D, N, K + 1) array
        The least cost below a site or a wall, itself acting, with d new devices above it.
    is_wall : (N,) array
        An existing device that closes every account, so that nothing above it matters.
    step
        What a new device adds to d: 0 where the limit in series is ignored.
    members, table, size, unit, split, is_taken
        Scratch space of the region that was solved last.
    """

    headed: Floats
    is_wall: Flags
    last_below: Indices
    step: int
    members: Indices
    is_inside: Flags
    table: Floats
    size: Indices
    unit: Floats
    split: Indices
    is_taken: Flags


def solve_radial(ledger: Ledger, count: int, *, is_limited: bool) -> tuple[Floats, Flags]:
    """The least cost with exactly k devices, (count + 1,), and their elements, (count + 1, N).

    The limit of devices in series is kept only if `is_limited`.
    """
    n = len(ledger.weight)
    depths = min(int(ledger.headroom.max()), count) + 1 if is_limited else 1
    work = _Work(
        headed=np.full((depths, n, count + 1), np.inf),
        is_wall=ledger.closes[:, 1:].all(axis=1) & (ledger.headroom == 0),
        last_below=np.arange(n),
        step=int(is_limited),
        members=np.zeros(n, np.int64),
        is_inside=np.zeros(n, np.bool_),
        table=np.zeros((n, count + 1)),
        size=np.zeros(n, np.int64),
        unit=np.ones(ledger.rate.shape),
        split=np.zeros((n, count + 1), np.int64),
        is_taken=np.zeros((n, count + 1), np.bool_),
    )
    _solve_all(ledger, work)
    is_chosen = np.zeros((count + 1, n), np.bool_)
    for k in np.flatnonzero(np.isfinite(work.headed[0, 0])):
        _trace(ledger, work, int(k), is_chosen[k], *np.zeros((3, n), np.int64))
    return work.headed[0, 0], is_chosen


@njit(cache=True)
def _solve_all(ledger: Ledger, work: _Work) -> None:
    depths, n, counts = work.headed.shape
    for head in range(n - 1, -1, -1):
        if head:
            parent = ledger.parent_index[head]
            work.last_below[parent] = max(work.last_below[parent], work.last_below[head])
        is_site = int(ledger.headroom[head] > 0)
        if not (is_site or work.is_wall[head]):
            continue
        for depth in range(min(depths - work.step, ledger.headroom[head]) if is_site else depths):
            _solve_region(ledger, work, head, depth + is_site * work.step)
            for k in range(min(work.size[head] + 1, counts - is_site)):
                work.headed[depth, head, k + is_site] = work.table[head, k]


@njit(cache=True)
def _solve_region(ledger: Ledger, work: _Work, head: int, depth: int) -> int:
    """Fill `work.table[head]`, given that `head` acts; return the count of `work.members`."""
    parent_index, headroom, is_wall = ledger.parent_index, ledger.headroom, work.is_wall
    rate, closes, price, target = ledger.rate, ledger.closes, ledger.price, ledger.target_index
    table, size, unit, headed = work.table, work.size, work.unit, work.headed
    members, is_inside, split, is_taken = work.members, work.is_inside, work.split, work.is_taken
    most, found = table.shape[1] - 1, 0
    for v in range(head, work.last_below[head] + 1):
        parent = parent_index[v]
        is_inside[v] = False
        if v != head and (parent < head or not is_inside[parent]):
            continue
        members[found] = v
        found += 1
        size[v], table[v, 0] = 0, ledger.fixed_cost[v] if v == head else 0.0
        if v != head and is_wall[v]:
            continue
        is_inside[v] = True
        acts = v == head or headroom[v] == 0
        for q in range(1, rate.shape[1]):
            if acts and closes[v, q]:
                unit[v, q] = price[v, q, 0] * unit[v, target[v, q]]
            else:
                unit[v, q] = unit[parent, q]
            if acts:
                table[v, 0] += rate[v, q] * unit[v, q]

    for position in range(found - 1, 0, -1):
        v = members[position]
        if is_wall[v]:
            table[v, 0] = np.inf
        for k in range(most + 1):
            if k > size[v]:
                if headed[depth, v, k] == np.inf:
                    break
                size[v], table[v, k] = k, np.inf
            is_taken[v, k] = headed[depth, v, k] < table[v, k]
            table[v, k] = min(table[v, k], headed[depth, v, k])
        parent = parent_index[v]
        had = size[parent]
        size[parent] = min(had + size[v], most)
        if not had:  # Along a line, which is most of the work, there is nothing to share out.
            own_cost = table[parent, 0]
            for k in range(size[v] + 1):
                table[parent, k], split[v, k] = table[v, k] + own_cost, k
            continue
        for k in range(size[parent], -1, -1):
            least, given = np.inf, 0
            for own in range(max(0, k - had), min(k, size[v]) + 1):
                cost = table[v, own] + table[parent, k - own]
                if cost < least:
                    least, given = cost, own
            table[parent, k], split[v, k] = least, given
    return found


@njit(cache=True)
def _trace(
    ledger: Ledger,
    work: _Work,
    count: int,
    is_chosen: Flags,
    owed: Indices,
    depth: Indices,
    left: Indices,
) -> None:
    """Mark the sites of the best plan, solving again each region that is owed some devices."""
    owed[0] = count
    for head in range(len(owed)):
        is_site = int(ledger.headroom[head] > 0)
        is_chosen[head] = is_site > 0 and owed[head] > 0
        if owed[head] <= is_site:
            continue
        below = depth[head] + is_site * work.step
        found = _solve_region(ledger, work, head, below)
        left[head] = owed[head] - is_site
        for position in range(1, found):
            v = work.members[position]
            parent = ledger.parent_index[v]
            left[v] = work.split[v, left[parent]] if left[parent] else 0
            left[parent] -= left[v]
            if left[v] and work.is_taken[v, left[v]]:
                owed[v], depth[v], left[v] = left[v], below, 0
