"""What a plan costs and which limits it passes, worked out on its tree with no solver."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from engine.arrays import Floats
from engine.expansion.case import NO_CONDUCTOR, Case, Phasors, Plan
from engine.expansion.load_flow import Flow, linear_flow
from engine.expansion.tree import Tree, shortest_tree, unreached_loads

Limit = Literal["additions", "reconductoring", "substation", "ampacity"]

# A current i is inside the 12-sided polygon of radius 1 if Re(i conj(side)) <= 1 for every side.
POLYGON_SIDES = np.exp(1j * np.radians(np.arange(15, 360, 30))) / np.cos(np.radians(15))
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Breach:
    """A limit that a plan passes, in money, kVA or A. `index` is the substation or the branch."""

    limit: Limit
    index: int
    needed: float
    allowed: float


@dataclass(frozen=True)
class Appraisal:
    """A plan by the linear model.

    Attributes
    ----------
    costs
        The present value of each of `COSTS`.
    reliability_costs
        The parts of the last: ens, fec and dec.
    investment_by_branch
        Conductor and bays.
    violation_pu : (nodes, levels) array
        How far each load's voltage is outside its limits.
    """

    plan: Plan
    tree: Tree
    flow: Flow
    costs: dict[str, float]
    reliability_costs: dict[str, float]
    investment_by_branch: Floats
    violation_pu: Floats
    fec: float
    dec_h: float
    ens_mwh: float
    breaches: tuple[Breach, ...]

    def total(self, costs: Iterable[str]) -> float:
        return sum(self.costs[name] for name in costs)


def polygon_size(current: Phasors) -> Floats:
    """The radius of the least polygon that holds each current: up to 3.5 % over its magnitude."""
    return np.asarray((current[..., None] * POLYGON_SIDES.conj()).real.max(axis=-1))


def appraise(case: Case, plan: Plan, factors: Floats) -> Appraisal:
    """Cruz's equations 3.10 to 3.19 and 3.73 to 3.75. The plan must be radial and complete."""
    tree = shortest_tree(case, plan.is_closed)
    if len(tree.node_index) != plan.is_closed.sum() or len(unreached_loads(case, tree)):
        raise ValueError("the plan has a loop or an island, or leaves a load without supply")
    prices, conductors, chosen = case.prices, case.conductors, plan.conductor_index
    flow = linear_flow(case, tree, chosen, factors)

    is_present, is_bought = chosen != NO_CONDUCTOR, chosen != case.existing_index
    is_new = is_bought & (case.existing_index == NO_CONDUCTOR)
    conductor_cost = is_bought * conductors.cost_per_km[chosen] * case.length_km
    bay_cost = is_new * case.bays * prices.bay_cost
    upkeep_per_yr = conductors.maintenance_per_km_yr[chosen] * case.length_km
    upkeep_per_yr += case.bays * prices.bay_maintenance_per_yr

    outside_pu = np.maximum(
        case.min_voltage_pu - flow.voltage_pu, flow.voltage_pu - case.max_voltage_pu
    )
    violation_pu = outside_pu.clip(min=0) * case.has_load[:, None]
    violation_pu_h = float(violation_pu.sum(axis=0) @ case.hours)

    fec, dec_h, ens_mwh = _indices(case, plan, tree)
    reliability_per_yr = {
        "ens": 1000 * ens_mwh * prices.revenue_per_kwh,
        "fec": prices.fec_incentive.cost_per_yr(fec) if prices.fec_incentive else 0.0,
        "dec": prices.dec_incentive.cost_per_yr(dec_h) if prices.dec_incentive else 0.0,
    }
    worth = prices.present_worth
    costs = {
        "investment": float(conductor_cost.sum() + bay_cost.sum()),
        "maintenance": worth * float(upkeep_per_yr[is_present].sum()),
        "voltage": worth * prices.voltage_penalty_per_pu_h * violation_pu_h,
        "losses": worth * prices.energy_cost_per_kwh * 1000 * flow.losses_mwh,
        "reliability": worth * sum(reliability_per_yr.values()),
    }
    additions = float(conductor_cost[is_new].sum() + prices.is_bay_budgeted * bay_cost.sum())
    reconductoring = float(conductor_cost[~is_new].sum())
    demands = [
        Breach("additions", -1, additions, prices.additions_budget),
        Breach("reconductoring", -1, reconductoring, prices.reconductoring_budget),
        *_current_demands(case, plan, tree, flow),
    ]
    return Appraisal(
        plan,
        tree,
        flow,
        costs,
        {name: worth * cost for name, cost in reliability_per_yr.items()},
        conductor_cost + bay_cost,
        violation_pu,
        fec,
        dec_h,
        ens_mwh,
        tuple(d for d in demands if d.needed > d.allowed * (1 + _ROUNDING)),
    )


def _indices(case: Case, plan: Plan, tree: Tree) -> tuple[float, float, float]:
    """A fault interrupts what is below its branch until the repair, and nothing else."""
    used, length_km = plan.conductor_index[tree.branch_index], case.length_km[tree.branch_index]
    faults_per_yr = case.conductors.failure_rate_per_km_yr[used] * length_km
    outage_h_per_yr = faults_per_yr * case.conductors.repair_h_per_km[used] * length_km
    share = tree.below(case.customers)[tree.node_index] / max(case.customers.sum(), 1)
    average_kw = tree.below(case.load_kva.real)[tree.node_index] * case.mean_load_factor
    return (
        float(faults_per_yr @ share),
        float(outage_h_per_yr @ share),
        float(outage_h_per_yr @ average_kw) / 1000,
    )


def _current_demands(case: Case, plan: Plan, tree: Tree, flow: Flow) -> list[Breach]:
    peak_kva = polygon_size(flow.current_kva[:, case.load_factor.argmax()])
    ampacity_a = case.conductors.ampacity_a[plan.conductor_index]
    substations = [
        Breach("substation", node, float(peak_kva[node]), float(case.capacity_kva[node]))
        for node in np.flatnonzero(case.is_substation).tolist()
    ]
    branches = [
        Breach("ampacity", branch, peak_kva[node] / case.kva_per_a, float(ampacity_a[branch]))
        for node, branch in zip(tree.node_index.tolist(), tree.branch_index.tolist(), strict=True)
    ]
    return substations + branches
