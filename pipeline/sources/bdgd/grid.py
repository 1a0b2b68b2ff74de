"""The network as a graph that the repairs work on.

A node is a PAC on one feeder, because some utilities number each feeder's PACs from scratch.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.sparse import coo_array, csgraph

from engine.arrays import Flags, Floats, Indices
from pipeline.sources.bdgd import trail
from pipeline.sources.bdgd.branches import Branches
from pipeline.sources.bdgd.cells import codes_of, first_rows, match_ids
from pipeline.sources.bdgd.feeders import Feeders
from pipeline.sources.bdgd.places import Neighbourhood, distance_m
from pipeline.sources.bdgd.trail import Trail
from pipeline.topology.trees import NONE

# One PAC in two feeders is one node if drawn this close: loosely, unless PACs are known to repeat.
_SAME_NODE_M, _SAME_REUSED_NODE_M = 1000.0, 10.0
_AGREEMENT_M = 5.0
_MAX_ENDS_AT_A_NODE = 8


@dataclass
class Grid:
    """Branches between numbered nodes. The repairs change its arrays.

    Attributes
    ----------
    ends : (n, 2) array
        Each branch's nodes.
    places : (n, 2, 3) array
        Where those ends are drawn.
    is_kept
        False for what is left out, and for a spare branch until it is needed.
    node_pac
        Each node's position in `pacs`.
    source
        Each feeder's source node, or NONE.
    reuses_pacs
        Whether the utility gives unrelated nodes of different feeders the same PAC.
    """

    branches: Branches
    feeder: Indices
    ends: Indices
    places: Floats
    is_span: Flags
    is_open: Flags
    is_kept: Flags
    pacs: pa.Array
    node_pac: Indices
    node_feeder: Indices
    node_place: Floats
    source: Indices
    reuses_pacs: bool

    @property
    def node_count(self) -> int:
        return len(self.node_pac)

    @property
    def is_closed(self) -> Flags:
        return self.is_kept & ~self.is_open

    @cached_property
    def neighbourhood(self) -> Neighbourhood:
        """Of all ends: position 2b + k is end k of branch b."""
        return Neighbourhood(self.places.reshape(-1, 3))

    def ids(self, rows: Indices) -> pa.Array:
        return self.branches.column("id").take(rows)

    def pac_of(self, node: int) -> str:
        return self.pacs[self.node_pac[node]].as_py()

    def degree(self, is_counted: Flags) -> Indices:
        return np.bincount(self.ends[is_counted].ravel(), minlength=self.node_count)

    def components(self, is_joining: Flags) -> Indices:
        """A label for each node, shared by all that these branches connect."""
        return connected(self.ends[is_joining], self.node_count)

    def find_pacs(self, names: pa.Array) -> Indices:
        return match_ids(names, self.pacs)[0]

    def find_nodes(
        self,
        pac: Indices,
        feeder: Indices,
        places: Floats | None,
        is_eligible: Flags,
        *,
        apart_from: Indices | None = None,
    ) -> Indices:
        """The eligible node of each PAC: on that feeder, else the nearest on another, else NONE."""
        is_asked = np.zeros(len(self.pacs) + 1, np.bool_)
        is_asked[pac] = True
        nodes = np.flatnonzero(is_eligible & is_asked[self.node_pac])  # In order of PAC.
        start, stop = np.searchsorted(self.node_pac[nodes], np.stack([pac, pac + 1]))
        asked = np.repeat(np.arange(len(pac)), stop - start)
        node = nodes[
            np.arange(len(asked)) + np.repeat(stop - np.cumsum(stop - start), stop - start)
        ]
        if apart_from is not None:
            asked, node = (values[node != apart_from[asked]] for values in (asked, node))
        is_foreign = self.node_feeder[node] != feeder[asked]
        metres = np.full(len(node), np.inf if self.reuses_pacs else 0.0)
        if places is not None:
            drawn_m = distance_m(places[asked], self.node_place[node])
            metres = np.where(np.isnan(drawn_m), metres, drawn_m)
        best = first_rows(asked, is_foreign, metres)
        most_m = _SAME_REUSED_NODE_M if self.reuses_pacs else _SAME_NODE_M
        best = best[~is_foreign[best] | (metres[best] <= most_m)]
        found = np.full(len(pac), NONE)
        found[asked[best]] = node[best]
        return found


def connected(pairs: Indices, count: int) -> Indices:
    """A label for each of `count` items, shared by all that the (n, 2) pairs connect."""
    graph = coo_array((np.ones(len(pairs), np.bool_), tuple(pairs.T)), (count, count))
    return csgraph.connected_components(graph, directed=False)[1].astype(np.int64)


def build_grid(branches: Branches, feeders: Feeders, notes: Trail) -> tuple[Grid, Feeders]:
    """Number the nodes. The feeders returned include those that only spans name."""
    pac, pacs = _number_pacs(branches)
    is_span = pc.equal(branches.column("layer"), "SSDMT").to_numpy(zero_copy_only=False)
    feeder, feeders = _feeders_of(branches, feeders, pac, is_span, notes)
    width = len(feeders.ids) + 1
    keys, ends = np.unique(pac * width + feeder[:, None] + 1, return_inverse=True)
    ends = ends.reshape(-1, 2)
    places, node_place = _orient(ends, pac, branches.places)
    grid = Grid(
        branches,
        feeder,
        ends,
        places,
        is_span,
        branches.is_open.copy(),
        ~branches.is_spare,
        pacs,
        keys // width,
        keys % width - 1,
        node_place,
        np.full(len(feeders.ids), NONE),
        _reuses_pacs(keys // width, node_place, ends[is_span]),
    )
    # An open or spare unit may name a node of another feeder, or carry that feeder's CTMT.
    is_wired = grid.degree(grid.is_closed) > 0
    row, side = np.nonzero(~is_wired[ends])
    found = grid.find_nodes(pac[row, side], feeder[row], places[row, side], is_wired)
    ends[row, side] = np.where(found == NONE, ends[row, side], found)
    return grid, feeders


def _reuses_pacs(node_pac: Indices, node_place: Floats, span_ends: Indices) -> bool:
    """Whether spans' PACs that two feeders share are mostly far apart, or else are very many."""
    nodes = np.flatnonzero(np.bincount(span_ends.ravel()))
    twins = np.flatnonzero(np.diff(node_pac[nodes]) == 0)
    metres = distance_m(node_place[nodes[twins]], node_place[nodes[twins + 1]])
    if np.isfinite(metres).any():
        return bool(np.nanmedian(metres) > _SAME_REUSED_NODE_M and len(twins) > 0.05 * len(nodes))
    return len(twins) > 0.25 * len(nodes)


