"""From an OpenDSS model to the input tables."""

import json
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from pipeline.fingerprints import file_fingerprint
from pipeline.problems import InputError, Problem
from pipeline.quality import Finding
from pipeline.run import Run
from pipeline.settings.bdgd import OpenDssSettings
from pipeline.sources.opendss import extract
from pipeline.sources.opendss.elements import Element, Note, read_elements
from pipeline.sources.opendss.zones import Zones, find_zones
from pipeline.tables.network import BRANCHES, FEEDERS, LOADS, NODES
from pipeline.tables.quality import DATA_QUALITY

_MOST_LISTED = 20
_RATE_COLUMNS = ("failure_rate_per_yr", "temporary_rate_per_yr", "repair_h")

ABOVE_METERS = Finding("info", "above_the_meters", "branches")
FAR_TERMINAL = Finding("info", "device_at_far_terminal", "branches", "Put it on the next line.")
NOT_READ = Finding("warning", "property_not_read", "loads")


def read_opendss(run: Run, path: Path) -> pa.Table:
    """Write the input tables, and return the rows of `data_quality`."""
    settings, notes = run.settings.opendss, list[Note]()
    circuit = _compile(path, run)
    elements = read_elements(circuit, settings, notes)
    if not elements:
        remedy = "Give the master file, which defines the circuit and redirects to the others."
        raise InputError(Problem(path, "its circuit has no lines or transformers", remedy))
    zones = find_zones(circuit, elements, notes)
    branches = [
        row
        for index, element in enumerate(elements)
        for row in _branches(index, element, zones, notes)
    ]
    table = BRANCHES.from_rows(branches)
    if settings.rates == "settings":
        table = BRANCHES.build(table.drop_columns(list(_RATE_COLUMNS)))
    sources = {
        name: _source_node(name, zones) if name in zones.heads.values() else bus
        for name, bus in zones.source_bus.items()
    }
    run.write(FEEDERS, {"feeder_id": list(sources), "source_node": list(sources.values())})
    run.write(BRANCHES, table)
    run.write(LOADS, LOADS.from_rows(_loads(circuit, zones, settings, notes)))
    if settings.coordinates_crs and circuit["coordinates"]:
        run.write(NODES, _nodes(circuit["coordinates"], settings.coordinates_crs))
    for meter in circuit["meters"]:
        if meter["source_per_yr"]:
            message = "Its Int_Rate is not read: the indices leave out loss of the source."
            notes.append((NOT_READ, message, meter["name"]))
    return pa.concat_tables([DATA_QUALITY.empty(), *_findings(notes)])


def _compile(path: Path, run: Run) -> dict[str, Any]:
    if not find_spec("opendssdirect"):
        remedy = "Install Religa's `opendss` extra, or `pip install opendssdirect.py` beside it."
        raise InputError(Problem(path, "reading it needs OpenDSSDirect.py", remedy))
    folder = Path(tempfile.mkdtemp(dir=run.scratch))
    answer = folder / "circuit.json"
    finished = subprocess.run(
        [sys.executable, "-P", extract.__file__, str(path), str(answer)],
        cwd=folder,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        check=False,
    )
    remedy = "Correct the script until it compiles in OpenDSS."
    if not answer.exists():
        said = finished.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        found = f"OpenDSS stopped on it ({said or f'status {finished.returncode}'})"
        raise InputError(Problem(path, found, remedy))
    circuit = json.loads(answer.read_text(encoding="utf-8"))
    if "error" in circuit:
        raise InputError(Problem(path, circuit["error"].rstrip("."), remedy))
    run.inputs["network"] = file_fingerprint(answer)  # The script may draw on any other file.
    return circuit


def _source_node(feeder: str, zones: Zones) -> str:
    """A metered feeder's own copy of the bus that it shares with the others."""
    return f"{zones.source_bus[feeder]}@{feeder}"


