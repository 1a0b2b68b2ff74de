"""Compile a model and describe it in JSON: `python extract.py MODEL.dss OUT.json`.

It runs as a process of its own, since OpenDSS prints, changes the working folder and can crash.
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_KM_PER_UNIT = {1: 1.609344, 2: 0.3048, 3: 1.0, 4: 1e-3, 5: 3.048e-4, 6: 2.54e-5, 7: 1e-5, 8: 1e-6}


def describe(model: Path) -> dict[str, Any]:
    """The circuit's elements, with names in lower case; or OpenDSS's error."""
    from opendssdirect import DSSException, dss

    for allow in ("AllowEditor", "AllowForms", "AllowDOScmd", "AllowChangeDir"):
        getattr(dss.Basic, allow)(False)
    dss.Basic.DataPath(str(Path.cwd()))  # Where Show and Export write; Compile would move it.
    try:
        dss.Text.Command(f'Redirect "{model}"')
        if not dss.Basic.NumCircuits():
            return {"error": "it defines no circuit"}
        dss.Text.Command("MakeBusList")
        try:
            return _circuit(dss)
        except UnicodeDecodeError:
            dss._api_util.codec = "latin-1"  # Scripts from Windows. It has no public setting.
            return _circuit(dss)
    except DSSException as error:
        return {"error": " ".join(str(error).split())}


def _circuit(dss: Any) -> dict[str, Any]:
    return {
        "name": dss.Circuit.Name().lower(),
        "sources": [_bus(dss.CktElement.BusNames()[0]) for _ in dss.Vsources],
        "meters": [_meter(dss) for _ in dss.Meters],
        "regulated": [f"transformer.{c.Transformer().lower()}" for c in dss.RegControls],
        "controls": list(_controls(dss)),
        "loads": [_load(dss) for _ in dss.Loads],
        "elements": list(_elements(dss)),
        "coordinates": dict(_coordinates(dss)),
    }


def _bus(name: str) -> str:
    return name.partition(".")[0].lower()


def _meter(dss: Any) -> dict[str, Any]:
    return {
        "name": dss.Meters.Name().lower(),
        "element": dss.Meters.MeteredElement().lower(),
        "source_per_yr": float(dss.Properties.Value("Int_Rate")),
    }


def _load(dss: Any) -> dict[str, Any]:
    return {
        "name": dss.Loads.Name().lower(),
        "bus": _bus(dss.CktElement.BusNames()[0]),
        "customers": dss.Loads.NumCust(),
        "kw": dss.Loads.kW(),
        "weight": dss.Loads.RelWeighting(),
    }


def _controls(dss: Any) -> Iterator[dict[str, Any]]:
    events = (line.lower().partition("element=")[2] for line in dss.Solution.EventLog())
    acted = {event.partition(",")[0].strip() for event in events}
    for kind, controls in (
        ("recloser", dss.Reclosers),
        ("breaker", dss.Relays),
        ("fuse", dss.Fuses),
        ("switch", dss.SwtControls),
    ):
        for control in controls:
            name, value = dss.CktElement.Name().lower(), dss.Properties.Value
            normal = value("Normal").lower()
            yield {
                "name": name,
                "kind": kind,
                "element": control.SwitchedObj().lower(),
                "terminal": control.SwitchedTerm() - 1,
                "is_reclosing": kind in ("recloser", "breaker") and int(value("Shots")) > 1,
                "is_normally_open": "open" in normal and "close" not in normal,
                "has_tripped": kind != "switch" and name in acted,
            }


def _elements(dss: Any) -> Iterator[dict[str, Any]]:
    """Whatever carries power between two buses, disabled or not."""
    code_units = {code.Name().lower(): code.Units() for code in dss.LineCodes}
    element, rates = dss.CktElement, dss.PDElements
    dss.Settings.IterateDisabled(True)
    lines = {
        f"line.{line.Name().lower()}": {
            "length": line.Length(),
            "km_per_unit": _KM_PER_UNIT.get(
                line.Units() or code_units.get(line.LineCode().lower(), 0)
            ),
            "is_switch": line.IsSwitch(),
        }
        for line in dss.Lines
    }
    dss.Settings.IterateDisabled(False)
    for name in rates.AllNames():
        dss.Circuit.SetActiveElement(name)
        buses = list(dict.fromkeys(map(_bus, element.BusNames())))
        if len(buses) > 1 and not name.lower().startswith("fault."):
            phases = range(1, element.NumPhases() + 1)
            yield {
                "name": name.lower(),
                "buses": buses,
                "is_enabled": element.Enabled(),
                "open_ends": [
                    end for end in (0, 1) if all(element.IsOpen(end + 1, p) for p in phases)
                ],
                "fault_rate": rates.FaultRate(),
                "permanent_percent": rates.PctPermanent(),
                "repair_h": rates.RepairTime(),
                **lines.get(name.lower(), {}),
            }


def _coordinates(dss: Any) -> Iterator[tuple[str, tuple[float, float]]]:
    for index, name in enumerate(dss.Circuit.AllBusNames()):
        dss.Circuit.SetActiveBusi(index)
        if dss.Bus.Coorddefined():
            yield name.lower(), (dss.Bus.X(), dss.Bus.Y())


if __name__ == "__main__":
    Path(sys.argv[2]).write_text(json.dumps(describe(Path(sys.argv[1]))), encoding="utf-8")
