"""Places for the nodes of a graph that has no coordinates."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from engine.arrays import Floats, Indices

_SWEEPS = 300
_MARGIN = 1.2
_ASPECT = 1.5


def lay_out(nodes: int, ends: Indices) -> Floats:
    """A (nodes, 2) array in which neighbours are about 1 apart. Islands stand side by side."""
    graph = sparse.csr_array((np.ones(len(ends)), tuple(ends.T)), shape=(nodes, nodes))
    count, island = csgraph.connected_components(graph, directed=False)
    hops = csgraph.shortest_path(graph, directed=False, unweighted=True)
    members = sorted((np.flatnonzero(island == n) for n in range(count)), key=len, reverse=True)
    shapes = [_least_stress(hops[np.ix_(some, some)]) for some in members]
    sizes = np.array([shape.max(axis=0) + _MARGIN for shape in shapes])
    width = max(sizes[:, 0].max(), np.sqrt(_ASPECT * sizes.prod(axis=1).sum()))
    places, left, top, row_height = np.zeros((nodes, 2)), 0.0, 0.0, 0.0
    for some, shape, (across, down) in zip(members, shapes, sizes, strict=True):
        if left and left + across > width:
            left, top, row_height = 0.0, top + row_height, 0.0
        places[some] = (shape + np.array([left, top])) * [1, -1]
        left, row_height = left + across, max(row_height, down)
    return places


def _least_stress(hops: Floats) -> Floats:
    """Classical scaling, then stress majorisation: distances follow the counts of hops."""
    count = len(hops)
    if count <= 2:
        return np.column_stack([np.arange(count), np.zeros(count)])
    centring = np.eye(count) - 1 / count
    values, vectors = np.linalg.eigh(-centring @ hops**2 @ centring / 2)
    places = vectors[:, :-3:-1] * np.sqrt(values[:-3:-1].clip(min=0))
    places += np.random.default_rng(0).normal(0, 0.05, places.shape)  # Twin leaves coincide.
    weight = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.pinv(np.diag(weight.sum(axis=1)) - weight, hermitian=True)
    for _ in range(_SWEEPS):
        points = places[:, 0] + 1j * places[:, 1]
        pull = weight * hops / np.abs(points[:, None] - points).clip(min=1e-9)
        places = inverse @ (pull.sum(axis=1)[:, None] * places - pull @ places)
    places = places @ np.linalg.svd(places - places.mean(axis=0), full_matrices=False)[2].T
    return np.asarray(places - places.min(axis=0))
