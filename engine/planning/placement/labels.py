"""The search with ties: non-dominated labels, merged from the leaves to the source.

A label is a plan for a subtree, reduced to what the rest of the feeder can feel: the balance of
each account, the weight stranded at each level, and the state of each tie that leaves the subtree.
One label absorbs another if it is no worse whatever happens outside. When too many are left, it
also absorbs those that it is nearly as good as, and remembers as its *slack* the most that this
can have lost. The least cost less slack at the source is therefore a proven bound.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from engine.arrays import Flags, Floats, Indices
from engine.planning.placement.ledger import Ledger

# A label is a row. ROOM is how many more new devices may stand above it. PLAN and OTHER_PLAN are
# positions in the trail. IS_HELPED says that a tie surely feeds a block below the open one, and
# KEY is a hash of that and of the ties' states. Balances, stranded weights, states and the weights
# that hang on the ties follow.
COUNT, ROOM, SLACK, PLAN, OTHER_PLAN, IS_HELPED, KEY, BALANCE = range(8)
# A tie's inner end is in the faulted zone (DEAD), or in a part cut off from it that has a source
# (FED), or in a part that has none yet, which is named by its first slot plus 1.
ABSENT, DEAD, FED = -2, -1, 0
# Rows of the box that holds the outside: the range of each account's worth below an old device and
# below a new one; at each level, the most outside faults that strand this subtree, and the most
# outside weight that its faults strand.
OLD_LOW, NEW_LOW, OLD_HIGH, NEW_HIGH, OUTER_RATE, OUTER_WEIGHT = range(6)
STEPS, FIRST_LOST = range(2)
NO_PLAN = -1
_SCRATCH = 0


class Layout(NamedTuple):
    first_level: int
    levels: int
    slots: int
    stranded: int
    state: int
    hanging: int
    capacity: int


class Pool(NamedTuple):
    """Labels being sifted. Row 0 is the newcomer; then comes a bucket for each count."""

    rows: Floats
    size: Indices
    tolerance: Floats
    box: Floats
    tally: Indices
    rounding: float


@njit(cache=True)
def sweep(
    ledger: Ledger,
    layout: Layout,
    pool: Pool,
    own: Floats,
    is_tied: Flags,
    boxes: Floats,
    inner_rate: Floats,
    max_steps: int,
) -> tuple[Floats, Indices]:
    """The labels at the source, and the trail: plan n + i is the union of the two in its row i."""
    n, accounts = ledger.rate.shape
    most = len(pool.size) - 1
    held = [own[v : v + 1] for v in range(n)]
    inner_weight, has_child = ledger.weight.copy(), np.zeros(n, np.bool_)
    trail, used = np.empty((1024, 2), np.int64), np.int64(0)
    for v in range(n - 1, 0, -1):
        labels, parent, is_site = held[v], ledger.parent_index[v], ledger.headroom[v] > 0
        held[v] = own[:0]
        for q in range(accounts):
            if ledger.closes[v, q] and not is_site:
                inner_rate[v, q] = 0.0
        if ledger.closes[v, accounts - 1]:
            _frame(pool.box, boxes[parent], inner_rate[v], inner_weight[v])
            labels = _pass_device(ledger, layout, pool, labels, v)
            trail, used = _record(labels, trail, used, n)

        inner_weight[parent] += inner_weight[v]
        for q in range(accounts):
            inner_rate[parent, q] += inner_rate[v, q]
        if has_child[parent] or is_tied[parent]:
            _frame(pool.box, boxes[parent], inner_rate[parent], inner_weight[parent])
            labels = _merge(layout, pool, held[parent], labels, ledger.can_chain, most, max_steps)
            trail, used = _record(labels, trail, used, n)
        else:
            for i in range(len(labels)):
                for column in range(BALANCE, layout.state):
                    labels[i, column] += own[parent, column]
        held[parent], has_child[parent] = labels, True
        if pool.tally[STEPS] > max_steps:
            break
    for i in range(len(held[0])):
        _close(ledger, layout, held[0], i, np.int64(0))
    return held[0], trail


@njit(cache=True)
def _frame(box: Floats, whole: Floats, inner_rate: Floats, inner_weight: float) -> None:
    for q in range(box.shape[1]):
        for row in range(OUTER_RATE):
            box[row, q] = whole[row, q]
        box[OUTER_RATE, q] = max(whole[OUTER_RATE, q] - inner_rate[q], 0.0)
        box[OUTER_WEIGHT, q] = max(whole[OUTER_WEIGHT, q] - inner_weight, 0.0)


@njit(cache=True)
def _record(labels: Floats, trail: Indices, used: int, n: int) -> tuple[Indices, int]:
    """Give each label's two plans one name."""
    if used + len(labels) > len(trail):
        longer = np.empty((2 * (used + len(labels)), 2), np.int64)
        for i in range(used):
            longer[i, 0], longer[i, 1] = trail[i, 0], trail[i, 1]
        trail = longer
    for i in range(len(labels)):
        one, other = labels[i, PLAN], labels[i, OTHER_PLAN]
        labels[i, PLAN], labels[i, OTHER_PLAN] = max(one, other), NO_PLAN
        if min(one, other) != NO_PLAN:
            trail[used, 0], trail[used, 1], labels[i, PLAN] = one, other, n + used
            used += 1
    return trail, used


