"""Small random cases, and every plan of each priced in SI units with none of the engine's sums."""

import itertools
import math
from dataclasses import replace

import numpy as np

from engine.expansion.case import COSTS, Case, Conductors, Incentive, Prices


def random_case(seed):
    """Six nodes and seven branches, with all that the published systems lack."""
    rng = np.random.default_rng(seed)
    nodes, substations = 6, int(rng.integers(1, 3))
    is_substation = np.arange(nodes) < substations
    ends = [(int(rng.integers(node)), node) for node in range(substations, nodes)]
    while len(ends) < 7:
        ends.append(tuple(rng.choice(nodes, 2, replace=False).tolist()))
    has_load = ~is_substation & (rng.random(nodes) < 0.7)
    has_load[-1] = True
    angle = rng.uniform(-1.2 if seed % 3 == 0 else 0.0, 1.0, nodes)
    count = 2 + (seed % 4 == 0)
    existing = np.where(rng.random(7) < 0.45, rng.integers(count, size=7), -1)

    def incentive(scale):
        points = tuple(np.sort(rng.uniform(0, scale, 4)).tolist())
        return Incentive(points, *rng.uniform(0, 60_000 / scale, 2).tolist())

    def sometimes(low, high):
        return rng.uniform(low, high) if rng.random() < 0.4 else math.inf

    return Case(
        is_substation=is_substation,
        load_kva=has_load * rng.uniform(200, 2000, nodes) * np.exp(1j * angle),
        customers=has_load * rng.integers(1, 900, nodes).astype(float),
        capacity_kva=np.array([sometimes(1500, 5500) for _ in range(nodes)]),
        ends=rng.permuted(np.array(ends), axis=1),
        length_km=rng.uniform(0.5, 4, 7),
        existing_index=existing,
        is_open_today=np.zeros(7, bool),
        conductors=Conductors(
            impedance_ohm_km=rng.uniform(0.15, 1.2, count) + 1j * rng.uniform(0.2, 0.9, count),
            ampacity_a=np.sort(rng.uniform(50, 330, count)),
            cost_per_km=np.sort(rng.uniform(1000, 9000, count)),
            maintenance_per_km_yr=rng.uniform(50, 2500, count),
            failure_rate_per_km_yr=rng.uniform(0.05, 0.8, count),
            repair_h_per_km=rng.uniform(0.2, 2, count),
            is_available=np.arange(count) >= (seed % 5 == 0),
        ),
        load_factor=rng.permutation([1.1, rng.uniform(0.6, 1), 0.3]),
        hours=np.array([1000.0, 5000.0, 2760.0]),
        prices=Prices(
            horizon_years=int(rng.integers(1, 6)),
            interest_rate=0.08,
            energy_cost_per_kwh=rng.uniform(0.01, 0.1),
            revenue_per_kwh=rng.uniform(0, 1),
            voltage_penalty_per_pu_h=rng.uniform(10, 400),
            bay_cost=rng.uniform(0, 20_000),
            bay_maintenance_per_yr=300,
            fec_incentive=incentive(3),
            dec_incentive=incentive(8),
            additions_budget=sometimes(5000, 45_000),
            reconductoring_budget=sometimes(0, 20_000),
            is_bay_budgeted=seed % 2 == 0,
        ),
        voltage_kv=13.8,
        source_voltage_pu=float(rng.choice([1.0, 1.0, 1.03])),
        min_voltage_pu=0.985,
        max_voltage_pu=float(rng.choice([1.0, 1.02])),
        is_constant_power=seed % 2 == 1,
    )


def random_costs(seed):
    rng = np.random.default_rng([seed, 1])
    return tuple(name for name in COSTS if rng.random() < 0.75) or COSTS


def raised(case, breaches):
    """The case with just those limits lifted; an ampacity for every branch."""
    for breach in breaches:
        if breach.limit == "substation":
            capacity_kva = case.capacity_kva.copy()
            capacity_kva[breach.index] = breach.needed * (1 + 1e-9)
            case = replace(case, capacity_kva=capacity_kva)
        elif breach.limit == "ampacity":
            ampacity_a = case.conductors.ampacity_a.clip(min=breach.needed * (1 + 1e-9))
            case = replace(case, conductors=replace(case.conductors, ampacity_a=ampacity_a))
        else:
            budget = {f"{breach.limit}_budget": breach.needed * (1 + 1e-9)}
            case = replace(case, prices=replace(case.prices, **budget))
    return case


def all_plans(case, factors):
    """The costs and indices of every plan, and the kinds of limit that it passes."""
    options = []
    for today in case.existing_index.tolist():
        offered = [c for c, yes in enumerate(case.conductors.is_available) if yes or c == today]
        options.append((offered if today >= 0 else [-1], offered))  # If open, and if closed.
    for closed in itertools.product((0, 1), repeat=len(options)):
        paths = _paths(case, closed)
        if paths is not None:
            for chosen in itertools.product(*(o[c] for o, c in zip(options, closed, strict=True))):
                yield _priced(case, factors, paths, chosen)


