"""DEC and FEC over several months and several conjuntos (PRODIST module 8, items 202 to 206)."""

import numpy as np

from engine.arrays import Indices
from engine.regulation.exact import Rounding, divide


def over_months(monthly_c: Indices, units: Indices, rounding: Rounding) -> Indices:
    """Σ(indexₙ × unitsₙ) / mean units, which is the plain sum only if the units do not vary.

    Parameters
    ----------
    monthly_c : (conjuntos, months, indices) array
        Already rounded to hundredths, as the regulation requires.
    units : (conjuntos, months) array
    """
    weighted = (monthly_c * units[:, :, None]).sum(axis=1)
    return divide(weighted * units.shape[1], np.maximum(units.sum(axis=1), 1)[:, None], rounding)


def over_conjuntos(index_c: Indices, units: Indices, rounding: Rounding) -> Indices:
    """The utility's figures: the mean along the first axis, weighted by units.

    `units` has the shape of `index_c` without its last axis.
    """
    weights = units[..., None]
    return divide((index_c * weights).sum(axis=0), np.maximum(weights.sum(axis=0), 1), rounding)


def global_performance(index_c: Indices, limit_c: Indices, rounding: Rounding) -> int:
    """DGC in hundredths: the mean of DEC and FEC, each over its limit."""
    (dec, fec), (dec_limit, fec_limit) = index_c, limit_c
    return int(divide(50 * (dec * fec_limit + fec * dec_limit), dec_limit * fec_limit, rounding))
