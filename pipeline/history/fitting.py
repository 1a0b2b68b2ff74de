"""Calibrating one feeder: the job that fans out."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from engine.arrays import Flags, Floats
from engine.calibration.evidence import weigh_evidence
from engine.calibration.feeder import Fit, History, Plan, Prior, fit_feeder
from engine.calibration.times import PAPER_REPAIR_SHARE, Times, split_restoration
from engine.network.model import Kind, Network
from pipeline.feeder_rows import Feeder
from pipeline.history.inputs import Parameters, network_history, stage_share, starting_network
from pipeline.history.load_shares import fit_load_shares
from pipeline.history.observation import HISTORY_TABLES
from pipeline.history.uncalibrated import given_groups, uncalibrated
from pipeline.jobs import Outputs
from pipeline.model import TOPOLOGY_TABLES
from pipeline.problems import FeederError
from pipeline.quality import Finding
from pipeline.tables.calibration import (
    BRANCH_RATES,
    FEEDER_CALIBRATION,
    FEEDER_PRIORS,
    HISTORY,
    LOAD_SHARES,
    OUTSIDE_MODEL,
    RATE_EVIDENCE,
)
from pipeline.tables.history import FAULTS, FEEDER_HISTORY, OBSERVED_LOADS
from pipeline.tables.network import NETWORK_BRANCHES, NETWORK_LOADS, NETWORK_TIES
from pipeline.tables.quality import DATA_QUALITY

INPUTS = (*TOPOLOGY_TABLES, *HISTORY_TABLES, FEEDER_PRIORS)

_LONGER = "Give a longer history."
NO_HISTORY = Finding(
    "warning", "rates_borrowed", "feeders", "Add its records, under its id or name."
)
NO_FAULTS = Finding("warning", "no_faults_recorded", "feeders", _LONGER)
NO_NETWORK_FAULTS = Finding(
    "warning",
    "no_network_faults",
    "feeders",
    'Give a longer history, or set calibration.feeder_totals = "shrunk".',
)
GIVEN_ADJUSTED = Finding(
    "info",
    "given_values_adjusted",
    "branches",
    'Set calibration.given_values = "keep" to hold them.',
)
NOT_MET = Finding(
    "warning",
    "history_not_met",
    "feeders",
    "Check its records, and the values that branches gives.",
)
_FLEET_TIMES = 10  # Outages that the fleet's split of the restoration time is worth.
_ENOUGH_EMPTY = 0.25


def calibrate_feeder(feeder: Feeder, parameters: Parameters) -> Outputs:
    history, settings = network_history(feeder), parameters.calibration
    observed = {c.name: feeder[FEEDER_HISTORY][c.name] for c in HISTORY} if history.years else {}
    start = starting_network(feeder, parameters)
    is_given = _given(feeder, "failure_rate_per_yr")
    has_own_rates = (
        not history.years
        and not (start.failure_rate_per_yr * ~is_given)[start.kind == Kind.LINE.value].any()
    )
    if settings.method == "none" or has_own_rates or not feeder[NETWORK_LOADS]["customers"].any():
        outputs = uncalibrated(feeder, (parameters.rates, parameters.restoration))
        shares = {c.name: feeder[OBSERVED_LOADS][c.name] for c in OUTSIDE_MODEL if history.years}
        return {
            **outputs,
            LOAD_SHARES: {**shares, **outputs[LOAD_SHARES]},
            FEEDER_CALIBRATION: {**outputs[FEEDER_CALIBRATION], **observed},
        }
    if not np.isfinite(start.failure_rate_per_yr @ start.repair_h * start.customers.sum()):
        raise FeederError("its rates are not finite. Look for an absurd rate, length or time")

    is_borrowed = not (history.years and observed["observed_fec"][0] > 0)
    is_shrunk = settings.method == "credibility" and settings.feeder_totals == "shrunk"
    priors = feeder[FEEDER_PRIORS]
    prior = Prior(*(float(priors[field.name][0]) for field in fields(Prior)))
    for plan in _plans(feeder, start, history, parameters, is_exact=not (is_borrowed or is_shrunk)):
        fit = fit_feeder(start, parameters.rules, history, prior, plan)
        if fit.is_fec_met and fit.is_dec_met:
            break

    network, faults = fit.result.network, history.faults
    shares, local_evidence = fit_load_shares(feeder, network, parameters, is_exact=plan.is_exact)
    groups, evidence = _groups(feeder, fit, plan, prior.repair_cv, local_evidence)
    rate = network.failure_rate_per_yr
    findings = _findings(feeder, history, fit, plan, is_borrowed=is_borrowed)
    return {
        BRANCH_RATES: {
            "failure_rate_per_yr": rate,
            "temporary_rate_per_yr": network.temporary_rate_per_yr,
            "repair_h": network.repair_h,
            "rate_group": groups,
        },
        LOAD_SHARES: {**shares, "rate_group": evidence["rate_group"][-1]},
        RATE_EVIDENCE: evidence,
        FEEDER_CALIBRATION: {
            **observed,
            "method": "borrowed" if is_borrowed else settings.method,
            "locate_h": network.locate_h,
            "manual_switch_h": fit.manual_switch_h,
            "repair_h": rate @ network.repair_h / rate.sum() if rate.any() else np.nan,
            "faults": faults.count.sum() if history.years else np.nan,
            "located_faults": faults.count @ (faults.head_index >= 0) if history.years else np.nan,
        },
        DATA_QUALITY: {
            name: [{**vars(finding), "message": message}[name] for finding, message in findings]
            for name in ("severity", "code", "table", "remedy", "message")
        },
    }


def _given(feeder: Feeder, column: str) -> Flags:
    is_given = ~np.isnan(feeder[NETWORK_BRANCHES][column])
    is_given[0] = False  # The source's zero is ours, not the user's.
    return is_given


def _plans(
    feeder: Feeder, start: Network, history: History, parameters: Parameters, *, is_exact: bool
) -> list[Plan]:
    """What to try, in order, until the history is met: given values are held first."""
    settings, branches, ties = (
        parameters.calibration,
        feeder[NETWORK_BRANCHES],
        feeder[NETWORK_TIES],
    )
    everything = np.ones(len(branches), np.bool_)
    line_km = (start.length_km + 1e-9) * (start.kind == Kind.LINE.value)

    def choices(column: str) -> list[Flags]:
        is_empty = ~_given(feeder, column)
        if settings.given_values == "keep" or not history.years or is_empty.all():
            return [is_empty]
        if settings.given_values == "auto" and line_km @ is_empty >= _ENOUGH_EMPTY * line_km.sum():
            return [is_empty, everything]
        return [everything]

    times = Times(
        *_starting_times_h(feeder, parameters),
        is_repair_free=everything,
        is_manual=np.isnan(branches["switch_h"]) & ~branches["is_remote"],
        is_tie_manual=np.isnan(ties["switch_h"]) & ~ties["is_remote"],
    )
    return [
        Plan(
            "credibility" if settings.method == "none" else settings.method,
            is_exact,
            is_rate_free,
            is_rate_free
            if is_rate_free is everything
            else ~_given(feeder, "temporary_rate_per_yr"),
            replace(times, is_repair_free=is_repair_free),
        )
        for is_rate_free in choices("failure_rate_per_yr")
        for is_repair_free in choices("repair_h")
    ]


def _starting_times_h(feeder: Feeder, parameters: Parameters) -> tuple[float, float]:
    """Locating and switching times in the proportions that the records show, else the settings'."""
    settings, restoration = parameters.calibration, parameters.restoration
    faults, is_credible = feeder[FAULTS], settings.method == "credibility"

    def share(stage: str, pooled: str) -> float:
        own, count = stage_share(faults[stage], faults["duration_h"])
        fleet = float(feeder[FEEDER_PRIORS][pooled][0])
        if count and is_credible:
            own += (fleet - own) * _FLEET_TIMES / (_FLEET_TIMES + count)
        return min(own if count else fleet, 0.95)

    locating = settings.locate_share
    locating = share("locate_h", "locate_share") if locating is None else locating
    switched = share("switch_h", "switched_share") if is_credible else np.nan
    if np.isnan(locating):
        if np.isnan(switched) and settings.repair_share is None:
            return restoration.locate_h, restoration.manual_switch_h
        before_h = restoration.locate_h + restoration.manual_switch_h
        before = 1 - (settings.repair_share or 1) if np.isnan(switched) else switched
        locating = before * restoration.locate_h / (before_h or 1)
    repairing = (
        PAPER_REPAIR_SHARE if np.isnan(switched) else min((1 - switched) / (1 - locating), 0.95)
    )
    repair_h = max(restoration.repair_h, parameters.rules.sustained_h)
    return split_restoration(
        repair_h, locating, settings.repair_share or repairing, parameters.rules
    )


