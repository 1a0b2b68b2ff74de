"""Placing loads and ties on the trees, and writing the network's tables."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.arrays import Flags, Indices
from engine.network.blocks import find_blocks
from engine.network.model import KIND_NAMES, OTHER_FEEDER, Kind
from pipeline.tables.network import (
    NETWORK_BRANCHES,
    NETWORK_FEEDERS,
    NETWORK_LOADS,
    NETWORK_TIES,
    UNPLACED_LOADS,
)
from pipeline.topology.trees import NONE, Fleet, Forest, positions, take

_GIVEN = ("failure_rate_per_yr", "temporary_rate_per_yr", "repair_h", "switch_h", "rate_group")


@dataclass(frozen=True)
class Layout:
    """Where everything ended up.

    Attributes
    ----------
    node_row
        Each node's row in the forest, or NONE. A node that two feeders reach takes the first.
    node_feeder
        The feeder that reaches each node, else one with a branch there, else NONE.
    load_feeder
        The feeder that counts each load, placed or not.
    """

    fleet: Fleet
    forest: Forest
    node_row: Indices
    node_feeder: Indices
    load_feeder: Indices
    is_reached: Flags
    has_failed: Flags

    @property
    def load_row(self) -> Indices:
        return self.node_row[self.fleet.load_node]


def lay_out(fleet: Fleet, forest: Forest) -> Layout:
    node_row = np.full(len(fleet.node_ids), NONE)
    rows = np.flatnonzero(forest.node != NONE)[::-1]
    node_row[forest.node[rows]] = rows
    node_feeder = np.full(len(fleet.node_ids), NONE)
    for chosen in (fleet.is_open, ~fleet.is_open):  # A closed branch has the last word.
        for ends in (fleet.from_node, fleet.to_node):
            node_feeder[ends[chosen]] = fleet.branch_feeder[chosen]
    node_feeder[forest.node[rows]] = forest.feeder[rows]

    load_feeder = node_feeder[fleet.load_node]
    claimed = positions(fleet.loads["feeder_id"], fleet.feeders["feeder_id"])
    is_claimed = (node_row[fleet.load_node] == NONE) & (claimed != NONE)
    is_reached = np.zeros(len(fleet.branches), np.bool_)
    is_reached[forest.branch[forest.branch != NONE]] = True
    has_failed = np.zeros(len(fleet.feeders) + 1, np.bool_)  # The last stands for NONE.
    has_failed[list(forest.failures)] = True
    load_feeder = np.where(is_claimed, claimed, load_feeder)
    return Layout(fleet, forest, node_row, node_feeder, load_feeder, is_reached, has_failed)


def branch_table(layout: Layout, nodes: pa.Table, *, breakers_reclose: bool) -> pa.Table:
    fleet, forest = layout.fleet, layout.forest
    feeder_id = fleet.feeders["feeder_id"].take(forest.feeder)
    kind = np.append(fleet.kind, Kind.BREAKER.value)[forest.branch]
    is_source = forest.branch == NONE

    # A source's row is named after its feeder, and has no faults of its own.
    source_ids = pc.binary_join_element_wise(fleet.feeders["feeder_id"], "source", ":")
    ids = pa.chunked_array([*fleet.branches["branch_id"].chunks, *source_ids.chunks], pa.string())
    branch_id = ids.take(np.where(is_source, len(fleet.branches) + forest.feeder, forest.branch))
    given = {name: take(fleet.branches[name], forest.branch) for name in _GIVEN}
    given["failure_rate_per_yr"] = pc.if_else(is_source, 0.0, given["failure_rate_per_yr"])

    can_choose = np.isin(kind, (Kind.BREAKER, Kind.RECLOSER))
    by_default = pa.array((kind == Kind.RECLOSER.value) | breakers_reclose)
    chosen = take(fleet.branches["is_reclosing"], forest.branch).fill_null(by_default).to_numpy()
    place = np.full(len(fleet.node_ids) + 1, NONE)
    if len(nodes):
        place[:-1] = positions(fleet.node_ids, nodes["node"])
    return NETWORK_BRANCHES.build(
        {
            "feeder_id": feeder_id,
            "branch_id": branch_id,
            "parent_index": forest.parent_index,
            "kind": pa.array(KIND_NAMES).take(kind),
            "node": take(fleet.node_ids, forest.node),
            "block_id": branch_id.take(_head_rows(forest, kind)),
            "length_km": np.append(fleet.length_km, 0.0)[forest.branch],
            "is_remote": take(fleet.branches["is_remote"], forest.branch).fill_null(False),
            "is_reclosing": (can_choose & chosen) | (kind == Kind.RECLOSING_FUSE.value),
            "longitude": take(nodes["longitude"], place[forest.node]),
            "latitude": take(nodes["latitude"], place[forest.node]),
            **given,
        }
    )


def _head_rows(forest: Forest, kind: Indices) -> Indices:
    """The row of the device that heads each row's block, with the fleet taken as one tree."""
    if not len(kind):
        return kind
    first_row = np.arange(len(kind)) - forest.own_index
    blocks = find_blocks(np.where(forest.own_index, first_row + forest.parent_index, 0), kind)
    return blocks.head_index[blocks.block_index]


