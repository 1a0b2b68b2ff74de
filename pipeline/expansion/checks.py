"""What can be wrong between the cells, rows and tables of a case."""

import difflib
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from engine.arrays import Indices
from engine.expansion.case import HOURS_PER_YEAR
from pipeline.problems import Problem
from pipeline.settings import Settings
from pipeline.sources.files import row_numbers
from pipeline.sources.report import Report, quoted
from pipeline.tables.declare import Table

_LEAP_YEAR_H = 8784
_HIGHEST_LOAD_FACTOR = 10
_DEMAND = ("p_kw", "q_kvar", "customers")


@dataclass
class CaseFile:
    """One table's cells, by column, and the way back to its rows."""

    path: Path
    table: Table
    settings: Settings
    columns: dict[str, list[Any]]

    @cached_property
    def _rows(self) -> Indices:
        return row_numbers(self.path, self.table, self.settings)

    def records(self) -> Iterator[tuple[int, dict[str, Any]]]:
        cells = zip(*self.columns.values(), strict=True)
        return enumerate(dict(zip(self.columns, row, strict=True)) for row in cells)

    def problem(self, index: int, column: str, found: str, remedy: str) -> Problem:
        return Problem(self.path, found, remedy, int(self._rows[index]), column)


def check_case(
    nodes: CaseFile,
    branches: CaseFile,
    conductors: CaseFile,
    levels: CaseFile,
    *,
    has_incentives: bool,
) -> tuple[list[Problem], list[str]]:
    """The problems that stop a case, and warnings that do not."""
    files = nodes, branches, conductors, levels
    if empty := [file for file in files if not any(file.records())]:
        remedies = [f"One row is {file.table.one_row_is}." for file in empty]
        pairs = zip(empty, remedies, strict=True)
        return [Problem(file.path, "it has no rows", remedy) for file, remedy in pairs], []
    report = Report()
    for problem in (
        *_node_problems(nodes, has_incentives),
        *_branch_problems(branches, nodes, conductors),
        *_conductor_problems(conductors),
        *_level_problems(levels),
    ):
        report.refuse_many(problem.place, problem.column, "this cell is wrong", 1, [problem])
    return report.problems, list(_warnings(branches, levels))


def _node_problems(nodes: CaseFile, has_incentives: bool) -> Iterator[Problem]:
    for index, node in nodes.records():
        kind = node["kind"]
        for column in _DEMAND:
            if kind == "load" and node[column] is None:
                yield nodes.problem(index, column, "a load has no value", "Enter it, or 0.")
            elif kind != "load" and node[column]:
                remedy = "Enter 0, and give the load a node of kind load."
                yield nodes.problem(index, column, f"a {kind} has a load", remedy)
        if kind != "substation" and node["capacity_kva"]:
            found, remedy = f"a {kind} has a capacity", "Empty the cell, or make it a substation."
            yield nodes.problem(index, "capacity_kva", found, remedy)
    if "substation" not in nodes.columns["kind"]:
        yield Problem(nodes.path, "there is no substation", "Add one.", column="kind")
    if not any(any(nodes.columns[column]) for column in _DEMAND):
        yield Problem(nodes.path, "no node has a load", "Enter the loads.", column="p_kw")
    elif has_incentives and not any(nodes.columns["customers"]):
        found = "there are no customers, so the incentives have no FEC or DEC"
        yield Problem(nodes.path, found, "Enter them, or remove the incentives.", None, "customers")


def _branch_problems(
    branches: CaseFile, nodes: CaseFile, conductors: CaseFile
) -> Iterator[Problem]:
    node_ids, conductor_ids = set(nodes.columns["node"]), set(conductors.columns["conductor"])
    for index, branch in branches.records():
        for column, known, file in (
            ("from_node", node_ids, nodes),
            ("to_node", node_ids, nodes),
            ("existing_conductor", conductor_ids, conductors),
        ):
            if branch[column] is not None and branch[column] not in known:
                found = f"{quoted(branch[column])} is not in {file.path.name}"
                yield branches.problem(index, column, found, _suggestion(branch[column], known))
        if branch["from_node"] == branch["to_node"]:
            found = f"both ends are {quoted(branch['to_node'])}"
            yield branches.problem(index, "to_node", found, "Correct one, or remove the row.")


def _suggestion(name: str, known: Collection[str]) -> str:
    by_spelling = {other.casefold(): other for other in sorted(known)}
    if close := difflib.get_close_matches(name.casefold(), by_spelling, n=1, cutoff=0.75):
        return f"Did you mean {quoted(by_spelling[close[0]])}? If not, add it there."
    return "Correct it, or add it there."


def _conductor_problems(conductors: CaseFile) -> Iterator[Problem]:
    for index, conductor in conductors.records():
        if not conductor["ampacity_a"]:
            remedy = "Enter its greatest current in amperes, such as 184."
            yield conductors.problem(index, "ampacity_a", "it can carry no current", remedy)


def _level_problems(levels: CaseFile) -> Iterator[Problem]:
    for index, level in levels.records():
        if level["load_factor"] > _HIGHEST_LOAD_FACTOR:
            found = f"{level['load_factor']:g} looks like a percentage"
            yield levels.problem(index, "load_factor", found, "Enter a factor: 0.7 for 70 %.")
    if not any(levels.columns["load_factor"]):
        remedy = "Enter a factor above 0, such as 1 at the peak."
        yield Problem(levels.path, "no level has any load", remedy, column="load_factor")
    if not 0 < (hours := sum(levels.columns["hours"])) <= _LEAP_YEAR_H + 1:
        found, remedy = f"they add up to {hours:,g}", "Share a year's 8,760 among the levels."
        yield Problem(levels.path, found, remedy, column="hours")


def _warnings(branches: CaseFile, levels: CaseFile) -> Iterator[str]:
    if (hours := sum(levels.columns["hours"])) < HOURS_PER_YEAR - 1:
        yield (
            f"{levels.path.name} covers {hours:,g} of a year's 8,760 hours; "
            "the rest is taken to have no load."
        )
    pairs = Counter(
        tuple(sorted((branch["from_node"], branch["to_node"]))) for _, branch in branches.records()
    )
    if repeated := ["-".join(pair) for pair, count in pairs.items() if count > 1]:
        yield (
            f"{branches.path.name} has more than one row for {', '.join(repeated)}; they are taken "
            "as parallel branches, of which at most one is closed."
        )
