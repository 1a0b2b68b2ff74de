"""Ties. A BDGD's open devices mostly dangle: only the drawing shows what they would join."""

import numpy as np

from engine.arrays import Flags, Indices
from engine.network.model import is_device
from pipeline.settings.bdgd import BdgdSettings
from pipeline.sources.bdgd import trail
from pipeline.sources.bdgd.cells import first_rows
from pipeline.sources.bdgd.grid import Grid
from pipeline.sources.bdgd.places import Neighbourhood, Substations
from pipeline.sources.bdgd.trail import Trail
from pipeline.topology.trees import NONE, take


def in_substation(grid: Grid, substations: Substations, settings: BdgdSettings) -> Flags:
    """For each branch: whether it is a device in a substation's yard or beside a source."""
    rows = np.flatnonzero(is_device(grid.branches.kind))
    places = grid.places[rows, 0]
    is_inside = np.zeros_like(grid.is_open)
    is_inside[rows] = substations.contain(places)
    sources = Neighbourhood(grid.node_place[grid.source[grid.source != NONE]])
    is_inside[rows[sources.near(places, settings.substation_radius_m)[0]]] = True
    return is_inside


def snap_open_devices(grid: Grid, is_eligible: Flags, is_taken: Flags, snap_m: float) -> Indices:
    """Put the free ends of open devices on the span ends that they touch; return those devices.

    `is_taken` marks the nodes of loads and capacitors: a device that leads to one is no tie.
    """
    degree = grid.degree(grid.is_closed)
    is_free = (degree == 0) & ~is_taken
    is_free[grid.source[grid.source != NONE]] = False
    is_free &= grid.degree(grid.is_open) < 2  # Two open devices in series share a bare node.
    rows = np.flatnonzero(
        grid.is_open & grid.is_kept & is_eligible & is_free[grid.ends].any(axis=1)
    )
    far_side = is_free[grid.ends[rows, 1]].astype(np.int64)
    near = grid.ends[rows, 1 - far_side]
    is_usable = (degree[near] > 0) | is_free[near]
    rows, far_side, near = rows[is_usable], far_side[is_usable], near[is_usable]
    if not len(rows):
        return rows

    device, end, metres = grid.neighbourhood.near(grid.places[rows, 0], snap_m)
    is_wire = grid.is_closed[end // 2]
    device, end, metres = device[is_wire], end[is_wire], metres[is_wire]
    node, is_unit = grid.ends.ravel()[end], ~grid.is_span[end // 2]
    is_foreign = grid.node_feeder[node] != grid.feeder[rows[device]]
    best = first_rows(device, is_unit, degree[node] > 1, is_foreign, metres, node)
    best = best[is_free[near[device[best]]]]
    near[device[best]] = node[best]

    # What is wired to the near end within a few metres is the same side of the device.
    side = grid.components(grid.is_closed & (grid.branches.length_km * 1000 <= 2 * snap_m))
    is_across = side[node] != side[near[device]]
    is_across &= ~is_unit | ((degree[node] == 1) & ~is_taken[node])
    device, node, metres = device[is_across], node[is_across], metres[is_across]

    # A line that stops here is likelier to be the other side than one that shares the pole.
    is_own = grid.node_feeder[node] == grid.node_feeder[near[device]]
    best = first_rows(device, is_unit[is_across], degree[node] > 1, is_own, metres, node)
    device = device[best]
    grid.ends[rows[device], far_side[device]] = node[best]
    grid.ends[rows[device], 1 - far_side[device]] = near[device]
    return rows[device]


def open_between_feeders(grid: Grid, is_eligible: Flags, is_taken: Flags, notes: Trail) -> None:
    """Open each closed device that leads from its own feeder straight to another's line."""
    degree, is_on_line = grid.degree(grid.is_closed), grid.degree(grid.is_span) > 0
    is_stub = (degree == 1) & ~is_taken
    is_stub[grid.source[grid.source != NONE]] = False
    is_on_line[grid.source[grid.source != NONE]] = False
    is_candidate = grid.is_closed & is_eligible & is_device(grid.branches.kind)
    row, side = np.nonzero(
        is_stub[grid.ends] & is_on_line[grid.ends[:, ::-1]] & is_candidate[:, None]
    )
    pac = grid.node_pac[grid.ends[row, side]]
    found = grid.find_nodes(pac, grid.feeder[row], grid.places[row, side], is_on_line)
    row, side, found = (values[found != NONE] for values in (row, side, found))
    grid.ends[row, side], grid.is_open[row] = found, True
    message = "It is closed between two feeders that each have a source, so it is taken as open."
    notes.note(trail.CLOSED_TIE, message, feeder=grid.feeder[row], element_id=grid.ids(row))


def settle_ties(grid: Grid, snapped: Indices, is_inside: Flags, notes: Trail) -> None:
    """Leave out the substations' switches, give each tie a feeder that it touches, and report."""
    rows = np.flatnonzero(grid.is_open & grid.is_kept & is_inside)
    grid.is_kept[rows] = False
    message = "Open devices inside the substation are not ties, and are left out."
    notes.count(trail.SUBSTATION_SWITCH, message, grid.feeder[rows], ids=grid.ids(rows))

    rows = np.flatnonzero(grid.is_open & grid.is_kept)
    is_wired = grid.degree(grid.is_closed)[grid.ends[rows]] > 0
    touched = np.where(is_wired, grid.node_feeder[grid.ends[rows]], NONE)
    is_astray = ~(is_wired & (touched == grid.feeder[rows, None])).any(axis=1)
    is_astray &= touched.max(axis=1) != NONE
    rows = rows[is_astray]
    grid.feeder[rows] = touched[is_astray].max(axis=1)
    message = "It is open, and its CTMT is not that of the line that it stands on, which it takes."
    notes.note(trail.TIE_FEEDER, message, feeder=grid.feeder[rows], element_id=grid.ids(rows))

    rows = snapped[grid.is_open[snapped]]
    one, other = grid.node_feeder[grid.ends[rows]].T
    inner, outer = rows[one == other], rows[one != other]
    message = "It is open and touches another part of its feeder, so it is a tie within it."
    notes.note(trail.INNER_TIE, message, feeder=grid.feeder[inner], element_id=grid.ids(inner))
    neighbours = take(notes.feeder_ids, (one + other - grid.feeder[rows])[one != other])
    messages = [
        f"It is open and touches feeder {name!r}, so it is a tie between the two."
        for name in neighbours.to_pylist()
    ]
    notes.note(trail.TIE, messages, feeder=grid.feeder[outer], element_id=grid.ids(outer))
