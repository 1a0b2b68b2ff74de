"""A circuit's series elements, each with its device, and parallel ones merged."""

import math
from dataclasses import dataclass, field
from typing import Any

from pipeline.problems import InputError, Problem
from pipeline.quality import Finding
from pipeline.settings.bdgd import OpenDssSettings

KM_PER_UNIT = {"km": 1.0, "m": 1e-3, "mi": 1.609344, "kft": 0.3048, "ft": 3.048e-4}
_DEFAULT_RATES = (0.1, 20.0, 3.0)

DEFAULT_RATE = Finding(
    "warning",
    "opendss_default_rate",
    "line",
    'Give faultrate, pctperm and repair on each line, or set opendss.rates = "settings".',
)
NEVER_FAILS = Finding("info", "transformer_never_fails", "transformer", "Give its pctperm.")
NO_UNIT = Finding("info", "length_unit_assumed", "line", "Give units, or opendss.length_unit.")
DISABLED = Finding("info", "disabled_element", "branches", "If it is a tie, make it a switch.")
PARALLEL = Finding("info", "parallel_elements", "branches")
TRIPPED = Finding("warning", "device_tripped", "branches", "Check its rating or pickup.")

Note = tuple[Finding, str, str]  # With its message and the element's name.


@dataclass
class Element:
    """An element between two buses.

    Attributes
    ----------
    names
        Its own, then those of the elements in parallel with it.
    control
        Its first fuse, recloser, relay or switch control, as `extract` describes it.
    open_ends
        Which of its two ends are open.
    """

    names: list[str]
    buses: tuple[str, str]
    kind: str
    length_km: float = 0.0
    failure_rate_per_yr: float = 0.0
    temporary_rate_per_yr: float = 0.0
    repair_h: float = 0.0
    control: dict[str, Any] | None = None
    open_ends: set[int] = field(default_factory=set)

    def absorb(self, twin: "Element") -> None:
        """A fault on either is a fault on the pair."""
        total = self.failure_rate_per_yr + twin.failure_rate_per_yr
        if total:
            share = twin.failure_rate_per_yr / total
            self.repair_h += share * (twin.repair_h - self.repair_h)
        self.failure_rate_per_yr = total
        self.temporary_rate_per_yr += twin.temporary_rate_per_yr
        self.length_km = max(self.length_km, twin.length_km)
        self.control = self.control or twin.control
        self.names += twin.names


def read_elements(
    circuit: dict[str, Any], settings: OpenDssSettings, notes: list[Note]
) -> list[Element]:
    controls = {control["element"]: control for control in reversed(circuit["controls"])}
    tripped = {c["element"] for c in circuit["controls"] if c["has_tripped"]}
    regulated = set(circuit["regulated"])
    _refuse_impossible(circuit["elements"])
    elements: dict[object, Element] = {}
    for given in circuit["elements"]:
        name, control = given["name"], controls.get(given["name"])
        if not (given["is_enabled"] or given.get("is_switch") or control):
            notes.append((DISABLED, "It is disabled, so it is left out.", name))
            continue
        element = _element(given, name in regulated, settings, notes)
        element.control = control
        if control and control["is_normally_open"]:
            element.open_ends.add(min(control["terminal"], 1))
        elif name in tripped and element.open_ends:
            element.open_ends.clear()
            notes.append((TRIPPED, "A Solve in the script tripped it. It is read as closed.", name))
        if not given["is_enabled"]:
            element.open_ends = {0, 1}

        key = name if element.open_ends else (frozenset(element.buses), element.kind)
        if twin := elements.get(key):
            twin.absorb(element)
            message = f"It is in parallel with {twin.names[0]}, which takes its faults."
            notes.append((PARALLEL, message, name))
        else:
            elements[key] = element
        for bus in given["buses"][2:]:  # A further winding fails with the first two.
            winding = Element([f"{name}:{bus}"], (element.buses[1], bus), element.kind)
            elements.setdefault((frozenset(winding.buses), element.kind), winding)
    return list(elements.values())


def _element(
    given: dict[str, Any], is_regulator: bool, settings: OpenDssSettings, notes: list[Note]
) -> Element:
    name, length = given["name"], given.get("length", 1.0)
    kind, length_km = "line", 0.0
    if name.startswith(("transformer.", "autotrans.")):
        kind = "regulator" if is_regulator else "transformer"
        if not given["permanent_percent"] and settings.rates == "model":
            notes.append((NEVER_FAILS, "Its pctperm is 0, OpenDSS's default.", name))
    elif given.get("is_switch"):
        kind = "switch"
    elif "length" in given:
        length_km = length * (given["km_per_unit"] or KM_PER_UNIT[settings.length_unit])
        if not given["km_per_unit"]:
            notes.append((NO_UNIT, f"It has no unit of length: {settings.length_unit}.", name))
        rates = (given["fault_rate"], given["permanent_percent"], given["repair_h"])
        if rates == _DEFAULT_RATES and settings.rates == "model":
            message = "It has OpenDSS's default of 0.1 faults for each unit of its length."
            notes.append((DEFAULT_RATE, message, name))
    all_per_yr = given["fault_rate"] * length
    permanent_per_yr = all_per_yr * given["permanent_percent"] / 100
    return Element(
        [name],
        (given["buses"][0], given["buses"][1]),
        kind,
        length_km,
        permanent_per_yr,
        max(all_per_yr - permanent_per_yr, 0.0) * settings.temporary_faults,
        given["repair_h"],
        open_ends=set(given["open_ends"]),
    )


def _refuse_impossible(elements: list[dict[str, Any]]) -> None:
    limits = (
        ("fault_rate", "faultrate", math.inf),
        ("permanent_percent", "pctperm", 100),
        ("repair_h", "repair", math.inf),
        ("length", "length", math.inf),
    )
    problems = [
        Problem(
            given["name"],
            f"its {name} is {value:g}",
            "Give 0 to 100." if most == 100 else "Give zero or more.",
        )
        for given in elements
        for key, name, most in limits
        if not (math.isfinite(value := given.get(key, 0)) and 0 <= value <= most)
    ]
    if problems:
        raise InputError(*problems)
