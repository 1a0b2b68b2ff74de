"""Answering a question over a run's feeders."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from engine.arrays import Floats, Indices
from engine.planning.placement.fleet import Fleet, place_on_fleet
from engine.planning.placement.record import LEAST_GAP, Curve, Judge, Record
from engine.planning.placement.robust import lower_risk, published_limit, risk_bounds, safety_margin
from engine.planning.placement.search import Effort
from engine.planning.placement.swarm import MOST_SITES, Swarm, fly
from pipeline.feeder_rows import Feeder
from pipeline.model import MODEL_TABLES
from pipeline.placement.question import Question, has_demand, index_of, make_tasks
from pipeline.placement.risk import exposure_of
from pipeline.placement.rows import curve_rows, device_rows, index_columns
from pipeline.problems import InputError, Problem
from pipeline.run import Run
from pipeline.tables import placement as tables
from pipeline.tables.declare import Table
from pipeline.tables.network import NETWORK_LOADS
from pipeline.tables.uncertainty import GROUP_EVIDENCE
from pipeline.tables.works import LOOPED_SPANS
from pipeline.uncertainty.groups import write_group_evidence
from pipeline.works.loops import looped_spans

Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class Answer:
    """The rows of the placement tables."""

    summary: dict[str, Any]
    devices: Rows
    conventional: Rows
    curve: Rows

    def tables(self) -> dict[Table, Any]:
        """All four, so that none is left over from another question."""
        rows = {
            tables.PLACEMENT: self.devices,
            tables.PLACEMENT_CONVENTIONAL: self.conventional,
            tables.PLACEMENT_CURVE: self.curve,
            tables.PLACEMENT_SUMMARY: [self.summary],
        }
        return {table: table.from_rows(its_rows) for table, its_rows in rows.items()}


def place(run: Run, question: Question) -> Answer:
    """The run must have reached `indices`. Feeders that failed are left out."""
    run.write(LOOPED_SPANS, looped_spans(run))
    inputs: tuple[Table, ...] = (*MODEL_TABLES, LOOPED_SPANS)
    if question.objective == "risk":
        write_group_evidence(run)
        inputs += (GROUP_EVIDENCE,)
    feeders = run.feeders(inputs)
    _check_feeders(run, feeders, question)
    search = _Search(run, feeders, question)
    return search.for_risk() if question.objective == "risk" else search.for_index()


def _check_feeders(run: Run, feeders: list[Feeder], question: Question) -> None:
    if not feeders:
        remedy = "Correct it and run again."
        failed = (Problem(f"Feeder {name}", run.failures[name], remedy) for name in run.feeder_ids)
        raise InputError(*failed)
    if question.objective == "ens" and not has_demand(feeders):
        found, remedy = "no selected load gives its demand", "Fill in `loads.average_kw`."
        raise InputError(Problem("--objective ens", found, remedy))


class _Search:
    def __init__(self, run: Run, feeders: list[Feeder], question: Question) -> None:
        self.run, self.feeders, self.question = run, feeders, question
        self.fleet = Fleet(make_tasks(run, feeders, question))
        self.index = index_of(feeders, question.objective, run.settings)
        self.count = min(question.devices, len(self.fleet.open_sites))
        self.is_swarm = question.method == "pso"
        self.no_bounds = np.full(self.count + 1, np.nan)
        if self.is_swarm and len(self.fleet.open_sites) > MOST_SITES:
            found = f"{len(self.fleet.open_sites):,} candidates; a swarm takes {MOST_SITES:,}"
            raise InputError(Problem("--method pso", found, "Select fewer feeders."))

    def for_index(self) -> Answer:
        curve = self._least_cost()
        scaled = Curve(curve.plans, self.index.of(curve.values), self.index.of(curve.bounds))
        return self._answer(scaled, self._indices)

    def for_risk(self) -> Answer:
        settings, customers = self.run.settings, self.index.divisor
        exposure = exposure_of(self.feeders, self.fleet)
        limit = published_limit(exposure, settings.uncertainty.confidence)
        if settings.placement.dec_limit_h is not None:
            limit = settings.placement.dec_limit_h * customers

        def risks(plans: Sequence[Indices]) -> Floats:
            return exposure.cumulants(plans).exceedance(limit)

        conventional, record = self._least_cost(), Record(risks, self.count)
        is_proven = not self.is_swarm and lower_risk(exposure, limit, record, conventional)
        if not is_proven:
            self._fly(record)
        least_hours = conventional.bounds + self.index.local
        bounds = self.no_bounds if self.is_swarm else risk_bounds(exposure, limit, least_hours)
        curve = record.curve(bounds)
        if curve.values[-1] > 1 - LEAST_GAP:  # All plans tie, so the nearest miss is shown.
            curve = Curve(conventional.plans, risks(conventional.plans), curve.bounds)
        if is_proven:
            curve = replace(curve, bounds=curve.values)

        plan = conventional.plans[-1]
        robust, usual = (exposure.cumulants([one])[0] for one in (curve.plans[-1], plan))
        answer = self._answer(curve, risks)
        about_risk = {
            "dec_limit_h": limit / customers,
            "safety_margin": safety_margin(exposure.before, robust),
            "conventional_risk": risks([plan])[0],
            "conventional_dec_h": self._indices([plan])[0],
            "conventional_safety_margin": safety_margin(exposure.before, usual),
        }
        rows = device_rows(self.feeders, self.fleet, plan, risks)
        return replace(answer, summary=answer.summary | about_risk, conventional=rows)

    def _least_cost(self) -> Curve:
        record = Record(self.fleet.costs, self.count)
        if self.is_swarm:
            self._fly(record)
            return record.curve(self.no_bounds)
        effort = Effort(max_steps=self.run.settings.placement.max_steps)
        curve = place_on_fleet(self.fleet, self.count, effort=effort)
        if curve.is_optimal[-1]:
            return curve
        record.score(curve.plans)
        self._fly(record)  # So that the default is never worse than the swarm.
        return record.curve(curve.bounds, rounding=LEAST_GAP * record.before)

    def _fly(self, record: Record) -> None:
        own, seed = self.run.settings.placement, self.run.settings.seed
        if len(self.fleet.open_sites) <= MOST_SITES:
            swarm = Swarm(own.particles, own.iterations, own.inertia, own.acceleration, seed)
            fly(swarm, self.fleet, record)

    def _indices(self, plans: Sequence[Indices]) -> Floats:
        return self.index.of(self.fleet.costs(plans))

    def _answer(self, curve: Curve, judge: Judge) -> Answer:
        question, plan = self.question, curve.plans[-1]
        after, bound = curve.values[-1], curve.bounds[-1]
        status = "optimal" if curve.is_optimal[-1] else "feasible"
        summary = {
            "objective": question.objective,
            "before": curve.values[0],
            "after": after,
            "bound": bound,
            "status": "heuristic" if self.is_swarm else status,
            "gap": (after - bound) / (after or 1),
            "unit": tables.OBJECTIVE_UNITS[question.objective],
            "method": question.method,
            "kind": question.kind,
            "max_devices": question.devices,
            "devices": len(plan),
            "candidates": len(self.fleet.open_sites),
            "feeders": len(self.feeders),
            "failed_feeders": len(self.run.feeder_ids) - len(self.feeders),
            "customers": sum(int(f[NETWORK_LOADS]["customers"].sum()) for f in self.feeders),
            **index_columns(self.feeders, self.fleet, plan, self.run.settings),
        }
        devices = device_rows(self.feeders, self.fleet, plan, judge)
        return Answer(summary, devices, [], curve_rows(curve))
