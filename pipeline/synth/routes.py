"""A feeder's route: sites scattered over a sector around the substation, joined by a tree."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import depth_first_order, dijkstra
from scipy.spatial import Delaunay

from engine.arrays import Floats, Indices


@dataclass(frozen=True)
class Route:
    """s sites in preorder. Site 0 is fed from the substation, which stands at the origin.

    Attributes
    ----------
    xy_km : (s, 2) array
        East and north of the substation.
    neighbours : (k, 2) array
        Pairs of adjacent sites that the tree does not join: places for a tie.
    """

    parent_index: Indices
    xy_km: Floats
    neighbours: Indices

    @property
    def from_xy_km(self) -> Floats:
        """Where the stretch of line that feeds each site begins."""
        return np.vstack([self.xy_km, np.zeros(2)])[self.parent_index]

    @property
    def stretch_km(self) -> Floats:
        return np.linalg.norm(self.xy_km - self.from_xy_km, axis=1)


def lay_route(
    rng: np.random.Generator, sites: int, length_km: float, sector_rad: tuple[float, float]
) -> Route:
    """A tree of this total length whose lines do not cross one another."""
    radius = np.sort(rng.uniform(0.01, 1, sites)) ** 0.6
    angle = rng.uniform(*sector_rad, sites)
    xy = radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    pairs = _adjacent_pairs(xy)

    # Squared lengths favour many short hops, which gathers the paths into deep trunks.
    cost = ((xy[pairs[:, 0]] - xy[pairs[:, 1]]) ** 2).sum(axis=1)
    graph = _graph(pairs, cost * rng.lognormal(0, 0.5, len(pairs)), sites)
    _, parent = dijkstra(graph, directed=False, indices=0, return_predecessors=True)
    joined = np.column_stack([parent[1:], np.arange(1, sites)])
    order = depth_first_order(_graph(joined, np.ones(sites - 1), sites), 0)[0]

    position = np.argsort(order)
    is_joined = (parent[pairs[:, 0]] == pairs[:, 1]) | (parent[pairs[:, 1]] == pairs[:, 0])
    parent_index = np.append(-1, position[parent[order[1:]]])
    unscaled = Route(parent_index, xy[order], position[pairs[~is_joined]])
    scale = length_km / unscaled.stretch_km.sum()
    return Route(parent_index, unscaled.xy_km * scale, unscaled.neighbours)


def _adjacent_pairs(xy: Floats) -> Indices:
    if len(xy) < 4:
        return np.column_stack(np.triu_indices(len(xy), 1))
    # Joggling keeps every site in the triangulation, however near another it is.
    starts, others = Delaunay(xy, qhull_options="QJ").vertex_neighbor_vertices
    pairs = np.column_stack([np.repeat(np.arange(len(xy)), np.diff(starts)), others])
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    return pairs[np.lexsort(pairs.T)]


def _graph(pairs: Indices, weights: Floats, sites: int) -> csr_array:
    return csr_array((weights, tuple(pairs.T.astype(np.int32))), shape=(sites, sites))
