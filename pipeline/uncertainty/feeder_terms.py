"""The work on each feeder: what each group's faults do, and simulated years."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from engine.arrays import Floats
from engine.network.model import Network
from engine.reliability.indices import KW, evaluate
from engine.reliability.rules import Rules
from engine.uncertainty.sampling import named_rng
from engine.uncertainty.years import Effects, simulate_years
from pipeline.compliance.limits import UNASSIGNED
from pipeline.default_rates import fill_empty
from pipeline.feeder_rows import Feeder
from pipeline.jobs import FeederJob, Outputs
from pipeline.model import MODEL_TABLES, at_nodes, calibrated_network, engine_rules
from pipeline.quality import Finding
from pipeline.settings import Settings
from pipeline.settings.network import RestorationSettings
from pipeline.tables.calibration import LOAD_SHARES
from pipeline.tables.network import NETWORK_LOADS
from pipeline.tables.quality import DATA_QUALITY
from pipeline.tables.uncertainty import (
    GROUP_EVIDENCE,
    INDEX_TERMS,
    LOAD_TERMS,
    ORDERS,
    SIMULATED_YEARS,
    TOTALS,
)
from pipeline.uncertainty.groups import FeederGroups, feeder_groups

_LOADS_AT_ONCE = 64
_MOST_FAULTS_PER_YR = 100_000
NOT_SIMULATED = Finding(
    "warning", "too_many_faults", "branches", "Look for an absurd rate or length."
)


@dataclass(frozen=True)
class _Parameters:
    rules: Rules
    restoration: RestorationSettings
    seed: int
    years: int
    loads: bool | frozenset[str]


def terms_job(settings: Settings) -> FeederJob:
    wanted, years = settings.uncertainty.loads, settings.uncertainty.simulated_years
    loads = wanted if isinstance(wanted, bool) else frozenset(wanted)
    return FeederJob(
        "uncertainty",
        (*MODEL_TABLES, GROUP_EVIDENCE),
        (INDEX_TERMS, SIMULATED_YEARS, LOAD_TERMS, DATA_QUALITY),
        _compute,
        _Parameters(engine_rules(settings), settings.restoration, settings.seed, years, loads),
        seconds_per_branch=4e-6 + 1.5e-8 * years,
    )


def _compute(feeder: Feeder, parameters: _Parameters) -> Outputs:
    network, groups = calibrated_network(feeder, parameters.restoration), feeder_groups(feeder)
    loads = feeder[NETWORK_LOADS]
    conjunto = np.array([name or UNASSIGNED for name in loads["conjunto_id"]], object)
    names = sorted(set(conjunto))
    # One fault can strike two conjuntos, so a feeder that crosses them is not the sum of parts.
    parts = [None, *names] if len(names) != 1 else names
    is_in = np.array([(conjunto == name) | (name is None) for name in parts], np.float64)
    customers, average_mw = is_in * loads["customers"], fill_empty(loads["average_kw"], 0) / 1000
    effects = load_effects(
        feeder,
        network,
        parameters.rules,
        groups,
        counted=customers,
        timed=np.vstack((customers, is_in * average_mw)),
    )
    part = {"conjunto_id": np.array(parts, object), "is_whole": np.arange(len(parts)) == 0}

    columns = _term_columns(effects, groups, list(TOTALS.values()))
    has_demand = is_in @ ~np.isnan(loads["average_kw"]) > 0
    columns["mwh_mean"][~has_demand.repeat(groups.count)] = np.nan
    columns |= {name: values.repeat(groups.count) for name, values in part.items()}
    columns["customers"] = customers.sum(axis=1).repeat(groups.count)
    outputs: dict[Any, Any] = {INDEX_TERMS: columns}
    if chunks := list(_load_terms(feeder, network, groups, parameters)):
        outputs[LOAD_TERMS] = {
            name: np.concatenate([c[name] for c in chunks]) for name in chunks[0]
        }
    if parameters.years:
        if effects.rate_per_yr.sum() > _MOST_FAULTS_PER_YR:
            message = "It has too many faults to simulate: its simulated years all equal its mean."
            outputs[DATA_QUALITY] = {**vars(NOT_SIMULATED), "message": message}
            years = np.outer(effects.terms(groups.count).mean.sum(axis=1), [1] * parameters.years)
        else:
            years = _simulate(feeder.feeder_id, effects, groups, parameters)
        by_total = years.astype("<f4").reshape(len(TOTALS), len(parts), -1)
        outputs[SIMULATED_YEARS] = part | {
            total: [row.tobytes() for row in rows]
            for total, rows in zip(TOTALS.values(), by_total, strict=True)
        }
    return outputs


def load_effects(
    feeder: Feeder,
    network: Network,
    rules: Rules,
    groups: FeederGroups,
    *,
    counted: Floats,
    timed: Floats,
) -> Effects:
    """What permanent, temporary and local faults add to weighted sums over the loads.

    Parameters
    ----------
    counted, timed : (k, loads) array
        Weights of the totals of interruptions, and of the totals of hours that follow them.
    """
    weights = np.vstack((counted, timed))
    at_elements = np.column_stack([at_nodes(feeder, row) for row in weights])
    result = evaluate(network, rules, extra_weights=at_elements)
    permanent, temporary, shares = result.permanent, result.temporary, feeder[LOAD_SHARES]
    local_fic, local_dic_h = shares["local_fic"], shares["local_dic_h"]
    # Measured hours may come with no count; they are kept, as very rare outages.
    local_per_yr = np.where(local_fic > 0, local_fic, np.minimum(local_dic_h, 0.01))
    local = weights / np.where(local_per_yr > 0, local_per_yr, 1.0)

    def by_source(of_permanent: Floats, of_temporary: Floats, of_local: Floats) -> Floats:
        return np.hstack((of_permanent.T[KW + 1 :], of_temporary.T[KW + 1 :], of_local))

    is_timed = (np.arange(len(weights)) >= len(counted))[:, None]
    total = np.where(
        is_timed,
        by_source(permanent.hours, temporary.hours, local * local_dic_h),
        by_source(permanent.interrupted, temporary.interrupted, local * local_fic),
    )
    repair = is_timed * by_source(
        permanent.waiting * network.repair_h[:, None], temporary.waiting, local * local_dic_h
    )
    rate = np.concatenate(
        (network.failure_rate_per_yr, network.temporary_rate_per_yr, local_per_yr)
    )
    group = np.concatenate((groups.element_index, groups.element_index, groups.load_index))
    # Calibration's spread is that of whole outages; a given one is that of repairs alone.
    is_calibrated = groups.evidence.is_effective & np.isfinite(groups.evidence.failures)
    drawn = (total - repair) * (is_timed & is_calibrated[group])
    fixed, kept = total - repair - drawn, (rate > 0) & total.any(axis=0)
    return Effects(rate[kept], group[kept], fixed[:, kept], drawn[:, kept], repair[:, kept])


def _term_columns(effects: Effects, groups: FeederGroups, totals: list[str]) -> dict[str, Any]:
    """A row for each set of weights and group; the effects' rows go total by total."""
    terms, sets = effects.terms(groups.count), len(effects.fixed) // len(totals)
    orders = terms.mean, terms.repair, *effects.chance(groups.evidence)
    columns = {
        f"{total}_{order}": row
        for order, values in zip(ORDERS, orders, strict=True)
        for total, row in zip(totals, values.reshape(len(totals), -1), strict=True)
    }
    return columns | {"rate_group": np.tile(np.array(groups.names, object), sets)}