def _branches(
    index: int, element: Element, zones: Zones, notes: list[Note]
) -> Iterator[dict[str, Any]]:
    """The element, and the device at one of its ends."""
    name, control, nodes = element.names[0], element.control, list(element.buses)
    end = zones.upstream_end.get(index, 0)
    feeder = zones.heads.get(index) or zones.of_bus.get(nodes[1 - end])
    if index in zones.heads:
        nodes[end] = _source_node(zones.heads[index], zones)
    if element.open_ends:
        end = max(element.open_ends)
        feeder = zones.of_bus.get(nodes[1 - end]) or zones.of_bus.get(nodes[end])
    elif control and control["kind"] == "switch":
        end = min(control["terminal"], 1)
    elif control and control["terminal"] != end and element.kind != "switch":
        message = "It is at its line's far end. As in RelCalc, it protects the line itself."
        notes.append((FAR_TERMINAL, message, control["name"]))
    if not feeder:
        notes.append((ABOVE_METERS, "It is above the feeders' meters, so it is left out.", name))
        return

    body = {"branch_id": name, "feeder_id": feeder, "kind": element.kind}
    body |= {column: getattr(element, column) for column in ("length_km", *_RATE_COLUMNS)}
    device = {"kind": control["kind"] if control else "switch", "is_open": bool(element.open_ends)}
    if control:
        device |= {"branch_id": control["name"], "is_reclosing": control["is_reclosing"]}
    if element.kind == "switch" or len(element.open_ends) == 2:
        yield body | device | {"from_node": nodes[0], "to_node": nodes[1], "length_km": 0.0}
        return
    if control or element.open_ends:
        inner = f"{name}:{end + 1}"
        ends = {"from_node": nodes[end], "to_node": inner}
        yield {"branch_id": inner, "feeder_id": feeder, "failure_rate_per_yr": 0.0} | device | ends
        nodes[end] = inner
    yield body | {"from_node": nodes[0], "to_node": nodes[1]}


def _loads(
    circuit: dict[str, Any], zones: Zones, settings: OpenDssSettings, notes: list[Note]
) -> list[dict[str, Any]]:
    loads = circuit["loads"]
    if negative := [load["name"] for load in loads if load["customers"] < 0]:
        remedy = "Give zero or more."
        raise InputError(
            *(Problem(f"load.{n}", "its NumCust is negative", remedy) for n in negative)
        )
    message = "Its RelWeight is not read: every customer weighs the same."
    notes += [(NOT_READ, message, load["name"]) for load in loads if load["weight"] != 1]
    return [
        {
            "load_id": load["name"],
            "node": load["bus"],
            "customers": load["customers"],
            "average_kw": max(load["kw"], 0.0) * settings.load_factor,
            "feeder_id": zones.of_bus.get(load["bus"], min(zones.source_bus)),
        }
        for load in loads
    ]


def _nodes(coordinates: dict[str, list[float]], crs: str) -> dict[str, Any]:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    place = "setting opendss.coordinates_crs"
    remedy = 'Name the system of the bus coordinates, such as "EPSG:4326" or "EPSG:31982".'
    try:
        transformer = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except ProjError:
        raise InputError(Problem(place, f"{crs!r} is no coordinate system", remedy)) from None
    longitude, latitude = transformer.transform(*np.array(list(coordinates.values())).T)
    if not ((np.abs(longitude) <= 180) & (np.abs(latitude) <= 90)).all():
        raise InputError(Problem(place, f"the buses are not on the Earth in {crs}", remedy))
    return {"node": list(coordinates), "longitude": longitude, "latitude": latitude}


def _findings(notes: list[Note]) -> Iterator[pa.Table]:
    """A row for each note; one with a count where many elements have the same."""
    names = defaultdict(list)
    for finding, message, name in notes:
        names[finding, message].append(name)
    rows = defaultdict(list)
    for (finding, message), alike in names.items():
        if len(alike) > _MOST_LISTED:
            rows[finding].append((f"{message} Count: {len(alike):,}.", alike[0]))
        else:
            rows[finding] += [(message, name) for name in alike]
    for finding, pairs in rows.items():
        messages, element_ids = zip(*pairs, strict=True)
        yield finding.rows(list(messages), element_id=list(element_ids))