@njit(cache=True)
def _pass_device(ledger: Ledger, layout: Layout, pool: Pool, labels: Floats, v: int) -> Floats:
    """The labels just above an existing device, or above a site with and without its device."""
    rows, most, is_site = pool.rows, len(pool.size) - 1, ledger.headroom[v] > 0
    scratch = np.int64(_SCRATCH)
    for i in range(len(labels)):
        if is_site and (labels[i, COUNT] == most or labels[i, ROOM] < 1):
            continue
        _copy(labels, i, rows, scratch)
        if is_site:
            rows[scratch, COUNT] += 1
            rows[scratch, ROOM] = min(rows[scratch, ROOM], ledger.headroom[v]) - 1
            rows[scratch, OTHER_PLAN] = v
            rows[scratch, BALANCE] += ledger.fixed_cost[v]
            for q in range(ledger.rate.shape[1]):
                rows[scratch, BALANCE + q] += ledger.rate[v, q]
        _close(ledger, layout, rows, scratch, v)
        _offer(layout, pool)
    closed = _drain(layout, pool)
    if not is_site:
        return closed
    for i in range(len(labels)):  # They were sifted against one another before.
        k = int(labels[i, COUNT])
        _copy(labels, i, rows, 1 + k * layout.capacity + pool.size[k])
        pool.size[k] += 1
    for i in range(len(closed)):
        _copy(closed, i, rows, scratch)
        _offer(layout, pool)
    return _drain(layout, pool)


@njit(cache=True, inline="always")
def _close(ledger: Ledger, layout: Layout, rows: Floats, i: int, v: int) -> None:
    """Let the device at `v` act. Every tie that still leaves the subtree has a live far end."""
    is_helped = rows[i, IS_HELPED] > 0
    for slot in range(layout.slots):
        is_helped |= rows[i, layout.state + slot] > FED
    for q in range(ledger.rate.shape[1] - 1, 0, -1):
        if ledger.closes[v, q]:
            amount = rows[i, BALANCE + q] * ledger.price[v, q, int(is_helped)]
            if q >= layout.first_level:
                amount *= rows[i, layout.stranded + q - layout.first_level]
            rows[i, BALANCE + ledger.target_index[v, q]] += amount
            rows[i, BALANCE + q] = 0.0
    for level in range(layout.levels):
        if not ledger.opens[v, level]:
            continue
        is_fed, name = ledger.has_source[v, level], 0
        for slot in range(layout.slots):
            at = level * layout.slots + slot
            rows[i, layout.hanging + at] = 0.0
            if rows[i, layout.state + at] == ABSENT:
                continue
            if not (is_fed or name):
                name, rows[i, layout.hanging + at] = slot + 1, ledger.below[v]
            rows[i, layout.state + at] = name if name or ledger.can_chain else DEAD
        rows[i, layout.stranded + level] = 0.0 if is_fed or name else ledger.below[v]
    rows[i, IS_HELPED] = ledger.has_source[v, 0] and not ledger.can_chain


