"""Open switches inside a feeder and between neighbouring feeders."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from pipeline.synth.feeder import Layout

_REMOTE_SHARE = 0.25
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
    penalty = 1 + _FUSE_PENALTY * layout.site_fuses[pairs].sum(axis=1)
    cost = gap_km * penalty / np.abs(pairs[:, 0] - pairs[:, 1])
    count = rng.binomial(1 + len(xy_km) // 200, 0.6 * layout.area.tie_share)
    return [(one, other) for one, other in pairs[np.argsort(cost, kind="stable")[:count]]]


def _between(rng: np.random.Generator, layout: Layout, other: Layout) -> list[tuple[int, int]]:
    """The shortest link from the outer third of a feeder, and perhaps one from its middle."""
    gap_km, nearest = KDTree(other.route.xy_km).query(layout.route.xy_km)
    cost = gap_km * (1 + _FUSE_PENALTY * (layout.site_fuses + other.site_fuses[nearest]))
    outwards = np.argsort(np.linalg.norm(layout.route.xy_km, axis=1))
    outer, middle, _ = np.array_split(outwards[::-1], 3)
    bands = (outer, layout.area.tie_share), (middle, layout.area.tie_share / 2)
    sites = [
        band[cost[band].argmin()] for band, share in bands if len(band) and rng.random() < share
    ]
    return [(site, nearest[site]) for site in sites]
