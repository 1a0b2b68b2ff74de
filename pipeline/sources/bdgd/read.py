"""From a BDGD to the input tables."""

import calendar
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.ahead import ahead
from pipeline.run import Run
from pipeline.sources.bdgd import layers, network, trail
from pipeline.sources.bdgd.branches import join, read_branches
from pipeline.sources.bdgd.customers import Units, read_units
from pipeline.sources.bdgd.feeders import Feeders, read_feeders
from pipeline.sources.bdgd.geodatabase import Geodatabase
from pipeline.sources.bdgd.grid import build_grid
from pipeline.sources.bdgd.inventory import report_contents
from pipeline.sources.bdgd.loads import (
    MEDIUM_VOLTAGE_PREFIX,
    low_voltage_loads,
    medium_voltage_loads,
    read_transformers,
    series_transformers,
)
from pipeline.sources.bdgd.period import read_year
from pipeline.sources.bdgd.records import Served
from pipeline.sources.bdgd.trail import Trail
from pipeline.tables.network import BRANCHES, FEEDERS, LOADS, NODES
from pipeline.tables.records import CUSTOMERS, MEASURED
from pipeline.topology.trees import NONE, positions, take

_LEAST_MONTHLY_KWH = 5.0  # No utility's customers average less.
_MOST_MEAN_DURATION_H = 24.0


def read_bdgd(run: Run, path: Path) -> pa.Table:
    """Write the input tables, and return the rows of `data_quality`."""
    settings, notes = run.settings.bdgd, Trail()
    gdb = Geodatabase(path, run.scratch)
    report_contents(gdb, notes)
    year = read_year(gdb, settings.year, run.run_date, notes)
    feeders = read_feeders(gdb, settings.source_nodes, notes)
    branches, transformers = read_branches(gdb, settings, notes), read_transformers(gdb, notes)
    if len((series := series_transformers(transformers, branches)).kind):
        branches = join([branches, series])
    grid, feeders = build_grid(branches, feeders, notes)

    low = read_units(gdb, layers.LOW_VOLTAGE, notes)
    medium = read_units(gdb, layers.MEDIUM_VOLTAGE, notes)
    loads = [
        low_voltage_loads(grid, transformers, low, settings.snap_m, notes),
        medium_voltage_loads(grid, medium, notes),
    ]
    units = [low, _with_ids_apart(medium, low, notes)]
    customers = [
        np.bincount(own.of_customer, layer.is_active[layer.own_row], len(own.node))
        for own, layer in zip(loads, units, strict=True)
    ]
    node = np.concatenate([own.node for own in loads])
    node = network.repair(gdb, grid, feeders, node, np.concatenate(customers), settings, notes)
    names, is_used = network.name_nodes(grid, node, notes)

    feeder = np.append(grid.node_feeder, NONE)[node]
    feeder = np.where(feeder == NONE, np.concatenate([own.feeder for own in loads]), feeder)
    split = len(loads[0].node)
    served = [Served("BT", units[0], loads[0], feeder[:split])]
    served.append(Served("MT", units[1], loads[1], feeder[split:]))
    kwh_per_energy = _energy_unit(served, feeders, notes)
    kw_per_energy = kwh_per_energy and kwh_per_energy / (24 * (365 + calendar.isleap(year)))
    parts = []
    for layer, nodes in zip(served, (node[:split], node[split:]), strict=True):
        layer.report(notes)
        columns, is_kept = layer.load_columns(kw_per_energy)
        lost = network.off_grid(layer.loads.pacs, layer.loads.ids)
        columns["node"] = pc.coalesce(take(names, nodes), lost)
        columns["feeder_id"] = take(feeders.ids, layer.feeder)
        parts.append(LOADS.build(columns).filter(is_kept))
    load_table = pa.concat_tables(parts)

    run.write(FEEDERS, network.feeder_table(grid, feeders, names, load_table))
    run.write(BRANCHES, network.branch_table(grid, feeders.ids, names))
    run.write(NODES, network.node_table(grid, names, is_used))
    run.write(LOADS, load_table)
    with run.writer(CUSTOMERS) as append:
        for layer in served:
            for rows in ahead(layer.customer_rows(kwh_per_energy)):
                append(rows)
    with run.writer(MEASURED) as append:
        for layer in served if _has_continuity(units, notes) else []:
            for rows in ahead(layer.measured_rows(year, feeders.ids)):
                append(rows)
    return pa.concat_tables(notes.rows).combine_chunks()


def _with_ids_apart(medium: Units, low: Units, notes: Trail) -> Units:
    shared = positions(pa.chunked_array([low.ids]), medium.ids)
    is_shared = np.bincount(shared + 1, minlength=len(medium.ids) + 1)[1:] > 0
    if not is_shared.any():
        return medium
    prefixed = pc.binary_join_element_wise(MEDIUM_VOLTAGE_PREFIX, medium.ids, ":")
    message = f"{is_shared.sum():,} ids that {low.layer} also has get `UCMT:` before them."
    notes.note(trail.RENAMED, message, layer=medium.layer)
    return replace(medium, ids=pc.if_else(is_shared, prefixed, medium.ids))


def _energy_unit(served: list[Served], feeders: Feeders, notes: Trail) -> float | None:
    """The kWh in one unit of the customers' energy; None if they give none."""
    billed = sum(float(layer.energy_kwh.sum()) for layer in served)
    if not billed:
        return None
    ratio = feeders.energy.sum() / billed
    if 0 < ratio < 0.01:
        message = (
            "CTMT's energy is in MWh and the customers' in kWh. Demand is from the customers'."
        )
        notes.note(trail.ENERGY_UNIT, message)
    billing = sum(np.count_nonzero(layer.energy_kwh) for layer in served)
    if billed / billing / 12 >= _LEAST_MONTHLY_KWH or 0 < ratio < 0.01:
        return 1.0
    is_evident = ratio > 100
    message = f"Customers average {billed / billing / 12:.2g} a month, which looks like MWh. "
    message += "CTMT's energy agrees, so it was converted." if is_evident else "ENS may be too low."
    notes.note(trail.CUSTOMER_ENERGY_UNIT, message, layer=served[0].units.layer)
    return 1000.0 if is_evident else 1.0


def _has_continuity(units: list[Units], notes: Trail) -> bool:
    """Whether there are both hours and interruptions. Zeros throughout were never filled in."""
    filled = [
        all(any(getattr(f, name).any() for f in layer.interruptions) for name in ("dic_h", "fic"))
        for layer in units
    ]
    # Medium-voltage customers are too few to stand for the rest.
    is_usable = filled[0] if len(units[0].ids) else filled[1]
    for layer, is_filled in zip(units, filled, strict=True):
        if len(layer.ids) and not is_filled:
            effect = "Its customers count as never interrupted." if is_usable else ""
            message = "DIC or FIC is absent, or zero throughout. "
            message += effect or "The file's figures are not used to calibrate."
            notes.note(trail.NO_CONTINUITY, message, layer=layer.layer)
    found = [each for layer in units for each in layer.interruptions] if is_usable else []
    hours, count = (sum(getattr(f, name).sum() for f in found) for name in ("dic_h", "fic"))
    if hours > _MOST_MEAN_DURATION_H * count:
        message = f"Interruptions average {hours / count:.0f} h: DIC may be in minutes."
        notes.note(trail.IMPLAUSIBLE, message, layer=units[0].layer)
    return is_usable