def _groups(
    feeder: Feeder, fit: Fit, plan: Plan, repair_cv: float, local_failures: float
) -> tuple[Floats, dict[str, Any]]:
    """Each branch's group, and the rows of `rate_evidence`: the zones, then the loads' own part."""
    blocks, branches = fit.result.blocks, feeder[NETWORK_BRANCHES]
    evidence = weigh_evidence(fit, plan, repair_cv)
    zones, of_block = np.unique(blocks.protector_index, return_inverse=True)
    names = f"{feeder.feeder_id}/" + branches["branch_id"][blocks.head_index[zones]]
    groups = names[of_block[blocks.block_index]]
    if not plan.is_rate_free.all():
        groups = np.where(plan.is_rate_free, groups, given_groups(branches))
    return groups, {
        "rate_group": np.append(names, f"{feeder.feeder_id}/local"),
        "failures": np.append(evidence.failures[zones], local_failures),
        "repairs": np.append(np.full(len(zones), evidence.repairs), max(local_failures, 2.0)),
        "repair_cv": repair_cv,
    }


def _findings(
    feeder: Feeder, history: History, fit: Fit, plan: Plan, *, is_borrowed: bool
) -> list[tuple[Finding, str]]:
    found = []
    if is_borrowed:
        similar = f"feeders with {feeder[FEEDER_PRIORS]['similar_feeders'][0]}"
        quiet = f"It had no fault in {history.years:.2g} years, which does not mean that it cannot"
        found.append(
            (NO_FAULTS, f"{quiet}: its rates are borrowed from {similar}, and lowered for that.")
            if history.years
            else (
                NO_HISTORY,
                f"It has no history: its rates and times are borrowed from {similar}.",
            )
        )
    elif plan.is_exact and not history.fec:
        message = (
            "Only single loads have had faults, so its primary network's fitted rates are zero."
        )
        found.append((NO_NETWORK_FAULTS, message))
    network = fit.result.network
    is_rate_adjusted = _given(feeder, "failure_rate_per_yr") & plan.is_rate_free
    is_repair_adjusted = _given(feeder, "repair_h") & plan.times.is_repair_free
    if network.failure_rate_per_yr @ (is_rate_adjusted | is_repair_adjusted) > 0:
        message = (
            "Its given rates or repair times were the starting point, and its history changed them."
        )
        found.append((GIVEN_ADJUSTED, message))
    if not (fit.is_fec_met and fit.is_dec_met):
        index, values = ("DEC", "times") if fit.is_fec_met else ("FEC", "rates")
        found.append((NOT_MET, f"No {values} that may be changed give its observed {index}."))
    return found
