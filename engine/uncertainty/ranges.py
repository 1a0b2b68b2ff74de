"""Interval arithmetic and triangular fuzzy numbers (Neves, sections 4.1.2 and 4.1.3).

Every factor is put at the same end of its range at once, so the bounds are wider than those of
the probabilistic methods, and more so the more groups there are.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.uncertainty.evidence import Evidence


class Ranges(NamedTuple):
    """Lower and upper factors on each group's rate and mean repair time, (2, G) each.

    An index rises with both, so `Terms.at(*ranges)` is the exact range of each term.
    """

    rate: Floats
    repair: Floats

    def cut(self, alpha: float) -> "Ranges":
        """The α-cut of triangles that have these ranges as bases and their peaks at 1."""
        return Ranges(*(alpha + (1 - alpha) * ends for ends in self))


def confidence_ranges(evidence: Evidence, confidence: float) -> Ranges:
    """Each factor's own confidence interval, stretched if need be to hold the estimate."""
    low, high = (1 - confidence) / 2, (1 + confidence) / 2
    return Ranges(
        *(
            np.array([np.minimum(quantile(low), 1.0), np.maximum(quantile(high), 1.0)])
            for quantile in (evidence.rate_quantile, evidence.repair_quantile)
        )
    )