@njit(cache=True)
def _merge(
    layout: Layout,
    pool: Pool,
    first: Floats,
    second: Floats,
    can_chain: bool,
    most: int,
    max_steps: int,
) -> Floats:
    """Sift every union of a label of each set. Both are sorted by count."""
    rows, slots = pool.rows, layout.slots
    part, mass = np.zeros((2, 2 * slots + 1), np.int64), np.zeros(2 * slots + 1)
    for i in range(len(first)):
        for j in range(len(second)):
            if first[i, COUNT] + second[j, COUNT] > most or pool.tally[STEPS] > max_steps:
                break
            for column in range(layout.state):
                rows[_SCRATCH, column] = first[i, column] + second[j, column]
            rows[_SCRATCH, ROOM] = min(first[i, ROOM], second[j, ROOM])
            rows[_SCRATCH, IS_HELPED] = max(first[i, IS_HELPED], second[j, IS_HELPED])
            rows[_SCRATCH, PLAN], rows[_SCRATCH, OTHER_PLAN] = first[i, PLAN], second[j, PLAN]
            for level in range(layout.levels if slots else 0):
                for slot in range(slots):
                    at = level * slots + slot
                    state = int(second[j, layout.state + at])
                    part[0, slot] = int(first[i, layout.state + at])
                    part[0, slots + slot] = state + slots if state > FED else state
                    mass[1 + slot] = first[i, layout.hanging + at]
                    mass[1 + slots + slot] = second[j, layout.hanging + at]
                _join_ties(layout, rows, level, part, mass, can_chain)
            _offer(layout, pool)
    return _drain(layout, pool)


@njit(cache=True, inline="always")
def _join_ties(
    layout: Layout, rows: Floats, level: int, part: Indices, mass: Floats, can_chain: bool
) -> None:
    """Settle the ties that now have both ends inside, and write the others into the newcomer.

    `part[0]` holds the states of both labels, `part[1]` the parts' new names, `mass` their weights.
    """
    slots = layout.slots
    for slot in range(slots):
        one = min(part[0, slot], part[0, slots + slot])
        other = max(part[0, slot], part[0, slots + slot])
        if one == ABSENT:
            continue
        part[0, slot] = part[0, slots + slot] = ABSENT
        if can_chain and one >= FED and one != other:
            mass[one] += mass[other]
            mass[other] = 0.0
            for end in range(2 * slots):
                if part[0, end] == other:
                    part[0, end] = one
    for slot in range(slots):
        at, state = level * slots + slot, max(part[0, slot], part[0, slots + slot])
        rows[_SCRATCH, layout.hanging + at] = 0.0
        if state > FED:
            if not part[1, state]:
                part[1, state] = slot + 1
                rows[_SCRATCH, layout.hanging + at], mass[state] = mass[state], 0.0
            state = part[1, state]
        rows[_SCRATCH, layout.state + at] = state
    for name in range(1, 2 * slots + 1):
        rows[_SCRATCH, layout.stranded + level] += mass[name]
        part[1, name] = 0


@njit(cache=True)
def _offer(layout: Layout, pool: Pool) -> None:
    """Sift the newcomer into its bucket, which is never left full."""
    rows = pool.rows
    k = int(rows[_SCRATCH, COUNT])
    rows[_SCRATCH, ROOM] = min(rows[_SCRATCH, ROOM], len(pool.size) - 1 - k)
    _admit(layout, pool, k)
    if pool.size[k] == layout.capacity:
        _thin(layout, pool, k)


@njit(cache=True)
def _admit(layout: Layout, pool: Pool, k: int) -> None:
    rows, box, tolerance, new = pool.rows, pool.box, pool.tolerance[k], np.int64(_SCRATCH)
    key = int(rows[new, IS_HELPED])
    for column in range(layout.state, layout.hanging):
        key = (key * 131 + int(rows[new, column]) - ABSENT) & 0xFFFFFFFFFFFF
    rows[new, KEY] = key
    start = 1 + k * layout.capacity
    stop = start + pool.size[k]
    pool.tally[STEPS] += pool.size[k] + rows.shape[1]
    for old in range(stop - 1, start - 1, -1):
        if rows[old, KEY] == key:
            loss = _loss(layout, box, rows, old, new)
            if loss <= max(rows[old, SLACK], tolerance):
                rows[old, SLACK] = max(rows[old, SLACK], loss)
                return
    for old in range(stop - 1, start - 1, -1):
        if rows[old, KEY] == key:
            loss = _loss(layout, box, rows, new, old)
            if loss <= max(rows[new, SLACK], tolerance):
                rows[new, SLACK] = max(rows[new, SLACK], loss)
                stop -= 1
                _copy(rows, stop, rows, old)
    _copy(rows, new, rows, stop)
    pool.size[k] = stop + 1 - start


