"""The plan of least cost, with a bound that holds for the true model; or why there is none."""

import time
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np

from engine.arrays import Floats, Indices
from engine.expansion.appraisal import Appraisal, Breach, Limit, appraise
from engine.expansion.case import COSTS, Case
from engine.expansion.cost_terms import Losses, Voltages
from engine.expansion.first_plan import first_plan
from engine.expansion.load_flow import fit_voltage_factors
from engine.expansion.programme import Terms, scaled
from engine.expansion.reliability_terms import Reliability
from engine.expansion.routing import Routing
from engine.expansion.tree import shortest_tree, unreached_loads

Status = Literal["optimal", "feasible", "infeasible", "unsolved"]

_ROUNDING = 1e-9
_SOLVER_TOLERANCE = 1e-6
_TIE_NODES = 200


@dataclass(frozen=True)
class Solution:
    """The outcome of a search.

    Attributes
    ----------
    status
        Optimal within the gap asked for; feasible if stopped before that; infeasible if no plan
        exists; unsolved if stopped with neither a plan nor that proof.
    bound
        No plan's objective is lower.
    unreached_index
        Loads with no route to a substation.
    remedies
        Each is a set of limits whose raising would be enough for a plan to exist.
    """

    status: Status
    factors: Floats
    best: Appraisal | None = None
    objective: float = np.nan
    bound: float = -np.inf
    unreached_index: Indices = field(default_factory=lambda: np.zeros(0, np.int64))
    remedies: tuple[tuple[Breach, ...], ...] = ()

    @property
    def gap(self) -> float:
        return _gap(self.objective, self.bound)


def solve(
    case: Case, costs: Collection[str] = COSTS, *, gap: float = 1e-4, time_limit_s: float = np.inf
) -> Solution:
    """Minimise the sum of the named costs. Among equal plans, prefer lower other costs."""
    deadline = time.monotonic() + time_limit_s
    factors = fit_voltage_factors(case)
    unreached = unreached_loads(case, shortest_tree(case, case.is_usable))
    if len(unreached):
        return Solution("infeasible", factors, unreached_index=unreached)
    search = _Search(case, costs, factors, deadline)
    search.close_gap(gap)
    if search.best is None:
        if search.bound < np.inf:
            return Solution("unsolved", factors, bound=search.bound)
        return Solution("infeasible", factors, remedies=_remedies(case, factors, deadline))
    is_optimal = _gap(search.objective, search.bound) <= gap + _SOLVER_TOLERANCE
    if is_optimal and set(costs) != set(COSTS):
        search.break_ties()
    bound = min(search.bound, search.objective)
    status: Status = "optimal" if is_optimal else "feasible"
    return Solution(status, factors, search.best, search.objective, bound)


def _gap(objective: float, bound: float) -> float:
    return max(objective - bound, 0.0) / max(abs(objective), 1.0)


def _halfway(deadline: float) -> float:
    return (time.monotonic() + deadline) / 2


