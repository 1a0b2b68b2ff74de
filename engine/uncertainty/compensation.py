"""The compensation that customers can expect under monthly limits on DIC, FIC and DMIC.

A month's interruptions are negative binomial in number. Each is short, ended by switching after a
fixed time, or long, with a gamma-distributed length. The amount paid is then a short sum of
incomplete gamma functions, smooth in each load's FIC and DIC.
"""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from engine.arrays import Floats, Indices

_NEGLIGIBLE = 1e-7
_MOST_PER_MONTH = 1000
_TINY = 1e-300


@dataclass(frozen=True)
class Payees:
    """m sets of customers, each on one load and under one set of limits; arrays are (m,).

    The attributes are the columns of the table `compensation_terms`. The methods take the FIC and
    DIC that the primary network causes at each of the feeder's loads.
    """

    load_index: Indices
    dic_limit_h: Floats
    fic_limit: Floats
    dmic_limit_h: Floats
    cap_h: Floats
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
        own = fic[self.load_index] * self.counted_fic_share
        own_h = dic_h[self.load_index] * self.counted_dic_share
        # The mean length tells how many of the load's interruptions wait for the repair.
        mean_h = own_h / np.maximum(own, _TINY)
        repaired_h = np.maximum(self.repaired_h, mean_h)
        short_h = np.minimum(np.minimum(self.switched_h, self.repaired_h / 2), mean_h)
        repaired = own * (mean_h - short_h) / np.maximum(repaired_h - short_h, _TINY)

        long = repaired + self.other_fic
        long_h = repaired * repaired_h + self.other_dic_h
        squares_h2 = repaired * repaired_h**2 * (1 + self.repair_cv**2) + self.other_squares_h2
        cv_squared = squares_h2 * long / np.maximum(long_h**2, _TINY) - 1
        shape = 1 / np.maximum(cv_squared, 0.01)
        scale_h = np.maximum(long_h / np.maximum(long, _TINY), 1e-9) / shape
        count = own + self.other_fic
        paid_h = _expected_paid_h(
            count / 12,
            self.dispersion,
            np.minimum(long / np.maximum(count, _TINY), 1.0),
            np.column_stack((short_h, shape, scale_h)),
            np.column_stack((self.dic_limit_h, self.fic_limit, self.dmic_limit_h, self.cap_h)),
        )
        return 12 * self.brl_per_h * paid_h

    def slopes(self, fic: Floats, dic_h: Floats) -> tuple[Floats, Floats]:
        """By load, R$ a year for one more interruption in the same hours, and for one more hour."""
        today = self.expected_brl(fic, dic_h)

        def slope(changed_brl: Floats, step: Floats) -> Floats:
            return np.bincount(self.load_index, changed_brl - today, len(fic)) / step

        more, longer_h = 0.01 * fic + 1e-6, 0.01 * dic_h + 1e-6
        return (
            slope(self.expected_brl(fic + more, dic_h), more),
            slope(self.expected_brl(fic, dic_h + longer_h), longer_h),
        )


@njit(cache=True)
def _expected_paid_h(
    count: Floats, dispersion: Floats, long_share: Floats, lengths: Floats, limits: Floats
) -> Floats:
    """Sum over a month's number of interruptions, and over how many of them are long."""
    paid_h = np.zeros(len(count))
    for row in range(len(count)):
        if count[row] <= 0:
            continue
        size = 1 / max(dispersion[row], 1e-6)
        odds = count[row] / (size + count[row])
        log_probability = size * math.log1p(-odds)
        share = min(max(long_share[row], 1e-12), 1 - 1e-12)
        log_short, log_ratio = math.log1p(-share), math.log(share / (1 - share))
        for n in range(1, _MOST_PER_MONTH):
            log_probability += math.log(odds * (size + n - 1) / n)
            if n > count[row] + 1 and log_probability < math.log(_NEGLIGIBLE):
                break
            log_weight = log_probability + n * log_short
            for long in range(n + 1):
                if n == 1 or log_weight > math.log(_NEGLIGIBLE):
                    paid_h[row] += math.exp(log_weight) * _month_h(
                        n, long, lengths[row], limits[row]
                    )
                if long < n:
                    log_weight += log_ratio + math.log((n - long) / (long + 1))
    return paid_h


@njit(cache=True)
def _month_h(n: int, long: int, lengths: Floats, limits: Floats) -> float:
    """Expected hours paid for n interruptions, `long` of them long: the largest breach, whole."""
    short_h, shape, scale_h = lengths[0], lengths[1], lengths[2]
    dic_h, fic, dmic_h, cap_h = limits[0], limits[1], limits[2], limits[3]
    fixed_h = (n - long) * short_h
    # A breach of FIC is worth more than the DIC limit, so only a larger DIC can replace it.
    for_fic_h = n / max(fic, 1e-9) * dic_h if n > fic else 0.0
    if long == 0:
        longest_h = short_h if short_h > dmic_h else 0.0
        return min(max(fixed_h if fixed_h > dic_h else longest_h, for_fic_h), cap_h)

    least_h = min(max(for_fic_h, dic_h), cap_h)
    tail, excess = _beyond(long * shape, (least_h - fixed_h) / scale_h)
    over_cap = _beyond(long * shape, (cap_h - fixed_h) / scale_h)[1]
    paid_h = least_h * (1.0 if n > fic else tail) + (excess - over_cap) * scale_h
    low, high = dmic_h / scale_h, (dic_h - fixed_h) / scale_h
    if n > fic or high <= low:
        return paid_h

    # One interruption exceeds DMIC while the sum stays within DIC. Two cannot, since no DIC
    # limit of the regulation is over twice its DMIC limit.
    slices = 1 if long == 1 else 2
    width, above = (high - low) / slices, _beyond(shape + 1, low)[0]
    for part in range(slices):
        further = _beyond(shape + 1, low + (part + 1) * width)[0]
        room = high - low - (part + 0.5) * width
        others_fit = 1.0 if long == 1 else 1 - _beyond((long - 1) * shape, room)[0]
        paid_h += long * shape * scale_h * (above - further) * others_fit
        above = further
    return paid_h


@njit(cache=True)
def _beyond(shape: float, x: float) -> tuple[float, float]:
    """The probability that a standard gamma variable exceeds x, and its mean excess over x.

    By the usual series and continued fraction: SciPy's functions cannot be cached in a kernel.
    """
    if x <= 0:
        return 1.0, shape - x
    if x > 2 * shape + 40:
        return 0.0, 0.0
    front = math.exp(shape * math.log(x) - x - math.lgamma(shape))
    step = 1
    if x < shape + 4:
        term = total = 1 / shape
        while term > 1e-10 * total:
            term *= x / (shape + step)
            total += term
            step += 1
        tail = 1 - front * total
    else:
        b = x + 1 - shape
        c, d, change = 1 / _TINY, 1 / b, 0.0
        tail = front * d
        while abs(change - 1) > 1e-9:
            a, b = step * (shape - step), b + 2
            c, d = b + a / c, 1 / (b + a * d)
            change = c * d
            tail *= change
            step += 1
    return tail, (shape - x) * tail + front