def tie_table(layout: Layout) -> tuple[pa.Table, Indices]:
    """Each usable tie, once for each feeder that it can feed; and the open branches of no use."""
    fleet, forest = layout.fleet, layout.forest
    open_rows = np.sort(np.concatenate([np.flatnonzero(fleet.is_open), forest.opened]))
    branch = np.tile(open_rows, 2)
    near = np.concatenate([fleet.from_node[open_rows], fleet.to_node[open_rows]])
    far = np.roll(near, len(open_rows))
    near_feeder, far_feeder = layout.node_feeder[near], layout.node_feeder[far]

    # A failed feeder is still a live source for its neighbours.
    is_live = (layout.node_row[far] != NONE) | layout.has_failed[far_feeder]
    is_usable = (layout.node_row[near] != NONE) & is_live
    is_inside = near_feeder == far_feeder
    is_repeat = is_inside & (np.arange(len(branch)) >= len(open_rows))
    kept = np.flatnonzero(is_usable & ~is_repeat)
    kept = kept[np.lexsort((branch[kept], near_feeder[kept]))]
    far_index = forest.own_index[layout.node_row[far[kept]]]
    devices = fleet.branches.select(["branch_id", "kind", "switch_h", "is_remote"]).take(
        branch[kept]
    )
    ties = {
        **{name: devices[name] for name in devices.column_names},
        "is_remote": devices["is_remote"].fill_null(False),
        "feeder_id": fleet.feeders["feeder_id"].take(near_feeder[kept]),
        "from_index": forest.own_index[layout.node_row[near[kept]]],
        "to_index": np.where(is_inside[kept], far_index, OTHER_FEEDER),
        "other_feeder_id": fleet.feeders["feeder_id"].take(far_feeder[kept]),
    }
    return NETWORK_TIES.build(ties), np.setdiff1d(open_rows, branch[is_usable])


def load_tables(layout: Layout) -> tuple[pa.Table, pa.Table]:
    """The loads that a source reaches, and the others."""
    fleet, row = layout.fleet, layout.load_row
    columns = {name: fleet.loads[name] for name in fleet.loads.column_names if name != "node"}
    columns["feeder_id"] = take(fleet.feeders["feeder_id"], layout.load_feeder)
    of_feeder = take(fleet.feeders["conjunto_id"], layout.load_feeder)
    columns["conjunto_id"] = pc.coalesce(columns["conjunto_id"], of_feeder)
    columns["has_transformer"] = columns["has_transformer"].fill_null(False)
    columns["node_index"] = np.append(layout.forest.own_index, NONE)[row]
    loads = NETWORK_LOADS.build(columns)
    placed = np.flatnonzero(row != NONE)
    placed = placed[np.argsort(layout.load_feeder[placed], kind="stable")]
    unplaced = loads.filter(row == NONE).select(UNPLACED_LOADS.schema.names)
    return loads.take(placed), UNPLACED_LOADS.build(unplaced)


def feeder_table(layout: Layout, ties: pa.Table) -> pa.Table:
    fleet, count = layout.fleet, len(layout.fleet.feeders)

    def total(feeder: Indices, values: np.ndarray) -> np.ndarray:
        return np.bincount(feeder + 1, values, count + 1)[1:]

    customers = fleet.loads["customers"].to_numpy()
    is_counted = (layout.load_row != NONE) | layout.has_failed[layout.load_feeder]
    is_part = layout.is_reached | (layout.has_failed[fleet.branch_feeder] & ~fleet.is_open)
    is_cut_off = ~is_part & ~fleet.is_open
    kept = ("feeder_id", "name", "substation_id", "conjunto_id", "region")
    tie_feeder = positions(ties["feeder_id"], fleet.feeders["feeder_id"])
    return NETWORK_FEEDERS.build(
        {
            **{name: fleet.feeders[name] for name in kept},
            "customers": total(layout.load_feeder, customers * is_counted),
            "unplaced_customers": total(layout.load_feeder, customers * ~is_counted),
            "length_km": total(fleet.branch_feeder, fleet.length_km * is_part),
            "unreached_km": total(fleet.branch_feeder, fleet.length_km * is_cut_off),
            "branches": total(fleet.branch_feeder, layout.is_reached),
            "ties": total(tie_feeder, np.ones(len(ties))),
        }
    )
