"""A proposed work in the words and ids of the utility."""

from typing import Any

import numpy as np

from engine.network.blocks import sum_below
from engine.network.model import KIND_NAMES, Network
from engine.planning.edits import Device
from engine.planning.plans import AddTie, Automate, Insert, Reconductor, Replace, RetimeTie
from engine.planning.proposals import Work
from pipeline.feeder_rows import Feeder
from pipeline.tables.network import NETWORK_BRANCHES, NETWORK_TIES
from pipeline.tables.works import SHARED_TIES
from pipeline.works.words import spoken

_HALF = "this feeder's half"


def describe(feeder: Feeder, network: Network, works: list[Work]) -> dict[str, Any]:
    """The columns of FEEDER_WORKS that say what is done, and where."""
    branches = feeder[NETWORK_BRANCHES]
    names = ("branch_id", "kind", "node", "parent_index", "length_km")
    columns = {name: branches[name] for name in names}
    places, rows = zip(*(_row(feeder, columns, work) for work in works), strict=True)
    at, below = np.array(places), sum_below(network.parent_index, network.customers)
    fed = [getattr(work.change, "element", place) for work, place in zip(works, at, strict=True)]
    return {
        **{name: [row.get(name) for row in rows] for name in {n: 0 for r in rows for n in r}},
        **{name: branches[name][at] for name in ("node", "longitude", "latitude")},
        "customers_below": below[fed],
        "is_robust": [work.is_robust for work in works],
    }


def _row(feeder: Feeder, branches: dict[str, Any], work: Work) -> tuple[int, dict[str, Any]]:
    """The element at whose node the work is done, and its columns."""
    ids, kinds = branches["branch_id"], branches["kind"]
    match work.change:
        case Insert(element, is_downstream, device):
            end = "downstream" if is_downstream else "upstream"
            text = f"Install a {_named(device)} at the {end} end of span {ids[element]}"
            row = _columns("insert", ids[element], KIND_NAMES[device.kind], text)
            place = element if is_downstream else branches["parent_index"][element]
            return place, row | {"end": end, "is_remote": device.is_remote}
        case Replace(element, device):
            text = f"Replace {spoken(kinds[element])} {ids[element]} with a {_named(device)}"
            row = _columns("replace", ids[element], KIND_NAMES[device.kind], text)
            return element, row | {"is_remote": device.is_remote}
        case Automate(element):
            text = f"Automate {spoken(kinds[element])} {ids[element]}"
            row = _columns("automate", ids[element], kinds[element], text)
            return element, row | {"is_remote": True}
        case Reconductor(element, lines):
            km = float(branches["length_km"][list(lines)].sum())
            text = f"Reconductor the {km:.2f} km of block {ids[element]}"
            return element, _columns("reconductor", ids[element], "line", text) | {"length_km": km}
    return _tie_row(feeder, branches, work)


def _tie_row(feeder: Feeder, branches: dict[str, Any], work: Work) -> tuple[int, dict[str, Any]]:
    (tie,) = feeder[SHARED_TIES].to_arrow().to_pylist()
    element, other = tie["from_index"], tie["other_feeder_id"]
    if isinstance(work.change, RetimeTie):
        text = f"Automate tie {tie['tie_id']} to feeder {other} ({_HALF})"
        row = _columns(
            "automate", tie["tie_id"], feeder[NETWORK_TIES]["kind"][work.change.tie], text
        )
    else:
        text = (
            f"Build a tie of {tie['length_km']:.2f} km from node {branches['node'][element]} to "
            f"node {tie['other_node']} of feeder {other} ({_HALF})"
        )
        row = _columns("tie", branches["branch_id"][element], "switch", text)
    row |= {name: tie[name] for name in ("other_feeder_id", "other_node", "length_km")}
    return element, row | {"is_remote": not isinstance(work.change, AddTie)}


def _columns(action: str, branch_id: str, kind: str, description: str) -> dict[str, Any]:
    return {"action": action, "branch_id": branch_id, "kind": kind, "description": description}


def _named(device: Device) -> str:
    return "remote " * device.is_remote + spoken(KIND_NAMES[device.kind])
