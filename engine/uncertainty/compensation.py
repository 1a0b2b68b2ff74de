"""The compensation that customers can expect under monthly limits on DIC, FIC and DMIC.

A month's interruptions are negative binomial in number and gamma in length, with the load's own
first two moments. The amount paid is then a short sum of incomplete gamma functions.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, gammaincc, gammaln

from engine.arrays import Floats, Indices

_NEGLIGIBLE = 1e-9
_MOST_PER_MONTH = 2000
_DMIC_SLICES = 4
_STEP = 1e-4


@dataclass(frozen=True)
class MonthlyLimits:
    """(m,) arrays. `cap_h` is the most that a month pays, in hours."""

    dic_h: Floats
    fic: Floats
    dmic_h: Floats
    cap_h: Floats


def expected_paid_h(
    count: Floats, mean_h: Floats, cv_squared: Floats, dispersion: Floats, limits: MonthlyLimits
) -> Floats:
    """The hours that one month is expected to pay: the largest breach, whole, up to the cap.

    Parameters
    ----------
    count, dispersion : (m,) array
        Mean interruptions in a month, and the relative variance of that mean between months.
    mean_h, cv_squared : (m,) array
        Mean and relative variance of one interruption's length.
    """
    row, n, probability = _likely_counts(count, dispersion)
    shape = 1 / np.maximum(cv_squared, 0.01)[row]
    scale_h = np.maximum(mean_h, 1e-9)[row] / shape
    dic_h, cap_h = limits.dic_h[row], limits.cap_h[row]

    def beyond(hours: Floats) -> tuple[Floats, Floats]:
        """The probability that DIC exceeds `hours`, and the mean excess."""
        tail = gammaincc(n * shape, hours / scale_h)
        return tail, n * shape * scale_h * gammaincc(n * shape + 1, hours / scale_h) - hours * tail

    # A breach of FIC is worth more than the DIC limit, so only a larger DIC can replace it.
    is_frequent = n > limits.fic[row]
    for_fic_h = n / np.maximum(limits.fic[row], 1e-9) * dic_h
    least_h = np.minimum(np.where(is_frequent, for_fic_h, dic_h), cap_h)
    tail, excess_h = beyond(least_h)
    paid_h = least_h * np.where(is_frequent, 1.0, tail) + excess_h - beyond(cap_h)[1]

    few = np.flatnonzero(~is_frequent & (limits.dmic_h[row] < dic_h))
    paid_h[few] += _dmic_alone_h(
        n[few], shape[few], scale_h[few], limits.dmic_h[row[few]], dic_h[few]
    )
    return np.bincount(row, probability * np.maximum(paid_h, 0.0), len(count)) * 1.0


def _likely_counts(count: Floats, dispersion: Floats) -> tuple[Indices, Indices, Floats]:
    """Each row's counts from 1 up, as far as they matter, with their probabilities."""
    spread = np.maximum(dispersion, 1e-6) * count
    most = np.minimum(count + 6 * np.sqrt(count * (1 + spread)) + 12 * spread + 6, _MOST_PER_MONTH)
    lengths = np.where(count > 0, most, 0).astype(np.int64)
    row = np.repeat(np.arange(len(count)), lengths)
    n = np.arange(len(row)) - (np.cumsum(lengths) - lengths)[row] + 1
    spread, size = spread[row], count[row] / spread[row]
    probability = np.exp(
        gammaln(n + size)
        - gammaln(size)
        - gammaln(n + 1)
        + n * np.log(spread)
        - (n + size) * np.log1p(spread)
    )
    matters = (probability > _NEGLIGIBLE) | (n == 1)
    return row[matters], n[matters], probability[matters]


def _dmic_alone_h(
    n: Indices, shape: Floats, scale_h: Floats, dmic_h: Floats, dic_h: Floats
) -> Floats:
    """Hours paid when one of n interruptions exceeds DMIC and their sum stays within DIC.

    Only one can, since no DIC limit of the regulation is over twice its DMIC limit.
    """
    edges_h = dmic_h + np.linspace(0, 1, _DMIC_SLICES + 1)[:, None] * (dic_h - dmic_h)
    slice_h = -shape * scale_h * np.diff(gammaincc(shape + 1, edges_h / scale_h), axis=0)
    room_h = dic_h - (edges_h[1:] + edges_h[:-1]) / 2
    others_fit = np.where(n > 1, gammainc((n - 1) * shape, room_h / scale_h), 1.0)
    return n * (slice_h * others_fit).sum(axis=0)


