"""What a device would gain at every place of a feeder, in a few sweeps.

These are estimates, used only to decide which works to evaluate. They are exact for the switching
model unless a tie joins two points of one feeder.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit

from engine.arrays import Flags, Floats, Indices
from engine.network.blocks import sum_below
from engine.network.model import Kind, Network, is_device, is_protective
from engine.planning.coordination import has_recloser_above
from engine.planning.edits import Device, ZoneRates, protecting_kind
from engine.reliability.indices import Reliability
from engine.reliability.rules import Rules

_MOST_LEVELS = 8
_CLEARS_TEMPORARY = (Kind.RECLOSER, Kind.SECTIONALIZER, Kind.RECLOSING_FUSE)


@dataclass(frozen=True)
class Measure:
    """What is to fall: a weight column of `Reliability`, times hours or times interruptions."""

    column: int
    counts_hours: bool = True

    def caused(self, result: Reliability) -> Floats:
        by_element = result.hours_caused if self.counts_hours else result.interruptions_caused
        return by_element(self.column)


class Screen:
    """Gains on one network. Arrays are (2, n): each element's upstream and downstream end.

    At an existing device's upstream end, the gain is that of changing it.
    """

    def __init__(
        self,
        result: Reliability,
        weight: Floats,
        measure: Measure,
        rules: Rules,
        times_h: tuple[float, float],
        zones: ZoneRates | None,
    ) -> None:
        """`times_h` are those of a new remote and of a new manual device."""
        network = result.network
        self._network, self._measure, self._rules, self._zones = network, measure, rules, zones
        self._phases = _isolation(network, weight, measure, rules, times_h)
        self._below = sum_below(network.parent_index, weight)
        blown = result.temporary.hours if measure.counts_hours else result.temporary.interrupted
        self._blown = self._in_zone(network.temporary_rate_per_yr * blown[:, measure.column])
        self.caused = measure.caused(result)

    def gain(self, device: Device) -> Floats:
        (early_up, _), (remote_up, remote_down), (late_up, late_down) = self._phases
        gain = late_up + late_down
        if device.kind == Kind.SWITCH:
            return gain + remote_up + remote_down if device.is_remote else gain
        gain = gain + early_up + remote_up + self._temporary_gain(device)
        if self._zones is not None:
            gain += self._zone_gain(device, self._zones, early_up + remote_up + late_up)
        return gain + remote_down if device.is_remote else gain

    def automation_gain(self) -> Floats:
        return self._phases[1].sum(axis=0)

    def _temporary_gain(self, device: Device) -> Floats:
        if device.kind in _CLEARS_TEMPORARY:
            return self._blown
        each = device.switch_h if self._measure.counts_hours else 1.0
        blows = self._in_zone(self._network.temporary_rate_per_yr) * self._below * each
        if self._rules.has_fuse_saving:
            blows *= ~has_recloser_above(self._network)
        return self._blown - blows

    def _zone_gain(self, device: Device, zones: ZoneRates, isolated: Floats) -> Floats:
        harm = zones.per_km_yr * (zones.repair_h if self._measure.counts_hours else 1.0)
        now = harm[protecting_kind(self._network)]
        left = np.divide(harm[device.kind], now, out=np.ones(len(now)), where=now > 0)
        on_lines = self._in_zone(self.caused * (self._network.kind == Kind.LINE.value))
        return np.maximum(on_lines - isolated, 0.0) * (1 - left)

    def _in_zone(self, values: Floats) -> Floats:
        """Sums below each end, as far as the next protective devices."""
        below = _sum_until(self._network.parent_index, is_protective(self._network.kind), values)
        return np.array([below, below - values])


def _isolation(
    network: Network, weight: Floats, measure: Measure, rules: Rules, times_h: tuple[float, float]
) -> Floats:
    """Gains as (phase, side, end, n).

    Phases: before a remote device can act, before a manual one can, and after. Sides: loads
    upstream spared a fault below the place, and loads below it fed by a tie.
    """
    delay_h = network.locate_h if rules.model == "staged" else 0.0
    switch_h = np.where(is_device(network.kind), network.switch_h + delay_h, np.inf)
    tie_h = tie_below_h(network) + delay_h
    remote_h, manual_h = max(times_h[0] + delay_h, rules.threshold_h), times_h[1] + delay_h
    given_h = np.unique(np.concatenate([switch_h[1:], tie_h]))
    given_h = given_h[np.isfinite(given_h)]
    given_h = given_h[:: -(len(given_h) // _MOST_LEVELS + 1)]
    levels_h = np.unique(np.maximum([0.0, remote_h, manual_h, *given_h], rules.threshold_h))
    repair_h = network.repair_h + (manual_h if rules.model == "staged" else 0.0)

    phases = np.zeros((3, 2, 2, len(weight)))
    is_protection = is_protective(network.kind)
    starts_h, stops_h = [0.0, *levels_h[1:]], [*levels_h[1:], np.inf]
    for time_h, start_h, stop_h in zip(levels_h, starts_h, stops_h, strict=True):
        exposure = network.failure_rate_per_yr * (repair_h > time_h)
        if measure.counts_hours:
            exposure *= np.minimum(repair_h, stop_h) - start_h
        phase = 2 if time_h >= manual_h else int(time_h >= remote_h)
        is_operable, is_tied = switch_h <= time_h, tie_h <= time_h
        _add_level(
            phases[phase],
            network.parent_index,
            is_protection,
            is_operable,
            is_tied,
            exposure,
            weight,
        )
        if not measure.counts_hours:
            break
    return phases


def tie_below_h(network: Network) -> Floats:
    """The time of the quickest tie that leaves each element's subtree; infinite if none."""
    ties = network.tie_from_index, network.tie_to_index, network.tie_switch_h
    return _tie_below_h(network.parent_index, *ties)


