"""Losses and voltage penalties as terms of the programme.

They start below their true values, and `refine` makes them exact at a plan. So the programme's
bound always holds for the true model.
"""

from collections import defaultdict
from itertools import groupby

import numpy as np

from engine.arrays import Floats
from engine.expansion.appraisal import Appraisal
from engine.expansion.programme import Terms, scaled
from engine.expansion.routes import SOURCE, Arc
from engine.expansion.routing import Option, Routing

_TANGENT_RATIO = 1.15  # Between two tangents this far apart, a square is at most 0.5 % short.
_SMALLEST_TANGENT = 0.02  # Of the largest current on the arc.
_PERCENT = 100.0  # Drops in percent suit the solver's tolerances better than in pu.


class Losses:
    """Squares of currents, held up by perspective tangents: t >= 2 a i - a² used."""

    def __init__(self, routing: Routing) -> None:
        case = routing.case
        self._routing = routing
        self._squares: dict[tuple[Arc, int], list[tuple[int, int, int]]] = defaultdict(list)
        self._points: dict[tuple[Arc, int], set[float]] = defaultdict(set)
        self._arcs = {(arc.branch, arc.head): arc for arc in routing.routes.arcs}
        self.terms: Terms = []
        kwh_per_ohm = case.loss_kwh_per_ohm * abs(routing.unit_kva) ** 2
        price = case.prices.present_worth * case.prices.energy_cost_per_kwh * kwh_per_ohm
        for option in routing.options:
            ohm_km = case.conductors.impedance_ohm_km[option.conductor].real
            for part, current in enumerate((option.along, option.across)):
                square = routing.programme.variable()
                self._squares[option.arc, part].append((square, current, option.used))
                self.terms.append((square, price * ohm_km * case.length_km[option.arc.branch]))
        for arc in routing.routes.arcs:
            loads = routing.loads[list(arc.commodities)]
            own = routing.loads[arc.head]
            others = loads[np.array(arc.commodities) != arc.head]
            largest = np.abs(loads).sum()
            for part, take in enumerate((np.real, np.imag)):
                for point in _first_points(float(take(own)), take(others), largest):
                    self._touch(arc, part, point)

    def refine(self, appraisal: Appraisal) -> bool:
        """Add the tangents at a plan's currents. False if they were all there."""
        routing, tree = self._routing, appraisal.tree
        currents = tree.below(routing.case.load_kva)[tree.node_index] / routing.unit_kva
        added = [
            self._touch(self._arcs[branch, node], part, point)
            for branch, node, current in zip(
                tree.branch_index, tree.node_index, currents, strict=True
            )
            for part, point in enumerate((current.real, current.imag))
        ]
        return any(added)

    def _touch(self, arc: Arc, part: int, point: float) -> bool:
        point = round(float(point), 4)  # The square is then short by under 3e-9.
        if point == 0 or point in self._points[arc, part]:
            return False
        self._points[arc, part].add(point)
        for square, current, used in self._squares[arc, part]:
            tangent = [(square, 1.0), (current, -2 * point), (used, point**2)]
            self._routing.programme.require(tangent, lower=0.0)
        return True


def _first_points(own: float, others: Floats, largest: float) -> list[float]:
    """Every value that the current can take if they are few, else a spread over their range."""
    low, high = own + others.clip(max=0).sum(), own + others.clip(min=0).sum()
    spread, point = [low, high], low
    while point < high:
        point += max(abs(point) * (_TANGENT_RATIO - 1), largest * _SMALLEST_TANGENT)
        spread.append(min(point, high))
    sums = {own}
    for load in others.tolist():
        sums |= {round(total + load, 6) for total in sums}
        if len(sums) > 2 * len(spread):
            return spread
    return sorted(sums)


