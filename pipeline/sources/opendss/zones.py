"""Dividing a circuit into feeders, by its energy meters."""

from collections import defaultdict, deque
from dataclasses import dataclass, field
from typing import Any

from pipeline.quality import Finding
from pipeline.sources.opendss.elements import Element, Note

INNER_METER = Finding("info", "meter_inside_feeder", "energymeter")
DARK_METER = Finding("warning", "meter_not_reached", "energymeter", "Connect it to a source.")


@dataclass
class Zones:
    """Which feeder everything is on. What is on none is above the meters and feeds no load.

    Attributes
    ----------
    source_bus
        By feeder.
    heads
        The feeder that each metered element starts, by the element's position.
    upstream_end
        0 or 1, by the position of each element that a source reaches.
    """

    source_bus: dict[str, str] = field(default_factory=dict)
    heads: dict[int, str] = field(default_factory=dict)
    of_bus: dict[str, str] = field(default_factory=dict)
    upstream_end: dict[int, int] = field(default_factory=dict)
    live_buses: set[str] = field(default_factory=set)


def find_zones(circuit: dict[str, Any], elements: list[Element], notes: list[Note]) -> Zones:
    """A meter starts a feeder, unless it is below loads, whose faults its own would then miss."""
    zones = Zones()
    position = {name: index for index, element in enumerate(elements) for name in element.names}
    meters = {position.get(m["element"], -1): m["name"] for m in reversed(circuit["meters"])}
    steps = _walk(circuit["sources"], elements, zones)

    # First as OpenDSS sees it: a zone ends at the next meter. Sources are keyed by their bus.
    zone_of: dict[str, int | str] = {bus: bus for bus in circuit["sources"]}
    above: dict[int, int | str] = {}
    for index, near, far in steps:
        zone_of[far] = index if index in meters else zone_of[near]
        above[index] = zone_of[near]
    loaded = {zone_of.get(load["bus"]) for load in circuit["loads"]}
    has_meter_below = {above[index] for index in meters if index in above}

    names = {meter["name"] for meter in circuit["meters"]}
    for bus in circuit["sources"]:
        if bus in loaded or bus not in has_meter_below:
            name = circuit["name"]
            name = f"{name}@{bus}" if name in names or len(circuit["sources"]) > 1 else name
            zones.source_bus[name], zones.of_bus[bus] = bus, name
    metered = set()
    for index, near, far in steps:
        feeder = zones.of_bus.get(near)
        if index in meters and feeder in metered:
            message = f"It is inside feeder {feeder!r}, whose faults reach it, so it starts none."
            notes.append((INNER_METER, message, meters[index]))
        elif index in meters and (index in loaded or index not in has_meter_below):
            feeder = zones.heads[index] = meters[index]
            zones.source_bus[feeder] = near
            metered.add(feeder)
        if feeder:
            zones.of_bus[far] = feeder
    for meter in circuit["meters"]:
        if position.get(meter["element"]) not in above:
            message = "No source reaches its element first, so it starts no feeder."
            notes.append((DARK_METER, message, meter["name"]))
    _spread_to_islands(elements, zones)
    return zones


def _walk(sources: list[str], elements: list[Element], zones: Zones) -> list[tuple[int, str, str]]:
    """Each element that first reaches a bus, with its near and far bus, outwards."""
    at_bus = defaultdict(list)
    for index, element in enumerate(elements):
        for end, bus in enumerate(() if element.open_ends else element.buses):
            at_bus[bus].append((index, end))
    steps, waiting = [], deque(sources)
    zones.live_buses.update(sources)
    while waiting:
        near = waiting.popleft()
        for index, end in at_bus[near]:
            zones.upstream_end.setdefault(index, end)
            if (far := elements[index].buses[1 - end]) not in zones.live_buses:
                zones.live_buses.add(far)
                steps.append((index, near, far))
                waiting.append(far)
    return steps


def _spread_to_islands(elements: list[Element], zones: Zones) -> None:
    """What no source reaches counts on the feeder that an open device leads to, else the first."""
    neighbours = defaultdict(list)
    for element in elements:
        for bus, other in (element.buses, element.buses[::-1]):
            if other not in zones.live_buses:
                neighbours[bus].append(other)
    waiting = deque(bus for bus in neighbours if bus in zones.of_bus)
    while waiting:
        for other in neighbours[bus := waiting.popleft()]:
            if other not in zones.of_bus:
                zones.of_bus[other] = zones.of_bus[bus]
                waiting.append(other)
    for others in neighbours.values():
        for bus in others:
            zones.of_bus.setdefault(bus, min(zones.source_bus))
