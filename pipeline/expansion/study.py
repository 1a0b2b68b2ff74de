"""Several cases and growths as one study: reading them, solving one, and writing all."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from engine.expansion.solve import solve
from pipeline.expansion import network_tables
from pipeline.expansion.answer import Answer, Names, Row
from pipeline.expansion.case_files import NamedCase, read_case
from pipeline.problems import InputError, Problem
from pipeline.tables.declare import Table
from pipeline.tables.expansion import EXPANSION_PLAN, EXPANSION_SUMMARY, EXPANSION_VOLTAGES
from pipeline.workspace import write_answer

PLAN_PICTURE, VOLTAGES_PICTURE = "expansion_plan.png", "expansion_voltages.png"
NETWORK_FOLDER, SCENARIOS_FOLDER = "expansion_network", "expansion_scenarios"


def read_scenarios(
    paths: Sequence[Path], growths_percent: Sequence[float] = (0.0,), overrides: Sequence[str] = ()
) -> list[NamedCase]:
    """Every case at every growth. Raises one `InputError` for all the cases."""
    problems: list[Problem] = []
    cases, names = [], Names()
    for path in paths:
        try:
            named = read_case(path, tuple(overrides))
            cases.append(replace(named, name=names.new(named.name)))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*dict.fromkeys(problems))
    return [named.grown(percent) for named in cases for percent in growths_percent]


def solve_scenario(named: NamedCase, costs: tuple[str, ...]) -> Answer:
    limits = named.solver
    solution = solve(named.case, costs, gap=limits.gap, time_limit_s=limits.time_limit_s)
    return Answer(named, costs, solution)


def write_answers(out: Path, answers: Sequence[Answer]) -> None:
    """The three tables, then each plan's pictures and network, in place of any earlier ones."""
    rows: dict[Table, list[Row]] = {
        EXPANSION_SUMMARY: [],
        EXPANSION_PLAN: [],
        EXPANSION_VOLTAGES: [],
    }
    for answer in answers:
        scenario = {"case": answer.named.name, "growth_percent": answer.named.growth_percent}
        rows[EXPANSION_SUMMARY].append(answer.summary | scenario)
        if answer.checked:
            rows[EXPANSION_PLAN] += [row | scenario for row in answer.checked.branch_rows]
            rows[EXPANSION_VOLTAGES] += [row | scenario for row in answer.checked.voltage_rows()]
    _remove_earlier_plans(out)
    write_answer(out, {table: table.from_rows(found) for table, found in rows.items()})
    names = Names()
    for answer in answers:
        if answer.checked:
            from pipeline.expansion.drawing import draw

            name = re.sub(r"[^\w.-]+", "_", f"{answer.named.name}_{answer.named.growth_percent:g}")
            folder = out if len(answers) == 1 else out / SCENARIOS_FOLDER / names.new(name)
            network_tables.write_network(folder / NETWORK_FOLDER, answer.checked)
            draw(answer.checked, folder / PLAN_PICTURE, folder / VOLTAGES_PICTURE)


def _remove_earlier_plans(out: Path) -> None:
    """Only the files that this module writes: a user's own, beside them, stay."""
    scenarios = [path for path in (out / SCENARIOS_FOLDER).glob("*") if path.is_dir()]
    network = [f"{NETWORK_FOLDER}/{name}" for name in network_tables.FILES]
    for folder in (*scenarios, out):
        for name in (PLAN_PICTURE, VOLTAGES_PICTURE, *network):
            (folder / name).unlink(missing_ok=True)
    networks = [folder / NETWORK_FOLDER for folder in (*scenarios, out)]
    for folder in (*networks, *scenarios, out / SCENARIOS_FOLDER):
        with suppress(OSError):
            folder.rmdir()
