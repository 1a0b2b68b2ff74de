"""Voltages and losses of a radial plan: exactly, and by the linear model.

References
----------
Cruz, Modelo para planejamento da expansão de sistemas de distribuição considerando
confiabilidade, UFRGS, 2021, sections 3.1 and 4.2.
"""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats, Indices
from engine.expansion.case import NO_CONDUCTOR, Case, Phasors
from engine.expansion.tree import Tree, shortest_tree

_MOST_SWEEPS = 500
_TOLERANCE_PU = 1e-12
_COLLAPSED_PU = 0.05
_FACTOR_RANGE = (0.5, 2.0)


@dataclass(frozen=True)
class Flow:
    """The state of a tree at each load level.

    Attributes
    ----------
    voltage_pu : (nodes, levels) array
        Magnitudes; a node off the tree shows the source's.
    current_kva : (nodes, levels) array
        Current into each node, or out of a substation, times nominal voltage, as P + jQ.
    """

    voltage_pu: Floats
    current_kva: Phasors
    losses_mwh: float


def linear_flow(case: Case, tree: Tree, conductor_index: Indices, factors: Floats) -> Flow:
    """Loads as currents at nominal voltage and no angle; a drop is K R P + X Q (equation 3.7)."""
    impedance_pu = _impedance_pu(case, tree, conductor_index)
    current_kva = tree.below(np.outer(case.load_kva, case.load_factor))
    carried = current_kva[tree.node_index]
    drop_pu = factors[tree.branch_index] * impedance_pu.real * carried.real
    drop_pu += impedance_pu.imag * carried.imag
    voltage_pu = case.source_voltage_pu - tree.along(drop_pu, len(current_kva))
    return Flow(voltage_pu, current_kva, _losses_mwh(case, impedance_pu, carried))


def exact_flow(case: Case, tree: Tree, conductor_index: Indices) -> Flow | None:
    """Balanced backward and forward sweeps on phasors. None if the voltage collapses."""
    impedance_pu = _impedance_pu(case, tree, conductor_index)
    load_kva = np.outer(case.load_kva, case.load_factor)
    voltage = np.full(load_kva.shape, complex(case.source_voltage_pu))
    for _ in range(_MOST_SWEEPS):
        seen = voltage if case.is_constant_power else voltage / np.abs(voltage)
        current_kva = tree.below(load_kva / seen)
        carried = current_kva[tree.node_index]
        before = voltage
        voltage = case.source_voltage_pu - tree.along(impedance_pu * carried.conj(), len(voltage))
        if voltage.real.min() < _COLLAPSED_PU:
            return None
        if np.abs(voltage - before).max() < _TOLERANCE_PU:
            return Flow(np.abs(voltage), current_kva, _losses_mwh(case, impedance_pu, carried))
    return None


def fit_voltage_factors(case: Case) -> Floats:
    """K for each branch and level: it makes the linear drop exact on today's network (3.8).

    K is 1 on new routes, on branches that carry no active power today, and everywhere if today's
    network has no load flow. Where today's branches form loops, each node takes its shortest path.
    """
    factors = np.ones((len(case.length_km), len(case.load_factor)))
    tree = shortest_tree(case, (case.existing_index != NO_CONDUCTOR) & ~case.is_open_today)
    exact = exact_flow(case, tree, case.existing_index)
    if exact is None:
        return factors
    impedance_pu = _impedance_pu(case, tree, case.existing_index)
    carried = linear_flow(case, tree, case.existing_index, factors).current_kva[tree.node_index]
    drop_pu = exact.voltage_pu[tree.parent_index] - exact.voltage_pu[tree.node_index]
    resistive_pu = impedance_pu.real * carried.real
    fitted = np.divide(
        drop_pu - impedance_pu.imag * carried.imag,
        resistive_pu,
        out=np.ones_like(drop_pu),
        where=resistive_pu > 1e3 * _TOLERANCE_PU,
    )
    # A nearly reactive flow gives a wild ratio, which would mislead once the branch is rerouted.
    factors[tree.branch_index] = fitted.clip(*_FACTOR_RANGE)
    return factors


def _impedance_pu(case: Case, tree: Tree, conductor_index: Indices) -> Phasors:
    """A column, with a base of 1 kVA."""
    per_km = case.conductors.impedance_ohm_km[conductor_index[tree.branch_index]]
    return (per_km * case.length_km[tree.branch_index] / case.base_ohm_kva)[:, None]


def _losses_mwh(case: Case, impedance_pu: Phasors, carried_kva: Phasors) -> float:
    return float((impedance_pu.real * np.abs(carried_kva) ** 2).sum(axis=0) @ case.hours) / 1000
