"""Open switches inside a feeder and between neighbouring feeders."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from engine.arrays import Floats, Indices
from pipeline.synth.feeder import Layout

_REMOTE_SHARE = 0.25
_LONGEST_GAP_STRETCHES = 2.5
_FUSE_PENALTY = 3.0  # Load is not transferred through a fuse if a trunk is near.


@dataclass(frozen=True)
class Tie:
    """An open switch between two elements' nodes. It is listed under the first feeder."""

    number: int
    feeder_index: int
    element_index: int
    other_feeder_index: int
    other_element_index: int
    is_remote: bool


def tie_feeders(rng: np.random.Generator, layouts: dict[int, Layout]) -> list[Tie]:
    """The ties of one substation, whose feeders are given by index, in order around it."""
    indices, ties = list(layouts), []
    for position, index in enumerate(indices):
        layout = layouts[index]
        ends = [(index, *sites) for sites in _inside(rng, layout)]
        if position + 1 < len(indices) or len(indices) > 3:
            other = indices[(position + 1) % len(indices)]
            ends += [(other, *sites) for sites in _between(rng, layout, layouts[other])]
        for number, (other, site, other_site) in enumerate(ends, 1):
            near = int(layout.site_element_index[site])
            far = int(layouts[other].site_element_index[other_site])
            ties.append(Tie(number, index, near, other, far, rng.random() < _REMOTE_SHARE))
    return ties


def _inside(rng: np.random.Generator, layout: Layout) -> list[tuple[int, int]]:
    """Short links between sites that are far apart along the lines."""
    pairs, xy_km = layout.route.neighbours, layout.route.xy_km
    gap_km = np.linalg.norm(xy_km[pairs[:, 0]] - xy_km[pairs[:, 1]], axis=1)
    cost = _cost(gap_km, layout.site_fuses[pairs].sum(axis=1), layout)
    cheapest = np.argsort(cost / np.abs(pairs[:, 0] - pairs[:, 1]), kind="stable")
    count = rng.binomial(1 + len(xy_km) // 200, 0.6 * layout.area.tie_share)
    return [(one, other) for one, other in pairs[cheapest[:count]]]


def _between(rng: np.random.Generator, layout: Layout, other: Layout) -> list[tuple[int, int]]:
    """The best link from the outer half of a feeder, and perhaps one from its inner half."""
    gap_km, nearest = KDTree(other.route.xy_km).query(layout.route.xy_km)
    cost = _cost(gap_km, layout.site_fuses + other.site_fuses[nearest], layout)
    inwards = np.argsort(-np.linalg.norm(layout.route.xy_km, axis=1), kind="stable")
    outer, inner = np.array_split(inwards[: math.ceil(0.85 * len(inwards))], 2)
    links = []
    for band, share in ((outer, layout.area.tie_share), (inner, layout.area.tie_share / 2)):
        if rng.random() < share and np.isfinite(cost[band]).any():
            site = band[cost[band].argmin()]
            links.append((site, nearest[site]))
    return links


def _cost(gap_km: Floats, fuses: Indices, layout: Layout) -> Floats:
    is_in_reach = gap_km <= _LONGEST_GAP_STRETCHES * layout.route.stretch_km.mean()
    return np.where(is_in_reach, gap_km * (1 + _FUSE_PENALTY * fuses), np.inf)
