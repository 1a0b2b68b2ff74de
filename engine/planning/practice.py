"""Where an engineer would accept each kind of device.

The reliability model knows nothing of fault currents or coordination, and would put a fuse on a
trunk or two reclosers on one pole if that lowered an index.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit

from engine.arrays import Flags, Floats, Indices
from engine.network.blocks import sum_below
from engine.network.model import Kind, Network, is_device, is_protective
from engine.planning.coordination import (
    counts_in_series,
    has_recloser_above,
    in_series,
    is_below,
    is_first_after_source,
)
from engine.planning.edits import Device
from engine.planning.screening import tie_below_h

# A branch with more of its feeder's customers or demand is the trunk, however small the feeder.
TRUNK_SHARE = 0.5
# A device that feeds less than this share of another's customers is on a lateral, not in tandem.
TANDEM_SHARE = 0.25


@dataclass(frozen=True)
class Practice:
    """The limits, named as their settings."""

    max_protective_in_series: int
    sectionalizer_behind_breaker: bool
    max_reclosers_in_series: int
    max_fuses_in_series: int
    max_fuse_customers: float
    max_fuse_kw: float
    min_spacing_km: float


def is_fuse(kind: Indices) -> Flags:
    return kind >= Kind.FUSE.value


class Places:
    """What one network allows at each element: at either end of a line, or in a device's place.

    Attributes
    ----------
    is_free : (2, n) array
        Ends of branches, upstream and downstream, that are far enough from every device.
    is_apart : (n,) array
        Devices that may become protective without crowding another protective device.
    takes_remote : (n,) array
        Where remote control is of use: not behind a device that only a crew can close again.
    is_unfused : (n,) array
        No fuse stands between it and the source.
    """

    def __init__(self, network: Network, practice: Practice) -> None:
        parent, kind = network.parent_index, network.kind
        loads = sum_below(parent, np.column_stack([network.customers, network.average_kw]))
        customers, kw = loads.T.copy()
        fuses, is_sectionalizer = is_fuse(kind), kind == Kind.SECTIONALIZER.value
        reclosers = (kind == Kind.RECLOSER.value) & ~is_first_after_source(network)

        def has_room(is_counted: Flags, most: float) -> Flags:
            return is_counted | (in_series(parent, is_counted) < most)

        def has_below(is_marked: Flags) -> Flags:
            return sum_below(parent, is_marked * 1.0) > is_marked

        has_place = has_room(counts_in_series(network), practice.max_protective_in_series or np.inf)
        self.is_unfused = ~is_below(parent, fuses)
        is_manual_trip = (reclosers | is_sectionalizer) & ~network.is_remote
        self.takes_remote = self.is_unfused & ~is_below(parent, is_manual_trip)
        # A fuse or a sectionalizer would undo the quick work of any of these below it.
        is_last = ~has_below(network.is_remote | (is_protective(kind) & ~fuses))
        is_lateral = (
            (customers <= min(practice.max_fuse_customers, TRUNK_SHARE * customers[0]))
            & (kw <= min(practice.max_fuse_kw, TRUNK_SHARE * kw[0]))
            & np.isinf(tie_below_h(network))
        )
        takes_fuse = has_place & is_lateral & is_last
        takes_fuse &= has_room(fuses, practice.max_fuses_in_series)
        takes_relay = has_place & self.is_unfused & ~is_below(parent, is_sectionalizer)
        is_backed = has_recloser_above(network, with_breakers=practice.sectionalizer_behind_breaker)
        self._takes = {
            Kind.SWITCH: np.ones(len(kind), np.bool_),
            Kind.FUSE: takes_fuse,
            Kind.RECLOSING_FUSE: takes_fuse & (fuses | self.is_unfused),
            Kind.SECTIONALIZER: takes_relay & is_last & is_backed,
            Kind.RECLOSER: takes_relay & has_room(reclosers, practice.max_reclosers_in_series),
        }

        # A line of unknown length is not taken to be short.
        spacing_km = practice.min_spacing_km
        is_unknown = (kind == Kind.LINE.value) & (network.length_km == 0)
        is_unknown &= network.failure_rate_per_yr > 0
        spacing = np.where(is_unknown, spacing_km + 1, network.length_km), customers, spacing_km
        self.is_free = _far_from_devices(parent, is_device(kind), *spacing)
        self.is_apart = _far_from_devices(parent, is_protective(kind), *spacing)[0]
        self.is_apart |= is_protective(kind)

    def takes(self, device: Device) -> Flags:
        if device.is_remote and device.kind == Kind.SWITCH:
            return self.takes_remote
        return self._takes[Kind(device.kind)]


@njit(cache=True)
def _far_from_devices(
    parent_index: Indices,
    has_device: Flags,
    length_km: Floats,
    customers: Floats,
    spacing_km: float,
) -> Flags:
    n = len(parent_index)
    reach_km = max(spacing_km - 1e-9, 1e-9)
    is_free = np.zeros((2, n), np.bool_)
    head, from_head_km = np.zeros(n, np.int64), np.zeros(n)
    for e in range(1, n):
        if has_device[e]:
            head[e] = e
            continue
        above = parent_index[e]
        head[e], from_head_km[e] = head[above], from_head_km[above] + length_km[e]
        is_lateral = customers[e] < TANDEM_SHARE * customers[head[e]]
        is_free[0, e] = is_lateral or from_head_km[above] >= reach_km
        is_free[1, e] = is_lateral or from_head_km[e] >= reach_km
    for device in range(1, n):
        if not has_device[device]:
            continue
        e, away_km = parent_index[device], 0.0
        while not has_device[e] and away_km < reach_km:
            if customers[device] < TANDEM_SHARE * customers[e]:
                break
            away_km += length_km[e]
            is_free[1, e] = False
            is_free[0, e] = is_free[0, e] and away_km >= reach_km
            e = parent_index[e]
    return is_free
