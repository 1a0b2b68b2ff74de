"""Robust placement: the least probability that the long-run cost is above a limit.

References
----------
Neves, Alocação robusta de chaves para maximização da confiabilidade em redes de distribuição de
energia elétrica, equations 5.4 to 5.7 and 7.12.
"""

from itertools import combinations
from math import comb

import numpy as np

from engine.arrays import Floats, Indices
from engine.planning.placement.exposure import Exposure
from engine.planning.placement.fleet import Fleet, place_on_fleet
from engine.planning.placement.record import Curve, Record, is_gain
from engine.planning.placement.search import QUICK, search
from engine.planning.placement.task import NO_DEVICES, Task
from engine.uncertainty.distribution import Cumulants
from engine.uncertainty.evidence import Evidence

_MOST_EVALUATIONS = 20_000
_MOST_NUMBERS = 20_000_000  # In the states of all the plans that are enumerated.
_CHUNK = 100_000
_SKEWNESS_STEPS = 400
_SHIFTS = 3
_SHORTLIST = 200
_MOST_MOVES = 10_000


def published_limit(exposure: Exposure, confidence: float) -> float:
    """The lower end of the interval without new devices."""
    return max(float(exposure.before.quantile((1 - confidence) / 2)), 0.0)


def safety_margin(before: Cumulants, after: Cumulants) -> float:
    """The fall in the mean over the root of the sum of the two variances."""
    spread = float(np.sqrt(before.variance + after.variance))
    return float(before.mean - after.mean) / spread if spread else np.nan


def robust_places(
    task: Task,
    count: int,
    group_index: Indices,
    evidence: Evidence,
    *,
    confidence: float = 0.95,
) -> Indices:
    """A quick plan for one feeder, with no more risk than the quick conventional one.

    The limit is `published_limit`. With no evidence the plan is the conventional one.
    """
    count = min(count, len(task.open_sites))
    fleet = Fleet([task])
    (before,) = fleet.costs([NO_DEVICES])

    def quick_plan(of: Task) -> Indices:
        return [NO_DEVICES, *search(of, count, QUICK, before)[0]][-1]

    conventional = quick_plan(task) if count and before else NO_DEVICES
    if not len(conventional) or not np.isfinite(evidence.failures).any():
        return conventional
    exposure = Exposure(fleet, [group_index], evidence)
    limit = published_limit(exposure, confidence)
    shifted = quick_plan(*exposure.at_limit(conventional, limit))
    risks = exposure.cumulants([conventional, shifted]).exceedance(limit)
    return shifted if is_gain(*risks) else conventional


def lower_risk(exposure: Exposure, limit: float, record: Record, conventional: Curve) -> bool:
    """Put the least risky plans on the record, and say whether every plan was tried."""
    record.score(conventional.plans)
    if _can_enumerate(exposure, record.count):
        record.score(_enumerate(exposure, limit, record.count))
        return True
    plans = conventional.plans.copy()
    for _ in range(_SHIFTS):
        shifted = Fleet(exposure.at_limit(plans[-1], limit))
        last, found = plans[-1], place_on_fleet(shifted, record.count, effort=QUICK).plans
        record.score(found)
        plans += found
        if np.array_equal(last, plans[-1]):
            break
    _descend(exposure.fleet, record, _shortlist(exposure.fleet, np.unique(np.concatenate(plans))))
    record.peel(record.best)
    return False


