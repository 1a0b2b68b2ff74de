"""Reading a case's folder."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from engine.expansion.case import NO_CONDUCTOR, Case, Conductors, Incentive, Prices
from pipeline.expansion.checks import CaseFile, check_case
from pipeline.problems import InputError, Problem
from pipeline.settings import Settings
from pipeline.settings.expansion import ExpansionSettings, IncentiveSettings, SolverSettings
from pipeline.settings.load import load_settings
from pipeline.sources.files import find_file, read_file
from pipeline.tables.declare import Table
from pipeline.tables.expansion import (
    CASE_BRANCHES,
    CASE_CONDUCTORS,
    CASE_LOAD_LEVELS,
    CASE_NODES,
    CASE_PREFIX,
)

SETTINGS_FILE = "expansion.toml"
_TABLES = (CASE_NODES, CASE_BRANCHES, CASE_CONDUCTORS, CASE_LOAD_LEVELS)


@dataclass(frozen=True)
class NamedCase:
    """A case with the user's names for its parts, and what was odd in its files."""

    name: str
    case: Case
    node_ids: list[str]
    conductor_ids: list[str]
    level_ids: list[str]
    solver: SolverSettings
    warnings: list[str]
    growth_percent: float = 0.0

    def grown(self, percent: float) -> "NamedCase":
        return replace(self, case=self.case.grown(percent), growth_percent=percent)

    def branch_name(self, branch: int) -> str:
        return "-".join(self.node_ids[node] for node in self.case.ends[branch])

    @property
    def title(self) -> str:
        growth = f", {self.growth_percent:g} % growth" if self.growth_percent else ""
        return self.name + growth


def read_case(path: Path, overrides: tuple[str, ...] = ()) -> NamedCase:
    """`path` is a case's folder, or a TOML file of settings in it. Raises `InputError`."""
    path = path.expanduser()
    is_settings = path.is_file() and path.suffix.lower() == ".toml"
    if not (is_settings or path.is_dir()):
        found = "it is not a case" if path.exists() else "it does not exist"
        remedy = f"Give a folder with {SETTINGS_FILE}, nodes, branches, conductors and load_levels."
        raise InputError(Problem(path, found, remedy))
    folder, file = (path.parent, path) if is_settings else (path, path / SETTINGS_FILE)

    problems: list[Problem] = []
    settings, reading = None, Settings()
    try:
        settings = _read_settings(file, overrides)
        sources = {str(name): source for name, source in settings.sources.items()}
        reading = Settings(files=settings.files, sources=sources)
    except InputError as error:
        problems += error.problems
    files = []
    for table in _TABLES:
        try:
            files.append(_read_table(folder, table, reading))
        except InputError as error:
            problems += error.problems
    if len(files) < len(_TABLES):
        raise InputError(*problems)
    found_across, warnings = check_case(
        *files, has_incentives=bool(settings and settings.incentives)
    )
    if problems or found_across or settings is None:
        raise InputError(*problems, *found_across)

    nodes, branches, conductors, levels = (one.columns for one in files)
    name = folder.resolve().name if file.name == SETTINGS_FILE else file.stem
    case = _build(settings, nodes, branches, conductors, levels)
    ids = nodes["node"], conductors["conductor"], levels["level"]
    return NamedCase(name, case, *ids, settings.solver, warnings)


def _read_settings(file: Path, overrides: tuple[str, ...]) -> ExpansionSettings:
    if not file.is_file():
        needed = [name for name, f in ExpansionSettings.model_fields.items() if f.is_required()]
        raise InputError(Problem(file, "it is missing", f"Add it, with {', '.join(needed)}."))
    return load_settings(ExpansionSettings, file, overrides)