def _number_pacs(branches: Branches) -> tuple[Indices, pa.Array]:
    """An end with no PAC gets a node of its own, which geometry may yet join."""
    codes, pacs = codes_of(pa.chunked_array([branches.column(c) for c in ("PAC_1", "PAC_2")]))
    zero = pacs.index("0").as_py()  # A real node in some files, and a filler in others.
    if zero != NONE and (codes == zero).sum() > _MAX_ENDS_AT_A_NODE:
        codes[codes == zero] = NONE
    blank = np.flatnonzero(codes == NONE)
    side, row = np.divmod(blank, len(branches.kind))
    suffix = pa.array(["PAC_1", "PAC_2"]).take(side)
    invented = pc.binary_join_element_wise(branches.column("id").take(row), suffix, ":")
    codes[blank] = len(pacs) + np.arange(len(blank))
    return np.ascontiguousarray(codes.reshape(2, -1).T), pa.concat_arrays([pacs, invented])


def _feeders_of(
    branches: Branches, feeders: Feeders, pac: Indices, is_span: Flags, notes: Trail
) -> tuple[Indices, Feeders]:
    codes, named = codes_of(branches.column("CTMT"))
    found, loose = match_ids(named, feeders.ids)
    if loose:
        message = f"{loose} feeders are spelt otherwise than in CTMT, in case or leading zeros."
        notes.note(trail.LOOSE_ID, message, layer="SSDMT")
    feeder = np.append(found, NONE)[codes]
    if (feeder != NONE).all():
        return feeder, feeders

    # A branch of no known feeder that touches just one belongs to it.
    is_known = feeder != NONE
    low, high = np.full(pac.max() + 1, len(feeders.ids)), np.full(pac.max() + 1, NONE)
    np.minimum.at(low, pac[is_known].ravel(), feeder[is_known].repeat(2))
    np.maximum.at(high, pac[is_known].ravel(), feeder[is_known].repeat(2))
    lowest, highest = low[pac].min(axis=1), high[pac].max(axis=1)
    touching = np.unique(codes[~is_known & is_span & (highest != NONE)])
    unlisted = np.setdiff1d(codes[~is_known & is_span], np.append(touching, NONE))
    found[unlisted] = len(feeders.ids) + np.arange(len(unlisted))
    feeders = feeders.with_more(named.take(unlisted))
    notes.feeder_ids = feeders.ids
    message = "Spans name this feeder, which CTMT does not list. It was added."
    notes.note(trail.UNLISTED_FEEDER, message, feeder=found[unlisted])

    feeder = np.append(found, NONE)[codes]
    adopted = np.flatnonzero((feeder == NONE) & (lowest == highest))
    feeder[adopted] = highest[adopted]
    message = "Branches with no known CTMT take that of the nodes that they touch."
    notes.count(
        trail.WRONG_FEEDER, message, feeder[adopted], ids=branches.column("id").take(adopted)
    )
    return feeder, feeders


