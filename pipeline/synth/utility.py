"""A whole synthetic utility: substations on a map, their feeders, and conjuntos."""

import math
from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import Floats, Indices
from engine.network.blocks import Blocks, find_blocks
from engine.network.model import Network
from pipeline.synth.feeder import RURAL, URBAN, Layout, lay_feeder
from pipeline.synth.rates import OtherRates, crew_switch_h, other_rates, true_network
from pipeline.synth.spec import Spec, Stream, apportion
from pipeline.synth.ties import Tie, tie_feeders

_URBAN_SHARES = (1.0, 0.5, 0.25, 0.9, 0.75)  # Of each substation's feeders, in turn.
_SUBSTATIONS_PER_REGION = 12
_WIDEST_MAP_KM = 3000.0


@dataclass(frozen=True)
class SyntheticFeeder:
    """A feeder and the truth about it.

    Attributes
    ----------
    network
        The engine's network, with the true rates and times.
    ties
        In the order of the network's ties.
    load_conjunto_index : (loads,) array
        Each substation has a conjunto of the same index, but a feeder may reach into another.
    """

    index: int
    substation_index: int
    layout: Layout
    network: Network
    blocks: Blocks
    ties: list[Tie]
    other_rates: OtherRates
    load_conjunto_index: Indices

    @property
    def load_block_index(self) -> Indices:
        return self.blocks.block_index[self.layout.loads.element_index]

    @property
    def manual_switch_h(self) -> float:
        return float(self.network.switch_h.max())  # Lines carry it too, so there always is one.


@dataclass(frozen=True)
class Utility:
    """The network and its true rates. `pipeline.synth.tables` draws the history from it."""

    spec: Spec
    feeders: list[SyntheticFeeder]
    substation_xy_km: Floats

    def region_index(self, substation_index: int) -> int:
        count = len(self.substation_xy_km)
        regions = max(min(count, 2), count // _SUBSTATIONS_PER_REGION)
        return substation_index * regions // count


def make_utility(spec: Spec) -> Utility:
    per_substation = min(max(math.ceil(spec.feeders / 3), 4), 8)
    groups = np.array_split(np.arange(spec.feeders), math.ceil(spec.feeders / per_substation))
    areas = [
        URBAN if position < _URBAN_SHARES[substation % len(_URBAN_SHARES)] * len(group) else RURAL
        for substation, group in enumerate(groups)
        for position in range(len(group))
    ]
    rng = spec.random(Stream.SIZES)
    size = rng.lognormal(0, 0.35, spec.feeders)
    spans = apportion(spec.span_count, size * [area.relative_spans for area in areas])
    size = size * rng.lognormal(0, 0.25, spec.feeders)
    customers = apportion(spec.customer_count, size * [area.relative_customers for area in areas])

    feeders = []
    for substation, group in enumerate(groups):
        width_rad, turn_rad = 2 * np.pi / max(len(group), 4), rng.uniform(0, 2 * np.pi)
        layouts = {}
        for position, i in enumerate(group.tolist()):
            sector = turn_rad + position * width_rad, turn_rad + (position + 1) * width_rad
            layouts[i] = lay_feeder(spec, i, areas[i], int(spans[i]), int(customers[i]), sector)
        ties = tie_feeders(spec.random(Stream.TIES, substation), layouts) if spec.has_ties else []
        manual_h = crew_switch_h(spec, substation, [areas[i] for i in layouts])
        feeders += [_equip(spec, i, substation, layouts[i], ties, manual_h) for i in layouts]
    for group in groups[1::2]:
        westmost = min(group, key=lambda i: feeders[i].layout.xy_km[:, 0].min())
        feeders[westmost] = _cross_border(feeders[westmost])
    return Utility(spec, feeders, _place_substations(rng, feeders, len(groups)))


def true_networks(spec: Spec) -> list[Network]:
    """Each feeder as the engine takes it, with its true rates."""
    return [feeder.network for feeder in make_utility(spec).feeders]


def _equip(
    spec: Spec, index: int, substation: int, layout: Layout, ties: list[Tie], manual_h: float
) -> SyntheticFeeder:
    blocks = find_blocks(layout.parent_index, layout.kind)
    own_ties = [tie for tie in ties if index in (tie.feeder_index, tie.other_feeder_index)]
    return SyntheticFeeder(
        index,
        substation,
        layout,
        true_network(spec, index, layout, blocks, own_ties, manual_h),
        blocks,
        own_ties,
        other_rates(spec, layout, blocks),
        np.full(len(layout.loads.customers), substation),
    )


def _cross_border(feeder: SyntheticFeeder) -> SyntheticFeeder:
    """Give the western quarter of a feeder's loads to the conjunto on that side."""
    east_km = feeder.layout.xy_km[feeder.layout.loads.element_index, 0]
    is_beyond = east_km < np.quantile(east_km, 0.25)
    return replace(feeder, load_conjunto_index=feeder.load_conjunto_index - is_beyond)


def _place_substations(
    rng: np.random.Generator, feeders: list[SyntheticFeeder], count: int
) -> Floats:
    """Pack the substations in rows, each with room for its feeders."""
    low_km, high_km = np.zeros((2, count, 2))
    for feeder in feeders:
        at, xy_km = feeder.substation_index, feeder.layout.xy_km
        low_km[at] = np.minimum(low_km[at], xy_km.min(axis=0))
        high_km[at] = np.maximum(high_km[at], xy_km.max(axis=0))
    size_km = high_km - low_km
    placed_km, north_km = np.zeros((count, 2)), 0.0
    per_row = 2 * math.isqrt(count) + 2  # Even, so that a border crossed lies within a row.
    for row in np.split(np.arange(count), range(per_row, count, per_row)):
        width_km, height_km = size_km[row].T
        slack_km = rng.random(len(row)) * (height_km.max() - height_km)
        corner_km = np.column_stack([width_km.cumsum() - width_km, north_km + slack_km])
        placed_km[row] = corner_km - low_km[row]
        north_km += height_km.max()
    placed_km -= placed_km.mean(axis=0)
    return placed_km / max(np.ptp(placed_km) / _WIDEST_MAP_KM, 1.0)
