"""The question put to one feeder, and the true value of any answer."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.arrays import Flags, Floats, Indices
from engine.network.blocks import sum_above
from engine.network.model import Kind, Network, is_device
from engine.planning.coordination import counts_in_series, has_recloser_above, in_series
from engine.planning.edits import Device, Edited, ZoneRates, insert_devices, rezone
from engine.reliability.indices import KW, Reliability, evaluate
from engine.reliability.rules import Rules

WEIGHT = KW + 1  # The task's own column in an evaluation.
NO_DEVICES: Indices = np.zeros(0, np.int64)
UNLIMITED = 1 << 30


@dataclass(frozen=True)
class Sites:
    """Ends of branches, all different. A plan is an array of positions among them."""

    element_index: Indices
    is_downstream: Flags

    def __len__(self) -> int:
        return len(self.element_index)

    def __getitem__(self, index: Indices | Flags) -> "Sites":
        return Sites(self.element_index[index], self.is_downstream[index])


def sensible_sites(network: Network) -> Sites:
    """Both ends of every span, but for dead ends and for ends that are one and the same place."""
    n, parent = len(network.kind), network.parent_index[1:]
    is_span = network.kind == Kind.LINE.value
    is_tied = np.isin(np.arange(n), np.append(network.tie_from_index, network.tie_to_index))
    is_loaded = (network.customers > 0) | (network.average_kw > 0)
    children = np.bincount(parent, minlength=n)
    is_mid_line = (children == 1) & (np.bincount(parent, is_span[1:], n) == 1) & ~is_loaded
    has_own_end = is_span & (is_tied | ((children > 0) & ~is_mid_line))
    element_index, end = np.nonzero(np.column_stack([is_span, has_own_end]))
    return Sites(np.ascontiguousarray(element_index), end == 1)


@dataclass(frozen=True)
class Task:
    """Minimise what a feeder's faults cost by installing devices at some of `sites`.

    Attributes
    ----------
    weight : (n,) array
        What counts at each element's node, none negative: customers, kW or money an hour.
    counts_interruptions
        The cost is the weight interrupted in a year, instead of the weight times its hours.
    max_in_series
        No new protective device may be on a path with more than this many; 0 for no limit.
    sectionalizer_behind_breaker
        A breaker that recloses may stand for the recloser that a sectionalizer needs above it.
    zones
        If given, a line's rate and repair time follow the kind of device that protects it.
    """

    network: Network
    rules: Rules
    device: Device
    sites: Sites
    weight: Floats
    counts_interruptions: bool = False
    max_in_series: int = 0
    sectionalizer_behind_breaker: bool = False
    zones: ZoneRates | None = None

    @property
    def is_protective(self) -> bool:
        return self.device.kind >= Kind.BREAKER

    @property
    def never_harms(self) -> bool:
        """Whether one more device is sure to lengthen no outage."""
        is_ideal_switch = not (self.is_protective or self.device.failure_rate_per_yr)
        return is_ideal_switch and self.rules.model == "switching"

    @cached_property
    def headroom(self) -> Indices:
        """How many new devices a path through each site can take: none where it is barred."""
        network, element = self.network, self.sites.element_index
        room = np.full(len(element), UNLIMITED)
        if not self.is_protective:
            return room
        if self.max_in_series:
            present = in_series(network.parent_index, counts_in_series(network))[element]
            room = np.maximum(self.max_in_series - present.astype(np.int64), 0)
        # The element whose node feeds the site, or the branch at whose far end it stands.
        above = np.where(self.sites.is_downstream, element, network.parent_index[element])
        others = sum_above(network.parent_index, (network.kind != Kind.SWITCH.value) * 1.0)
        is_in_bay = is_device(network.kind[element]) & (others[above] == 1)
        room[is_in_bay] = 0
        if self.device.kind == Kind.SECTIONALIZER:
            is_backed = has_recloser_above(network, with_breakers=self.sectionalizer_behind_breaker)
            room[~is_backed[element]] = 0
        return room

    @cached_property
    def open_sites(self) -> Indices:
        return np.flatnonzero(self.headroom)

    def allows(self, plan: Indices) -> bool:
        """Whether these devices together keep the rules of protection."""
        room = self.headroom[plan]
        if (room >= len(plan)).all():
            return True
        edited = self.install(plan)
        is_new = np.bincount(edited.device_index, minlength=len(edited.network.kind)) * 1.0
        chain = sum_above(edited.network.parent_index, is_new)[edited.device_index]
        return bool((chain <= room).all())

    def install(self, plan: Indices) -> Edited:
        sites = self.sites[plan]
        edited = insert_devices(self.network, sites.element_index, sites.is_downstream, self.device)
        return edited if self.zones is None else rezone(self.network, edited, self.zones)

    def evaluate(self, edited: Edited) -> Reliability:
        weight = edited.at_nodes(self.weight)[:, None]
        return evaluate(edited.network, self.rules, extra_weights=weight)

    def cost(self, plan: Indices) -> float:
        """The objective, from a full evaluation of the changed network."""
        result = self.evaluate(self.install(plan))
        caused = result.interruptions_caused if self.counts_interruptions else result.hours_caused
        return float(caused(WEIGHT).sum())
