"""Fitting one feeder's rates and times to its history."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from engine.arrays import Flags, Floats
from engine.calibration.exposure import Faults, by_zone, find_exposure, is_behind_fuse, ratio
from engine.calibration.rates import (
    Posterior,
    credible_factor,
    guess_blocks,
    history_factor,
    meet_total,
)
from engine.calibration.times import Times, solve_scale
from engine.network.model import Network
from engine.reliability.indices import CUSTOMERS, Reliability, evaluate
from engine.reliability.rules import Rules

Method = Literal["credibility", "history", "length"]

_NOMINAL_PER_YR = 0.02  # The prior of a block that has had faults but has no line to bear them.
_TIME_SPREAD = 0.25  # Assumed standard deviation of feeders' mean times, over the fleet's.


@dataclass(frozen=True)
class History:
    """The primary network's part of a feeder's history; `years` is 0 if it has none."""

    years: float
    fec: float
    dec_h: float
    faults: Faults


@dataclass(frozen=True)
class Prior:
    """What the fleet says; the fields are columns of the table `feeder_priors`."""

    rate_factor: float
    fuse_factor: float
    time_factor: float
    feeder_strength: float
    block_strength: float
    unlogged_weight: float
    repair_cv: float


@dataclass(frozen=True)
class Plan:
    """What to fit. Without `is_exact`, FEC and DEC are left at their best estimates."""

    method: Method
    is_exact: bool
    is_rate_free: Flags
    is_temporary_free: Flags
    times: Times


@dataclass(frozen=True)
class Belief:
    """The best estimate, whatever the method and the totals that it had to meet.

    Attributes
    ----------
    permanent_per_yr, temporary_per_yr : (n,) array
        Of the free elements; 0 on the others.
    caidi_h, timed_faults
        Hours per interruption, and the restorations that this is worth.
    """

    permanent_per_yr: Floats
    temporary_per_yr: Floats
    posterior: Posterior
    caidi_h: float
    timed_faults: float


@dataclass(frozen=True)
class Fit:
    """`result` has the fitted network, and what one fault on each element does in it."""

    result: Reliability
    manual_switch_h: float
    belief: Belief
    is_fec_met: bool
    is_dec_met: bool


def fit_feeder(start: Network, rules: Rules, history: History, prior: Prior, plan: Plan) -> Fit:
    """Fit the free rates to the history's FEC, then scale the free times to its DEC."""
    result = evaluate(start, rules)
    free = _free_rates(result, history.faults, plan)
    kept = (
        start.failure_rate_per_yr * ~plan.is_rate_free,
        start.temporary_rate_per_yr * ~plan.is_temporary_free,
    )
    kept_faults = find_exposure(result, *kept).faults_per_yr
    free_faults = find_exposure(result, *free).faults_per_yr
    in_block, in_zone = history.faults.by_block(result.blocks)
    zone_share = ratio(
        *(by_zone(result.blocks, f) for f in (free_faults, free_faults + kept_faults))
    )
    located = (in_block * ratio(free_faults, free_faults + kept_faults), in_zone * zone_share)
    belief = _believe(result, free, kept, located, history, prior)

    def fit_rates(result: Reliability) -> tuple[Floats, Floats]:
        rates = (belief.permanent_per_yr, belief.temporary_per_yr)
        if plan.is_exact:
            rates = rates if plan.method == "credibility" else free
            exposure = find_exposure(result, *rates)
            fec = max(history.fec - find_exposure(result, *kept).fec.sum(), 0.0)
            if not exposure.fec.any():
                factor = np.ones(result.blocks.count)
            elif plan.method == "credibility":
                factor = meet_total(exposure.fec, belief.posterior.shape, fec)
            else:
                seen = located if plan.method == "history" else (0 * in_block, 0 * in_zone)
                factor = history_factor(result.blocks, exposure, seen, history.years, fec)
            factor = factor[result.blocks.block_index]
            rates = (rates[0] * factor, rates[1] * factor)
        return rates[0] + kept[0], rates[1] + kept[1]

    rates, scale, customers = fit_rates(result), 1.0, max(start.customers.sum(), 1)

    def dec_h_at(tried: float) -> float:
        nonlocal result, rates, scale
        before, scale = result, tried
        result = evaluate(plan.times.applied(start, scale, rules), rules)
        if not _interrupts_the_same(before, result):
            rates = fit_rates(result)
        hours = result.permanent.hours[:, CUSTOMERS], result.temporary.hours[:, CUSTOMERS]
        return float(rates[0] @ hours[0] + rates[1] @ hours[1]) / customers

    started = find_exposure(result, *rates)
    dec_h = history.dec_h if plan.is_exact else started.fec.sum() * belief.caidi_h
    holds_repairs = not plan.times.is_repair_free.all()
    if not started.fec.any():
        is_dec_met = dec_h_at(1.0) == dec_h
    elif holds_repairs and not plan.is_exact:
        is_dec_met = dec_h_at(dec_h / started.dec_h.sum()) == dec_h
    elif not (is_dec_met := solve_scale(dec_h_at, dec_h)) and holds_repairs:
        dec_h_at(1.0)  # The other times must not go to an extreme for nothing.
    fec = find_exposure(result, *rates).fec.sum()
    network = replace(result.network, failure_rate_per_yr=rates[0], temporary_rate_per_yr=rates[1])
    return Fit(
        replace(result, network=network),
        plan.times.switch_h(scale, rules),
        belief,
        is_fec_met=not plan.is_exact or abs(fec - history.fec) <= 1e-9 * max(history.fec, 1e-3),
        is_dec_met=is_dec_met or not plan.is_exact,
    )