def _paths(case, closed):
    """Each load's substation and branches; None unless radial with load on every closed branch."""
    paths = {node: (node, []) for node in np.flatnonzero(case.is_substation).tolist()}
    ends = case.ends.tolist()
    for _ in closed:
        for branch in itertools.compress(range(len(ends)), closed):
            for near, far in (ends[branch], ends[branch][::-1]):
                if near in paths and far not in paths:
                    paths[far] = (paths[near][0], [*paths[near][1], branch])
    loads = [n for n in range(len(case.load_kva)) if case.load_kva[n] or case.customers[n]]
    if any(node not in paths for node in loads):
        return None
    used = {branch for node in loads for branch in paths[node][1]}
    return {node: paths[node] for node in loads} if len(used) == sum(closed) else None


def _priced(case, factors, paths, chosen):
    wire, prices, km = case.conductors, case.prices, case.length_km
    phase_v = 1000 * case.voltage_kv / math.sqrt(3)
    amperes, fec, dec_h, ens_kwh = {}, 0.0, 0.0, 0.0
    for node, (source, path) in paths.items():
        for key in (*path, f"source {source}"):
            amperes[key] = amperes.get(key, 0) + 1000 * case.load_kva[node].conj() / 3 / phase_v
        faults = [wire.failure_rate_per_km_yr[chosen[b]] * km[b] for b in path]
        repairs = [wire.repair_h_per_km[chosen[b]] * km[b] for b in path]
        hours = sum(f * r for f, r in zip(faults, repairs, strict=True))
        fec += sum(faults) * case.customers[node] / sum(case.customers)
        dec_h += hours * case.customers[node] / sum(case.customers)
        ens_kwh += hours * case.load_kva[node].real * sum(case.hours * case.load_factor) / 8760

    ohm = {b: wire.impedance_ohm_km[chosen[b]] * km[b] for b in amperes if isinstance(b, int)}
    lost_kwh = violation = 0.0
    for level, (factor, hours) in enumerate(zip(case.load_factor, case.hours, strict=True)):
        lost_kwh += (
            hours * sum(3 * z.real * abs(factor * amperes[b]) ** 2 for b, z in ohm.items()) / 1000
        )
        drop_v = {
            b: factor * (factors[b, level] * z.real * amperes[b].real - z.imag * amperes[b].imag)
            for b, z in ohm.items()
        }
        for _, path in paths.values():
            pu = case.source_voltage_pu - sum(drop_v[b] for b in path) / phase_v
            violation += hours * max(0, case.min_voltage_pu - pu, pu - case.max_voltage_pu)

    additions = reconductoring = bays = upkeep = 0.0
    for b, (conductor, today) in enumerate(zip(chosen, case.existing_index, strict=True)):
        at_substation = sum(int(case.is_substation[node]) for node in case.ends[b])
        if conductor >= 0:
            upkeep += wire.maintenance_per_km_yr[conductor] * km[b]
            upkeep += at_substation * prices.bay_maintenance_per_yr
        if conductor != today and today < 0:
            additions += wire.cost_per_km[conductor] * km[b]
            bays += at_substation * prices.bay_cost
        elif conductor != today:
            reconductoring += wire.cost_per_km[conductor] * km[b]

    peak = {key: _polygon(max(case.load_factor) * current) for key, current in amperes.items()}
    passed = {
        "ampacity": any(peak[b] > wire.ampacity_a[chosen[b]] for b in ohm),
        "substation": any(
            3 * phase_v * peak[f"source {s}"] > 1000 * case.capacity_kva[s]
            for s, _ in paths.values()
        ),
        "additions": additions + bays * prices.is_bay_budgeted > prices.additions_budget,
        "reconductoring": reconductoring > prices.reconductoring_budget,
    }
    worth = sum(1 / (1 + prices.interest_rate) ** t for t in range(prices.horizon_years))
    incentives = _incentive(prices.fec_incentive, fec) + _incentive(prices.dec_incentive, dec_h)
    return {
        "investment": additions + bays + reconductoring,
        "maintenance": worth * upkeep,
        "voltage": worth * prices.voltage_penalty_per_pu_h * violation,
        "losses": worth * prices.energy_cost_per_kwh * lost_kwh,
        "reliability": worth * (prices.revenue_per_kwh * ens_kwh + incentives),
        "fec": fec,
        "dec_h": dec_h,
        "passed": {limit for limit, is_passed in passed.items() if is_passed},
    }


def _polygon(current):
    """Cruz, equations 3.45 to 3.50."""
    a, b, re, im = 2 - math.sqrt(3), math.sqrt(3) - 1, abs(current.real), abs(current.imag)
    return max(re + a * im, b * (re + im), a * re + im)


def _incentive(incentive, index):
    p = incentive.breakpoints
    costs = [-incentive.reward_rate * (p[1] - p[0]), 0, 0, incentive.penalty_rate * (p[3] - p[2])]
    return float(np.interp(index, p, costs))
