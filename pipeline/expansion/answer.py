"""A solution checked by the exact load flow, as rows of the answer's tables."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from engine.arrays import Floats
from engine.expansion.appraisal import Appraisal
from engine.expansion.case import COSTS, NO_CONDUCTOR
from engine.expansion.load_flow import Flow, exact_flow
from engine.expansion.solve import Solution
from pipeline.expansion.case_files import NamedCase
from pipeline.expansion.reasons import listed, why_no_plan

Row = dict[str, Any]

_ROUNDING = 1e-9


class Names:
    """Gives out ids that repeat none given before, whatever their case."""

    def __init__(self, *taken: str) -> None:
        self._taken = {name.casefold() for name in taken}

    def new(self, wanted: str) -> str:
        name, count = wanted, 1
        while name.casefold() in self._taken:
            count += 1
            name = f"{wanted}_{count}"
        self._taken.add(name.casefold())
        return name


@dataclass(frozen=True)
class CheckedPlan:
    """A plan with its exact load flow, which is None if the voltage collapses."""

    named: NamedCase
    appraisal: Appraisal

    @cached_property
    def exact(self) -> Flow | None:
        return exact_flow(self.named.case, self.appraisal.tree, self.appraisal.plan.conductor_index)

    @cached_property
    def links(self) -> list[tuple[int, int, int]]:
        """The node, its parent and the branch between them, one feeder after another."""
        tree, children = self.appraisal.tree, dict[int, list[tuple[int, int, int]]]()
        columns = tree.node_index.tolist(), tree.parent_index.tolist(), tree.branch_index.tolist()
        for link in zip(*columns, strict=True):
            children.setdefault(link[1], []).append(link)
        sources = np.flatnonzero(self.named.case.is_substation).tolist()
        waiting = [link for source in sources for link in sorted(children.get(source, ()))][::-1]
        ordered = []
        while waiting:
            ordered.append(waiting.pop())
            waiting += sorted(children.get(ordered[-1][0], ()), reverse=True)
        return ordered

    @cached_property
    def feeder_ids(self) -> dict[int, str]:
        """By node."""
        ids, names, feeders = self.named.node_ids, Names(), dict[int, str]()
        for node, parent, _ in self.links:
            feeders[node] = feeders.get(parent) or names.new(f"{ids[parent]}-{ids[node]}")
        return feeders

    @cached_property
    def distance_km(self) -> Floats:
        case, tree = self.named.case, self.appraisal.tree
        return tree.along(case.length_km[tree.branch_index], len(case.load_kva))

    @cached_property
    def peak_kva(self) -> Floats:
        """By node: the exact current into it, or out of a substation, at nominal voltage."""
        if self.exact is None:
            return np.full(len(self.named.node_ids), np.nan)
        return np.asarray(np.abs(self.exact.current_kva).max(axis=1))

    @cached_property
    def branch_rows(self) -> list[Row]:
        case, plan = self.named.case, self.appraisal.plan
        customers = self.appraisal.tree.below(case.customers)
        rows = []
        for node, parent, branch in self.links:
            current_a = self.peak_kva[node] / case.kva_per_a
            ampacity_a = case.conductors.ampacity_a[plan.conductor_index[branch]]
            rows.append(
                self._branch_row(branch, parent, node)
                | {"feeder_id": self.feeder_ids[node], "customers": int(customers[node])}
                | {"peak_current_a": current_a, "loading": current_a / ampacity_a}
            )
        idle = np.flatnonzero(~plan.is_closed & (plan.conductor_index != NO_CONDUCTOR)).tolist()
        return rows + [self._branch_row(branch, *case.ends[branch]) for branch in idle]

    def action(self, branch: int) -> str | None:
        """None for a route that is not built."""
        plan, today = self.appraisal.plan, self.named.case.existing_index[branch]
        if plan.conductor_index[branch] != today:
            return "build" if today == NO_CONDUCTOR else "reconductor"
        if today == NO_CONDUCTOR:
            return None
        return "keep" if plan.is_closed[branch] else "open"

    def _branch_row(self, branch: int, start: int, end: int) -> Row:
        named, plan = self.named, self.appraisal.plan
        today = named.case.existing_index[branch]
        return {
            "from_node": named.node_ids[start],
            "to_node": named.node_ids[end],
            "action": self.action(branch),
            "conductor": named.conductor_ids[plan.conductor_index[branch]],
            "existing_conductor": None if today == NO_CONDUCTOR else named.conductor_ids[today],
            "is_closed": bool(plan.is_closed[branch]),
            "length_km": named.case.length_km[branch],
            "investment": self.appraisal.investment_by_branch[branch],
        }

    def voltage_rows(self) -> list[Row]:
        return [
            {
                "node": self.named.node_ids[node],
                "level": level_id,
                "feeder_id": self.feeder_ids[node],
                "distance_km": self.distance_km[node],
                "linear_voltage_pu": self.appraisal.flow.voltage_pu[node, level],
                "exact_voltage_pu": self.exact.voltage_pu[node, level] if self.exact else None,
            }
            for node, _, _ in self.links
            for level, level_id in enumerate(self.named.level_ids)
        ]

    def figures(self) -> Row:
        found, case = self.appraisal, self.named.case
        has_customers = case.customers.any()
        figures = {
            **found.costs,
            "total": found.total(COSTS),
            "ens_cost": found.reliability_costs["ens"],
            "fec_incentive": found.reliability_costs["fec"],
            "dec_incentive": found.reliability_costs["dec"],
            "fec": found.fec if has_customers else None,
            "dec_h": found.dec_h if has_customers else None,
            "ens_mwh": found.ens_mwh,
            "losses_mwh": found.flow.losses_mwh,
        }
        if self.exact is None:
            return figures
        exact_pu, exact_mwh = self.exact.voltage_pu[case.has_load], self.exact.losses_mwh
        errors = np.abs(found.flow.voltage_pu[case.has_load] / exact_pu - 1)
        return figures | {
            "exact_losses_mwh": exact_mwh,
            "losses_error": found.flow.losses_mwh / exact_mwh - 1 if exact_mwh else 0.0,
            "mean_voltage_error": errors.mean(axis=0).max(),
            "max_voltage_error": errors.max(),
            "min_voltage_pu": exact_pu.min(),
            "max_loading": max(row.get("loading", 0.0) for row in self.branch_rows),
        }

    def warnings(self) -> Iterator[str]:
        """What the exact load flow finds wrong."""
        case, ids = self.named.case, np.array(self.named.node_ids)
        if self.exact is None:
            yield (
                "The exact load flow has no solution: the voltage collapses, so this plan cannot "
                "be operated. Check voltage_kv and the units, or raise voltage_penalty_per_pu_h."
            )
            return
        voltage_pu = self.exact.voltage_pu
        for is_outside, where in (
            (voltage_pu.min(axis=1) < case.min_voltage_pu - _ROUNDING, "below"),
            (voltage_pu.max(axis=1) > case.max_voltage_pu + _ROUNDING, "above"),
        ):
            if loads := ids[is_outside & case.has_load].tolist():
                limit = case.min_voltage_pu if where == "below" else case.max_voltage_pu
                yield f"The voltage goes {where} {limit:g} pu at {listed('load', loads)}."
        overloaded = [
            f"{row['from_node']}-{row['to_node']} ({100 * row['loading']:.1f} %)"
            for row in self.branch_rows
            if row.get("loading", 0.0) > 1 + _ROUNDING
        ] + [
            f"substation {ids[node]} ({self.peak_kva[node]:,.0f} kVA)"
            for node in np.flatnonzero(case.is_substation)
            if self.peak_kva[node] > case.capacity_kva[node] * (1 + _ROUNDING)
        ]
        if overloaded:
            yield f"The exact load flow overloads {listed('', overloaded)}."


@dataclass(frozen=True)
class Answer:
    """One case at one growth."""

    named: NamedCase
    costs: tuple[str, ...]
    solution: Solution

    @cached_property
    def checked(self) -> CheckedPlan | None:
        return CheckedPlan(self.named, self.solution.best) if self.solution.best else None

    @cached_property
    def messages(self) -> list[str]:
        if self.checked is None:
            return [*why_no_plan(self.named, self.solution), *self.named.warnings]
        stopped = "The search stopped before it proved this plan the best: see solver.time_limit_s."
        is_stopped = self.solution.status == "feasible"
        return [stopped] * is_stopped + [*self.checked.warnings(), *self.named.warnings]

    @cached_property
    def summary(self) -> Row:
        solution = self.solution
        row: Row = {"status": solution.status, "costs": ",".join(self.costs)}
        row["message"] = " ".join(self.messages) or None
        if self.checked:
            row |= {"objective": solution.objective, **self.checked.figures()}
        if np.isfinite(solution.bound):
            row |= {"bound": solution.bound, "gap": solution.gap if self.checked else None}
        return row
