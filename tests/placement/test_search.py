"""The search of one feeder against exhaustive search, in which every plan is evaluated in full."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from engine.network.model import OTHER_FEEDER, Kind
from engine.planning.coordination import counts_in_series, in_series
from engine.planning.edits import Device, add_tie
from engine.planning.placement.fleet import Fleet, place_on_fleet
from engine.planning.placement.record import Record
from engine.planning.placement.search import Effort, best_places
from engine.planning.placement.swarm import Swarm, fly
from engine.planning.placement.task import Sites, Task, sensible_sites
from engine.reliability.rules import Rules
from tests.placement.feeders import (
    DEVICE_KINDS,
    every_plan,
    exhaustive_curve,
    line_of,
    random_task,
)

MODELS = ("switching", "staged")
OBJECTIVES = ("dec", "fec", "ens", "cost")


def assert_is_what_it_says(task, curve):
    for k, (plan, value) in enumerate(zip(curve.plans, curve.values, strict=True)):
        assert len(plan) <= k
        assert task.allows(plan)
        assert_allclose(task.cost(plan), value, rtol=1e-12)
    for site in curve.plans[-1]:
        assert task.cost(curve.plans[-1][curve.plans[-1] != site]) > curve.values[-1]


@pytest.mark.parametrize("kind", DEVICE_KINDS, ids=lambda kind: kind.name)
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("ties", [0, 1, 4])
def test_every_count_is_proven_and_matches_exhaustive_search(kind, model, ties):
    rng = np.random.default_rng([kind, MODELS.index(model), ties])
    for objective in OBJECTIVES:
        task = random_task(rng, kind=kind, model=model, objective=objective, ties=ties, sites=6)
        curve = best_places(task, 3)
        assert curve.is_optimal.all()
        assert_allclose(curve.values, exhaustive_curve(task, 3)[: len(curve.values)], rtol=1e-9)
        assert_is_what_it_says(task, curve)


@pytest.mark.parametrize("model", MODELS)
def test_a_starved_search_still_brackets_the_optimum(model):
    rng, gaps = np.random.default_rng(1), 0
    for kind in [Kind.SWITCH, Kind.RECLOSER, Kind.FUSE] * 8:
        ties = rng.choice([1, 3, 6])
        task = random_task(
            rng,
            kind=kind,
            model=model,
            objective="dec",
            ties=ties,
            size=40,
            sites=40,
            device_share=0.05,
        )
        best = best_places(task, 4)
        assert best.is_optimal.all()
        for effort in Effort(first_labels=3, max_steps=0), Effort(first_labels=4, max_steps=1):
            starved = best_places(task, 4, effort=effort)
            assert (starved.bounds <= best.values * (1 + 1e-9)).all()
            assert (starved.values >= best.values * (1 - 1e-9)).all()
            assert_is_what_it_says(task, starved)
            gaps += not starved.is_optimal[-1]
    assert gaps > 10


@pytest.mark.parametrize("kind", [Kind.SWITCH, Kind.RECLOSER, Kind.FUSE], ids=lambda k: k.name)
def test_both_searches_agree_on_a_large_feeder(kind):
    """A tie at the source feeds nobody, but calls for the search with ties."""
    rng = np.random.default_rng(kind)
    for model in MODELS:
        task = random_task(
            rng,
            kind=kind,
            model=model,
            objective="dec",
            ties=0,
            size=120,
            sites=150,
            device_share=0.05,
        )
        task = replace(task, max_in_series=5)
        tied = replace(task, network=add_tie(task.network, 0, OTHER_FEEDER, 0.0))
        assert_allclose(best_places(tied, 8).values, best_places(task, 8).values, rtol=1e-9)


def line_task(network, device, **options):
    return Task(network, Rules(), device, sensible_sites(network), network.customers, **options)


def test_a_switch_with_a_tie_by_pencil():
    """Four spans of 1 fault and 4 h each, 10 customers a node, a tie at the end; switching is 1 h.

    Without a switch 4 × 40 × 4 = 640. With one in the middle each fault leaves 20 customers out
    for 4 h and 20 for 1 h: 4 × (80 + 20) = 400.
    """
    network = add_tie(line_of(4), 4, OTHER_FEEDER, 1.0)
    curve = best_places(line_task(network, Device(Kind.SWITCH, 1.0)), 1)
    assert_allclose(curve.values, [640, 400])


def test_a_fuse_that_would_blow_on_temporary_faults_is_not_placed():
    network = replace(line_of(4), temporary_rate_per_yr=np.array([0.0, 20, 20, 20, 20]))
    curve = best_places(line_task(network, Device(Kind.FUSE, 1.0)), 2)
    assert not len(curve.plans[-1])
    assert curve.is_optimal.all()


@pytest.mark.parametrize("ties", [0, 1])
def test_the_limit_in_series_counts_the_breaker(ties):
    network = add_tie(line_of(8), 8, OTHER_FEEDER, 1.0) if ties else line_of(8)
    recloser = Device(Kind.RECLOSER, 1.0, is_reclosing=True)
    assert len(best_places(line_task(network, recloser), 5).plans[-1]) == 5
    task = line_task(network, recloser, max_in_series=3)
    changed = task.install(best_places(task, 5).plans[-1]).network
    assert in_series(changed.parent_index, counts_in_series(changed)).max() == 3


def test_a_sectionalizer_stands_only_below_a_recloser():
    network = line_of(6)
    network.kind[3], network.is_reclosing[3] = Kind.RECLOSER, True
    task = line_task(network, Device(Kind.SECTIONALIZER, 1.0))
    placed = task.sites[best_places(task, 6).plans[-1]]
    assert len(placed) and (placed.element_index > 3).all()


@pytest.mark.parametrize("model", MODELS)
def test_sensible_sites_lose_nothing_against_both_ends_of_every_span(model):
    rng = np.random.default_rng(2)
    for kind in [Kind.SWITCH, Kind.RECLOSER] * 6:
        task = random_task(rng, kind=kind, model=model, objective="ens", ties=3, size=25)
        spans = np.flatnonzero(task.network.kind == Kind.LINE)
        every = Sites(spans.repeat(2), np.tile([False, True], len(spans)))
        few, all_of_them = (
            best_places(replace(task, sites=sites), 3).values[-1]
            for sites in (sensible_sites(task.network), every)
        )
        assert_allclose(few, all_of_them, rtol=1e-9)


def small_fleet(seed, kind):
    rng = np.random.default_rng(seed)
    options = {"kind": kind, "model": MODELS[seed % 2], "objective": "dec", "sites": 4}
    return Fleet([random_task(rng, ties=ties, **options) for ties in (0, 2, 3)])


@pytest.mark.parametrize("seed", range(4))
def test_feeders_share_devices_as_exhaustive_search_would(seed):
    fleet = small_fleet(seed, Kind.SWITCH if seed < 2 else Kind.RECLOSER)
    curve = place_on_fleet(fleet, 4, effort=Effort(first_labels=2))
    plans = list(every_plan(fleet, 4))
    costs, sizes = fleet.costs(plans), np.array([len(plan) for plan in plans])
    least = [costs[sizes <= k].min() for k in range(len(curve.values))]
    assert_allclose(curve.values, least, rtol=1e-9)
    assert curve.is_optimal.all()


def test_the_swarm_keeps_the_rules_repeats_itself_and_finds_a_small_optimum():
    network = line_of(8)
    recloser = Device(Kind.RECLOSER, 1.0, is_reclosing=True)
    fleet = Fleet([line_task(network, recloser, max_in_series=3)])
    records = [Record(fleet.costs, 4) for _ in range(2)]
    for record in records:
        fly(Swarm(particles=10, iterations=15, seed=3), fleet, record)
    assert records[0].best.tolist() == records[1].best.tolist()
    assert len(records[0].best) == 2
    assert_allclose(fleet.costs([records[0].best]), exhaustive_curve(fleet.tasks[0], 2)[-1])
