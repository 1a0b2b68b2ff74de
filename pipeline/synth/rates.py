"""The true rates and times of a synthetic feeder."""

from dataclasses import dataclass
from statistics import fmean

import numpy as np

from engine.arrays import Floats, Indices
from engine.network.blocks import Blocks
from engine.network.model import OTHER_FEEDER, Kind, Network
from pipeline.synth.feeder import Area, Layout
from pipeline.synth.spec import Spec, Stream
from pipeline.synth.ties import Tie

REMOTE_SWITCH_H = 0.05
PLANNED_H = 3.0
_TEMPORARY_PER_PERMANENT = 0.35
_HOT_SPOT_SHARE, _HOT_SPOT_FACTOR = 0.05, 10.0


@dataclass(frozen=True)
class OtherRates:
    """Outages that count against limits and that the `Network` does not hold.

    Attributes
    ----------
    transformer_per_yr, circuit_per_yr : (loads,) array
        Faults of each load's transformer, and of its whole low-voltage circuit.
    service_per_yr : (loads,) array
        Faults of the service drop of each of a load's customers.
    planned_per_yr : (B,) array
        Planned openings of each block's device.
    """

    transformer_per_yr: Floats
    transformer_h: float
    circuit_per_yr: Floats
    service_per_yr: Floats
    low_voltage_h: float
    planned_per_yr: Floats


def crew_switch_h(spec: Spec, substation_index: int, areas: list[Area]) -> float:
    """One manual switching time for a substation's feeders, since a tie serves two of them."""
    luck = spec.random(Stream.CREWS, substation_index).uniform(0.8, 1.25)
    return round(luck * fmean(area.manual_switch_h for area in areas), 2)


def true_network(
    spec: Spec, index: int, layout: Layout, blocks: Blocks, ties: list[Tie], manual_h: float
) -> Network:
    """The feeder with its true rates. Only lines fail."""
    rng, area = spec.random(Stream.RATES, index), layout.area
    repair_h = round(manual_h + area.repair_after_switching_h * rng.uniform(0.8, 1.25), 2)
    per_km_yr = area.faults_per_km_yr * _gamma_factors(rng, spec.feeder_cv, 1)
    per_km_yr = per_km_yr * _block_factors(rng, spec, blocks.count)
    failure_rate_per_yr = per_km_yr[blocks.block_index] * layout.length_km

    def at_nodes(per_load: Floats | Indices) -> Floats:
        return np.bincount(layout.loads.element_index, per_load, len(layout.kind)).astype(float)

    ends = np.array([_ends(tie, index) for tie in ties], np.int64).reshape(-1, 2)
    return Network(
        parent_index=layout.parent_index,
        kind=layout.kind,
        length_km=layout.length_km,
        failure_rate_per_yr=failure_rate_per_yr,
        temporary_rate_per_yr=failure_rate_per_yr * _TEMPORARY_PER_PERMANENT * spec.has_temporary,
        repair_h=np.full(len(layout.kind), repair_h),
        switch_h=np.where(layout.is_remote, REMOTE_SWITCH_H, manual_h),
        is_remote=layout.is_remote,
        is_reclosing=np.isin(layout.kind, (Kind.BREAKER, Kind.RECLOSER, Kind.RECLOSING_FUSE)),
        customers=at_nodes(layout.loads.customers),
        average_kw=at_nodes(layout.loads.average_kw),
        tie_from_index=ends[:, 0].copy(),
        tie_to_index=ends[:, 1].copy(),
        tie_switch_h=np.where([tie.is_remote for tie in ties], REMOTE_SWITCH_H, manual_h),
        locate_h=round(0.7 * manual_h, 3),
    )


def other_rates(spec: Spec, layout: Layout, blocks: Blocks) -> OtherRates:
    has_transformer, travel_h = layout.loads.has_transformer, layout.area.manual_switch_h
    is_worked_on = layout.kind[blocks.head_index] != Kind.BREAKER.value
    is_fused = layout.kind[blocks.head_index] >= Kind.FUSE.value
    return OtherRates(
        transformer_per_yr=0.04 * has_transformer * spec.has_transformer_faults,
        transformer_h=travel_h + 4.0,
        circuit_per_yr=0.25 * has_transformer * spec.has_low_voltage,
        service_per_yr=0.005 * has_transformer * spec.has_low_voltage,
        low_voltage_h=travel_h + 1.5,
        planned_per_yr=np.where(is_fused, 0.15, 0.04) * is_worked_on * spec.has_planned,
    )


def yearly_drift(spec: Spec, index: int, blocks: int) -> Floats:
    """Each block's rate in each year over its true one, (years, B): a walk back from the last."""
    steps = spec.random(Stream.DRIFT, index).normal(
        -(spec.drift_sd**2) / 2, spec.drift_sd, (spec.years, blocks)
    )
    steps[:1] = 0.0
    return np.exp(steps.cumsum(axis=0))[::-1]


def _ends(tie: Tie, index: int) -> tuple[int, int]:
    if tie.feeder_index == tie.other_feeder_index:
        return tie.element_index, tie.other_element_index
    return tie.element_index if tie.feeder_index == index else tie.other_element_index, OTHER_FEEDER


def _block_factors(rng: np.random.Generator, spec: Spec, count: int) -> Floats:
    """Factors whose mean is one."""
    if spec.heterogeneity == "lognormal":
        variance = np.log1p(spec.block_cv**2)
        return rng.lognormal(-variance / 2, np.sqrt(variance), count)
    if spec.heterogeneity == "hot_spots":
        factors = np.where(rng.random(count) < _HOT_SPOT_SHARE, _HOT_SPOT_FACTOR, 1.0)
        return factors / (1 + _HOT_SPOT_SHARE * (_HOT_SPOT_FACTOR - 1))
    return _gamma_factors(rng, spec.block_cv if spec.heterogeneity == "gamma" else 0.0, count)


def _gamma_factors(rng: np.random.Generator, cv: float, count: int) -> Floats:
    return rng.gamma(cv**-2, cv**2, count) if cv else np.ones(count)
