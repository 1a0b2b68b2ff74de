"""A plan: changes, each stated on the original network, so that their order does not matter."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from engine.network.model import Network
from engine.planning import edits
from engine.planning.edits import Device, Edited, ZoneRates


@dataclass(frozen=True)
class Insert:
    element: int
    is_downstream: bool
    device: Device


@dataclass(frozen=True)
class Replace:
    element: int
    device: Device


@dataclass(frozen=True)
class Remove:
    element: int


@dataclass(frozen=True)
class Automate:
    element: int
    switch_h: float


@dataclass(frozen=True)
class Reconductor:
    """The lines of the block that the element heads, or just the element if it is a line."""

    element: int
    lines: tuple[int, ...]
    rate_factor: float


@dataclass(frozen=True)
class AddTie:
    from_index: int
    to_index: int
    switch_h: float


@dataclass(frozen=True)
class RetimeTie:
    tie: int
    switch_h: float


@dataclass(frozen=True)
class RemoveTie:
    tie: int


Change = Insert | Replace | Remove | Automate | Reconductor | AddTie | RetimeTie | RemoveTie


def successor(network: Network, element: int, device: Device) -> Device:
    """A device put in another's place: a crew takes as long to get there as before."""
    if device.is_remote != network.is_remote[element]:
        return device
    return replace(device, switch_h=float(network.switch_h[element]))


def apply_plan(
    original: Network, changes: Iterable[Change], zones: ZoneRates | None = None
) -> Edited:
    """The network after the changes. With `zones`, lines take on their new protection's rates."""
    network = original
    inserts, removed_ties, reconductored = [], [], []
    for change in changes:
        match change:
            case Insert():
                inserts.append(change)
            case Replace(element, device):
                network = edits.replace_device(network, element, device)
            case Remove(element):
                network = edits.remove_device(network, element)
            case Automate(element, switch_h):
                network = edits.automate_device(network, element, switch_h)
            case Reconductor():
                reconductored.append(change)
            case AddTie(from_index, to_index, switch_h):
                network = edits.add_tie(network, from_index, to_index, switch_h)
            case RetimeTie(tie, switch_h):
                network = edits.retime_tie(network, tie, switch_h)
            case RemoveTie(tie):
                removed_ties.append(tie)
    if removed_ties:
        network = edits.remove_ties(network, removed_ties)
    for change in reconductored:
        network = edits.reconductor(network, np.array(change.lines, np.int64), change.rate_factor)
    edited = edits.insert_devices(
        network,
        np.array([insert.element for insert in inserts], np.int64),
        np.array([insert.is_downstream for insert in inserts], np.bool_),
        [insert.device for insert in inserts],
    )
    return edited if zones is None else edits.rezone(original, edited, zones)
