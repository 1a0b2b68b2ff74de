"""How sure a fit is, in the terms that the uncertainty methods take."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats, Indices, sum_by
from engine.calibration.exposure import find_exposure, ratio
from engine.calibration.feeder import Fit, Plan
from engine.reliability.indices import CUSTOMERS

_FEWEST_FAILURES = 0.05
_LUCKY = 0.35
_WIDEST_REPAIR = 0.6  # Standard error over the mean.


@dataclass(frozen=True)
class Evidence:
    """A group's rate is as sure as if counted from `failures`, its repair time from `repairs`.

    Attributes
    ----------
    group_index, failures : (B,) array
        The block at the head of each block's group, and the count of the group that each heads.
    luck
        The fitted FEC over the best estimate, if it is far below; else None.
    """

    group_index: Indices
    failures: Floats
    repairs: float
    luck: float | None


def weigh_evidence(fit: Fit, plan: Plan, repair_cv: float) -> Evidence:
    """Counts that give the feeder's FEC and DEC their mean square error.

    That error is the posterior's variance plus the square of the fit's distance from the
    posterior's mean: meeting a lucky FEC exactly makes it no surer. Zones will be taken as
    independent, so each bears a share of what they have in common.
    """
    result, belief = fit.result, fit.belief
    network, blocks, posterior = result.network, result.blocks, belief.posterior
    permanent_per_yr = network.failure_rate_per_yr * plan.is_rate_free
    fitted = find_exposure(
        result, permanent_per_yr, network.temporary_rate_per_yr * plan.is_temporary_free
    )
    best = find_exposure(result, belief.permanent_per_yr, belief.temporary_per_yr)

    # After a very quiet spell all zones are too low together, which independent ones cannot show.
    is_lucky = fitted.fec.sum() < _LUCKY * best.fec.sum()
    group_index = blocks.protector_index * (not is_lucky)

    def by_group(per_block: Floats) -> Floats:
        return sum_by(group_index, per_block, blocks.count)

    zone_fec = by_group(fitted.fec)
    zone_error = by_group(best.fec**2 / posterior.shape)
    zone_error += (zone_fec - by_group(best.fec)) ** 2
    relative = np.minimum(ratio(zone_error, zone_fec**2), 1 / _FEWEST_FAILURES)
    fec_error = posterior.variance(best.fec) + (fitted.fec.sum() - best.fec.sum()) ** 2
    if borne := relative @ zone_fec**2:
        relative *= fec_error / borne
    unseen = 1 / posterior.shape  # A zone whose faults nobody feels.
    relative = np.minimum(np.where(relative > 0, relative, unseen), 1 / _FEWEST_FAILURES)

    best_h = best.dec_h * (belief.caidi_h * best.fec.sum() / (best.dec_h.sum() or 1.0))
    dec_error = posterior.variance(best_h) + (fitted.dec_h.sum() - best_h.sum()) ** 2
    dec_error += (best_h.sum() * repair_cv) ** 2 / belief.timed_faults
    waiting_h = permanent_per_yr * result.permanent.waiting[:, CUSTOMERS] * network.repair_h
    zone_waiting_h = by_group(blocks.total(waiting_h)) / max(network.customers.sum(), 1)
    left = dec_error - relative @ by_group(fitted.dec_h) ** 2
    carried = (1 + relative) @ zone_waiting_h**2
    repair_error = min(left / carried, _WIDEST_REPAIR**2) if carried else 0.0
    repairs = repair_cv**2 / max(repair_error, repair_cv**2 / belief.timed_faults)
    luck = float(fitted.fec.sum() / best.fec.sum()) if is_lucky else None
    return Evidence(group_index, 1 / relative, repairs, luck)
