"""Calibrating one feeder: the job that fans out."""

from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.calibration.evidence import Evidence, weigh_evidence
from engine.calibration.feeder import Fit, History, Plan, Prior, fit_feeder
from engine.network.model import Kind
from pipeline.feeder_rows import Feeder
from pipeline.history.inputs import Parameters, network_history, starting_network
from pipeline.history.load_shares import fit_load_shares
from pipeline.history.observation import HISTORY_TABLES
from pipeline.history.plans import is_given, plans_to_try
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
from pipeline.tables.history import FEEDER_HISTORY, OBSERVED_LOADS
from pipeline.tables.network import NETWORK_BRANCHES, NETWORK_LOADS
from pipeline.tables.quality import DATA_QUALITY

INPUTS = (*TOPOLOGY_TABLES, *HISTORY_TABLES, FEEDER_PRIORS)

NO_HISTORY = Finding(
    "warning", "rates_borrowed", "feeders", "Add its records, under its id or name."
)
NO_FAULTS = Finding("warning", "no_faults_recorded", "feeders", "Give a longer history.")
_SHRINK = 'Give a longer history, or set calibration.feeder_totals = "shrunk".'
NO_NETWORK_FAULTS = Finding("warning", "no_network_faults", "feeders", _SHRINK)
LUCKY = Finding("warning", "unusually_quiet", "feeders", _SHRINK)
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


def calibrate_feeder(feeder: Feeder, parameters: Parameters) -> Outputs:
    history, settings = network_history(feeder), parameters.calibration
    observed = {c.name: feeder[FEEDER_HISTORY][c.name] for c in HISTORY} if history.years else {}
    start = starting_network(feeder, parameters)
    is_empty_line = ~is_given(feeder, "failure_rate_per_yr") & (start.kind == Kind.LINE.value)
    has_own_rates = not history.years and not start.failure_rate_per_yr[is_empty_line].any()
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
    for plan in plans_to_try(
        feeder, start, history, parameters, is_exact=not (is_borrowed or is_shrunk)
    ):
        fit = fit_feeder(start, parameters.rules, history, prior, plan)
        if fit.is_fec_met and fit.is_dec_met:
            break

    network, faults = fit.result.network, history.faults
    shares, local_evidence = fit_load_shares(feeder, network, parameters, is_exact=plan.is_exact)
    weighed = weigh_evidence(fit, plan, prior.repair_cv)
    groups, evidence = _groups(feeder, fit, plan, weighed, local_evidence)
    rate = network.failure_rate_per_yr
    findings = _findings(feeder, history, fit, plan, is_borrowed=is_borrowed)
    if weighed.luck:
        message = f"Its network's FEC was only {weighed.luck:.0%} of what is to be expected of it"
        findings.append((LUCKY, f"{message}: its fitted rates and their intervals are likely low."))
    return {
        BRANCH_RATES: {
            "failure_rate_per_yr": rate,
            "temporary_rate_per_yr": network.temporary_rate_per_yr,
            "repair_h": network.repair_h,
            "rate_group": groups,
        },
        LOAD_SHARES: {**shares, "rate_group": evidence["rate_group"][-1]},
        RATE_EVIDENCE: {**evidence, "repair_cv": prior.repair_cv},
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


def _groups(
    feeder: Feeder, fit: Fit, plan: Plan, evidence: Evidence, local_failures: float
) -> tuple[NDArray[Any], dict[str, Any]]:
    """Each branch's group, and the rows of `rate_evidence`: the zones, then the loads' own part."""
    blocks, branches = fit.result.blocks, feeder[NETWORK_BRANCHES]
    zones, of_block = np.unique(evidence.group_index, return_inverse=True)
    names = f"{feeder.feeder_id}/" + branches["branch_id"][blocks.head_index[zones]]
    groups = names[of_block[blocks.block_index]]
    if not plan.is_rate_free.all():
        groups = np.where(plan.is_rate_free, groups, given_groups(branches))
    return groups, {
        "rate_group": np.append(names, f"{feeder.feeder_id}/local"),
        "failures": np.append(evidence.failures[zones], local_failures),
        "repairs": np.append(np.full(len(zones), evidence.repairs), max(local_failures, 2.0)),
    }


def _findings(
    feeder: Feeder, history: History, fit: Fit, plan: Plan, *, is_borrowed: bool
) -> list[tuple[Finding, str]]:
    found = []
    similar = f"borrowed from feeders with {feeder[FEEDER_PRIORS]['similar_feeders'][0]}"
    if not history.years:
        found.append((NO_HISTORY, f"It has no history: its rates and times are {similar}."))
    elif is_borrowed:
        quiet = f"It had no fault in {history.years * 12:.0f} months, but it can have one"
        found.append((NO_FAULTS, f"{quiet}: its rates are {similar}, and lowered for that."))
    elif plan.is_exact and not history.fec:
        message = "Only single loads have had faults, so its primary network's rates are zero."
        found.append((NO_NETWORK_FAULTS, message))
    is_adjusted = is_given(feeder, "failure_rate_per_yr") & plan.is_rate_free
    is_adjusted |= is_given(feeder, "repair_h") & plan.times.is_repair_free
    if fit.result.network.failure_rate_per_yr[is_adjusted].any():
        found.append((GIVEN_ADJUSTED, "Its history changed its given rates or repair times."))
    if not (fit.is_fec_met and fit.is_dec_met):
        index, values = ("DEC", "times") if fit.is_fec_met else ("FEC", "rates")
        found.append((NOT_MET, f"No {values} that may be changed give its observed {index}."))
    return found