def _load_terms(
    feeder: Feeder, network: Network, groups: FeederGroups, parameters: _Parameters
) -> Iterator[dict[str, Any]]:
    if not (wanted := parameters.loads):
        return
    ids = feeder[NETWORK_LOADS]["load_id"]
    chosen = np.flatnonzero([wanted is True or load_id in wanted for load_id in ids])
    for start in range(0, len(chosen), _LOADS_AT_ONCE):
        some = chosen[start : start + _LOADS_AT_ONCE]
        alone = (some[:, None] == np.arange(len(ids))) * 1.0
        effects = load_effects(
            feeder, network, parameters.rules, groups, counted=alone, timed=alone
        )
        columns = _term_columns(effects, groups, ["interruptions", "hours"])
        columns["load_id"] = ids[some].repeat(groups.count)
        matters = (columns["interruptions_mean"] > 0) | (columns["hours_mean"] > 0)
        matters[:: groups.count] = True  # A load that nothing interrupts still gets its row.
        yield {name: values[matters] for name, values in columns.items()}


def _simulate(
    feeder_id: str, effects: Effects, groups: FeederGroups, parameters: _Parameters
) -> Floats:
    group_rngs = [named_rng(parameters.seed, "group", name) for name in groups.names]
    rng = named_rng(parameters.seed, "years", feeder_id)
    return simulate_years(effects, groups.evidence, group_rngs, rng, parameters.years)
