"""The repairs in order, and the `feeders`, `branches` and `nodes` tables that result."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.arrays import Flags, Floats, Indices
from engine.network.model import KIND_NAMES
from pipeline.settings.bdgd import BdgdSettings
from pipeline.sources.bdgd import layers, trail
from pipeline.sources.bdgd.cells import codes_of
from pipeline.sources.bdgd.feeders import Feeders
from pipeline.sources.bdgd.geodatabase import GEOMETRY, Geodatabase
from pipeline.sources.bdgd.grid import Grid
from pipeline.sources.bdgd.heads import find_sources, move_above_breakers
from pipeline.sources.bdgd.islands import join_islands
from pipeline.sources.bdgd.places import Substations, to_degrees
from pipeline.sources.bdgd.records import commonest
from pipeline.sources.bdgd.ties import (
    in_substation,
    open_between_feeders,
    settle_ties,
    snap_open_devices,
)
from pipeline.sources.bdgd.trail import Trail
from pipeline.tables.network import BRANCHES, FEEDERS, NODES
from pipeline.topology.trees import NONE, positions, take


def repair(
    gdb: Geodatabase,
    grid: Grid,
    feeders: Feeders,
    load_node: Indices,
    load_customers: Floats,
    settings: BdgdSettings,
    notes: Trail,
) -> Indices:
    """Make every repair of the topology. Return the node that each load ends up on."""
    rows = gdb.read(layers.SUBSTATIONS)
    substations = Substations(rows["COD_ID"], rows[GEOMETRY], gdb.crs_of(layers.SUBSTATIONS))
    customers = np.bincount(load_node + 1, load_customers, grid.node_count + 1)[1:].astype(float)
    has_load = np.bincount(load_node + 1, minlength=grid.node_count + 1)[1:] > 0
    has_capacitor = _capacitor_nodes(gdb, grid)
    is_taken = has_load | has_capacitor

    find_sources(grid, feeders, substations, is_taken, notes)
    is_inside = in_substation(grid, substations, settings)
    may_be_tie = ~is_inside & ~has_capacitor[grid.ends].any(axis=1)  # Else it switches the bank.
    snapped = snap_open_devices(grid, may_be_tie, is_taken, settings.snap_m)
    become = join_islands(grid, customers, settings, notes)
    is_taken = np.bincount(become, is_taken, grid.node_count) > 0
    move_above_breakers(grid, is_taken, notes)
    open_between_feeders(grid, ~is_inside, is_taken, notes)
    settle_ties(grid, snapped, is_inside, notes)

    homeless = np.flatnonzero(grid.is_kept & (grid.feeder == NONE))
    grid.is_kept[homeless] = False
    message = "It has no known CTMT and no feeder reaches it, so it is left out."
    of_layer = grid.branches.column("layer").take(homeless)
    for layer in of_layer.unique().to_pylist():
        ids = grid.ids(homeless).filter(pc.equal(of_layer, layer))
        notes.note(trail.NO_FEEDER, message, layer=layer, element_id=ids)
    return np.append(become, NONE)[load_node]


def _capacitor_nodes(gdb: Geodatabase, grid: Grid) -> Flags:
    rows = gdb.read(layers.CAPACITORS)
    named = pa.concat_arrays([rows["PAC_1"], rows["PAC_2"]])
    return (positions(pa.chunked_array([grid.pacs]), named) != NONE)[grid.node_pac]


def name_nodes(grid: Grid, load_node: Indices, notes: Trail) -> tuple[pa.Array, Flags]:
    """Each node's name, and whether it is used. A PAC that is several nodes gets their feeders."""
    is_used = grid.degree(grid.is_kept) > 0
    for nodes in (load_node, grid.source):
        is_used[nodes[nodes != NONE]] = True
    names = grid.pacs.take(grid.node_pac)
    uses = np.bincount(grid.node_pac[is_used], minlength=len(grid.pacs))
    is_reused = is_used & (uses[grid.node_pac] > 1)
    if is_reused.any():
        feeder = grid.node_feeder[is_reused]
        suffix = take(notes.feeder_ids, feeder).fill_null("")
        apart = pc.binary_join_element_wise(names.filter(is_reused), suffix, "@")
        names = pc.replace_with_mask(names, is_reused, apart)
        message = "PACs that other feeders also have get this feeder's id, and do not join them."
        notes.count(trail.REUSED_NODE, message, feeder, ids=apart)
    return names, is_used


def branch_table(grid: Grid, feeder_ids: pa.Array, node_names: pa.Array) -> pa.Table:
    rows = np.flatnonzero(grid.is_kept)
    return BRANCHES.build(
        {
            "branch_id": grid.ids(rows),
            "feeder_id": feeder_ids.take(grid.feeder[rows]),
            "from_node": node_names.take(grid.ends[rows, 0]),
            "to_node": node_names.take(grid.ends[rows, 1]),
            "kind": pa.array(KIND_NAMES).take(grid.branches.kind[rows]),
            "length_km": grid.branches.length_km[rows],
            "is_open": grid.is_open[rows],
            "is_remote": grid.branches.is_remote[rows],
        }
    )


def node_table(grid: Grid, node_names: pa.Array, is_used: Flags) -> pa.Table:
    longitude, latitude = to_degrees(grid.node_place)
    rows = np.flatnonzero(is_used & ~np.isnan(longitude))
    columns = {"longitude": longitude[rows], "latitude": latitude[rows]}
    return NODES.build({"node": node_names.take(rows), **columns})


def feeder_table(grid: Grid, feeders: Feeders, node_names: pa.Array, loads: pa.Table) -> pa.Table:
    """A feeder's conjunto is that of most of its customers, else of most of its spans."""
    count = len(feeders.ids)
    codes, names = codes_of(loads["conjunto_id"])
    feeder = positions(loads["feeder_id"], feeders.ids)
    by_customers = commonest(feeder, codes, count, loads["customers"].to_numpy() + 1e-6)
    conjunto_ids = take(names, by_customers)
    if conjunto_ids.null_count:
        codes, names = codes_of(grid.branches.column("CONJ"))
        conjunto_ids = pc.coalesce(conjunto_ids, take(names, commonest(grid.feeder, codes, count)))
    return FEEDERS.build(
        {
            "feeder_id": feeders.ids,
            "source_node": pc.coalesce(
                take(node_names, grid.source), off_grid(feeders.source_pacs, feeders.ids)
            ),
            "substation_id": feeders.substation_ids,
            "conjunto_id": conjunto_ids,
            "name": feeders.names,
        }
    )


def off_grid(pacs: pa.Array, owner_ids: pa.Array) -> pa.Array:
    """Names for PACs that are not on their owner's network, which no real node can have."""
    return pc.binary_join_element_wise(pacs.fill_null("no PAC"), owner_ids, " of ")
