"""How far each group's true rate and mean repair time may lie from their estimates.

Both are factors of mean 1 on the estimates. The rate's is χ²(2F)/2F for F failures. The repair
time's is normal with standard error cv/√n, or Student's t below 30 repairs.

References
----------
Neves, Alocação robusta de chaves para maximização da confiabilidade em redes de distribuição de
energia elétrica, sections 3.3 and 4.1.2.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincinv, stdtrit

from engine.arrays import Flags, Floats
from engine.uncertainty.distribution import Cumulants

LEAST_FAILURES = 0.5  # Jeffreys's prior: seeing no failure does not prove a rate of zero.
_NORMAL_FROM_REPAIRS = 30
_STUDENT_FROM_REPAIRS = 6  # With fewer, Student's t has no fourth moment.
_WIDEST_SYMMETRIC_VARIANCE = 0.2  # Beyond it a symmetric 95 % interval nears negative times.


@dataclass(frozen=True)
class Evidence:
    """What stands behind G groups' estimates; (G,) arrays. An infinite count means exact.

    Attributes
    ----------
    repair_cv
        Standard deviation of single repairs over their mean.
    is_effective
        The counts are not those of a sample: they state variances, 1/failures and cv²/repairs,
        as calibration's do. They may be fractions, and both factors are gamma variables.
    """

    failures: Floats
    repairs: Floats
    repair_cv: Floats
    is_effective: Flags

    @classmethod
    def counted(cls, failures: ArrayLike, repair_cv: ArrayLike) -> Self:
        """From plain samples, with a repair for each failure."""
        counts, cv = np.broadcast_arrays(np.array(failures, np.float64, ndmin=1), repair_cv)
        return cls(counts, counts, cv.astype(np.float64), np.zeros(len(counts), np.bool_))

    def __len__(self) -> int:
        return len(self.failures)

    def __getitem__(self, index: object) -> "Evidence":
        columns = self.failures, self.repairs, self.repair_cv, self.is_effective
        return Evidence(*(column[index] for column in columns))  # type: ignore[call-overload]

    @cached_property
    def rate(self) -> Cumulants:
        """The factor on each group's rate."""
        return Cumulants.of_gamma_factor(1 / self._at_least(self.failures, LEAST_FAILURES))

    @cached_property
    def repair(self) -> Cumulants:
        """The factor on each group's mean repair time."""
        variance = self._repair_scale**2 * (1 + 2 / (self._freedom - 2))
        gamma = Cumulants.of_gamma_factor(variance)
        is_skewed = self._is_skewed(variance)
        student_fourth = 6 * variance**2 / (self._freedom - 4)
        fourth = np.where(is_skewed, gamma.fourth, student_fourth)
        return Cumulants(gamma.mean, variance, gamma.third * is_skewed, fourth)

    def rate_quantile(self, probability: float) -> Floats:
        return gamma_factor_quantile(self.rate.variance, probability)

    def repair_quantile(self, probability: float) -> Floats:
        variance = self.repair.variance
        symmetric = 1 + self._repair_scale * stdtrit(self._freedom, probability)
        skewed = gamma_factor_quantile(variance, probability)
        return np.where(self._is_skewed(variance), skewed, np.maximum(symmetric, 0.0))

    def draw(self, group: int, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        """Samples of one group's rate factor and repair factor."""
        rate = draw_gamma_factor(self.rate.variance[group], rng, count)
        variance, freedom = self.repair.variance[group], self._freedom[group]
        if variance == 0 or self.repair.third[group] > 0:
            return rate, draw_gamma_factor(variance, rng, count)
        error = rng.standard_normal(count) if np.isinf(freedom) else rng.standard_t(freedom, count)
        return rate, 1 + self._repair_scale[group] * error

    @cached_property
    def _repair_scale(self) -> Floats:
        return self.repair_cv / np.sqrt(self._at_least(self.repairs, 1.0))

    @cached_property
    def _freedom(self) -> Floats:
        student = np.maximum(self.repairs, _STUDENT_FROM_REPAIRS) - 1.0
        return np.where(self.is_effective | (self.repairs >= _NORMAL_FROM_REPAIRS), np.inf, student)

    def _at_least(self, count: Floats, least: float) -> Floats:
        return np.where(self.is_effective & (count > 0), count, np.maximum(count, least))

    def _is_skewed(self, variance: Floats) -> Flags:
        """Where the published law breaks down, and a gamma of the same variance stands in."""
        is_scant = (self.repairs < _STUDENT_FROM_REPAIRS) | (variance > _WIDEST_SYMMETRIC_VARIANCE)
        return is_scant | self.is_effective


def draw_gamma_factor(variance: float, rng: np.random.Generator, count: int) -> Floats:
    """Samples of a gamma variable of mean 1."""
    return rng.gamma(1 / variance, variance, count) if variance > 0 else np.ones(count)


def gamma_factor_quantile(variance: Floats, probability: float) -> Floats:
    shape = 1 / np.where(variance > 0, variance, 1.0)
    return np.where(variance > 0, gammaincinv(shape, probability) / shape, 1.0)
