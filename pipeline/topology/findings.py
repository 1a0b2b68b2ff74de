"""The `data_quality` rows of everything that making the trees repaired or left out."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.arrays import Indices
from engine.network.blocks import sum_above
from engine.network.model import Kind, is_device, is_protective
from pipeline.quality import Finding
from pipeline.topology.layout import Layout
from pipeline.topology.trees import NONE, take

LOOP_OPENED = Finding(
    "warning", "loop_opened", "branches", "Mark the device that is really open as open."
)
LOOP_IN_BLOCK = Finding("info", "loop_in_block", "branches", "Remove it if it is a duplicate.")
ISLAND = Finding(
    "warning", "island", "branches", "Add the missing branch, or close the device that feeds it."
)
UNPLACED_LOAD = Finding(
    "warning", "unplaced_load", "loads", "Connect its node to the feeder's network."
)
IMPLIED_BREAKER = Finding(
    "info", "implied_breaker", "feeders", "Add the feeder's breaker to give it an id and times."
)
DANGLING_TIE = Finding(
    "info", "dangling_tie", "branches", "If it leads to another feeder, give it that feeder's node."
)
SHARED_NODE = Finding(
    "warning", "shared_node", "branches", "Open a device between them, or rename one node."
)
NO_LENGTH = Finding(
    "warning", "line_without_length", "branches", "Give length_km or failure_rate_per_yr."
)
NO_DEMAND = Finding("warning", "load_without_demand", "loads", "Give average_kw.")


def topology_findings(layout: Layout, useless_ties: Indices) -> Iterator[pa.Table]:
    fleet, forest = layout.fleet, layout.forest

    def of_branches(finding: Finding, message: str, rows: Indices) -> pa.Table:
        feeder_id, branch_id = (fleet.branches[c].take(rows) for c in ("feeder_id", "branch_id"))
        return finding.rows(message, feeder_id=feeder_id, element_id=branch_id)

    message = "It was closed in a loop, so it is taken as a normally open tie."
    yield of_branches(LOOP_OPENED, message, forest.opened)
    message = "It closes a loop that has no device. It was opened; its faults still count."
    yield of_branches(LOOP_IN_BLOCK, message, forest.branch[forest.node == NONE])
    ties = useless_ties[~layout.has_failed[fleet.branch_feeder[useless_ties]]]
    message = "It is open and one of its ends is not live, so it restores nobody."
    yield of_branches(DANGLING_TIE, message, ties)
    is_blank = pc.and_(*(fleet.branches[c].is_null() for c in ("length_km", "failure_rate_per_yr")))
    is_blank = is_blank.to_numpy() & (fleet.kind == Kind.LINE.value) & layout.is_reached
    message = "It has neither length nor rate, so it has no faults."
    yield of_branches(NO_LENGTH, message, np.flatnonzero(is_blank))
    yield from (find(layout) for find in (_islands, _unplaced, _breakers, _shared, _no_demand))


def _islands(layout: Layout) -> pa.Table:
    fleet = layout.fleet
    is_cut_off = ~(layout.is_reached | fleet.is_open | layout.has_failed[fleet.branch_feeder])
    is_cut_off[layout.forest.opened] = False
    rows = np.flatnonzero(is_cut_off)
    if not len(rows):
        return ISLAND.rows([])
    from scipy.sparse import coo_array, csgraph  # Slow to import, and most runs have no island.

    # Numbered by feeder as well, so that each island has one feeder.
    keys = np.stack([fleet.from_node[rows], fleet.to_node[rows]]) * len(fleet.feeders)
    nodes, ends = np.unique((keys + fleet.branch_feeder[rows]).ravel(), return_inverse=True)
    one, other = ends.reshape(2, -1)
    graph = coo_array((np.ones(len(rows)), (one, other)), shape=(len(nodes),) * 2)
    island = csgraph.connected_components(graph, directed=False)[1][one]
    _, first, counts = np.unique(island, return_index=True, return_counts=True)
    messages = [
        f"No source reaches this island of {count} branches and {km:.3f} km. It is left out."
        for count, km in zip(counts, np.bincount(island, fleet.length_km[rows]), strict=True)
    ]
    named = fleet.branches.select(["feeder_id", "branch_id"]).take(rows[first])
    return ISLAND.rows(messages, feeder_id=named["feeder_id"], element_id=named["branch_id"])


def _unplaced(layout: Layout) -> pa.Table:
    rows = np.flatnonzero((layout.load_row == NONE) & ~layout.has_failed[layout.load_feeder])
    loads = layout.fleet.loads.take(rows)
    messages = [
        f"No source reaches its node {load['node']!r}: {load['customers']} customers are unplaced."
        for load in loads.select(["node", "customers"]).to_pylist()
    ]
    feeder_id = take(layout.fleet.feeders["feeder_id"], layout.load_feeder[rows])
    return UNPLACED_LOAD.rows(messages, feeder_id=feeder_id, element_id=loads["load_id"])


def _breakers(layout: Layout) -> pa.Table:
    forest = layout.forest
    kind = np.append(layout.fleet.kind, Kind.SWITCH.value)[forest.branch]
    first_row = np.arange(len(kind)) - forest.own_index
    parent = np.where(forest.own_index, first_row + forest.parent_index, 0)
    is_exposed = (sum_above(parent, is_protective(kind) * 1.0) == 0) & ~is_device(kind)
    feeder_id = layout.fleet.feeders["feeder_id"].take(np.unique(forest.feeder[is_exposed]))
    message = "No protective device stands at its source, so a breaker is assumed there."
    return IMPLIED_BREAKER.rows(message, feeder_id=feeder_id)


def _shared(layout: Layout) -> pa.Table:
    """One row for each pair of feeders that closed branches join anywhere but at their source."""
    forest, feeder_ids = layout.forest, layout.fleet.feeders["feeder_id"]
    rows = np.flatnonzero(forest.node != NONE)
    owner = layout.node_row[forest.node[rows]]
    is_shared = (owner != rows) & (forest.own_index[rows] + forest.own_index[owner] > 0)
    rows, owner = rows[is_shared], forest.feeder[owner[is_shared]]
    _, first = np.unique(owner * len(feeder_ids) + forest.feeder[rows], return_index=True)
    messages = [
        f"Closed branches join it to feeder {other!r} at this node. The two are computed apart, "
        f"and loads on the nodes that they share count on {other!r}."
        for other in feeder_ids.take(owner[first]).to_pylist()
    ]
    return SHARED_NODE.rows(
        messages,
        feeder_id=feeder_ids.take(forest.feeder[rows[first]]),
        element_id=layout.fleet.node_ids.take(forest.node[rows[first]]),
    )


def _no_demand(layout: Layout) -> pa.Table:
    loads = layout.fleet.loads
    is_blank = loads["average_kw"].is_null().to_numpy() & (loads["customers"].to_numpy() > 0)
    feeders, counts = np.unique(
        layout.load_feeder[is_blank & (layout.load_row != NONE)], return_counts=True
    )
    messages = [f"{count} loads give no demand, so ENS leaves them out." for count in counts]
    return NO_DEMAND.rows(messages, feeder_id=layout.fleet.feeders["feeder_id"].take(feeders))
