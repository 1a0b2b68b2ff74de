"""Where things are. A place is a point in metres from the Earth's centre, NaN if unknown.

Distances between places are then right anywhere, whatever the file's coordinate system.
"""

from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError
from scipy.spatial import KDTree

from engine.arrays import Flags, Floats, Indices

EARTH_RADIUS_M = 6_371_000.0
_NEIGHBOURS = 12  # More ends than meet at any pole.
# The low byte of WKB's curved types, 8 to 17, alone and with heights or measures.
_ARCS = pa.array(
    bytes([(1000 * extra + code) % 256]) for extra in range(4) for code in range(8, 18)
)


def shapes_of(wkb: pa.Array) -> np.ndarray:
    """Shapely geometries; None for what is empty, invalid or drawn with arcs, which it refuses."""
    if (is_curved := pc.is_in(pc.binary_slice(wkb, 1, 2), _ARCS)).true_count:
        wkb = pc.if_else(is_curved, pa.scalar(None, pa.binary()), wkb)
    return shapely.from_wkb(wkb.to_numpy(zero_copy_only=False), on_invalid="ignore")


def ends_of(wkb: pa.Array, crs: str | None) -> tuple[Floats, Floats]:
    """The (2, n, 3) places of each shape's first and last point, and its length in metres."""
    coordinates, owner = shapely.get_coordinates(shapes_of(wkb), return_index=True)
    ends, length_m = np.full((2, len(wkb), 3), np.nan), np.full(len(wkb), np.nan)
    if len(owner):
        points = to_places(coordinates, crs)
        is_first = np.diff(owner, prepend=-1) != 0
        drawn = owner[is_first]
        ends[0, drawn], ends[1, drawn] = points[is_first], points[np.roll(is_first, -1)]
        steps_m = np.where(is_first, 0.0, distance_m(points, np.roll(points, 1, axis=0)))
        length_m[drawn] = np.add.reduceat(steps_m, np.flatnonzero(is_first))
    return ends, length_m


def to_places(coordinates: Floats, crs: str | None) -> Floats:
    """Coordinates of no known system are degrees if they can be, and otherwise metres."""
    x, y = coordinates.T
    transformer = _to_degrees(crs) if crs else None
    if transformer:
        x, y = transformer.transform(x, y)
    is_degrees = (np.abs(x) <= 180) & (np.abs(y) <= 90)
    if is_degrees.mean() < 0.5:  # On a plane through the centre: see `to_degrees`.
        return np.column_stack([*coordinates.T, np.zeros(len(x))])
    is_degrees &= (coordinates != 0).any(axis=1)  # Where things with no position are put.
    east, north = np.radians(np.where(is_degrees, x, np.nan)), np.radians(np.clip(y, -90, 90))
    across = EARTH_RADIUS_M * np.cos(north)
    up = EARTH_RADIUS_M * np.where(is_degrees, np.sin(north), np.nan)
    return np.column_stack([across * np.cos(east), across * np.sin(east), up])


def to_degrees(places: Floats) -> tuple[Floats, Floats]:
    """Longitude and latitude to a centimetre; NaN for a place that is not on the Earth."""
    x, y, z = places.T
    is_off = ~(np.abs(distance_m(places, np.zeros(3)) - EARTH_RADIUS_M) < 0.001)
    angles = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    longitude, latitude = np.where(is_off, np.nan, angles.round(7))
    return longitude, latitude


@cache
def _to_degrees(crs: str) -> Transformer | None:
    try:
        system = CRS(crs)
        if not system.is_projected:
            return None
        # To its own datum, which needs no grid; Brazil's differ by less than a map shows.
        return Transformer.from_crs(system, system.geodetic_crs, always_xy=True)
    except ProjError:
        return None


def distance_m(one: Floats, other: Floats) -> Floats:
    step = one - other
    return np.sqrt(np.einsum("...i,...i->...", step, step))


class Neighbourhood:
    """Finds which of many places are near others."""

    def __init__(self, places: Floats) -> None:
        self.known = np.flatnonzero(np.isfinite(places[:, 0]))
        self.tree = KDTree(places[self.known], 32, compact_nodes=False, balanced_tree=False)

    def near(self, places: Floats, radius_m: float) -> tuple[Indices, Indices, Floats]:
        """Pairs within the radius: position in `places`, position among ours, and distance."""
        asked = np.flatnonzero(np.isfinite(places[:, 0]))
        metres, found = self.tree.query(places[asked], _NEIGHBOURS, distance_upper_bound=radius_m)
        row, column = np.nonzero(np.isfinite(metres))
        return asked[row], self.known[found[row, column]], metres[row, column]


class Substations:
    """The substations' yards."""

    def __init__(self, ids: pa.Array, wkb: pa.Array, crs: str | None) -> None:
        shapes = shapes_of(wkb)
        self.ids = ids
        self.centres = np.full((len(ids), 3), np.nan)
        centres, owner = shapely.get_coordinates(shapely.centroid(shapes), return_index=True)
        if len(owner):
            self.centres[owner] = to_places(centres, crs)
            shapes = shapely.transform(shapes, lambda points: _flatten(to_places(points, crs)))
        self.yards = shapely.STRtree(shapes)

    def contain(self, places: Floats) -> Flags:
        is_inside = np.zeros(len(places), np.bool_)
        known = np.flatnonzero(np.isfinite(places[:, 0]))
        points = shapely.points(_flatten(places[known]))
        is_inside[known[self.yards.query(points, predicate="intersects")[0]]] = True
        return is_inside


def _flatten(places: Floats) -> Floats:
    degrees = np.column_stack(to_degrees(places))
    return np.where(np.isnan(degrees), np.nan_to_num(places[:, :2]), degrees)
