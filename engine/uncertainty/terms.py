"""An index as a sum over the groups that share an estimate: Σ λ(a·r + b).

With L and R the factors on a group's rate and mean repair time, its term is
L·(mean + repair·(R − 1)). Which loads wait for the repair stays as at the mean times.
"""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats, Indices, sum_by
from engine.reliability.indices import CUSTOMERS, Reliability
from engine.uncertainty.distribution import Cumulants
from engine.uncertainty.evidence import Evidence


@dataclass(frozen=True)
class Terms:
    """Arrays of shape (..., G). Terms of networks with the same groups add and subtract.

    Attributes
    ----------
    mean
        Each group's part of the index, λ(a·r + b).
    repair
        The part of that which is proportional to the repair time, λ·a·r.
    """

    mean: Floats
    repair: Floats

    def __add__(self, other: "Terms") -> "Terms":
        return Terms(self.mean + other.mean, self.repair + other.repair)

    def __sub__(self, other: "Terms") -> "Terms":
        return Terms(self.mean - other.mean, self.repair - other.repair)

    def __mul__(self, factor: Floats | float) -> "Terms":
        return Terms(self.mean * factor, self.repair * factor)

    def group_cumulants(self, evidence: Evidence) -> Cumulants:
        """The exact cumulants of each group's term, (..., G)."""
        return self.at_known_rate(evidence.repair).times(evidence.rate)

    def at_known_rate(self, repair_factor: Cumulants) -> Cumulants:
        """Those of each term if only the repair time were unsure."""
        a, a2 = self.repair, self.repair * self.repair
        _, variance, third, fourth = repair_factor.orders
        return Cumulants(self.mean, a2 * variance, a2 * a * third, a2 * a2 * fourth)

    def cumulants(self, evidence: Evidence) -> Cumulants:
        """Those of the index, (...): groups are independent, so their cumulants add."""
        return self.group_cumulants(evidence).sum()

    def at(self, rate_factor: Floats, repair_factor: Floats) -> Floats:
        """Each group's term for these factors."""
        return rate_factor * (self.mean + self.repair * (repair_factor - 1))


def interruption_terms(
    result: Reliability, group_index: Indices, count: int, column: int = CUSTOMERS
) -> Terms:
    """Weight interrupted in a year, by each of `count` groups. `group_index` is per element."""
    return Terms(sum_by(group_index, result.interruptions_caused(column), count), np.zeros(count))


def hour_terms(
    result: Reliability, group_index: Indices, count: int, column: int = CUSTOMERS
) -> Terms:
    """Weight times hours lost in a year; otherwise as `interruption_terms`."""
    network = result.network
    repair = network.failure_rate_per_yr * network.repair_h * result.permanent.waiting[:, column]
    return Terms(
        sum_by(group_index, result.hours_caused(column), count),
        sum_by(group_index, repair, count),
    )
