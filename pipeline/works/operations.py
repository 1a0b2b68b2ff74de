"""The best portfolio among works that the planner has already appraised."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from engine.arrays import Indices
from engine.planning.portfolio import Limits, choose_operations
from pipeline.problems import InputError, Problem
from pipeline.settings import Settings
from pipeline.sources.names import fold
from pipeline.tables.plans import OPERATIONS
from pipeline.works.user_file import UserFile
from pipeline.works.words import DEVICE_KINDS

Row = dict[str, Any]


def choose_from_file(
    path: Path, budget: float | None, stock: Mapping[str, int]
) -> tuple[list[Row], Row]:
    """The rows of CHOSEN_OPERATIONS, and that of OPERATIONS_SUMMARY."""
    file = UserFile(path, OPERATIONS, Settings())
    rows = file.rows
    if not rows:
        raise InputError(Problem(path, "it lists no operations", "Add a row for each."))
    for index, row in enumerate(rows):
        if row["gain"] is None and None in (row["benefit"], row["present_cost"]):
            file.refuse(index, "gain", "it is empty", "Give it, or benefit and present_cost.")
        elif row["gain"] is None:
            row["gain"] = row["benefit"] - row["present_cost"]
    requires_index = _prerequisites(file)
    file.raise_problems()

    gain, cost = (np.array([row[name] for row in rows]) for name in ("gain", "install_cost"))
    kinds = np.array([_kind(row["kind"] or "") for row in rows])
    if unknown := [kind for kind in stock if _kind(kind) not in kinds]:
        remedy = f"The file has: {', '.join(sorted(set(kinds) - {''})) or 'no kinds'}."
        raise InputError(*(Problem("--stock", f"no operation is a {k!r}", remedy) for k in unknown))
    used = [cost, *(kinds == _kind(kind) for kind in stock)]
    most = [np.inf if budget is None else budget, *stock.values()]
    sites: dict[object, int] = {}
    site_index = np.array(
        [sites.setdefault(r["site"] or i, len(sites)) for i, r in enumerate(rows)]
    )
    limits = Limits(np.column_stack(used), np.array(most, np.float64))
    found = choose_operations(gain, requires_index, site_index, limits)
    chosen = [row | {"is_selected": bool(x)} for row, x in zip(rows, found.x, strict=True)]
    totals = {"install_cost": float(cost @ found.x), "gain": found.value}
    return chosen, totals | {"status": found.status, "bound": found.bound, "gap": found.gap}


def _kind(text: str) -> str:
    return DEVICE_KINDS.get(fold(text), fold(text))


def _prerequisites(file: UserFile) -> Indices:
    position = {row["operation"]: index for index, row in enumerate(file.rows)}
    requires = np.array([position.get(row["requires"], -1) for row in file.rows], np.int64)
    for index, row in enumerate(file.rows):
        if row["requires"] is not None and requires[index] < 0:
            found = f"there is no operation {row['requires']!r}"
            file.refuse(index, "requires", found, "Name one operation of this file.")
        seen, above = set(), requires[index]
        while above >= 0 and above not in seen:
            seen.add(above)
            above = requires[above]
        if index in seen:
            file.refuse(index, "requires", "it leads back to this operation", "Break the circle.")
    return requires
