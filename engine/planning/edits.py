"""Changes to a network. Each returns a new one and leaves its argument alone.

Only `insert_devices` moves elements to other positions, and it says where they went.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Flags, Floats, Indices
from engine.network.blocks import find_blocks
from engine.network.model import Kind, Network


@dataclass(frozen=True)
class Device:
    """A device to install. Its fields are those of `Network`."""

    kind: int
    switch_h: float
    is_remote: bool = False
    is_reclosing: bool = False
    failure_rate_per_yr: float = 0.0
    repair_h: float = 0.0


@dataclass(frozen=True)
class Edited:
    """A changed network, and where the n elements of the original are in it.

    Attributes
    ----------
    branch_index, node_index : (n,) array
        Each original branch and its downstream node. A device inserted at a branch's downstream
        end takes over the node, with its load, its ties and all that hangs from it.
    device_index : (k,) array
        The new devices, in the order given.
    """

    network: Network
    branch_index: Indices
    node_index: Indices
    device_index: Indices

    def at_branches(self, values: NDArray[Any], new: Any = 0) -> NDArray[Any]:
        """Carry over a value of each original branch, (n,) or (n, q); new devices get `new`."""
        return _spread(values, self.branch_index, len(self.network.kind), new)

    def at_nodes(self, values: Floats) -> Floats:
        """Carry over weights at the original nodes, (n,) or (n, q)."""
        return _spread(values, self.node_index, len(self.network.kind), 0)


@dataclass(frozen=True)
class ZoneRates:
    """A line's faults per km and year, and its repair hours, by the `Kind` that protects it."""

    per_km_yr: Floats
    repair_h: Floats


def _spread(values: NDArray[Any], index: Indices, count: int, new: Any) -> NDArray[Any]:
    spread = np.full((count, *values.shape[1:]), new, values.dtype)
    spread[index] = values
    return spread


def insert_devices(
    network: Network,
    element_index: Indices,
    is_downstream: Flags,
    devices: Device | Sequence[Device],
) -> Edited:
    """Put a device at one end of each of these elements. Preorder, if it held, still holds.

    No two may share an element and an end, and none may be upstream of the source.
    """
    n = len(network.kind)
    if isinstance(devices, Device):
        devices = [devices] * len(element_index)
    before, after = np.zeros((2, n), np.int64)
    before[element_index[~is_downstream]] = 1
    after[element_index[is_downstream]] = 1
    node = np.cumsum(before + after + 1) - 1
    branch = node - after
    device = branch[element_index] + np.where(is_downstream, 1, -1)
    count = n + len(device)

    parent = np.arange(count) - 1
    parent[(branch - before)[1:]] = node[network.parent_index[1:]]
    columns: dict[str, Any] = {}
    for name in Device.__dataclass_fields__:
        columns[name] = _spread(getattr(network, name), branch, count, 0)
        columns[name][device] = [getattr(one, name) for one in devices]
    far = network.tie_to_index
    changed = replace(
        network,
        parent_index=parent,
        length_km=_spread(network.length_km, branch, count, 0),
        temporary_rate_per_yr=_spread(network.temporary_rate_per_yr, branch, count, 0),
        customers=_spread(network.customers, node, count, 0),
        average_kw=_spread(network.average_kw, node, count, 0),
        tie_from_index=node[network.tie_from_index],
        tie_to_index=np.where(far < 0, far, node[far]),
        **columns,
    )
    return Edited(changed, branch, node, device)


def replace_device(network: Network, element: int, device: Device) -> Network:
    """Put another device in the place of one. The place keeps its own rate and repair time."""
    names = ("kind", "switch_h", "is_remote", "is_reclosing")
    return _with(network, element, **{name: getattr(device, name) for name in names})


def remove_device(network: Network, element: int) -> Network:
    """Bridge a device with a jumper that never fails."""
    return _with(
        network,
        element,
        kind=Kind.LINE.value,
        is_remote=False,
        is_reclosing=False,
        failure_rate_per_yr=0.0,
        temporary_rate_per_yr=0.0,
    )


def automate_device(network: Network, element: int, switch_h: float) -> Network:
    return _with(network, element, is_remote=True, switch_h=switch_h)


def retime_tie(network: Network, tie: int, switch_h: float) -> Network:
    return _with(network, tie, tie_switch_h=switch_h)


def add_tie(network: Network, from_index: int, to_index: int, switch_h: float) -> Network:
    """Join two elements' nodes by an open device; `to_index` may be OTHER_FEEDER."""
    return replace(
        network,
        tie_from_index=np.append(network.tie_from_index, from_index),
        tie_to_index=np.append(network.tie_to_index, to_index),
        tie_switch_h=np.append(network.tie_switch_h, switch_h),
    )


def remove_ties(network: Network, tie_index: Sequence[int]) -> Network:
    names = ("tie_from_index", "tie_to_index", "tie_switch_h")
    kept: dict[str, Any] = {name: np.delete(getattr(network, name), tie_index) for name in names}
    return replace(network, **kept)


def reconductor(network: Network, element_index: Indices, rate_factor: float) -> Network:
    """Multiply these elements' permanent and temporary rates."""
    return _with(
        network,
        element_index,
        failure_rate_per_yr=network.failure_rate_per_yr[element_index] * rate_factor,
        temporary_rate_per_yr=network.temporary_rate_per_yr[element_index] * rate_factor,
    )


def protecting_kind(network: Network) -> Indices:
    """The `Kind` of the device that trips for a fault on each element."""
    blocks = find_blocks(network.parent_index, network.kind)
    return network.kind[blocks.head_index[blocks.protector_index[blocks.block_index]]]


def rezone(original: Network, edited: Edited, zones: ZoneRates) -> Edited:
    """Scale the rate and repair time of each line that another kind of device now protects.

    Scaling by the table's ratio keeps what calibration learnt about the line. Where the table's
    old figure is zero there is no ratio, and the new figure is taken as it is.
    """
    lines = np.flatnonzero(original.kind == Kind.LINE.value)
    moved = edited.branch_index[lines]
    old, new = protecting_kind(original)[lines], protecting_kind(edited.network)[moved]
    moved, old, new = moved[old != new], old[old != new], new[old != new]
    network = edited.network

    def scaled(values: Floats, table: Floats, size: Floats | float) -> Floats:
        fresh = table[new] * size
        return np.divide(values[moved] * table[new], table[old], out=fresh, where=table[old] > 0)

    rate = scaled(network.failure_rate_per_yr, zones.per_km_yr, network.length_km[moved])
    repair_h = scaled(network.repair_h, zones.repair_h, 1.0)
    changed = _with(network, moved, failure_rate_per_yr=rate, repair_h=repair_h)
    return replace(edited, network=changed)


def _with(network: Network, index: int | Indices, **values: Any) -> Network:
    columns = {name: getattr(network, name).copy() for name in values}
    for name, value in values.items():
        columns[name][index] = value
    return replace(network, **columns)
