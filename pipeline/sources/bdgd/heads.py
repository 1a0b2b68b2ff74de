"""Each feeder's source: finding it where PAC_INI does not, and putting its breaker below it."""

from collections import defaultdict, deque
from collections.abc import Callable

import numpy as np

from engine.arrays import Flags, Floats, Indices
from engine.network.model import Kind
from pipeline.sources.bdgd import trail
from pipeline.sources.bdgd.cells import match_ids
from pipeline.sources.bdgd.feeders import Feeders
from pipeline.sources.bdgd.grid import Grid, connected
from pipeline.sources.bdgd.places import Substations, distance_m
from pipeline.sources.bdgd.trail import Trail
from pipeline.topology.trees import NONE

_HEAD_KINDS = (Kind.BREAKER.value, Kind.RECLOSER.value)
Links = dict[int, list[tuple[int, int]]]


def find_sources(
    grid: Grid, feeders: Feeders, substations: Substations, has_load: Flags, notes: Trail
) -> None:
    """Set `grid.source`. It stays NONE where nothing in the file shows the source."""
    everyone = np.arange(len(feeders.ids))
    is_used = grid.degree(np.ones_like(grid.is_kept)) > 0
    given = grid.find_nodes(grid.find_pacs(feeders.source_pacs), everyone, None, is_used)
    grid.source[:] = np.where(grid.node_feeder[given] == everyone, given, NONE)
    component = grid.components(grid.is_closed)
    spans = np.bincount(component[grid.ends[grid.is_span, 0]], minlength=grid.node_count)
    is_fed = (grid.source != NONE) & (spans[component[grid.source]] > 0)
    has_spans = np.bincount(grid.feeder[grid.is_span] + 1, minlength=len(everyone) + 1)[1:] > 0

    if not (has_spans & ~is_fed).any():
        return
    is_sound = _leads_to_own_spans(grid, given)
    grid.source[is_sound] = given[is_sound]
    is_fed |= is_sound

    centres = np.vstack([substations.centres, np.full(3, np.nan)])
    centres = centres[match_ids(feeders.substation_ids, substations.ids)[0]]
    is_closed, degree = grid.is_closed, grid.degree(grid.is_closed)
    pole = grid.components(is_closed & ~grid.is_span)  # Shared by the two sides of a device.
    order = np.argsort(grid.feeder, kind="stable")
    starts = np.searchsorted(grid.feeder[order], np.arange(len(everyone) + 1))
    for feeder in np.flatnonzero(has_spans & ~is_fed).tolist():
        rows = order[starts[feeder] : starts[feeder + 1]]
        if _close_head_device(grid, feeder, rows, component, spans, notes):
            continue
        rows = rows[is_closed[rows]]
        part = component[grid.ends[rows, 0]]
        rows = rows[part == part[np.argmax(spans[part])]]
        hint = grid.node_place[given[feeder]] if grid.source[feeder] != NONE else centres[feeder]
        node, basis = _likely_source(grid, rows, degree, pole, has_load, hint)
        if node != NONE:
            grid.source[feeder] = node
            pac = feeders.source_pacs[feeder].as_py() or ""
            message = f"Its PAC_INI, {pac!r}, leads to none of its spans. The source is {basis}."
            notes.note(trail.SOURCE_INFERRED, message, feeder=feeder, element_id=grid.pac_of(node))


def _leads_to_own_spans(grid: Grid, given: Indices) -> Flags:
    """Whether PACs alone lead from each PAC_INI to its feeder's spans, and to no other source.

    What lies between then has the wrong CTMT or is inactive, and is joined like any island.
    """
    part = connected(grid.node_pac[grid.ends[~grid.is_open]], len(grid.pacs))
    own = np.where(given == NONE, NONE, part[grid.node_pac[given]])
    feeder = grid.feeder[grid.is_span]
    is_reached = part[grid.node_pac[grid.ends[grid.is_span, 0]]] == own[feeder]
    is_alone = np.bincount(own + 1)[own + 1] == 1
    return is_alone & np.isin(np.arange(len(given)), feeder[is_reached])