def _free_rates(result: Reliability, faults: Faults, plan: Plan) -> tuple[Floats, Floats]:
    """The prior rates of free elements. A device stands in for lines that have no length."""
    network, blocks = result.network, result.blocks
    permanent = network.failure_rate_per_yr * plan.is_rate_free
    felt = find_exposure(result, network.failure_rate_per_yr, network.temporary_rate_per_yr)
    in_block, in_zone = faults.by_block(blocks)
    is_bare = (in_block > 0) & (felt.faults_per_yr == 0)
    is_bare |= (in_zone > 0) & (by_zone(blocks, felt.faults_per_yr) == 0)
    is_bare &= plan.method != "length"
    if not felt.faults_per_yr.any():
        is_bare |= blocks.total(network.customers) > 0
    heads = blocks.head_index[is_bare]
    permanent[heads] += _NOMINAL_PER_YR * plan.is_rate_free[heads]
    return permanent, network.temporary_rate_per_yr * plan.is_temporary_free


def _believe(
    result: Reliability,
    free: tuple[Floats, Floats],
    kept: tuple[Floats, Floats],
    located: tuple[Floats, Floats],
    history: History,
    prior: Prior,
) -> Belief:
    blocks, faults = result.blocks, history.faults
    pooled = prior.rate_factor * np.where(is_behind_fuse(result), prior.fuse_factor, 1.0)
    exposure, given = find_exposure(result, *free), find_exposure(result, *kept)
    expected = exposure.faults_per_yr * pooled
    guessed = guess_blocks(faults, exposure, expected, result.network.customers.sum())
    if given.faults_per_yr.any():
        guessed *= expected.sum() / (expected.sum() + given.faults_per_yr.sum())
    posterior = credible_factor(
        blocks,
        expected * history.years,
        (located[0] + guessed, located[1]),
        block_strength=prior.block_strength,
        feeder_strength=prior.feeder_strength,
        unlogged_weight=prior.unlogged_weight,
    )
    factor = pooled * posterior.factor
    fec = factor @ exposure.fec + given.fec.sum()
    caidi_h = (
        prior.time_factor * (factor @ exposure.dec_h + given.dec_h.sum()) / fec if fec else 0.0
    )

    # DEC weighs each restoration by its customers, so a few large ones make most of it.
    squares = faults.count @ faults.customers**2
    own = (faults.count @ faults.customers) ** 2 / squares if squares and history.fec else 0.0
    borrowed = (prior.repair_cv / _TIME_SPREAD) ** 2
    if own:
        caidi_h += (history.dec_h / history.fec - caidi_h) * own / (own + borrowed)
    factor = factor[blocks.block_index]
    return Belief(
        free[0] * factor, free[1] * factor, posterior, float(caidi_h), float(own + borrowed)
    )


def _interrupts_the_same(one: Reliability, other: Reliability) -> bool:
    return np.array_equal(
        one.permanent.interrupted, other.permanent.interrupted
    ) and np.array_equal(one.temporary.interrupted, other.temporary.interrupted)
