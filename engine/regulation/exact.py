"""Hundredths and cents as integers. A name that ends in `_c` counts hundredths of its unit."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import Floats, Indices

Rounding = Literal["half_up", "half_even", "down"]

UNKNOWN = -1  # No measure, limit or amount is negative.
SECONDS_PER_HUNDREDTH = 36
MAX_DENOMINATOR = 2_000_000_000  # Its square fits in 64 bits.


def divide(numerator: ArrayLike, denominator: ArrayLike, rounding: Rounding) -> Indices:
    """The rounded quotient of non-negative integers."""
    quotient, remainder = np.divmod(numerator, denominator)
    return _round(quotient, remainder, np.asarray(denominator), rounding)


def multiply(
    value: Indices, numerator: Indices, denominator: Indices, rounding: Rounding
) -> Indices:
    """value × numerator / denominator, rounded once, even where the product exceeds 64 bits.

    The denominator must not exceed MAX_DENOMINATOR.
    """
    whole, part = np.divmod(numerator, denominator)
    times, rest = np.divmod(value, denominator)
    carried, remainder = np.divmod(rest * part, denominator)
    return _round(value * whole + times * part + carried, remainder, denominator, rounding)


def to_hundredths(values: ArrayLike) -> Indices:
    """Figures that a user wrote in decimals, rounded half up; NaN becomes UNKNOWN."""
    # The inner rounding undoes binary error: 1.005 is stored as 1.00499999999999989.
    scaled = np.floor(np.round(np.asarray(values, np.float64) * 100, 4) + 0.5)
    return np.nan_to_num(scaled, nan=UNKNOWN).astype(np.int64)


def from_hundredths(values_c: Indices) -> Floats:
    """The doubles nearest to the decimals, so that 701 equals 7.01; UNKNOWN becomes NaN."""
    return np.where(values_c == UNKNOWN, np.nan, values_c / 100)


def _round(
    quotient: Indices, remainder: Indices, denominator: Indices, rounding: Rounding
) -> Indices:
    if rounding == "down":
        return quotient
    if rounding == "half_up":
        return quotient + (2 * remainder >= denominator)
    return quotient + (2 * remainder + quotient % 2 > denominator)