@njit(cache=True, inline="always")
def _loss(layout: Layout, box: Floats, rows: Floats, kept: int, dropped: int) -> float:
    """The most by which `kept` can cost more than any plan that `dropped` stands for."""
    is_alike = rows[kept, ROOM] >= rows[dropped, ROOM]
    is_alike &= rows[kept, IS_HELPED] == rows[dropped, IS_HELPED]
    loss, below_old, below_new = rows[dropped, SLACK], 0.0, 0.0
    for q in range(box.shape[1]):
        one, other = rows[kept, BALANCE + q], rows[dropped, BALANCE + q]
        excess = one - other
        if q >= layout.first_level:
            level = q - layout.first_level
            mine, theirs = (
                rows[kept, layout.stranded + level],
                rows[dropped, layout.stranded + level],
            )
            excess = one * mine - other * theirs + max(excess, 0.0) * box[OUTER_WEIGHT, q]
            stranded = mine - theirs
            for at in range(level * layout.slots, (level + 1) * layout.slots):
                is_alike &= rows[kept, layout.state + at] == rows[dropped, layout.state + at]
                mine, theirs = rows[kept, layout.hanging + at], rows[dropped, layout.hanging + at]
                excess += max(one * mine - other * theirs, 0.0)
                stranded += max(mine - theirs, 0.0)
            loss += max(stranded, 0.0) * box[OUTER_RATE, q]
        below_old += excess * box[OLD_HIGH if excess > 0 else OLD_LOW, q]
        below_new += excess * box[NEW_HIGH if excess > 0 else NEW_LOW, q]
    return loss + max(below_old, below_new) if is_alike else np.inf


@njit(cache=True)
def _thin(layout: Layout, pool: Pool, k: int) -> None:
    """Make room in a full bucket: by a wider tolerance, or else by dropping the dearest."""
    rows, box, start, size = pool.rows, pool.box, 1 + k * layout.capacity, layout.capacity
    pool.tally[STEPS] += size * size
    nearest, waiting = np.empty(size), np.empty((size, rows.shape[1]))
    for i in range(size):
        _copy(rows, start + i, waiting, i)
    for i in range(size):
        nearest[i] = np.inf
        for j in range(size):
            if j != i and waiting[i, KEY] == waiting[j, KEY]:
                nearest[i] = min(nearest[i], _loss(layout, box, waiting, j, i))
    tolerance = _median(nearest)
    if tolerance < np.inf:
        pool.tolerance[k], pool.size[k] = max(tolerance, pool.tolerance[k]), 0
        for i in range(size):
            _copy(waiting, i, rows, np.int64(_SCRATCH))
            _admit(layout, pool, k)
    if pool.size[k] < size:
        return
    for i in range(size):
        nearest[i] = _typical_cost(layout, box, rows, start + i)
    dearest, pool.size[k] = _median(nearest), 0
    for i in range(size):
        if nearest[i] <= dearest and pool.size[k] <= size // 2:
            _copy(rows, start + i, rows, start + pool.size[k])
            pool.size[k] += 1
    pool.tally[FIRST_LOST] = min(pool.tally[FIRST_LOST], k)


@njit(cache=True)
def _typical_cost(layout: Layout, box: Floats, rows: Floats, i: int) -> float:
    cost = 0.0
    for q in range(box.shape[1]):
        amount = rows[i, BALANCE + q]
        if q >= layout.first_level:
            stranded = rows[i, layout.stranded + q - layout.first_level]
            amount *= stranded + box[OUTER_WEIGHT, q] / 4
            cost += stranded * box[OUTER_RATE, q] / 4
        cost += amount * (box[NEW_LOW, q] + box[OLD_HIGH, q]) / 2
    return cost


@njit(cache=True)
def _median(values: Floats) -> float:
    """By counting: a sort would take longer to compile than all of this takes to run."""
    median = np.inf
    for value in values:
        if value < median:
            rank = 0
            for other in values:
                rank += other <= value
            if 2 * rank >= len(values):
                median = value
    return median


@njit(cache=True)
def _drain(layout: Layout, pool: Pool) -> Floats:
    """Empty the pool into an array sorted by count."""
    total = 0
    for size in pool.size:
        total += size
    labels, filled = np.empty((total, pool.rows.shape[1])), np.int64(0)
    for k in range(len(pool.size)):
        for i in range(pool.size[k]):
            _copy(pool.rows, 1 + k * layout.capacity + i, labels, filled + i)
        filled += pool.size[k]
        pool.size[k], pool.tolerance[k] = 0, pool.rounding
    return labels


@njit(cache=True)
def _copy(source: Floats, row: int, target: Floats, to_row: int) -> None:
    for column in range(source.shape[1]):
        target[to_row, column] = source[row, column]
