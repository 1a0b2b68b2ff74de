"""Robust placement against exhaustive search, with each plan's terms summed afresh."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from engine.network.model import Kind
from engine.planning.edits import Device
from engine.planning.placement import robust
from engine.planning.placement.exposure import Exposure
from engine.planning.placement.fleet import Fleet, place_on_fleet
from engine.planning.placement.record import Record
from engine.planning.placement.search import best_places
from engine.planning.placement.task import NO_DEVICES, Sites, Task
from engine.reliability.indices import evaluate
from engine.reliability.rules import Rules
from engine.uncertainty.evidence import Evidence
from engine.uncertainty.terms import Terms, hour_terms
from tests.placement.feeders import DEVICE_KINDS, every_plan, line_of, random_task

GROUPS = 4  # Feeder f has groups f to f + 2, so two are shared and two are not.
COUNT = 3


class Study:
    def __init__(self, seed, kind, model, ties):
        rng = np.random.default_rng(seed)
        options = {"kind": kind, "model": model, "objective": "dec", "ties": ties, "sites": 4}
        tasks = [random_task(rng, **options) for _ in range(2)]
        tasks = [replace(t, device=replace(t.device, failure_rate_per_yr=0.0)) for t in tasks]
        self.fleet = Fleet(tasks)
        self.groups = [f + rng.integers(0, 3, len(t.weight)) for f, t in enumerate(tasks)]
        self.evidence = Evidence.counted(rng.choice([3, 12, 100], GROUPS), 1.0)
        self.fixed = Terms(*np.tile(rng.random(GROUPS) * 50, (2, 1)))
        self.exposure = Exposure(self.fleet, self.groups, self.evidence, self.fixed)
        self.limit = float(self.exposure.before.quantile(rng.choice([0.025, 0.5, 0.9])))
        self.count = min(COUNT, len(self.fleet.open_sites))
        self.conventional = place_on_fleet(self.fleet, self.count)
        self._terms = {}

    def fresh_risk(self, plan):
        total, parts = self.fixed, self.fleet.split(plan)
        for f, task in enumerate(self.fleet.tasks):
            part = parts.get(f, NO_DEVICES)
            if (key := (f, *part)) not in self._terms:
                edited = task.install(part)
                result = evaluate(edited.network, task.rules)
                self._terms[key] = hour_terms(result, edited.at_branches(self.groups[f]), GROUPS)
            total += self._terms[key]
        return float(total.cumulants(self.evidence).exceedance(self.limit))

    def least_risks(self):
        risks = [(len(p), self.fresh_risk(p)) for p in every_plan(self.fleet, self.count)]
        return [min(risk for size, risk in risks if size <= k) for k in range(self.count + 1)]

    def search(self):
        exposure, limit = self.exposure, self.limit
        record = Record(lambda plans: exposure.cumulants(plans).exceedance(limit), self.count)
        is_proven = robust.lower_risk(exposure, limit, record, self.conventional)
        return record.curve(np.zeros(self.count + 1)), is_proven


@pytest.mark.parametrize("kind", DEVICE_KINDS, ids=lambda kind: kind.name)
@pytest.mark.parametrize(("model", "ties"), [("switching", 0), ("switching", 3), ("staged", 2)])
def test_the_least_risk_matches_exhaustive_search(kind, model, ties):
    study = Study([kind, ties], kind, model, ties)
    curve, is_proven = study.search()
    assert is_proven
    assert_allclose(curve.values, study.least_risks(), rtol=1e-8)
    assert_allclose(curve.values, [study.fresh_risk(plan) for plan in curve.plans], rtol=1e-8)


@pytest.mark.parametrize("seed", range(8))
def test_beyond_enumeration_the_risk_lies_between_its_bound_and_the_conventional(seed, monkeypatch):
    monkeypatch.setattr(robust, "_MOST_EVALUATIONS", 0)
    study = Study(seed, Kind.SWITCH, "switching", seed % 3)
    curve, is_proven = study.search()
    assert not is_proven
    assert curve.values[-1] <= study.fresh_risk(study.conventional.plans[-1]) * (1 + 1e-9)
    mean_bounds = study.conventional.bounds + study.fixed.mean.sum()
    bounds = robust.risk_bounds(study.exposure, study.limit, mean_bounds)
    assert (bounds <= np.array(study.least_risks()) + 1e-12).all()


def test_the_robust_plan_guards_against_the_doubtful_rate():
    """Two laterals off the source's node: one fails a little more, the other is barely known."""
    network = replace(
        line_of(3),
        parent_index=np.array([-1, 0, 1, 1]),
        failure_rate_per_yr=np.array([0.0, 0.0, 1.1, 1.0]),
    )
    sites = Sites(np.array([2, 3]), np.zeros(2, bool))
    task = Task(network, Rules(), Device(Kind.FUSE, 1.0), sites, network.customers)
    groups, evidence = np.array([0, 0, 0, 1]), Evidence.counted([1000, 40], 0.0)
    assert best_places(task, 1).plans[-1].tolist() == [0]
    assert robust.robust_places(task, 1, groups, evidence).tolist() == [1]
    no_evidence = Evidence.counted([np.inf, np.inf], 0.0)
    assert robust.robust_places(task, 1, groups, no_evidence).tolist() == [0]
