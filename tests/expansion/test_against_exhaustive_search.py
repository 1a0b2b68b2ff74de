"""The solver against every plan of small random cases."""

from bisect import bisect
from functools import cache
from unittest.mock import patch

import pytest

from engine.expansion import solve as solving
from engine.expansion.case import COSTS
from engine.expansion.first_plan import first_plan
from engine.expansion.solve import solve
from tests.expansion.exhaustive import all_plans, raised, random_case, random_costs

SEEDS = range(26)


def solve_unaided(case, costs, gap):
    """With no time for the local search, whose plan could hide a fault in the programme."""
    with patch.object(solving, "first_plan", lambda *given: first_plan(*given[:3], 0.0)):
        return solve(case, costs, gap=gap)


@cache
def searched(seed):
    case, costs = random_case(seed), random_costs(seed)
    solution = solve_unaided(case, costs, gap=0)
    return case, costs, solution, list(all_plans(case, solution.factors))


def total(plan, costs):
    return sum(plan[name] for name in costs)


def check(seed):
    case, costs, solution, plans = searched(seed)
    feasible = [plan for plan in plans if not plan["passed"]]
    if not feasible:
        assert solution.status == "infeasible"
        assert solution.remedies
        for breaches in solution.remedies:
            assert any(not p["passed"] for p in all_plans(raised(case, breaches), solution.factors))
        return
    least = min(total(plan, costs) for plan in feasible)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(least, rel=1e-6, abs=1e-6)  # HiGHS's tolerance.
    assert solution.bound == pytest.approx(least, rel=1e-6, abs=1e-6)
    figures = solution.best.costs | {"fec": solution.best.fec, "dec_h": solution.best.dec_h}
    near = [plan for plan in feasible if total(plan, costs) <= solution.objective + 1e-6]
    assert any({name: plan[name] for name in figures} == pytest.approx(figures) for plan in near)


def test_optimum_equals_that_of_exhaustive_search_and_the_cases_cover_the_model():
    for seed in SEEDS:
        check(seed)
    # In the same test, so that the searches are shared whichever process runs it.
    zones = [f"{index} zone {zone}" for index in ("fec", "dec") for zone in range(1, 6)]
    limits = ["additions", "reconductoring", "substation", "ampacity"]
    assert {feature for seed in SEEDS for feature in features(seed)} >= {
        *zones,
        *(f"{limit} binds" for limit in limits),
        *(f"{limit} is a remedy" for limit in limits),
        "reward steeper than penalty",
        "penalty steeper than reward",
        "undervoltage",
        "overvoltage",
        "violation off peak",
        "existing branch left open",
        "reconductoring",
        "junction used",
        "junction unused",
    }


def features(seed):
    case, costs, solution, plans = searched(seed)
    best = solution.best
    if best is None:
        return {f"{b.limit} is a remedy" for breaches in solution.remedies for b in breaches}
    cheaper = [plan for plan in plans if total(plan, costs) < solution.objective - 1]
    found = {f"{min(plan['passed'])} binds" for plan in cheaper if len(plan["passed"]) == 1}
    if "reliability" in costs:
        fec, dec = case.prices.fec_incentive, case.prices.dec_incentive
        found.add(f"fec zone {1 + bisect(fec.breakpoints, best.fec)}")
        found.add(f"dec zone {1 + bisect(dec.breakpoints, best.dec_h)}")
        is_steeper = fec.reward_rate > fec.penalty_rate
        found.add("reward steeper than penalty" if is_steeper else "penalty steeper than reward")
    voltage_pu, is_existing = best.flow.voltage_pu[case.has_load], case.existing_index >= 0
    junctions = set((~case.has_load & ~case.is_substation).nonzero()[0])
    off_peak = best.violation_pu[:, case.load_factor < case.load_factor.max()]
    is_present = {
        "undervoltage": "voltage" in costs and voltage_pu.min() < case.min_voltage_pu,
        "overvoltage": "voltage" in costs and voltage_pu.max() > case.max_voltage_pu,
        "violation off peak": "voltage" in costs and off_peak.any(),
        "existing branch left open": (is_existing & ~best.plan.is_closed).any(),
        "reconductoring": (is_existing & (best.plan.conductor_index != case.existing_index)).any(),
        "junction used": junctions & set(best.tree.node_index),
        "junction unused": junctions - set(best.tree.node_index),
    }
    return found | {name for name, yes in is_present.items() if yes}


@pytest.mark.parametrize("seed", [4, 5, 6])
def test_a_loose_gap_still_has_a_true_bound(seed):
    case = random_case(seed)
    solution = solve_unaided(case, COSTS, gap=0.3)
    plans = all_plans(case, solution.factors)
    least = min(total(plan, COSTS) for plan in plans if not plan["passed"])
    assert solution.bound - 1e-6 <= least <= solution.objective + 1e-6
    assert solution.gap <= 0.3


@pytest.mark.parametrize("seed", [4, 5])
def test_losses_converge_from_no_tangents_at_all(seed, monkeypatch):
    """Small cases otherwise start with every tangent, and large ones rely on the refinement."""
    monkeypatch.setattr("engine.expansion.cost_terms._first_points", lambda *_: [])
    case = random_case(seed)
    solution = solve_unaided(case, ("losses",), gap=0)
    plans = all_plans(case, solution.factors)
    least = min(plan["losses"] for plan in plans if not plan["passed"])
    assert (solution.objective, solution.bound) == pytest.approx((least, least), rel=1e-6)