@dataclass(frozen=True)
class Payees:
    """m sets of customers, each on one load and under one set of limits; arrays are (m,).

    Its methods take the FIC and DIC that the primary network causes at each of the feeder's loads.
    The other attributes are the columns of the same name in the table `compensation_terms`.
    """

    load_index: Indices
    limits: MonthlyLimits
    brl_per_h: Floats
    counted_fic_share: Floats
    counted_dic_share: Floats
    other_fic: Floats
    other_dic_h: Floats
    other_squares_h2: Floats
    switched_h: Floats
    repaired_h: Floats
    repair_cv: Floats
    dispersion: Floats

    def expected_brl(self, fic: Floats, dic_h: Floats) -> Floats:
        """What each set is expected to be owed in a year, (m,)."""
        own_fic = fic[self.load_index] * self.counted_fic_share
        own_h = dic_h[self.load_index] * self.counted_dic_share
        count, hours = own_fic + self.other_fic, own_h + self.other_dic_h
        squares = self._squares_h2(own_fic, own_h) + self.other_squares_h2
        mean_h = hours / np.maximum(count, 1e-300)
        cv_squared = squares / np.maximum(hours * mean_h, 1e-300) - 1
        paid_h = expected_paid_h(count / 12, mean_h, cv_squared, self.dispersion, self.limits)
        return 12 * self.brl_per_h * paid_h

    def around(self, fic: Floats, dic_h: Floats) -> "CompensationCurve":
        """A fast stand-in for `expected_brl`, exact in value and slopes at these figures."""

        def by_load(per_set: Floats) -> Floats:
            return np.bincount(self.load_index, per_set, len(fic)) * 1.0

        def at(fic: Floats, dic_h: Floats) -> Floats:
            return by_load(self.expected_brl(fic, dic_h))

        brl = at(fic, dic_h)
        floor_brl = np.minimum(at(0 * fic, 0 * dic_h), brl)
        step_brl = _STEP * np.maximum(brl - floor_brl, 1e-300)
        rate_power = (at(fic * (1 + _STEP), dic_h * (1 + _STEP)) - brl) / step_brl
        length_power = (at(fic, dic_h * (1 + _STEP)) - brl) / step_brl
        powers = np.clip([rate_power, length_power], 0.0, 12.0)
        return CompensationCurve(fic, dic_h, floor_brl, brl - floor_brl, *powers)

    def _squares_h2(self, count: Floats, hours: Floats) -> Floats:
        """The sum of squared lengths, taking each interruption as switched or as repaired."""
        mean_h = hours / np.maximum(count, 1e-300)
        long_h = np.maximum(self.repaired_h, mean_h)
        short_h = np.minimum(np.minimum(self.switched_h, self.repaired_h / 2), mean_h)
        waiting = (mean_h - short_h) / np.maximum(long_h - short_h, 1e-300)
        return count * (waiting * long_h**2 * (1 + self.repair_cv**2) + (1 - waiting) * short_h**2)


@dataclass(frozen=True)
class CompensationCurve:
    """Each load's yearly compensation as a power of its FIC and of its mean outage; (loads,).

    Attributes
    ----------
    fic, dic_h
        What the primary network causes today.
    floor_brl, network_brl
        What a perfect primary network would leave, and what today's adds.
    """

    fic: Floats
    dic_h: Floats
    floor_brl: Floats
    network_brl: Floats
    rate_power: Floats
    length_power: Floats

    def total_brl(self, fic: Floats, dic_h: Floats) -> Floats:
        """The feeder's yearly total for these figures, (..., loads) -> (...)."""
        rate = np.where(self.fic > 0, fic / np.maximum(self.fic, 1e-300), 1.0)
        hours = np.where(self.dic_h > 0, dic_h / np.maximum(self.dic_h, 1e-300), 1.0)
        length = np.where(rate > 0, hours / np.maximum(rate, 1e-300), 0.0)
        change = rate**self.rate_power * length**self.length_power
        return (self.floor_brl + self.network_brl * change).sum(axis=-1)

    @property
    def slopes(self) -> tuple[Floats, Floats]:
        """R$ a year for one more interruption at the same hours, and for one more hour."""
        per_fic = self.network_brl * (self.rate_power - self.length_power)
        per_dic = self.network_brl * self.length_power
        return per_fic / np.maximum(self.fic, 1e-300), per_dic / np.maximum(self.dic_h, 1e-300)