@njit(cache=True)
def _tie_below_h(
    parent_index: Indices, from_index: Indices, to_index: Indices, switch_h: Floats
) -> Floats:
    quickest_h = np.full(len(parent_index), np.inf)
    for tie in range(len(switch_h)):
        deeper, other = from_index[tie], to_index[tie]
        while deeper != other:  # Both ends climb until they meet; another feeder is above all.
            if deeper < other:
                deeper, other = other, deeper
            quickest_h[deeper] = min(quickest_h[deeper], switch_h[tie])
            deeper = parent_index[deeper]
    return quickest_h


@njit(cache=True)
def _sum_until(parent_index: Indices, is_cut: Flags, values: Floats) -> Floats:
    total = values.copy()
    for child in range(len(parent_index) - 1, 0, -1):
        if not is_cut[child]:
            total[parent_index[child]] += total[child]
    return total


@njit(cache=True)
def _add_level(
    gains: Floats,
    parent_index: Indices,
    is_protection: Flags,
    is_operable: Flags,
    is_tied: Flags,
    exposure: Floats,
    weight: Floats,
) -> None:
    """Add one span of time, in which a fault costs its zone's exposure times those stranded."""
    n = len(parent_index)
    faults, stranded = exposure.copy(), weight.copy()
    for e in range(n - 1, 0, -1):
        if not (is_protection[e] or is_operable[e]):
            faults[parent_index[e]] += faults[e]
        if not (is_operable[e] and is_tied[e]):
            stranded[parent_index[e]] += stranded[e]
    head = np.zeros(n, np.int64)
    reaching = faults.copy()  # At a zone's head: all the faults that strand it for want of a cut.
    for e in range(1, n):
        above = head[parent_index[e]]
        if is_operable[e]:
            head[e] = e
        elif is_protection[e]:
            head[e] = e
            reaching[e] += reaching[above]
            gains[1, 0, e] += is_tied[e] * stranded[e] * reaching[above]
        else:
            head[e] = above
            for end in range(2):
                inside = faults[e] - end * exposure[e]
                gains[0, end, e] += inside * (stranded[above] - stranded[e])
                gains[1, end, e] += is_tied[e] * stranded[e] * (reaching[above] - inside)