def _orient(ends: Indices, pacs: Indices, places: Floats) -> tuple[Floats, Floats]:
    """The place of each end and of each node.

    A span may be drawn either way round, so it is turned to agree with its PACs' other branches.
    """
    node, pac = ends.ravel(), pacs.ravel()
    order = np.argsort(node, kind="stable")  # By PAC, and then by feeder.
    counts = np.bincount(pac)
    start = np.cumsum(counts) - counts
    rank = np.empty_like(order)
    rank[order] = np.arange(len(node)) - start[pac[order]]

    # Each end against the next and the last branch at its PAC: as drawn, and turned round.
    misfit_m = np.zeros((2, len(node)))
    for step, least in ((1, 2), (-1, 3)):
        for own in np.array_split(np.flatnonzero(counts[pac] >= least), len(node) // 65_536 + 1):
            at = pac[own]
            beside = places[order[start[at] + (rank[own] + step) % counts[at]] // 2]
            for turn in (0, 1):
                mine = places.reshape(-1, 3)[own ^ turn]
                metres = np.minimum(distance_m(mine, beside[:, 0]), distance_m(mine, beside[:, 1]))
                misfit_m[turn, own] += np.fmin(metres, _AGREEMENT_M)
    as_drawn, turned = misfit_m[:, 0::2] + misfit_m[:, 1::2]
    is_turned = turned < as_drawn
    places = np.where(is_turned[:, None, None], places[:, ::-1], places)

    flat = places.reshape(-1, 3)
    doubt = np.where(is_turned.repeat(2), misfit_m[1], misfit_m[0]) + 99 * np.isnan(flat[:, 0])
    least_doubt = np.minimum.reduceat(
        doubt[order], np.flatnonzero(np.diff(node[order], prepend=-1))
    )
    best = np.flatnonzero(doubt == least_doubt[node])[::-1]
    node_place = np.empty((len(least_doubt), 3))
    node_place[node[best]] = flat[best]
    return places, node_place