def _close_head_device(
    grid: Grid, feeder: int, rows: Indices, component: Indices, spans: Indices, notes: Trail
) -> bool:
    """Close an open or inactive device that alone stands between a source and its spans."""
    if grid.source[feeder] == NONE:
        return False
    parts = component[grid.ends[rows]]
    is_at_source = (parts == component[grid.source[feeder]]).any(axis=1)
    is_own = (grid.node_feeder[grid.ends[rows]] == feeder).all(axis=1)
    size = spans[parts].max(axis=1) * (is_at_source & is_own)
    if not size.any():
        return False
    row = rows[np.lexsort((~np.isin(grid.branches.kind[rows], _HEAD_KINDS), -size))[:1]]
    if grid.is_open[row]:
        message = "It is given as open, but it stands between the source and the feeder."
        notes.note(trail.CLOSED, message, feeder=feeder, element_id=grid.ids(row))
    grid.is_open[row], grid.is_kept[row] = False, True
    return True


def _likely_source(
    grid: Grid, rows: Indices, degree: Indices, pole: Indices, has_load: Flags, hint: Floats
) -> tuple[int, str]:
    """Among the branches of a feeder's largest part, by the best evidence that there is."""
    ends = grid.ends[rows]
    is_loose = (degree[ends] == 1) & ~has_load[ends]
    kind = grid.branches.kind[rows, None]

    def nearest(nodes: Indices) -> int:
        metres = distance_m(grid.node_place[nodes], hint)
        if np.isfinite(metres).any():
            return int(nodes[np.lexsort((degree[nodes], metres.round()))[0]])
        return int(nodes[0]) if len(nodes) == 1 else NONE

    # Where spans all point one way, the source alone is never at the downstream end of one.
    spans = ends[grid.is_span[rows]].T
    roots = [own[~np.isin(pole[own], pole[other])] for own, other in (spans, spans[::-1])]
    single = np.array([root[0] for root in roots if len(set(pole[root])) == 1], np.int64)
    at_breaker = np.unique(ends[(kind == Kind.BREAKER.value).ravel()])
    for basis, nodes in (
        ("the free end of its breaker", ends[is_loose & (kind == Kind.BREAKER.value)]),
        ("its node nearest to the substation", np.unique(ends)),
        ("the free end of its recloser", ends[is_loose & (kind == Kind.RECLOSER.value)]),
        ("the node that all its spans lead away from", single[~has_load[single]]),
        ("at its only breaker", at_breaker[:1] if len(at_breaker) == 2 else at_breaker[:0]),
    ):
        if (node := nearest(nodes)) != NONE:
            return node, basis
    return NONE, ""


def move_above_breakers(grid: Grid, has_load: Flags, notes: Trail) -> None:
    """Where the breaker hangs from PAC_INI with nothing beyond it, feed from its other side."""
    links: Links = defaultdict(list)
    rows = np.flatnonzero(grid.is_closed & ~grid.is_span)
    for row, (one, other) in zip(rows.tolist(), grid.ends[rows].tolist(), strict=True):
        links[one].append((row, other))
        links[other].append((row, one))
    is_line = (grid.degree(grid.is_span) > 0) | has_load
    is_head = np.isin(grid.branches.kind, _HEAD_KINDS)
    moved, breakers = [], []
    for feeder, source in enumerate(grid.source.tolist()):
        bare = _reach(links, source, lambda row, _: not is_head[row])
        if source == NONE or not is_line[list(bare)].any():
            continue  # A breaker already stands between the source and every span.
        for first, start in links[source]:
            beyond = _reach(links, start, lambda _, node, s=source: node != s, first)  # type: ignore[misc]
            heads = [(node, row) for node, row in beyond.items() if is_head[row]]
            if heads and not is_line[list(beyond)].any():
                grid.source[feeder], breaker = heads[0]
                moved.append(feeder)
                breakers.append(breaker)
                break
    message = "The breaker lies upstream of PAC_INI, so the source was moved to its far side."
    ids = grid.ids(np.array(breakers, np.int64))
    notes.note(trail.BREAKER_UPSTREAM, message, feeder=moved, element_id=ids)


def _reach(
    links: Links, start: int, may_cross: Callable[[int, int], bool], entry: int = NONE
) -> dict[int, int]:
    """The nodes reached, nearest first, each with the branch that led to it."""
    reached, waiting = {start: entry}, deque([start])
    while waiting:
        for row, node in links[waiting.popleft()]:
            if node not in reached and may_cross(row, node):
                reached[node] = row
                waiting.append(node)
    return reached
