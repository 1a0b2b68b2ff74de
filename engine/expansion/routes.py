"""Which way each branch can be used, and for which loads.

All that lies behind a cut vertex takes one path to it. So a node's commodity stands for itself and
everything behind it, and travels only from its gate: the nearest node that all its paths cross.
On a network that is radial but for a few loops, this leaves few flows to decide.
"""

import heapq
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from engine.arrays import Flags, Floats, Indices
from engine.expansion.appraisal import POLYGON_SIDES
from engine.expansion.case import Case, Phasors

SOURCE = -1  # All substations as one node.


@dataclass(frozen=True)
class Arc:
    """A branch in one direction, and the nodes whose commodities may travel on it.

    With a commodity it carries at least `least_kva`: that load and those on its lightest way.
    """

    branch: int
    tail: int
    head: int
    commodities: tuple[int, ...]
    least_kva: tuple[float, ...]


@dataclass(frozen=True)
class Routes:
    """The arcs, gates first; and for each node its gate and the totals behind it."""

    arcs: tuple[Arc, ...]
    gate_index: Indices
    is_required: Flags
    load_kva: Phasors
    customers: Floats


def find_routes(case: Case) -> Routes:
    is_usable = case.is_usable
    merged = np.where(case.is_substation, SOURCE, np.arange(len(case.is_substation))).tolist()
    neighbours: dict[int, list[int]] = {node: [] for node in merged}
    for one, other in case.ends[is_usable].tolist():
        neighbours[merged[one]].append(merged[other])
        neighbours[merged[other]].append(merged[one])
    order = _reach(neighbours, without=SOURCE)
    gate = np.full(len(merged), SOURCE)
    for cut in order[1:]:  # A nearer gate comes later, and replaces a farther one.
        around = _reach(neighbours, without=cut)
        gate[list(set(order) - {cut, *around})] = cut

    is_required, load_kva, customers = case.has_load, case.load_kva.copy(), case.customers.copy()
    for node in order[:0:-1]:
        if gate[node] != SOURCE:
            is_required[gate[node]] |= is_required[node]
            load_kva[gate[node]] += load_kva[node]
            customers[gate[node]] += customers[node]

    # No current's polygon is smaller than its projection on this.
    direction = np.exp(1j * np.angle(case.load_kva.sum()))
    direction = POLYGON_SIDES[(POLYGON_SIDES.conj() * direction).real.argmax()]
    projected_kva = (load_kva * direction.conjugate()).real

    def arc(branch: int, tail: int, head: int) -> Arc:
        def is_ahead(node: int) -> bool:
            return node not in (SOURCE, tail) and gate[node] == gate[head]

        way_kva = _lightest_ways(neighbours, head, is_ahead, projected_kva.clip(min=0))
        relief_kva = projected_kva[list(way_kva)].clip(max=0).sum()
        ahead = tuple(node for node in way_kva if is_required[node])
        return Arc(branch, tail, head, ahead, tuple(way_kva[node] + relief_kva for node in ahead))

    rank = {node: position for position, node in enumerate(order)}
    arcs = [
        arc(branch, tail, head)
        for branch in np.flatnonzero(is_usable).tolist()
        for tail, head in (case.ends[branch].tolist(), case.ends[branch, ::-1].tolist())
        if head in rank and gate[tail] != head
    ]
    arcs.sort(key=lambda one: (rank[gate[one.head]], one.head))
    return Routes(
        tuple(one for one in arcs if one.commodities), gate, is_required, load_kva, customers
    )


def _reach(neighbours: dict[int, list[int]], *, without: int) -> list[int]:
    """Breadth first from the source, so that a gate comes before all that is behind it."""
    order, seen = [SOURCE], {SOURCE, without}
    for node in order:
        for other in neighbours[node]:
            if other not in seen:
                seen.add(other)
                order.append(other)
    return order


def _lightest_ways(
    neighbours: dict[int, list[int]], start: int, may_enter: Callable[[int], bool], weight: Floats
) -> dict[int, float]:
    """For each node reached, the least sum of the weights of the nodes on a path to it."""
    lightest: dict[int, float] = {}
    waiting = [(float(weight[start]), start)]
    while waiting:
        total, node = heapq.heappop(waiting)
        if node not in lightest:
            lightest[node] = total
            for other in filter(may_enter, neighbours[node]):
                heapq.heappush(waiting, (total + float(weight[other]), other))
    return lightest
