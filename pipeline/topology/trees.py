"""Numbering the fleet's nodes and growing each feeder's tree."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.arrays import Flags, Floats, Indices
from engine.network.model import KIND_NAMES, Kind
from engine.network.radial import NO_NODE, Graph, make_radial

NONE = -1


def positions(values: pa.ChunkedArray, among: pa.ChunkedArray | pa.Array) -> Indices:
    """Where each value is among the others, or NONE."""
    found = pc.index_in(values, among, skip_nulls=True)
    return found.fill_null(NONE).to_numpy().astype(np.int64)


def take(values: pa.ChunkedArray | pa.Array, index: Indices) -> pa.ChunkedArray | pa.Array:
    """The values at these positions; null at NONE."""
    return values.take(pa.array(index, mask=index < 0))


@dataclass(frozen=True)
class Fleet:
    """The input tables, feeders sorted by id, with ids turned into positions."""

    feeders: pa.Table
    branches: pa.Table
    loads: pa.Table
    node_ids: pa.Array
    source_node: Indices
    from_node: Indices
    to_node: Indices
    load_node: Indices
    branch_feeder: Indices
    kind: Indices
    length_km: Floats
    is_open: Flags


def number_fleet(feeders: pa.Table, branches: pa.Table, loads: pa.Table) -> Fleet:
    feeders = feeders.sort_by("feeder_id")
    named = [feeders["source_node"], branches["from_node"], branches["to_node"], loads["node"]]
    chunks = [chunk for column in named for chunk in column.chunks]
    coded = pa.chunked_array(chunks, pa.string()).combine_chunks().dictionary_encode("encode")
    codes = np.split(coded.indices.to_numpy().astype(np.int64), np.cumsum([len(c) for c in named]))
    return Fleet(
        feeders,
        branches,
        loads,
        coded.dictionary,
        source_node=codes[0],
        from_node=codes[1],
        to_node=codes[2],
        load_node=codes[3],
        branch_feeder=positions(branches["feeder_id"], feeders["feeder_id"]),
        kind=positions(branches["kind"], pa.array(KIND_NAMES)),
        length_km=branches["length_km"].fill_null(0.0).to_numpy(),
        is_open=branches["is_open"].fill_null(False).to_numpy(),
    )


@dataclass(frozen=True)
class Forest:
    """All trees end to end, one row an element.

    Attributes
    ----------
    feeder, branch, node
        Positions in the fleet; NONE for a source's branch, and for the node of a loop's span.
    parent_index, own_index
        Positions within the feeder.
    opened
        Branches opened to break loops.
    failures
        Why a feeder, by position, has no tree.
    """

    feeder: Indices
    branch: Indices
    node: Indices
    parent_index: Indices
    own_index: Indices
    opened: Indices
    failures: dict[int, str]


def grow_forest(fleet: Fleet) -> Forest:
    closed = np.flatnonzero(~fleet.is_open)
    closed = closed[np.argsort(fleet.branch_feeder[closed], kind="stable")]
    starts = np.searchsorted(fleet.branch_feeder[closed], np.arange(len(fleet.feeders) + 1))
    customers = np.bincount(
        fleet.load_node, fleet.loads["customers"].to_numpy(), len(fleet.node_ids)
    ).astype(np.float64)
    local = np.empty(len(fleet.node_ids), np.int64)
    nothing = np.empty(0, np.int64)
    parts, opened, failures = [(nothing,) * 5], [nothing], {}
    for feeder, source in enumerate(fleet.source_node):
        rows = closed[starts[feeder] : starts[feeder + 1]]
        ends = np.concatenate([fleet.from_node[rows], fleet.to_node[rows], [source]])
        if len(rows) and source not in ends[:-1]:
            failures[feeder] = _missing_source(fleet, source, rows)
            continue
        local[ends] = np.arange(len(ends))  # Any one position will do as a node's number.
        numbers = local[ends]
        tree = make_radial(
            Graph(
                numbers[: len(rows)],
                numbers[len(rows) : -1],
                fleet.kind[rows],
                fleet.length_km[rows],
                customers[ends],
                int(numbers[-1]),
            )
        )
        count = len(tree.branch_index)
        branch = np.append(rows, NONE)[tree.branch_index]
        node = np.where(tree.node_index == NO_NODE, NONE, ends[tree.node_index])
        parts.append((np.full(count, feeder), branch, node, tree.parent_index, np.arange(count)))
        opened.append(rows[tree.opened_index])
    feeder_of, branch, node, parent, own = map(np.concatenate, zip(*parts, strict=True))
    return Forest(feeder_of, branch, node, parent, own, np.concatenate(opened), failures)


def _missing_source(fleet: Fleet, source: int, rows: Indices) -> str:
    breakers = rows[fleet.kind[rows] == Kind.BREAKER.value]
    likely = fleet.node_ids[fleet.from_node[breakers[0] if len(breakers) else rows[0]]]
    return (
        f"its source node {fleet.node_ids[source].as_py()!r} is on none of its closed branches. "
        f"Set source_node in feeders to where the substation feeds it, perhaps {likely.as_py()!r}"
    )
