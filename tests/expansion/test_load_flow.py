"""The exact load flow against closed forms and the nodal equations."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import fsolve

from engine.expansion.load_flow import exact_flow, fit_voltage_factors, linear_flow
from engine.expansion.tree import shortest_tree
from pipeline.expansion.case_files import read_case
from tests.expansion.cases import FIFTY_FOUR_NODES, small_case
from tests.expansion.exhaustive import random_case


def one_line(tmp_path, load_kva, *, is_constant_power):
    """2 + j1 ohms at 10 kV: 0.02 + j0.01 pu on 1 MVA."""
    case = read_case(small_case(tmp_path)).case
    case = replace(case, load_kva=np.array([0, load_kva, 0]), is_constant_power=is_constant_power)
    return exact_flow(case, shortest_tree(case, case.existing_index >= 0), case.existing_index)


def test_one_constant_power_load_follows_the_biquadratic(tmp_path):
    flow = one_line(tmp_path, 4000 + 3000j, is_constant_power=True)
    half = 0.5 - (0.02 * 4 + 0.01 * 3)
    assert flow.voltage_pu[1, 0] ** 2 == pytest.approx(half + np.sqrt(half**2 - 0.0005 * 25))


def test_one_constant_current_load_follows_the_phasor_triangle(tmp_path):
    flow = one_line(tmp_path, 4000 + 3000j, is_constant_power=False)
    in_phase, across = 0.02 * 4 + 0.01 * 3, 0.01 * 4 - 0.02 * 3
    assert flow.voltage_pu[1, 0] == pytest.approx(np.sqrt(1 - across**2) - in_phase)
    assert flow.losses_mwh == pytest.approx(0.02 * 25 * (2760 + 6000 / 4))


def test_a_load_past_the_nose_of_the_curve_has_no_flow(tmp_path):
    # At unity power factor the limit is 1 / (2 (r + |z|)) = 11.80 MW.
    assert one_line(tmp_path, 11_700 + 0j, is_constant_power=True)
    assert one_line(tmp_path, 11_900 + 0j, is_constant_power=True) is None


@pytest.mark.parametrize("seed", range(4))
def test_sweeps_equal_a_newton_solution_of_the_nodal_equations(seed):
    case = random_case(seed)
    tree = shortest_tree(case, np.ones(7, bool))
    admittance = np.zeros((6, 6), complex)  # In pu on 1 MVA.
    for branch in tree.branch_index:
        ohm = case.conductors.impedance_ohm_km[0] * case.length_km[branch]
        admittance[np.ix_(*[case.ends[branch]] * 2)] += (2 * np.eye(2) - 1) * 13.8**2 / ohm

    def mismatch(parts):
        voltage = parts[:6] + 1j * parts[6:]
        demand = case.load_kva * case.load_factor[0] / 1000
        demand = demand if case.is_constant_power else demand * abs(voltage)
        left = voltage * (admittance @ voltage).conj() + demand
        left = np.where(case.is_substation, voltage - case.source_voltage_pu, left)
        return np.concatenate([left.real, left.imag])

    parts = fsolve(mismatch, np.repeat([1.0, 0.0], 6), xtol=1e-11)
    flow = exact_flow(case, tree, np.zeros(7, int))
    assert flow.voltage_pu[:, 0] == pytest.approx(np.hypot(parts[:6], parts[6:]), abs=1e-8)


@pytest.mark.parametrize("load_model", ["constant_current", "constant_power"])
def test_fitted_factors_make_the_linear_model_exact_on_todays_network(load_model):
    case = read_case(FIFTY_FOUR_NODES, (f"load_model={load_model}",)).case
    tree, factors = shortest_tree(case, case.existing_index >= 0), fit_voltage_factors(case)
    linear = linear_flow(case, tree, case.existing_index, factors)
    exact = exact_flow(case, tree, case.existing_index)
    assert linear.voltage_pu == pytest.approx(exact.voltage_pu, abs=1e-10)
    assert (factors[case.existing_index < 0] == 1).all()
    assert (factors[case.existing_index >= 0] != 1).all()


def test_a_branch_that_is_open_today_is_left_out_of_the_fit(tmp_path):
    rows = "S,a,2,thin,\nS,b,1,thin,true\na,b,1,thin,false"
    folder = small_case(
        tmp_path, branches="from_node,to_node,length_km,existing_conductor,is_open\n" + rows
    )
    factors = fit_voltage_factors(read_case(folder).case)
    assert (factors[:, 0] == 1).tolist() == [False, True, False]
