"""Drawing a feeder's outages from its true rates.

Every duration is a sum of positive draws with the true means. A repair therefore never ends
before its switching does, and the long-run indices are exactly the engine's.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from engine.arrays import Floats, Indices
from engine.reliability.reclosing import find_blinks
from pipeline.synth.rates import PLANNED_H, yearly_drift
from pipeline.synth.spec import Spec, Stream
from pipeline.synth.utility import SyntheticFeeder

DAY_S, HOUR_S = 86_400, 3_600
CRITICAL_DAY, EMERGENCY, EXTERNAL_ORIGIN = 6, 3, 8
_BREAKER_BLOCK = 1
_SHORTEST_H = 0.25
_FAULTS_PER_BURST, _BURST_DAYS = 4.0, 5
_STORMS_PER_YR, _EMERGENCY_SHARE = 3.0, 0.15
_EXTERNAL_PER_YR = 0.4


class Origin(IntEnum):
    """What an outage is. Those from TRANSFORMER on strike a load, the others a block."""

    FAULT, STORM, TEMPORARY, PLANNED, EXTERNAL, TRANSFORMER, CIRCUIT, SERVICE = range(8)


@dataclass(frozen=True)
class Events:
    """k outages.

    Attributes
    ----------
    place_index
        The block or the load.
    start_s
        Seconds since 1970 on the local clock.
    manual_h, end_h
        From the start until the crew has switched by hand, and until all is restored.
    """

    origin: Indices
    place_index: Indices
    start_s: Indices
    manual_h: Floats
    end_h: Floats
    exclusion: Indices


def draw_events(spec: Spec, feeder: SyntheticFeeder) -> Events:
    """All of a feeder's outages, in order of time."""
    parts = [
        _faults(spec, feeder),
        _blown_fuses(spec, feeder),
        _planned(spec, feeder),
        *_at_loads(spec, feeder),
        *([_storm_faults(spec, feeder)] if spec.has_storms else []),
        *([_external(spec, feeder)] if spec.has_external else []),
    ]
    columns = {name: np.concatenate([vars(p)[name] for p in parts]) for name in vars(parts[0])}
    stop_s = (np.datetime64(spec.last_day, "D").astype(np.int64) + 1) * DAY_S
    order = np.argsort(columns["start_s"], kind="stable")
    order = order[columns["start_s"][order] < stop_s]
    return Events(**{name: values[order] for name, values in columns.items()})


def _faults(spec: Spec, feeder: SyntheticFeeder) -> Events:
    rng = spec.random(Stream.FAULTS, feeder.index)
    per_yr = _by_year(spec, feeder, feeder.network.failure_rate_per_yr)
    block, start_s = _arrivals(rng, spec, per_yr * (1 - spec.clustered_share))
    if spec.clustered_share:
        more_block, more_s = _bursts(rng, spec, feeder, per_yr * spec.clustered_share)
        block, start_s = np.append(block, more_block), np.append(start_s, more_s)
    return _repaired(rng, feeder, Origin.FAULT, block, start_s)


def _bursts(
    rng: np.random.Generator, spec: Spec, feeder: SyntheticFeeder, per_yr: Floats
) -> tuple[Indices, Indices]:
    """Faults at these mean rates, but several within days in one protection zone."""
    zone = feeder.blocks.protector_index
    blocks, starts_s = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    for first, start_s in zip(*_arrivals(rng, spec, per_yr / _FAULTS_PER_BURST), strict=True):
        year = np.searchsorted(_year_starts_s(spec), start_s, "right") - 1
        weights = per_yr[year] * (zone == zone[first])
        count = rng.geometric(1 / _FAULTS_PER_BURST)
        blocks.append(rng.choice(len(zone), count, p=weights / weights.sum()))
        starts_s.append(start_s + rng.integers(_BURST_DAYS * DAY_S, size=count))
    return np.concatenate(blocks), np.concatenate(starts_s)


