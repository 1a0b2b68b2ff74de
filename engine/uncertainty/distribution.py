"""A distribution known by its first four cumulants.

Probabilities and quantiles come from a mixture of a shifted gamma (Pearson III) and a shifted
lognormal. Both have the given mean, variance and skewness, and their shares match the kurtosis as
far as shares between 0 and 1 can. Being a true distribution, it is monotone, which the
Gram-Charlier and Cornish-Fisher series are not.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import gammainc, gammaincc, gammainccinv, gammaincinv, ndtr, ndtri

from engine.arrays import Floats, Indices, sum_by

# Below this skewness the two parts agree to six digits, and the gamma's tails lose precision.
_LEAST_GAMMA_SKEWNESS = 0.02
_PROBABILITY_TOLERANCE = 1e-8


@dataclass(frozen=True)
class Cumulants:
    """Arrays of one shape, an element for each random quantity."""

    mean: Floats
    variance: Floats
    third: Floats
    fourth: Floats

    @classmethod
    def of_gamma_factor(cls, variance: Floats) -> Self:
        """A gamma variable of mean 1."""
        return cls(np.ones_like(variance), variance, 2 * variance**2, 6 * variance**3)

    @property
    def orders(self) -> tuple[Floats, Floats, Floats, Floats]:
        return self.mean, self.variance, self.third, self.fourth

    @property
    def sd(self) -> Floats:
        return np.sqrt(self.variance)

    def __getitem__(self, index: object) -> "Cumulants":
        return Cumulants(*(order[index] for order in self.orders))  # type: ignore[call-overload]

    def __add__(self, other: "Cumulants") -> "Cumulants":
        """The sum of independent quantities."""
        return Cumulants(*(a + b for a, b in zip(self.orders, other.orders, strict=True)))

    def sum(self) -> "Cumulants":
        """The sum of independent quantities along the last axis."""
        return Cumulants(*(order.sum(axis=-1) for order in self.orders))

    def sum_by(self, index: Indices, count: int) -> "Cumulants":
        """Sums of the independent quantities, (n,), that have the same index."""
        return Cumulants(*(sum_by(index, order, count) for order in self.orders))

    def scaled(self, factor: Floats | float) -> "Cumulants":
        return Cumulants(*(order * factor**k for k, order in enumerate(self.orders, 1)))

    def times(self, factor: "Cumulants") -> "Cumulants":
        """The product with an independent factor W of mean 1."""
        # XW − m = m·u + W·d, with u = W − 1 and d = X − m, whose mean is zero.
        m, d2, d3 = self.mean, self.variance, self.third
        d4 = self.fourth + 3 * d2**2
        u2, u3 = factor.variance, factor.third
        u4 = factor.fourth + 3 * u2**2
        variance = m * m * u2 + (1 + u2) * d2
        third = m**3 * u3 + 3 * m * (2 * u2 + u3) * d2 + (1 + 3 * u2 + u3) * d3
        fourth_moment = (
            m**4 * u4
            + 6 * m * m * (u2 + 2 * u3 + u4) * d2
            + 4 * m * (3 * u2 + 3 * u3 + u4) * d3
            + (1 + 6 * u2 + 4 * u3 + u4) * d4
        )
        return Cumulants(m, variance, third, fourth_moment - 3 * variance**2)

    def exceedance(self, value: Floats | float) -> Floats:
        """The probability of being above `value`."""
        is_random = self.variance > 0
        z = (value - self.mean) / np.where(is_random, self.sd, 1.0)
        return np.where(is_random, self._mixture().above(z), self.mean > value)

    def quantile(self, probability: Floats | float) -> Floats:
        """The value that is not exceeded with this probability, strictly between 0 and 1."""
        *parts, below = np.broadcast_arrays(*self._mixture(), probability)
        z = _Mixture(*(part.ravel() for part in parts)).quantile(below.ravel())
        return self.mean + self.sd * z.reshape(below.shape)

    def interval(self, confidence: float, *, least: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """Equal-tailed bounds, none below `least`: pass -inf for a gain that may be a loss."""
        tails = np.array([1 - confidence, 1 + confidence]) / 2
        low, high = np.maximum(self.quantile(tails.reshape(2, *[1] * np.ndim(self.mean))), least)
        return low, high

    def gram_charlier_density(self, value: Floats) -> Floats:
        """The series to the fourth cumulant (Neves, equation 4.44). It can dip below zero."""
        z = (value - self.mean) / self.sd
        skewed = self.third / self.sd**3 / 6 * (z**3 - 3 * z)
        peaked = self.fourth / self.variance**2 / 24 * (z**4 - 6 * z**2 + 3)
        return np.exp(-z * z / 2) / (np.sqrt(2 * np.pi) * self.sd) * (1 + skewed + peaked)

    def _mixture(self) -> "_Mixture":
        variance = np.where(self.variance**2 > 0, self.variance, 1.0)
        skewness = np.maximum(np.abs(self.third) / variance**1.5, 1e-6)
        cv = 2 * np.sinh(np.arcsinh(skewness / 2) / 3)  # The root of cv³ + 3 cv = skewness.
        gamma_kurtosis = 1.5 * skewness**2
        c = cv * cv
        lognormal_kurtosis = c * (16 + c * (15 + c * (6 + c)))
        share = (self.fourth / variance**2 - gamma_kurtosis) / (lognormal_kurtosis - gamma_kurtosis)
        return _Mixture(
            np.where(self.third < 0, -1.0, 1.0),
            np.where(skewness < _LEAST_GAMMA_SKEWNESS, 1.0, np.minimum(np.maximum(share, 0), 1)),
            4 / np.maximum(skewness, _LEAST_GAMMA_SKEWNESS) ** 2,
            cv,
            np.sqrt(np.log1p(c)),
        )


class _Mixture(NamedTuple):
    """The fitted distribution, with mean 0 and variance 1; `sign` mirrors it."""

    sign: Floats
    lognormal_share: Floats
    gamma_shape: Floats
    lognormal_cv: Floats
    lognormal_sigma: Floats

    def above(self, z: Floats) -> Floats:
        sign, share, shape, cv, sigma = self
        x = np.maximum(shape + sign * z * np.sqrt(shape), 0.0)
        gamma = gammaincc(shape, x)
        if (sign < 0).any():
            gamma = np.where(sign < 0, gammainc(shape, x), gamma)
        with np.errstate(divide="ignore"):
            normal = np.log1p(np.maximum(sign * z * cv, -1.0)) / sigma + sigma / 2
        return share * ndtr(-sign * normal) + (1 - share) * gamma

    def quantile(self, below: Floats) -> Floats:
        """By false position (Illinois) between the two parts' own quantiles; arrays are (n,)."""
        sign, share, shape, cv, sigma = self
        lognormal = sign * np.expm1(sigma * (sign * ndtri(below) - sigma / 2)) / cv
        z = lognormal.copy()
        todo = np.flatnonzero(share < 1)
        x = gammaincinv(shape[todo], below[todo])
        mirrored = np.flatnonzero(sign[todo] < 0)
        x[mirrored] = gammainccinv(shape[todo[mirrored]], below[todo[mirrored]])
        z[todo] = sign[todo] * (x - shape[todo]) / np.sqrt(shape[todo])

        def miss(at: Floats, among: Indices) -> Floats:
            return _Mixture(*(part[among] for part in self)).above(at) - (1 - below[among])

        todo = np.flatnonzero((share > 0) & (share < 1))
        other = lognormal[todo]
        other_miss, last_miss = miss(other, todo), miss(z[todo], todo)
        is_solved = np.abs(other_miss) <= _PROBABILITY_TOLERANCE
        z[todo[is_solved]], last_miss[is_solved] = other[is_solved], 0.0
        for _ in range(100):
            is_open = (np.abs(last_miss) > _PROBABILITY_TOLERANCE) & (last_miss * other_miss < 0)
            if not is_open.any():
                break
            todo, other = todo[is_open], other[is_open]
            other_miss, last_miss = other_miss[is_open], last_miss[is_open]
            last = z[todo]
            z[todo] = last - last_miss * (last - other) / (last_miss - other_miss)
            new_miss = miss(z[todo], todo)
            has_crossed = new_miss * last_miss < 0
            other = np.where(has_crossed, last, other)
            other_miss = np.where(has_crossed, last_miss, other_miss / 2)
            last_miss = new_miss
        return z
