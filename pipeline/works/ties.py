"""Which tie each feeder might build, or automate, with a neighbour.

A tie is one work on two feeders, which are computed apart. So pairs are made beforehand, each
feeder in at most one, from what does not change nightly: routes, customers and devices.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from scipy.spatial import KDTree

from engine.arrays import Flags, Floats, Indices
from engine.network.blocks import sum_above, sum_below
from engine.network.model import KIND_NAMES, Kind
from engine.planning.practice import is_fuse
from pipeline.run import Run
from pipeline.tables.network import NETWORK_BRANCHES, NETWORK_LOADS, NETWORK_TIES
from pipeline.tables.works import SHARED_TIES
from pipeline.works.catalogue import Catalogue

EARTH_RADIUS_KM = 6371.0
_SEEDS_PER_FEEDER = 12
_NEIGHBOURS = 48


def in_space_km(longitude: Floats, latitude: Floats) -> Floats:
    """Points on the globe, (n, 3). Over a few kilometres a chord is as long as its arc."""
    east, north = np.radians(longitude), np.radians(latitude)
    axes = [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    return EARTH_RADIUS_KM * np.column_stack(axes)


@dataclass(frozen=True)
class _Fleet:
    """All the rows of `network_branches` as one tree."""

    branches: pa.Table
    first_row: Indices
    parent: Indices
    is_unfused: Flags
    customer_km: Floats

    def worth(self, tied_rows: Indices) -> Floats:
        """At each node: customers times km of the path to it that none of these ties backs up."""
        is_backed = sum_below(self.parent, np.bincount(tied_rows, None, len(self.parent)) * 1.0) > 0
        return sum_above(self.parent, self.customer_km * ~is_backed) * self.is_unfused


def shared_ties(run: Run, catalogue: Catalogue) -> pa.Table:
    """SHARED_TIES, for the pairs whose feeders are both live."""
    works, restoration = run.settings.works, run.settings.restoration
    branches = run.read(NETWORK_BRANCHES)
    starts = np.flatnonzero(branches["parent_index"].to_numpy() < 0)
    first_rows = pd.Series(starts, branches["feeder_id"].take(starts).to_pylist())
    fleet = _as_one_tree(run, branches, first_rows)
    ties = run.read(NETWORK_TIES).to_pandas().query("to_index < 0")
    ties["row"] = first_rows[ties["feeder_id"]].to_numpy() + ties["from_index"]

    prices, offers = catalogue.prices, []
    if "tie" in works.actions and works.max_tie_km and works.stock.get("switch") != 0:
        worth = fleet.worth(ties["row"].to_numpy())
        new = _near_pairs(fleet, worth, works.max_tie_km / works.route_factor)
        new["length_km"] *= works.route_factor
        cost = prices["switch"].cost_brl + prices["line_km"].cost_brl * new["length_km"]
        saved_h = max(restoration.repair_h - restoration.manual_switch_h, 0.1)
        offers.append(new.assign(score=(worth[new["row"]] + worth[new["far"]]) * saved_h / cost))
    if "automate" in works.actions and works.stock.get("automation") != 0:
        worth = fleet.worth(ties["row"][ties["is_remote"]].to_numpy())
        manual = _manual_pairs(fleet, ties)
        # It helps only together with another remote device, which is counted too.
        cost = 2 * prices["automation"].cost_brl
        saved_h = restoration.manual_switch_h - restoration.remote_switch_h
        both = worth[manual["row"]] + worth[manual["far"]]
        offers.append(manual.assign(score=both * saved_h / max(cost, 1.0)))
    return _match(fleet, pd.concat(offers), run.live_feeder_ids) if offers else SHARED_TIES.empty()


def _as_one_tree(run: Run, branches: pa.Table, first_rows: "pd.Series[int]") -> _Fleet:
    own_parent = branches["parent_index"].to_numpy()
    first_row = first_rows.to_numpy()[np.cumsum(own_parent < 0) - 1]
    parent = np.where(own_parent < 0, 0, first_row + own_parent)
    loads = run.read(NETWORK_LOADS, ["feeder_id", "node_index", "customers"]).to_pandas()
    load_rows = first_rows[loads["feeder_id"]].to_numpy() + loads["node_index"].to_numpy()
    below = sum_below(parent, np.bincount(load_rows, loads["customers"], len(parent)) * 1.0)
    kind = pc.index_in(branches["kind"], pa.array(KIND_NAMES)).to_numpy()
    length_km = branches["length_km"].to_numpy()
    length_km = length_km if length_km.any() else (kind == Kind.LINE.value) * 1.0
    is_cut_off = is_fuse(kind) | (kind == Kind.TRANSFORMER.value)
    is_unfused = sum_above(parent, is_cut_off * 1.0) == 0
    return _Fleet(branches, first_row, parent, is_unfused, below * length_km)


def _manual_pairs(fleet: _Fleet, ties: pd.DataFrame) -> pd.DataFrame:
    is_plain = ~ties["is_remote"] & ~ties["kind"].isin(["line", "fuse", "reclosing_fuse"])
    ends = ties.loc[is_plain & fleet.is_unfused[ties["row"]], ["branch_id", "row"]]
    ends = ends.rename(columns={"branch_id": "tie_id"})
    return ends.merge(ends.rename(columns={"row": "far"}), on="tie_id").query("row < far")


def _near_pairs(fleet: _Fleet, worth: Floats, reach_km: float) -> pd.DataFrame:
    """From each feeder's neediest places, the nodes of other feeders within reach."""
    longitude, latitude = (fleet.branches[name].to_numpy() for name in ("longitude", "latitude"))
    has_place = np.isfinite(longitude + latitude) & ((longitude != 0) | (latitude != 0))
    is_pole = has_place & pc.equal(fleet.branches["kind"], "line").to_numpy()
    rows = np.flatnonzero(is_pole & fleet.is_unfused)
    rows = rows[np.argsort(-worth[rows], kind="stable")]
    points, feeder = in_space_km(longitude[rows], latitude[rows]), fleet.first_row[rows]

    def best_of_each_cell(cell_km: float) -> Indices:
        cells = pd.DataFrame(np.floor(points / cell_km).astype(np.int64)).assign(feeder=feeder)
        return np.flatnonzero(~cells.duplicated())

    poles, seeds = best_of_each_cell(reach_km / 8), best_of_each_cell(reach_km)
    seeds = seeds[pd.Series(feeder[seeds]).groupby(feeder[seeds]).cumcount() < _SEEDS_PER_FEEDER]
    apart_km, found = KDTree(points[poles]).query(
        points[seeds], _NEIGHBOURS, distance_upper_bound=reach_km
    )
    seed, nth = np.nonzero(np.isfinite(apart_km))
    near, far = seeds[seed], poles[found[seed, nth]]
    pairs = pd.DataFrame({"row": rows[near], "far": rows[far], "length_km": apart_km[seed, nth]})
    return pairs[feeder[near] != feeder[far]].copy()


