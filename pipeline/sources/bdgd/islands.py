"""Joining what no source reaches, where the file makes its supply evident."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from engine.arrays import Flags, Floats, Indices
from engine.network.model import Kind
from pipeline.settings.bdgd import BdgdSettings
from pipeline.sources.bdgd import trail
from pipeline.sources.bdgd.cells import first_rows
from pipeline.sources.bdgd.grid import Grid
from pipeline.sources.bdgd.trail import Trail
from pipeline.topology.trees import NONE


class Evidence(Enum):
    SAME_PAC = auto()
    SPARE = auto()
    DRAWING = auto()
    OPEN_DEVICE = auto()


@dataclass(frozen=True)
class Link:
    """A way to join two nodes: by making them one, or through the branch in `row`."""

    evidence: Evidence
    one: int
    other: int
    row: int = NONE


class Parts:
    """The connected parts as links merge them. Two that have a source never merge."""

    def __init__(self, grid: Grid, customers: Floats) -> None:
        self.of_node = grid.components(grid.is_closed)
        count = self.of_node.max() + 1
        self.leader = np.arange(count)
        self.customers = np.bincount(self.of_node, customers, count)
        self.feeder = np.full(count, NONE)
        fed = np.flatnonzero(grid.source != NONE)
        self.feeder[self.of_node[grid.source[fed]]] = fed
        # A feeder whose source is unknown fails by name; its neighbours must not absorb it.
        self.is_barred = np.zeros(count, np.bool_)
        has_source = np.append(grid.source != NONE, True)
        spans = np.bincount(self.of_node[grid.ends[grid.is_span, 0]], minlength=count)
        self.is_barred[self.of_node[~has_source[grid.node_feeder]]] = True
        self.is_barred &= spans > 0
        self.links: list[Link] = []

    def find(self, node: int) -> int:
        part = self.of_node[node]
        while self.leader[part] != part:
            self.leader[part] = self.leader[self.leader[part]]
            part = self.leader[part]
        return int(part)

    def merge(self, link: Link) -> bool:
        one, other = self.find(link.one), self.find(link.other)
        if self.feeder[other] != NONE:
            one, other = other, one
        if one == other or self.feeder[other] != NONE or self.is_barred[[one, other]].any():
            return False
        self.leader[other] = one
        self.customers[one] += self.customers[other]
        self.links.append(link)
        return True

    def feeder_of_nodes(self) -> Indices:
        """The feeder whose source reaches each node, or NONE."""
        while (self.leader != (above := self.leader[self.leader])).any():
            self.leader = above
        return self.feeder[self.leader[self.of_node]]


def join_islands(grid: Grid, customers: Floats, settings: BdgdSettings, notes: Trail) -> Indices:
    """Join islands by the best evidence first. Return the node that each node has become."""
    parts = Parts(grid, customers)
    for find_links in (_spares, _same_pacs):
        for link in find_links(grid, parts.feeder_of_nodes() == NONE):
            parts.merge(link)
    if settings.reconnect_islands:
        for link in _touching(grid, parts, settings.snap_m, is_across=False):
            parts.merge(link)
        _close_lone_devices(grid, parts)
        for link in _touching(grid, parts, settings.snap_m, is_across=True):
            parts.merge(link)
    return _apply(grid, parts, notes)


def _links(evidence: Evidence, *columns: Indices) -> Iterator[Link]:
    for values in zip(*(column.tolist() for column in columns), strict=True):
        yield Link(evidence, *values)


def _spares(grid: Grid, is_dark: Flags) -> Iterator[Link]:
    rows = np.flatnonzero(~grid.is_kept & ~grid.is_open & is_dark[grid.ends].any(axis=1))
    return _links(Evidence.SPARE, *grid.ends[rows].T, rows)


def _same_pacs(grid: Grid, is_dark: Flags) -> Iterator[Link]:
    """An island that shares a PAC with another feeder has the wrong CTMT, or meets what has."""
    is_wired = grid.degree(grid.is_closed) > 0
    is_wired[grid.source[grid.source != NONE]] = True
    dark = np.flatnonzero(is_dark & is_wired)
    pac, places = grid.node_pac[dark], grid.node_place[dark]
    anyone = np.full(len(dark), NONE - 1)
    for is_eligible in (is_wired & ~is_dark, is_wired & is_dark):
        found = grid.find_nodes(pac, anyone, places, is_eligible, apart_from=dark)
        yield from _links(Evidence.SAME_PAC, dark[found != NONE], found[found != NONE])


def _touching(grid: Grid, parts: Parts, snap_m: float, *, is_across: bool) -> Iterator[Link]:
    """Ends drawn together with no open device between them.

    Feeders share poles, so an island joins another feeder only where both lines stop, and only if
    it has no customers, whose CTMT says who feeds them.
    """
    fed_by = parts.feeder_of_nodes()
    node_at = grid.ends.ravel()
    asked = np.flatnonzero((fed_by[node_at] == NONE) & grid.is_closed.repeat(2))
    if not len(asked):
        return
    row, end, metres = grid.neighbourhood.near(grid.places.reshape(-1, 3)[asked], snap_m)
    one, other = node_at[asked[row]], node_at[end]
    part = parts.leader[parts.of_node]
    is_parted = np.zeros(len(asked), np.bool_)
    is_parted[row[grid.is_open[end // 2] & grid.is_kept[end // 2]]] = True
    is_parted |= (grid.degree(grid.is_open & grid.is_kept) > 0)[node_at[asked]]
    is_link = grid.is_closed[end // 2] & ~is_parted[row] & (part[one] != part[other])
    degree = grid.degree(grid.is_closed)
    stops = (degree[one] == 1).astype(np.int64) + (degree[other] == 1)
    if is_across:
        is_link &= (stops == 2) & (fed_by[other] != NONE) & (parts.customers[part[one]] == 0)
        is_link &= grid.is_span[asked[row] // 2] & grid.is_span[end // 2]
    else:
        is_link &= grid.node_feeder[one] == grid.node_feeder[other]

    # A device's free side goes first, and once only, or the line would be joined around it.
    is_free_side = grid.degree(grid.is_span) == 0
    one, other, metres, stops = (values[is_link] for values in (one, other, metres, stops))
    free_sides = is_free_side[one].astype(np.int64) + is_free_side[other]
    order = np.lexsort((other, one, metres, -stops, -free_sides))
    is_spent = np.zeros(grid.node_count, np.bool_)
    for link in _links(Evidence.DRAWING, one[order], other[order]):
        pair = [link.one, link.other]
        if not is_spent[pair].any() and parts.find(link.one) != parts.find(link.other):
            is_spent[pair] = is_free_side[pair].any()
            yield link


def _close_lone_devices(grid: Grid, parts: Parts) -> None:
    """Customers are supplied somehow: through the one open device that leads to their feeder."""
    is_dark = parts.feeder_of_nodes() == NONE
    rows = np.flatnonzero(grid.is_open & is_dark[grid.ends].any(axis=1))
    links = list(_links(Evidence.OPEN_DEVICE, *grid.ends[rows].T, rows))
    while True:
        ways_in: dict[int, list[tuple[bool, Link]]] = defaultdict(list)
        for link in links:
            for inside, outside in ((link.one, link.other), (link.other, link.one)):
                island, supplier = parts.find(inside), parts.feeder[parts.find(outside)]
                if parts.feeder[island] == NONE != supplier and parts.customers[island]:
                    ways_in[island].append((supplier == grid.node_feeder[inside], link))
        chosen = [
            [link for is_own, link in ways if is_own] or [link for _, link in ways]
            for ways in ways_in.values()
        ]
        if not sum(parts.merge(ways[0]) for ways in chosen if len(ways) == 1):
            return


def _apply(grid: Grid, parts: Parts, notes: Trail) -> Indices:
    fed_by = parts.feeder_of_nodes()
    links = [link for link in parts.links if fed_by[link.one] != NONE]
    become = np.arange(grid.node_count)
    for link in links:
        if link.row != NONE:
            grid.is_kept[link.row], grid.is_open[link.row] = True, False
            continue
        one, other = link.one, link.other
        while become[one] != one or become[other] != other:
            one, other = become[one], become[other]
        become[one] = other
    while (become != (above := become[become])).any():
        become = above
    _report(grid, links, fed_by, notes)

    feeder = fed_by[grid.ends[:, 0]]
    moved = np.flatnonzero(grid.is_closed & (feeder != NONE) & (feeder != grid.feeder))
    message = "Branches with another CTMT are fed from this feeder alone, so they are part of it."
    notes.count(trail.WRONG_FEEDER, message, feeder[moved], ids=grid.ids(moved))
    grid.feeder[moved] = feeder[moved]
    grid.node_feeder = np.where(fed_by == NONE, grid.node_feeder, fed_by)

    # One PAC that the moves brought twice into a feeder is one node.
    twice = np.flatnonzero(np.bincount(grid.node_pac)[grid.node_pac] > 1)
    twice = twice[become[twice] == twice]
    key = grid.node_pac[twice] * (len(grid.source) + 1) + grid.node_feeder[twice] + 1
    first = first_rows(key)
    again = np.arange(grid.node_count)
    again[twice] = twice[first][np.searchsorted(key[first], key)]
    become = again[become]
    grid.ends = become[grid.ends]
    grid.source = np.append(become, NONE)[grid.source]
    return become


def _report(grid: Grid, links: list[Link], fed_by: Indices, notes: Trail) -> None:
    drawn = [link for link in links if link.evidence is Evidence.DRAWING]
    notes.note(
        trail.JOINED,
        [f"No PAC led here, but it touches {grid.pac_of(link.other)!r}." for link in drawn],
        feeder=[fed_by[link.one] for link in drawn],
        element_id=[grid.pac_of(link.one) for link in drawn],
    )
    closed = [link.row for link in links if link.evidence is Evidence.OPEN_DEVICE]
    spare = [link.row for link in links if link.evidence is Evidence.SPARE]
    series = [row for row in spare if grid.branches.kind[row] == Kind.TRANSFORMER.value]
    for finding, message, chosen in (
        (trail.CLOSED, "It is given as open, but is the only way to active customers.", closed),
        (trail.SERIES_TRANSFORMER, "Spans are fed through it, so it is also a branch.", series),
    ):
        rows = np.array(chosen, np.int64)
        notes.note(finding, message, feeder=fed_by[grid.ends[rows, 0]], element_id=grid.ids(rows))