def _read_table(folder: Path, declared: Table, settings: Settings) -> CaseFile:
    table = replace(declared, name=declared.name.removeprefix(CASE_PREFIX), role="input")
    source = settings.sources.get(table.name)
    if source and (source.is_database or isinstance(source.file, list)):
        place = f"{folder}, setting sources.{table.name}"
        raise InputError(Problem(place, "a case's table is one file", "Name it with `file`."))
    path = folder / str(source.file) if source and source.file else find_file(folder, table)
    if path is None:
        columns = ", ".join(column.name for column in table.columns)
        remedy = f"Add {table.name}.csv, .xlsx or .parquet, with the columns {columns}."
        raise InputError(Problem(folder, f"it has no table {table.name}", remedy))
    return CaseFile(path, table, settings, read_file(path, table, settings).to_pydict())


def _build(
    settings: ExpansionSettings,
    nodes: dict[str, list[Any]],
    branches: dict[str, list[Any]],
    conductors: dict[str, list[Any]],
    levels: dict[str, list[Any]],
) -> Case:
    def filled(cells: list[Any], empty: float = 0.0) -> np.ndarray:
        return np.array([empty if cell is None else cell for cell in cells], np.float64)

    node_index = {node: index for index, node in enumerate(nodes["node"])}
    conductor_index = {name: index for index, name in enumerate(conductors["conductor"])}
    ends = zip(branches["from_node"], branches["to_node"], strict=True)
    existing = [conductor_index.get(name, NO_CONDUCTOR) for name in branches["existing_conductor"]]
    return Case(
        is_substation=np.array(nodes["kind"]) == "substation",
        load_kva=filled(nodes["p_kw"]) + 1j * filled(nodes["q_kvar"]),
        customers=filled(nodes["customers"]),
        capacity_kva=filled(nodes["capacity_kva"], np.inf),
        ends=np.array([[node_index[node] for node in pair] for pair in ends], np.int64),
        length_km=filled(branches["length_km"]),
        existing_index=np.array(existing, np.int64),
        is_open_today=filled(branches["is_open"]) > 0,
        conductors=Conductors(
            impedance_ohm_km=filled(conductors["r_ohm_km"]) + 1j * filled(conductors["x_ohm_km"]),
            ampacity_a=filled(conductors["ampacity_a"]),
            cost_per_km=filled(conductors["cost_per_km"]),
            maintenance_per_km_yr=filled(conductors["maintenance_per_km_yr"]),
            failure_rate_per_km_yr=filled(conductors["failure_rate_per_km_yr"]),
            repair_h_per_km=filled(conductors["repair_h_per_km"]),
            is_available=filled(conductors["is_available"], 1.0) > 0,
        ),
        load_factor=filled(levels["load_factor"]),
        hours=filled(levels["hours"]),
        prices=_prices(settings),
        voltage_kv=settings.voltage_kv,
        source_voltage_pu=settings.source_voltage_pu,
        min_voltage_pu=settings.min_voltage_pu,
        max_voltage_pu=settings.max_voltage_pu,
        is_constant_power=settings.load_model == "constant_power",
    )


def _prices(settings: ExpansionSettings) -> Prices:
    def incentive(given: IncentiveSettings | None) -> Incentive | None:
        if given is None:
            return None
        best, good, bad, worst = given.breakpoints
        return Incentive((best, good, bad, worst), given.reward_rate, given.penalty_rate)

    budget = settings.budget
    return Prices(
        horizon_years=settings.horizon_years,
        interest_rate=settings.interest_rate,
        energy_cost_per_kwh=settings.energy_cost_per_kwh,
        revenue_per_kwh=settings.revenue_per_kwh,
        voltage_penalty_per_pu_h=settings.voltage_penalty_per_pu_h,
        bay_cost=settings.bay_cost,
        bay_maintenance_per_yr=settings.bay_maintenance_per_yr,
        fec_incentive=incentive(settings.incentives.get("fec")),
        dec_incentive=incentive(settings.incentives.get("dec")),
        additions_budget=np.inf if budget.additions is None else budget.additions,
        reconductoring_budget=np.inf if budget.reconductoring is None else budget.reconductoring,
        is_bay_budgeted=budget.has_bays,
    )
