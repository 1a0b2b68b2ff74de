"""Plans as rows of the placement tables."""

from typing import Any

import numpy as np

from engine.arrays import Floats, Indices
from engine.network.blocks import sum_below
from engine.network.model import KIND_NAMES
from engine.planning.placement.fleet import Fleet
from engine.planning.placement.record import Curve, Judge
from engine.planning.placement.task import NO_DEVICES, Task
from engine.reliability.indices import KW
from pipeline.feeder_rows import Feeder
from pipeline.placement.question import has_demand, index_of
from pipeline.settings import Settings
from pipeline.tables.network import NETWORK_BRANCHES


def device_rows(
    feeders: list[Feeder], fleet: Fleet, plan: Indices, judge: Judge
) -> list[dict[str, Any]]:
    value, *without = judge([plan, *(plan[plan != site] for site in plan)])
    rows: list[dict[str, Any]] = []
    for f, part in fleet.split(plan).items():
        task, branches = fleet.tasks[f], feeders[f][NETWORK_BRANCHES]
        sites, parent_index = task.sites[part], task.network.parent_index
        below = sum_below(parent_index, task.network.customers)
        for element, is_downstream in zip(sites.element_index, sites.is_downstream, strict=True):
            at_end = element if is_downstream else parent_index[element]
            row = {
                "feeder_id": feeders[f].feeder_id,
                "branch_id": branches["branch_id"][element],
                "end": "downstream" if is_downstream else "upstream",
                "kind": KIND_NAMES[task.device.kind],
                "is_remote": task.device.is_remote,
                "customers_below": round(below[element]),
                "gain": without[len(rows)] - value,
            }
            rows.append(row | {c: branches[c][at_end] for c in ("node", "longitude", "latitude")})
    return sorted(rows, key=lambda row: -row["gain"])


def curve_rows(curve: Curve) -> list[dict[str, Any]]:
    return [
        {
            "max_devices": k,
            "devices": len(plan),
            "after": curve.values[k],
            "gain": curve.values[0] - curve.values[k],
            "bound": curve.bounds[k],
            "is_optimal": bool(curve.is_optimal[k]),
        }
        for k, plan in enumerate(curve.plans)
    ]


def index_columns(
    feeders: list[Feeder], fleet: Fleet, plan: Indices, settings: Settings
) -> dict[str, float]:
    """DEC, FEC and ENS before and after, whichever was the objective."""
    before = np.array([_totals(task, NO_DEVICES) for task in fleet.tasks])
    after = before.copy()
    for f, part in fleet.split(plan).items():
        after[f] = _totals(fleet.tasks[f], part)
    totals = np.column_stack([before.sum(axis=0), after.sum(axis=0)])
    columns: dict[str, float] = {}
    for (name, unit), pair in zip(
        (("dec", "_h"), ("fec", ""), ("ens", "_mwh")), totals, strict=True
    ):
        if name != "ens" or has_demand(feeders):
            old, new = index_of(feeders, name, settings).of(pair)
            columns |= {f"{name}_before{unit}": old, f"{name}_after{unit}": new}
    return columns


def _totals(task: Task, part: Indices) -> Floats:
    """Customer-hours, customers interrupted and kWh in a year."""
    result = task.evaluate(task.install(part))
    caused = result.hours_caused(), result.interruptions_caused(), result.hours_caused(KW)
    return np.sum(caused, axis=1)