def _storm_faults(spec: Spec, feeder: SyntheticFeeder) -> Events:
    """Extra faults on the substation's storm days, when crews are slow."""
    weather = spec.random(Stream.WEATHER, feeder.substation_index)
    _, storm_s = _arrivals(weather, spec, np.array([_STORMS_PER_YR]), seasonality=0.9)
    day_s = np.unique(storm_s // DAY_S * DAY_S)
    is_emergency = weather.random(len(day_s)) < _EMERGENCY_SHARE
    years_worth = np.where(is_emergency, 0.25, 0.06) * weather.gamma(4, 1 / 4, len(day_s))

    rng = spec.random(Stream.STORM_FAULTS, feeder.index)
    per_yr = feeder.blocks.total(feeder.network.failure_rate_per_yr)
    storm, block = _occurrences(rng, np.outer(years_worth, per_yr))
    start_s = day_s[storm] + rng.integers(13 * HOUR_S, DAY_S, len(storm))
    exclusion = np.where(is_emergency, EMERGENCY, CRITICAL_DAY)[storm]
    slowdown = np.where(is_emergency, 4.0, 2.0)[storm]
    return _repaired(rng, feeder, Origin.STORM, block, start_s, slowdown, exclusion)


def _blown_fuses(spec: Spec, feeder: SyntheticFeeder) -> Events:
    """Temporary faults that no device recloses on. Blinks are not recorded."""
    rng = spec.random(Stream.TEMPORARY, feeder.index)
    opening, recloses = find_blinks(feeder.network, feeder.blocks, has_fuse_saving=False)
    per_yr = _by_year(spec, feeder, feeder.network.temporary_rate_per_yr) * ~recloses
    block, start_s = _arrivals(rng, spec, per_yr)
    reset_h = _durations_h(rng, feeder.manual_switch_h, len(block))
    return _events(Origin.TEMPORARY, opening[block], start_s, reset_h, reset_h)


def _planned(spec: Spec, feeder: SyntheticFeeder) -> Events:
    rng = spec.random(Stream.PLANNED, feeder.index)
    block, start_s = _arrivals(rng, spec, feeder.other_rates.planned_per_yr, seasonality=0.0)
    start_s = start_s // DAY_S * DAY_S + rng.integers(8 * HOUR_S, 13 * HOUR_S, len(block))
    end_h = PLANNED_H * rng.uniform(0.4, 1.6, len(block))
    return _events(Origin.PLANNED, block, start_s, end_h, end_h)


def _external(spec: Spec, feeder: SyntheticFeeder) -> Events:
    """Losses of supply to the whole substation: all its feeders draw the same ones."""
    rng = spec.random(Stream.GRID, feeder.substation_index)
    _, start_s = _arrivals(rng, spec, np.array([_EXTERNAL_PER_YR]))
    end_h = _durations_h(rng, 0.8, len(start_s))
    block = np.full(len(start_s), _BREAKER_BLOCK)
    return _events(Origin.EXTERNAL, block, start_s, end_h, end_h, EXTERNAL_ORIGIN)


def _at_loads(spec: Spec, feeder: SyntheticFeeder) -> Iterator[Events]:
    rates, customers = feeder.other_rates, feeder.layout.loads.customers
    transformers = spec.random(Stream.TRANSFORMERS, feeder.index)
    low_voltage = spec.random(Stream.LOW_VOLTAGE, feeder.index)
    for origin, rng, per_yr, mean_h in (
        (Origin.TRANSFORMER, transformers, rates.transformer_per_yr, rates.transformer_h),
        (Origin.CIRCUIT, low_voltage, rates.circuit_per_yr, rates.low_voltage_h),
        (Origin.SERVICE, low_voltage, rates.service_per_yr * customers, rates.low_voltage_h),
    ):
        load, start_s = _arrivals(rng, spec, per_yr)
        end_h = _durations_h(rng, mean_h, len(load))
        yield _events(origin, load, start_s, end_h / 2, end_h)


def _repaired(
    rng: np.random.Generator,
    feeder: SyntheticFeeder,
    origin: Origin,
    block: Indices,
    start_s: Indices,
    slowdown: Floats | float = 1.0,
    exclusion: Indices | int = 0,
) -> Events:
    mean_manual_h, mean_repair_h = feeder.manual_switch_h, feeder.network.repair_h[0]
    manual_h = _durations_h(rng, mean_manual_h, len(block))
    end_h = manual_h + _durations_h(rng, mean_repair_h - mean_manual_h, len(block))
    return _events(origin, block, start_s, manual_h * slowdown, end_h * slowdown, exclusion)


def _events(
    origin: Origin,
    place_index: Indices,
    start_s: Indices,
    manual_h: Floats,
    end_h: Floats,
    exclusion: Indices | int = 0,
) -> Events:
    count = len(start_s)
    origins, exclusions = np.full(count, origin.value), np.broadcast_to(exclusion, count)
    return Events(origins, place_index, start_s, manual_h, end_h, exclusions)


def _durations_h(rng: np.random.Generator, mean_h: float, count: int) -> Floats:
    """Skewed draws with this mean, all longer than remote switching."""
    return _SHORTEST_H + rng.gamma(2, (mean_h - _SHORTEST_H) / 2, count)


def _by_year(spec: Spec, feeder: SyntheticFeeder, per_element: Floats) -> Floats:
    return feeder.blocks.total(per_element) * yearly_drift(spec, feeder.index, feeder.blocks.count)


def _arrivals(
    rng: np.random.Generator, spec: Spec, per_yr: Floats, *, seasonality: float | None = None
) -> tuple[Indices, Indices]:
    """Places and times of Poisson events. Rates are (places,) or (years, places)."""
    year, place = _occurrences(rng, np.broadcast_to(per_yr, (spec.years, per_yr.shape[-1])))
    amplitude = spec.seasonality if seasonality is None else seasonality
    grid = np.linspace(0, 1, 53)
    events_so_far = grid + amplitude * np.sin(2 * np.pi * grid) / (2 * np.pi)
    share_of_year = np.interp(rng.random(len(year)), events_so_far, grid)
    starts_s = _year_starts_s(spec)
    return place, starts_s[year] + (share_of_year * np.diff(starts_s)[year]).astype(np.int64)


def _occurrences(rng: np.random.Generator, expected: Floats) -> tuple[Indices, Indices]:
    """The row and the column of each event, when each cell expects so many."""
    cells = np.repeat(np.arange(expected.size), rng.poisson(expected).ravel())
    return np.divmod(cells, expected.shape[1])


def _year_starts_s(spec: Spec) -> Indices:
    years = np.arange(spec.first_year, spec.last_day.year + 2) - 1970
    return years.astype("datetime64[Y]").astype("datetime64[s]").astype(np.int64)