class Voltages:
    """The penalty at the heaviest load level, and at any other once a plan incurs it there."""

    def __init__(self, routing: Routing, factors: Floats) -> None:
        self._routing, self._factors = routing, factors
        self._levels: set[int] = set()
        self.terms: Terms = []
        self._add_level(int(routing.case.load_factor.argmax()))

    def refine(self, appraisal: Appraisal) -> bool:
        violated = np.flatnonzero(appraisal.violation_pu.any(axis=0)).tolist()
        missing = [level for level in violated if level not in self._levels]
        for level in missing:
            self._add_level(level)
        return bool(missing)

    def _add_level(self, level: int) -> None:
        routing, case, programme = self._routing, self._routing.case, self._routing.programme
        self._levels.add(level)
        price = case.prices.present_worth * case.prices.voltage_penalty_per_pu_h * case.hours[level]
        most = _PERCENT * (case.source_voltage_pu - case.min_voltage_pu)
        least = _PERCENT * (case.source_voltage_pu - case.max_voltage_pu)
        low, high = self._drop_range(level)
        loads = [node for node in routing.into if case.has_load[node]]
        sags = [node for node in loads if high[node] > most]
        swells = [node for node in loads if low[node] < least]
        if not price or not (sags or swells):
            return
        drop = {node: programme.variable(low[node], high[node]) for node in routing.into}
        for node, options in routing.into.items():
            terms = [term for o in options for term in o.current(self._slope(o, level))]
            for arc, group in groupby(options, lambda option: option.arc):
                tail = arc.tail
                if tail not in drop:
                    continue
                # The drop at the tail if the arc is used, and otherwise 0.
                used = [(option.used, 1.0) for option in group]
                inherited = programme.variable(low[tail], high[tail])
                rest = [(drop[tail], 1.0), (inherited, -1.0)]
                if sags:
                    programme.require([(inherited, 1.0), *scaled(used, -low[tail])], lower=0.0)
                    programme.require(rest + scaled(used, high[tail]), upper=high[tail])
                if swells:
                    programme.require([(inherited, 1.0), *scaled(used, -high[tail])], upper=0.0)
                    programme.require(rest + scaled(used, low[tail]), lower=low[tail])
                terms.append((inherited, 1.0))
            programme.require([*terms, (drop[node], -1.0)], lower=0.0, upper=0.0)
        for nodes, sign, limit in ((sags, 1.0, most), (swells, -1.0, least)):
            for node in nodes:
                violation = programme.variable()
                programme.require([(drop[node], sign), (violation, -1.0)], upper=sign * limit)
                self.terms.append((violation, price / _PERCENT))

    def _slope(self, option: Option, level: int) -> complex:
        """The drop over an option is the projection of its current on this."""
        case, branch = self._routing.case, option.arc.branch
        ohm = case.conductors.impedance_ohm_km[option.conductor] * case.length_km[branch]
        fitted = complex(self._factors[branch, level] * ohm.real, ohm.imag)
        scale = _PERCENT * case.load_factor[level] / case.base_ohm_kva
        return complex(fitted * self._routing.unit_kva.conjugate() * scale)

    def _drop_range(self, level: int) -> tuple[Floats, Floats]:
        """Bounds on each node's drop: its gate's, and the worst arc into every node between."""
        routing, case = self._routing, self._routing.case
        nodes = len(case.is_substation)
        low, high = np.zeros(nodes), np.zeros(nodes)
        for gate, group in groupby(routing.into, lambda node: routing.routes.gate_index[node]):
            members = list(group)
            rise, fall = (0.0, 0.0) if gate == SOURCE else (low[gate], high[gate])
            for node in members:
                ranges = np.array([self._arc_range(o, level) for o in routing.into[node]])
                rise, fall = rise + ranges.min(initial=0), fall + ranges.max(initial=0)
            low[members], high[members] = rise, fall
        return low, high

    def _arc_range(self, option: Option, level: int) -> tuple[float, float]:
        routing, case = self._routing, self._routing.case
        slope = self._slope(option, level)
        drops = (routing.loads[list(option.commodities)] * slope.conjugate()).real
        limit_kva = case.conductors.ampacity_a[option.conductor] * case.kva_per_a
        most = abs(slope) * limit_kva / abs(routing.unit_kva) / case.load_factor.max()
        return max(drops.clip(max=0).sum(), -most), min(drops.clip(min=0).sum(), most)
