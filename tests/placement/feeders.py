"""Small random tasks with every complication, and exhaustive search over them."""

from itertools import combinations

import numpy as np

from engine.network.model import OTHER_FEEDER, Kind, Network
from engine.planning.edits import Device, ZoneRates
from engine.planning.placement.task import Sites, Task
from engine.reliability.rules import Rules

DEVICE_KINDS = [kind for kind in Kind if kind >= Kind.SWITCH]


def random_network(rng, size, ties, *, device_share=0.25):
    parent = np.array([-1] + [rng.integers(max(0, i - 3), i) for i in range(1, size)])
    kind = np.where(rng.random(size) < device_share, rng.choice([*DEVICE_KINDS, 3, 3, 3], size), 0)
    kind[0] = Kind.BREAKER
    times_h = rng.choice([0.01, 0.05, 0.5, 1.0, 2.0], rng.integers(1, 4))
    recloses = np.isin(kind, [Kind.RECLOSER, Kind.RECLOSING_FUSE])
    can_fail = (kind == Kind.LINE) | (rng.random(size) < 0.2)
    return Network(
        parent_index=parent,
        kind=kind,
        length_km=(kind == Kind.LINE) * 1.0,
        failure_rate_per_yr=rng.random(size) * can_fail,
        temporary_rate_per_yr=rng.random(size) * can_fail * rng.choice([0, 0.3, 3]),
        repair_h=rng.choice([0.02, 0.3, 1.5, 4.0, 4.0, 8.0], size),
        switch_h=rng.choice(times_h, size),
        is_remote=rng.random(size) < 0.3,
        is_reclosing=recloses | ((kind == Kind.BREAKER) & (rng.random(size) < 0.5)),
        customers=rng.integers(1, 100, size) * (rng.random(size) < 0.7) * 1.0,
        average_kw=rng.random(size) * 100,
        tie_from_index=rng.integers(1, size, ties),
        tie_to_index=np.where(rng.random(ties) < 0.35, OTHER_FEEDER, rng.integers(0, size, ties)),
        tie_switch_h=rng.choice(times_h, ties),
        locate_h=float(rng.choice([0.0, 0.1, 0.7])),
    )


def random_task(rng, *, kind, model, objective, ties, size=12, sites=7, device_share=0.25):
    network = random_network(rng, size, ties, device_share=device_share)
    ends = np.sort(rng.choice(2 * (size - 1), sites, replace=False))
    device = Device(
        int(kind),
        switch_h=float(rng.choice([0.01, 0.05, 0.5, 1.0, *network.switch_h[:3]])),
        is_remote=bool(rng.random() < 0.3),
        is_reclosing=kind in (Kind.RECLOSER, Kind.RECLOSING_FUSE),
        failure_rate_per_yr=float(rng.choice([0, 0, 0.05])),
        repair_h=2.0,
    )
    weight = {"ens": network.average_kw, "cost": network.average_kw * rng.random(size) * 30}
    zones = ZoneRates(rng.random(len(Kind)) + 0.1, rng.random(len(Kind)) * 4 + 0.1)
    return Task(
        network,
        Rules(model, has_fuse_saving=bool(rng.random() < 0.5), remote_switch_factor=0.01),
        device,
        Sites(1 + ends // 2, ends % 2 == 1),
        weight.get(objective, network.customers),
        counts_interruptions=objective == "fec",
        max_in_series=int(rng.choice([0, 0, 3, 4])),
        sectionalizer_behind_breaker=True,
        zones=zones if rng.random() < 0.2 else None,
    )


def line_of(spans):
    """Spans in a row behind a reclosing breaker: 1 fault a year, 4 h and 10 customers each."""
    is_span = np.arange(spans + 1) > 0
    return Network(
        parent_index=np.arange(spans + 1) - 1,
        kind=np.where(is_span, Kind.LINE.value, Kind.BREAKER.value),
        length_km=is_span * 1.0,
        failure_rate_per_yr=is_span * 1.0,
        temporary_rate_per_yr=is_span * 0.0,
        repair_h=is_span * 4.0,
        switch_h=np.ones(spans + 1),
        is_remote=np.zeros(spans + 1, bool),
        is_reclosing=~is_span,
        customers=is_span * 10.0,
        average_kw=is_span * 1.0,
        tie_from_index=np.zeros(0, np.int64),
        tie_to_index=np.zeros(0, np.int64),
        tie_switch_h=np.zeros(0),
    )


def every_plan(task, count):
    """Of a task or of a fleet."""
    for k in range(count + 1):
        for plan in combinations(task.open_sites, k):
            if task.allows(np.array(plan, np.int64)):
                yield np.array(plan, np.int64)


def exhaustive_curve(task, count):
    least = np.full(count + 1, np.inf)
    for plan in every_plan(task, count):
        least[len(plan)] = min(least[len(plan)], task.cost(plan))
    return np.minimum.accumulate(least)
