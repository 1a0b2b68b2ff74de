"""Cruz's two test systems. His lengths are rounded and his losses linearised, hence 0.3 %."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from engine.expansion.appraisal import appraise
from engine.expansion.case import Incentive, Plan
from engine.expansion.load_flow import fit_voltage_factors
from engine.expansion.solve import solve
from pipeline.expansion.case_files import read_case
from pipeline.expansion.study import solve_scenario
from tests.expansion.cases import FIFTY_FOUR_NODES, TEN_NODES

FIGURES = ["objective", "investment", "fec", "dec_h", "ens_mwh", "losses_mwh"]


def optimum(folder, number):
    return pd.read_csv(folder / "optima.csv", index_col="case").loc[number]


@pytest.mark.parametrize(
    ("folder", "number"), [*((TEN_NODES, n) for n in (1, 2, 3, 4)), (FIFTY_FOUR_NODES, 4)]
)
def test_published_optimum(folder, number):
    published = optimum(folder, number)
    found = solve_scenario(read_case(folder), tuple(published["costs"].split())).summary
    assert (found["status"], found["gap"] <= 1e-4) == ("optimal", True)
    assert [found[name] for name in FIGURES] == pytest.approx(list(published[FIGURES]), rel=0.003)


@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_published_routes_give_the_published_indices(number):
    named = read_case(FIFTY_FOUR_NODES)
    routes = pd.read_csv(FIFTY_FOUR_NODES / "published_routes.csv", dtype=str)
    pairs = {frozenset(row[1:]) for row in routes.to_numpy() if row[0] == str(number)}
    is_closed = np.array([{named.node_ids[n] for n in ends} in pairs for ends in named.case.ends])
    plan = Plan(
        np.where(is_closed, 0, named.case.existing_index), is_closed
    )  # Both types fail alike.
    found = appraise(named.case, plan, fit_voltage_factors(named.case))
    published = optimum(FIFTY_FOUR_NODES, number)
    assert [found.fec, found.dec_h] == pytest.approx([published.fec, published.dec_h], abs=1e-3)
    assert found.ens_mwh == pytest.approx(published.ens_mwh, rel=3e-4)


@pytest.mark.parametrize(
    ("fec", "cost"), [(0.2, -159_000), (0.3, -144_000), (0.8, 0), (1.3, 144_000), (1.4, 159_000)]
)
def test_incentive_in_each_zone_as_in_appendix_b(fec, cost):
    incentive = Incentive((0.25, 0.78, 0.82, 1.35), 300_000, 300_000)
    assert incentive.cost_per_yr(fec) == pytest.approx(cost)


def test_a_search_with_no_time_claims_no_bound():
    case = read_case(TEN_NODES).case
    stopped = solve(case, time_limit_s=1e-9)
    assert (stopped.status, stopped.bound) == ("feasible", -np.inf)
    assert not stopped.best.breaches
    # The shortest paths need four bays, which this budget does not allow.
    poor = replace(case, prices=replace(case.prices, additions_budget=90_000, is_bay_budgeted=True))
    assert solve(poor, time_limit_s=1e-9).status == "unsolved"