def _match(fleet: _Fleet, offers: pd.DataFrame, live_feeder_ids: list[str]) -> pa.Table:
    offers = offers.reindex(columns=["score", "row", "far", "tie_id", "length_km"])
    offers = offers[offers["score"] > 0].sort_values(["score", "row", "far"], ascending=False)
    offers["own"], offers["other"] = (fleet.first_row[offers[end]] for end in ("row", "far"))
    feeder_id, node, live = fleet.branches["feeder_id"], fleet.branches["node"], {*live_feeder_ids}
    taken: set[int] = set()
    halves: list[dict[str, Any]] = []
    for offer in offers.drop_duplicates(["own", "other"]).to_dict("records"):
        if offer["own"] in taken or offer["other"] in taken:
            continue
        taken |= {offer["own"], offer["other"]}
        ends, is_new = (offer["row"], offer["far"]), pd.isna(offer["tie_id"])
        if all(feeder_id[row].as_py() in live for row in ends):
            halves += [
                {
                    "feeder_id": feeder_id[near].as_py(),
                    "from_index": int(near - fleet.first_row[near]),
                    "tie_id": None if is_new else offer["tie_id"],
                    "other_feeder_id": feeder_id[far].as_py(),
                    "other_node": node[far].as_py() if is_new else None,
                    "length_km": round(offer["length_km"], 3),
                }
                for near, far in (ends, ends[::-1])
            ]
    return SHARED_TIES.from_rows(halves).sort_by("feeder_id")