class _Search:
    """Solves a relaxation, appraises the plans it finds, tightens it there, and solves again."""

    def __init__(self, case: Case, costs: Collection[str], factors: Floats, deadline: float):
        self.best: Appraisal | None = None
        self.bound = -np.inf
        self._case, self._factors, self._deadline = case, factors, deadline
        self._costs = [name for name in COSTS if name in costs]
        self._routing = Routing(case, costs)
        self._regimes: list[tuple[int, ...]] = [()]
        self._exact: dict[str, Terms] = {}
        self._relaxed: dict[str, Losses | Voltages] = {}

    @property
    def objective(self) -> float:
        return self.best.total(self._costs) if self.best else np.inf

    def close_gap(self, gap: float) -> None:
        """Each regime of the incentives is searched apart, lowest bound first.

        Left to the solver, their binaries would weaken every bound until it branched on them.
        """
        programme, deadline = self._routing.programme, self._deadline
        terms, regimes = self._terms(self._costs), self._regimes
        first = first_plan(self._case, self._costs, self._factors, _halfway(deadline))
        if not first.breaches:
            self._keep(first)
        bounds = dict(zip(regimes, programme.relaxed_bounds(terms, regimes, deadline), strict=True))
        waiting = list(regimes)
        while waiting and time.monotonic() < deadline:
            regime = min(waiting, key=bounds.__getitem__)
            if bounds[regime] == np.inf or (
                self.best and _gap(self.objective, bounds[regime]) <= gap
            ):
                break
            outcome = programme.minimise(
                self._terms(self._costs),
                gap=gap / 2,  # The other half is for what the tangents miss.
                deadline=deadline,
                ones=regime,
                cutoff=self.objective + _SOLVER_TOLERANCE * max(abs(self.objective), 1.0),
                start=self._routing.binaries(self.best) if self.best else None,
            )
            bounds[regime] = max(bounds[regime], outcome.bound)
            is_tighter = [self._consider(solution) for solution in outcome.solutions]
            if not (outcome.is_finished and any(is_tighter)):
                waiting.remove(regime)
        self.bound = min(bounds.values())

    def break_ties(self) -> None:
        """A bounded search of the plans that cost no more, for the least of the other costs."""
        assert self.best
        programme, size = self._routing.programme, max(abs(self.objective), 1.0)
        ceiling = 1000 * (self.objective / size + _ROUNDING)
        programme.require(scaled(self._terms(self._costs), 1000 / size), upper=ceiling)
        outcome = programme.minimise(
            self._terms([name for name in COSTS if name not in self._costs]),
            gap=1e-4,
            deadline=self._deadline,
            start=self._routing.binaries(self.best),
            most_nodes=_TIE_NODES,
        )
        for solution in outcome.solutions:
            self._consider(solution)

    def _terms(self, costs: list[str]) -> Terms:
        routing = self._routing
        for name in costs:
            if name in self._exact or name in self._relaxed:
                continue
            if name == "losses":
                self._relaxed[name] = Losses(routing)
            elif name == "voltage":
                self._relaxed[name] = Voltages(routing, self._factors)
            elif name == "reliability":
                reliability = Reliability(routing)
                self._exact[name], self._regimes = reliability.terms, reliability.regimes
            else:
                self._exact[name] = routing.fixed_cost(name)
        terms = self._exact | {name: part.terms for name, part in self._relaxed.items()}
        return [term for name in costs for term in terms[name]]

    def _consider(self, solution: Floats) -> bool:
        """Keep the solution's plan if it is the best. True if the programme was tightened."""
        found = appraise(self._case, self._routing.plan(solution), self._factors)
        if found.breaches:  # By less than the solver's tolerance.
            self._routing.forbid(found)
            return True
        return self._keep(found)

    def _keep(self, found: Appraisal) -> bool:
        saving = self.objective - found.total(self._costs)
        is_tied = abs(saving) <= _ROUNDING * abs(found.total(self._costs))
        if self.best is None or (
            found.total(COSTS) < self.best.total(COSTS) if is_tied else saving > 0
        ):
            self.best = found
        refined = [part.refine(found) for part in self._relaxed.values()]
        return any(refined)


def _remedies(case: Case, factors: Floats, deadline: float) -> tuple[tuple[Breach, ...], ...]:
    """The least excess over each kind of limit that alone gives a plan; else over all at once."""

    def least_excess(limits: Collection[Limit]) -> tuple[Breach, ...]:
        routing = Routing(case, (), elastic=limits)
        if not routing.excess:
            return ()
        outcome = routing.programme.minimise(routing.excess, gap=1e-4, deadline=_halfway(deadline))
        if not outcome.solutions:
            return ()
        return appraise(case, routing.plan(outcome.solutions[-1]), factors).breaches

    alone = [least_excess([limit]) for limit in get_args(Limit)]
    return tuple(filter(None, alone if any(alone) else [least_excess(get_args(Limit))]))
