"""Before and after for the planner's own plans, under both restoration models."""

from copy import copy
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from engine.planning.economics import Price
from engine.planning.plans import apply_plan
from pipeline.problems import InputError, Problem
from pipeline.run import Run
from pipeline.selection import Selection
from pipeline.stages import run_stage
from pipeline.study import Study
from pipeline.tables.plans import WORKS
from pipeline.works.catalogue import ILLUSTRATIVE_NOTE, Catalogue, load_catalogue
from pipeline.works.elements import Elements, Refusal
from pipeline.works.interruption_cost import flag_assumptions
from pipeline.works.plan_checks import Entry, clashes, miscoordinations
from pipeline.works.plan_results import Comparison, Plan
from pipeline.works.user_file import UserFile
from pipeline.works.valuation import (
    VALUATION_TABLES,
    Assumptions,
    Valuation,
    write_valuation_tables,
)
from pipeline.works.works_file import Interpreter, price_of
from pipeline.workspace import analyse

MODELS = ("switching", "staged")


@dataclass(frozen=True)
class Answer:
    """Rows of WHATIF and of WHATIF_INDICES, and what to bear in mind when reading them."""

    plans: list[dict[str, Any]] = field(default_factory=list)
    indices: list[dict[str, Any]] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)


def whatif(study: Study, path: Path, selection: Selection) -> Answer:
    file = UserFile(path, WORKS, study.settings)
    if not file.rows:
        remedy = "Add a row for each, with the columns plan_id, action, branch_id and kind."
        raise InputError(Problem(path, "it lists no works", remedy))
    catalogue, answer = load_catalogue(study), Answer()
    own = study.settings.restoration.model
    with analyse(study, until="observe", selection=selection) as observed:
        for model in sorted(MODELS, key=lambda name: name != own):
            run = _calibrated(observed, model)
            plans = _read_plans(run, file, catalogue, answer.cautions)
            comparison = Comparison(run)
            for plan in plans:
                whole, parts = comparison.compare(plan)
                key = {"plan_id": plan.plan_id, "model": model}
                answer.plans.append(key | whole | {"is_study_model": model == own})
                answer.indices.extend(key | part for part in parts)
        answer.cautions.extend(_assumed(run))
    order = {plan.plan_id: position for position, plan in enumerate(plans)}
    for rows in (answer.plans, answer.indices):
        rows.sort(key=lambda row: order[row["plan_id"]])
    return replace(answer, cautions=list(dict.fromkeys(answer.cautions)))


def _calibrated(observed: Run, model: str) -> Run:
    """Each model is fitted to the history in its own way, as `religa run` would fit it."""
    settings = observed.settings
    restoration = settings.restoration.model_copy(update={"model": model})
    lean = {"methods": ("cumulants",), "simulated_years": 0, "loads": False}
    changed = {
        "restoration": restoration,
        "uncertainty": settings.uncertainty.model_copy(update=lean),
    }
    study = replace(observed.study, settings=settings.model_copy(update=changed))
    state: dict[str, Any] = {
        name: copy(value)
        for name, value in vars(observed).items()
        if isinstance(value, dict | list | set)
    }
    run = replace(observed, study=study, **state)
    for stage in ("calibrate", "indices", "compliance", "uncertainty"):
        run_stage(run, stage)
    write_valuation_tables(run)
    return run


def _read_plans(run: Run, file: UserFile, catalogue: Catalogue, cautions: list[str]) -> list[Plan]:
    settings, assumptions = run.settings, Assumptions.of(run.settings)
    feeders = {feeder.feeder_id: feeder for feeder in run.feeders(VALUATION_TABLES)}
    valuation = cache(lambda feeder_id: Valuation(feeders[feeder_id], assumptions))
    interpreter = Interpreter(Elements(run), valuation, settings)
    is_named = any(row["plan_id"] for row in file.rows)
    plans: dict[str, Plan] = {}
    entries: dict[tuple[str, str], list[Entry]] = {}
    for index, row in enumerate(file.rows):
        if is_named and not row["plan_id"]:
            file.refuse(index, "plan_id", "it is empty", "Name the plan on every row.")
        try:
            order = interpreter.order(row)
        except Refusal as refusal:
            file.refuse(index, *refusal.args)
            continue
        plan_id = row["plan_id"] or file.path.stem
        plan = plans.setdefault(plan_id, Plan(plan_id, Price()))
        plan.price += price_of(row, order, catalogue, settings.economics.discount_rate)
        plan.other_benefit_brl_per_yr += row["other_benefit_brl_per_yr"] or 0.0
        cautions += [f"Plan {plan_id}: {caution}" for caution in order.cautions]
        if row["cost_brl"] is None and any(item in catalogue.illustrative for item in order.items):
            cautions.append(ILLUSTRATIVE_NOTE)
        for feeder_id, change in order.changes:
            entries.setdefault((plan_id, feeder_id), []).append((index, change))

    for (plan_id, feeder_id), own in entries.items():
        network = valuation(feeder_id).network
        if not (faults := list(clashes(own))):
            edited = apply_plan(network, (change for _, change in own), assumptions.zones)
            plans[plan_id].feeders.append((valuation(feeder_id), edited))
            faults = list(miscoordinations(network, edited, own, settings.works))
        for index, found, remedy in faults:
            file.refuse(index, None, found, remedy)
    file.raise_problems()
    return list(plans.values())


def _assumed(run: Run) -> list[str]:
    run.findings.clear()
    flag_assumptions(run)
    lines = [
        f"{row['element_id'] + ': ' if row['element_id'] else ''}{row['message']}"
        for findings in run.findings
        for row in findings.to_pylist()
    ]
    if run.failures:
        lines.append(f"{len(run.failures):,} feeders failed and are left out; see `religa check`.")
    return lines
