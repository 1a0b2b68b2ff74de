"""The programme's core: a conductor and a direction for each branch, and a path for each load."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from itertools import compress

import numpy as np

from engine.arrays import Floats
from engine.expansion.appraisal import POLYGON_SIDES, Appraisal, Limit
from engine.expansion.case import NO_CONDUCTOR, Case, Plan
from engine.expansion.programme import Programme, Terms, scaled
from engine.expansion.routes import Arc, find_routes
from engine.expansion.tree import shortest_tree


@dataclass(frozen=True)
class Option:
    """An arc with one conductor, and its variables.

    Attributes
    ----------
    used
        1 if it is in the plan.
    shares
        For each commodity, 1 if it travels here.
    along, across
        The current at a load factor of 1, as the two parts of a multiple of `Routing.unit_kva`.
    """

    arc: Arc
    conductor: int
    commodities: tuple[int, ...]
    used: int
    shares: tuple[int, ...]
    along: int
    across: int

    def current(self, direction: complex) -> Terms:
        """The current's projection on a direction, times that direction's magnitude."""
        return [(self.along, direction.real), (self.across, direction.imag)]


class Routing:
    """Radial supply of every load within the limits.

    Parameters
    ----------
    costs
        Those that will be minimised.
    elastic
        Limits that may be passed; `excess` then sums by how much, relative to each.
    """

    def __init__(self, case: Case, costs: Collection[str], elastic: Collection[Limit] = ()) -> None:
        self.case, self.programme = case, Programme()
        self.routes = find_routes(case)
        self.one = self.programme.variable(1.0, 1.0)
        self.excess: Terms = []
        self._elastic = elastic
        # Measured along the total load, currents have no second part if power factors are equal.
        size_kva = float(np.abs(case.load_kva).sum() / case.has_load.sum()) or 1.0
        self.unit_kva = complex(size_kva * np.exp(1j * np.angle(case.load_kva.sum())))
        self.loads = (self.routes.load_kva / self.unit_kva).round(12)
        choices = [np.flatnonzero(row).tolist() for row in case.is_choice]
        self.options = [
            self._option(arc, conductor, commodities)
            for arc in self.routes.arcs
            for conductor in choices[arc.branch]
            if (commodities := self._within_ampacity(arc, conductor))
        ]
        self.into: dict[int, list[Option]] = defaultdict(list)
        for option in self.options:
            self.into[option.arc.head].append(option)
        # An open branch is still maintained, so a new conductor can pay even there.
        self._idle = {
            (branch, conductor): self.programme.binary()
            for branch in np.flatnonzero(case.existing_index != NO_CONDUCTOR).tolist()
            for conductor in choices[branch]
            if sum(cost for name, cost in self._price(branch, conductor).items() if name in costs)
            < 0
        }
        self._choices = [(o.arc.branch, o.conductor, o.used) for o in self.options]
        self._choices += [(*key, column) for key, column in self._idle.items()]
        self._require_radial()
        self._require_paths()
        self._limit_currents()
        self._limit_spending()

    def fixed_cost(self, name: str) -> Terms:
        """Investment or maintenance."""
        terms = [(column, self._price(b, c)[name]) for b, c, column in self._choices]
        if name == "maintenance":
            today = sum(self._upkeep(*pair) for pair in enumerate(self.case.existing_index))
            terms.append((self.one, today))
        return terms

    def plan(self, solution: Floats) -> Plan:
        """The plan in a solution, less any work that neither carries load nor pays."""
        case = self.case
        chosen, is_used = case.existing_index.copy(), np.zeros(len(case.ends), np.bool_)
        for branch, conductor, column in self._choices:
            if solution[column] > 0.5:
                chosen[branch] = conductor
        is_used[[o.arc.branch for o in self.options if solution[o.used] > 0.5]] = True
        is_closed = np.zeros_like(is_used)
        is_closed[shortest_tree(case, is_used).without_idle(case.has_load).branch_index] = True
        pays = np.array([pair in self._idle for pair in enumerate(chosen.tolist())])
        return Plan(np.where(is_closed | pays, chosen, case.existing_index), is_closed)

    def binaries(self, appraisal: Appraisal) -> dict[int, float]:
        """The value of each binary variable in a plan."""
        plan, tree = appraisal.plan, appraisal.tree
        fed = set(zip(tree.branch_index.tolist(), tree.node_index.tolist(), strict=True))
        is_on = {o.used: (o.arc.branch, o.arc.head) in fed for o in self.options}
        is_on |= {column: not plan.is_closed[b] for (b, _), column in self._idle.items()}
        return {
            column: float(is_on[column] and plan.conductor_index[branch] == conductor)
            for branch, conductor, column in self._choices
        }

    def forbid(self, appraisal: Appraisal) -> None:
        terms = [(column, 1.0) for column, value in self.binaries(appraisal).items() if value]
        self.programme.require(terms, upper=len(terms) - 1)

    def _within_ampacity(self, arc: Arc, conductor: int) -> tuple[int, ...]:
        """The commodities that the conductor can carry together with the loads on their way."""
        case = self.case
        limit_kva = case.conductors.ampacity_a[conductor] * case.kva_per_a
        is_light = np.array(arc.least_kva) * case.load_factor.max() <= limit_kva * (1 + 1e-6)
        return tuple(compress(arc.commodities, is_light | ("ampacity" in self._elastic)))

    def _option(self, arc: Arc, conductor: int, commodities: tuple[int, ...]) -> Option:
        programme = self.programme
        used = programme.binary()
        shares = [used if k == arc.head else programme.variable(0, 1) for k in commodities]
        for share in shares:
            if share != used:
                programme.require([(share, 1.0), (used, -1.0)], upper=0.0)
        loads = self.loads[list(commodities)]
        along, across = (
            programme.define(
                list(zip(shares, part.tolist(), strict=True)),
                part.clip(max=0).sum(),
                part.clip(min=0).sum(),
            )
            for part in (loads.real, loads.imag)
        )
        return Option(arc, conductor, commodities, used, tuple(shares), along, across)

    def _require_radial(self) -> None:
        for node in np.flatnonzero(~self.case.is_substation).tolist():
            entering = [(option.used, 1.0) for option in self.into.get(node, ())]
            self.programme.require(entering, lower=float(self.routes.is_required[node]), upper=1.0)
        by_branch: dict[int, Terms] = defaultdict(list)
        for branch, _, column in self._choices:
            by_branch[branch].append((column, 1.0))
        for terms in by_branch.values():
            self.programme.require(terms, upper=1.0)

    def _require_paths(self) -> None:
        """What enters a node leaves it, unless that is the commodity's gate or its own node."""
        balances: dict[tuple[int, int], Terms] = defaultdict(list)
        for option in self.options:
            tail, head = option.arc.tail, option.arc.head
            is_gate = self.case.is_substation[tail] or self.routes.gate_index[head] == tail
            for commodity, share in zip(option.commodities, option.shares, strict=True):
                balances[commodity, head].append((share, 1.0))
                if not is_gate:
                    balances[commodity, tail].append((share, -1.0))
        for (commodity, node), terms in balances.items():
            if commodity != node:
                self.programme.require(terms, lower=0.0, upper=0.0)

    def _limit_currents(self) -> None:
        case = self.case
        for option in self.options:
            limit_kva = case.conductors.ampacity_a[option.conductor] * case.kva_per_a
            self._limit_current([option], limit_kva, option.used, "ampacity")
        for node in np.flatnonzero(case.is_substation & np.isfinite(case.capacity_kva)):
            leaving = [option for option in self.options if option.arc.tail == node]
            self._limit_current(leaving, case.capacity_kva[node], self.one, "substation")

    def _limit_current(self, options: list[Option], kva: float, switch: int, limit: Limit) -> None:
        """Only the sides of the polygon that some set of these loads can pass."""
        loads = self.loads[sorted({k for option in options for k in option.commodities})]
        size_kva = abs(self.unit_kva)
        sides = POLYGON_SIDES * self.unit_kva.conjugate() / size_kva * self.case.load_factor.max()
        reach = (loads[:, None] * sides.conj()).real
        is_needed = reach.clip(min=0).sum(axis=0) > kva / size_kva
        for turn in (1, -1):  # A side is idle if every load presses harder on its neighbour.
            is_needed &= ~(reach <= np.roll(reach, turn, axis=1) - 1e-9)[loads != 0].all(axis=0)
        if is_needed.any():
            room = [(switch, -kva / size_kva), *self._slack(limit, kva / size_kva)]
            for side in sides[is_needed].tolist():
                current = [term for option in options for term in option.current(side)]
                self.programme.require(current + room, upper=0.0)

    def _limit_spending(self) -> None:
        case, prices = self.case, self.case.prices
        spending: dict[Limit, Terms] = {"additions": [], "reconductoring": []}
        for branch, conductor, column in self._choices:
            cost = self._price(branch, conductor)["investment"]
            if case.existing_index[branch] != NO_CONDUCTOR:
                spending["reconductoring"].append((column, cost))
            else:
                outside = 0.0 if prices.is_bay_budgeted else case.bays[branch] * prices.bay_cost
                spending["additions"].append((column, cost - outside))
        budgets = prices.additions_budget, prices.reconductoring_budget
        for (limit, terms), budget in zip(spending.items(), budgets, strict=True):
            if terms and np.isfinite(budget):
                unit = max(cost for _, cost in terms) or 1.0
                row = scaled(terms, 1 / unit) + self._slack(limit, budget / unit)
                self.programme.require(row, upper=budget / unit)

    def _slack(self, limit: Limit, size: float) -> Terms:
        if limit not in self._elastic:
            return []
        column = self.programme.variable()
        self.excess.append((column, 1 / max(size, 1.0)))
        return [(column, -1.0)]

    def _price(self, branch: int, conductor: int) -> dict[str, float]:
        """What a conductor on a branch adds to the costs of today's network."""
        case, today = self.case, self.case.existing_index[branch]
        cost = case.conductors.cost_per_km[conductor] * case.length_km[branch]
        if today == NO_CONDUCTOR:
            cost += self._bays(branch) * case.prices.bay_cost
        return {
            "investment": 0.0 if conductor == today else cost,
            "maintenance": self._upkeep(branch, conductor) - self._upkeep(branch, today),
        }

    def _upkeep(self, branch: int, conductor: int) -> float:
        case, prices = self.case, self.case.prices
        if conductor == NO_CONDUCTOR:
            return 0.0
        per_yr = case.conductors.maintenance_per_km_yr[conductor] * case.length_km[branch]
        per_yr += self._bays(branch) * prices.bay_maintenance_per_yr
        return float(prices.present_worth * per_yr)

    def _bays(self, branch: int) -> int:
        return int(self.case.is_substation[self.case.ends[branch]].sum())