def risk_bounds(exposure: Exposure, limit: float, mean_bounds: Floats) -> Floats:
    """Risks that no plan beats, from bounds on its mean; zero where a device can do harm.

    In the switching model a switch that never fails can only lower each group's terms. Every
    plan's variance and third cumulant then lie between today's and those with all sites taken.
    """
    fleet, most = exposure.fleet, exposure.before
    least = exposure.cumulants([fleet.open_sites])[0]
    if not (all(task.never_harms for task in fleet.tasks) and least.third > 0):
        return np.zeros(len(mean_bounds))
    room = limit - mean_bounds
    z = room / np.where(room > 0, least.sd, most.sd)
    skewness = np.geomspace(least.third / most.sd**3, most.third / least.sd**3, _SKEWNESS_STEPS)
    # Whatever its kurtosis, the fitted distribution lies between the lightest and the heaviest.
    skewness, kurtosis = np.meshgrid(skewness, [-np.inf, np.inf])
    shapes = Cumulants(0 * skewness, 1 + 0 * skewness, skewness, kurtosis)
    risks = shapes.exceedance(z[:, None, None])
    # Between two points of the grid the risk is allowed to dip by as much as they differ.
    dips = np.minimum(risks[..., 1:], risks[..., :-1]) - np.abs(np.diff(risks))
    return np.maximum(dips.min(axis=(1, 2)), 0.0)


def _can_enumerate(exposure: Exposure, count: int) -> bool:
    def is_within(most: int, sizes: list[int]) -> bool:
        plans = 0
        for k in range(count + 1):
            plans += sum(comb(size, k) for size in sizes)
            if plans > most:
                return False
        return True

    sizes = [len(task.open_sites) for task in exposure.fleet.tasks]
    most_plans = _MOST_NUMBERS // len(exposure.base_state)
    return is_within(_MOST_EVALUATIONS, sizes) and is_within(most_plans, [sum(sizes)])


def _enumerate(exposure: Exposure, limit: float, count: int) -> list[Indices]:
    """The least risky plan of each size: each feeder's plans are evaluated, then combined."""
    states, sizes = exposure.base_state[None], np.zeros(1, np.int64)
    steps = []
    for f, task in enumerate(exposure.fleet.tasks):
        subsets = (c for k in range(count + 1) for c in combinations(task.open_sites, k))
        parts = [part for c in subsets if task.allows(part := np.array(c, np.int64))]
        own_sizes = np.array([len(part) for part in parts])
        pairs = [
            np.meshgrid(np.flatnonzero(sizes <= count - k), np.flatnonzero(own_sizes == k))
            for k in np.unique(own_sizes)
        ]
        earlier, own = np.hstack([np.reshape(pair, (2, -1)) for pair in pairs]).astype(np.int32)
        states, sizes = states[earlier], sizes[earlier] + own_sizes[own]
        states += np.array([exposure.change(f, part) for part in parts])[own]
        steps.append((earlier, own, parts))

    chunks = np.array_split(states, 1 + len(states) // _CHUNK)
    risks: Floats = np.concatenate([exposure.of_states(c).exceedance(limit) for c in chunks])
    plans = []
    for k in np.unique(sizes):
        row, chosen = np.argmin(np.where(sizes == k, risks, np.inf)), []
        for earlier, own, parts in reversed(steps):
            chosen.append(parts[own[row]])
            row = earlier[row]
        plans.append(exposure.fleet.join(chosen[::-1]))
    return plans


def _shortlist(fleet: Fleet, seen: Indices) -> Indices:
    """The sites of the plans seen so far, and those listed nearest to them."""
    if len(fleet.open_sites) <= _SHORTLIST:
        return fleet.open_sites
    reach = _SHORTLIST // (2 * len(seen) + 1)
    near = np.searchsorted(fleet.open_sites, seen)[:, None] + np.arange(-reach, reach + 1)
    return np.unique(fleet.open_sites.take(near, mode="clip"))


def _descend(fleet: Fleet, record: Record, shortlist: Indices) -> None:
    """Add a device, or move each in turn to its best other site, for as long as that helps."""
    moves, improved = 0, True
    while improved:
        start = record.best
        for site in (-1, *start):
            rest = record.best[record.best != site]
            if len(rest) < record.count and moves < _MOST_MOVES:
                plans = [np.union1d(rest, [other]) for other in shortlist]
                record.score([plan for plan in plans if fleet.allows(plan)])
                moves += len(plans)
        improved = not np.array_equal(start, record.best)
