"""What chance adds in a single year: faults come at random, and last a random time.

Lengths are gamma distributed. As in the indices, faults do not overlap or mask one another.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit

from engine.arrays import Floats, Indices, sum_by
from engine.uncertainty.distribution import Cumulants
from engine.uncertainty.evidence import Evidence
from engine.uncertainty.terms import Terms


class Chance(NamedTuple):
    """What chance adds to the cumulants of a year's total: Σ λ·E[effectᵏ] for k = 2, 3 and 4."""

    second: Floats
    third: Floats
    fourth: Floats


@dataclass(frozen=True)
class Effects:
    """What one fault of each of S sources adds to each of Q totals.

    The effect is fixed + (drawn + repair·R)·D, where R is the factor on the group's mean repair
    time and D is this fault's length over the mean.

    Attributes
    ----------
    rate_per_yr, group_index : (S,) array
    fixed, drawn, repair : (Q, S) array
    """

    rate_per_yr: Floats
    group_index: Indices
    fixed: Floats
    drawn: Floats
    repair: Floats

    def terms(self, groups: int) -> Terms:
        """Of the long-run totals, (Q, G)."""
        mean = self.fixed + self.drawn + self.repair
        return Terms(self._yearly(mean, groups), self._yearly(self.repair, groups))

    def chance(self, evidence: Evidence) -> Chance:
        """By group, (Q, G)."""
        error, a = evidence.repair[self.group_index], self.repair
        length = Cumulants.of_gamma_factor(evidence.repair_cv[self.group_index] ** 2)
        varying = Terms(self.drawn + a, a).at_known_rate(error).times(length)
        mean, variance, third = self.fixed + varying.mean, varying.variance, varying.third
        fourth = varying.fourth + 3 * variance**2
        square = mean * mean
        moments = (
            square + variance,
            mean * (square + 3 * variance) + third,
            square * (square + 6 * variance) + 4 * mean * third + fourth,
        )
        return Chance(*(self._yearly(moment, len(evidence)) for moment in moments))

    def _yearly(self, per_fault: Floats, groups: int) -> Floats:
        cell = np.arange(len(per_fault))[:, None] * groups + self.group_index
        values = (per_fault * self.rate_per_yr).ravel()
        return sum_by(cell.ravel(), values, len(per_fault) * groups).reshape(-1, groups)


def period_cumulants(
    terms: Terms, chance: Chance, evidence: Evidence, years: Floats | float = 1.0
) -> Cumulants:
    """Each group's total over a period, by the law of total cumulance.

    The mean and variance are exact. So are the other two if the repair time is known; else they
    take every fault of a group to depend on it alike.
    """
    expected = terms * years
    unsure, m, v = expected.group_cumulants(evidence), expected.mean, evidence.rate.variance
    second, third, fourth = (years * order for order in chance)
    # The relative variance that the repair time gives the mean. Chance's k-th cumulant moves
    # with the rate, and with the k-th power of the repair time.
    w = (1 + v) * evidence.repair.variance * (expected.repair / np.where(m > 0, m, 1.0)) ** 2
    together = 6 * m * m * second * (2 * v * v + 10 * v * w + 2 * w * w)
    together += 3 * second**2 * (v + 4 * w) + 4 * m * third * (v + 3 * w)
    return Cumulants(
        m,
        unsure.variance + second,
        unsure.third + 3 * m * second * (v + 2 * w) + third,
        unsure.fourth + together + fourth,
    )


def simulate_years(
    effects: Effects,
    evidence: Evidence,
    group_rngs: Sequence[np.random.Generator],
    rng: np.random.Generator,
    years: int,
) -> Floats:
    """Sequential Monte Carlo: each year's totals, (Q, years).

    Every year draws each group's rate and mean repair time from that group's own generator, so
    that feeders which share a group agree on them. `rng` draws the faults and their lengths.
    """
    totals = np.zeros((years, len(effects.fixed)))
    per_fault = np.stack((effects.fixed.T, effects.drawn.T, effects.repair.T), axis=-1)
    for group, group_rng in enumerate(group_rngs):
        sources = np.flatnonzero((effects.group_index == group) & (effects.rate_per_yr > 0))
        if len(sources):
            factors = evidence.draw(group, group_rng, years)
            rates_so_far = np.cumsum(effects.rate_per_yr[sources])
            own = np.ascontiguousarray(per_fault[sources])
            _add_faults(totals, rng, *factors, rates_so_far, own, evidence.repair_cv[group] ** 2)
    return totals.T


@njit(cache=True)
def _add_faults(
    totals: Floats,
    rng: np.random.Generator,
    rate_factor: Floats,
    repair_factor: Floats,
    rates_so_far: Floats,
    per_fault: Floats,
    cv_squared: float,
) -> None:
    """Step from one fault of a group to the next until each year is over."""
    for year in range(len(totals)):
        # Time is counted in expected faults, so the gaps are standard exponentials.
        year_end, clock = rates_so_far[-1] * rate_factor[year], rng.standard_exponential()
        repair = max(repair_factor[year], 0.0)
        while clock < year_end:
            pick, low, high = rng.random() * rates_so_far[-1], 0, len(rates_so_far) - 1
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if rates_so_far[middle] <= pick else (low, middle)
            length = rng.standard_gamma(1 / cv_squared) * cv_squared if cv_squared > 1e-12 else 1.0
            for q in range(totals.shape[1]):
                varying = per_fault[low, q, 1] + per_fault[low, q, 2] * repair
                totals[year, q] += per_fault[low, q, 0] + varying * length
            clock += rng.standard_exponential()
