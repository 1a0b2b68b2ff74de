"""The network and its results as map layers, for QGIS."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
import shapely

from engine.network.model import KIND_NAMES, Kind
from pipeline.results import Results
from pipeline.tables.indices import BLOCK_INDICES, LOAD_INDICES
from pipeline.tables.network import NETWORK_BRANCHES, NETWORK_LOADS, NETWORK_TIES
from pipeline.tables.works import INVESTMENT_PRIORITY

_PLACE = ["longitude", "latitude"]
_OF_BLOCK = [
    "fec_contribution",
    "dec_contribution_h",
    "ens_contribution_mwh",
    "fic",
    "dic_h",
    "rank",
]


def write_geopackage(results: Results, path: Path) -> bool:
    """Write the layers that have coordinates, and say whether any had."""
    for layer, rows, points in _layers(results):
        is_placed = np.isfinite(points).all(axis=tuple(range(1, points.ndim)))
        if not is_placed.any():
            continue
        is_line = points.ndim == 3
        shapes = (shapely.linestrings if is_line else shapely.points)(points[is_placed])
        table = pa.Table.from_pandas(rows[is_placed], preserve_index=False)
        pyogrio.write_arrow(
            table.append_column("geometry", pa.array(shapely.to_wkb(shapes), pa.binary())),
            path,
            layer=layer,
            driver="GPKG",
            geometry_name="geometry",
            geometry_type="LineString" if is_line else "Point",
            crs="EPSG:4326",
        )
    return path.exists()


def _layers(results: Results) -> Iterator[tuple[str, pd.DataFrame, np.ndarray]]:
    columns = ["feeder_id", "branch_id", "kind", "block_id", "length_km", "is_remote"]
    branches = results.read(NETWORK_BRANCHES, [*columns, "parent_index", *_PLACE]).to_pandas()
    place = branches[_PLACE].to_numpy(np.float64)
    sources = np.flatnonzero(branches["parent_index"] < 0)
    first_row = pd.Series(sources, index=branches["feeder_id"].iloc[sources])

    def place_of(rows: pd.DataFrame, index: str) -> np.ndarray:
        return place[first_row.loc[rows["feeder_id"]].to_numpy() + rows[index].to_numpy()]

    keys = ["feeder_id", "block_id"]
    blocks = results.read(BLOCK_INDICES, [*keys, *_OF_BLOCK]).to_pandas()
    rows = branches[branches["parent_index"] >= 0]
    rows = rows.join(blocks.set_index(keys).add_prefix("block_"), on=keys)
    ends = np.stack([place_of(rows, "parent_index"), place[rows.index]], axis=1)
    rows = rows.drop(columns=["parent_index", *_PLACE])
    is_span = (rows["kind"] == KIND_NAMES[Kind.LINE]).to_numpy()
    yield "spans", rows[is_span].drop(columns=["kind", "is_remote"]), ends[is_span]
    yield "devices", rows[~is_span].drop(columns="length_km"), ends[~is_span, 1]

    ties = results.read(NETWORK_TIES).to_pandas()
    yield "ties", ties.drop(columns=["from_index", "to_index"]), place_of(ties, "from_index")
    nodes = results.read(NETWORK_LOADS, ["load_id", "node_index"]).to_pandas()
    loads = results.read(LOAD_INDICES).to_pandas().merge(nodes, on="load_id")
    yield "loads", loads.drop(columns="node_index"), place_of(loads, "node_index")
    works = results.read(INVESTMENT_PRIORITY)
    typed = works.to_pandas(types_mapper=pd.ArrowDtype)  # Or an empty column would lose its type.
    yield "works", typed, np.column_stack([works[name].to_numpy() for name in _PLACE])
