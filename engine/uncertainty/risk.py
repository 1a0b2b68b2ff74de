"""The risk that a year ends over a limit, and how it falls with the expected figure."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats
from engine.uncertainty.distribution import Cumulants

# Figures are rounded to hundredths before they are compared, and one equal to its limit complies.
ROUNDING_MARGIN = 0.005


@dataclass(frozen=True)
class BreachRisk:
    """One conjunto's DEC or FEC over a whole year, against its limit.

    Works are taken to shrink the year's whole distribution in proportion to its mean. Of a
    fall in the modelled figure only `counted_share` helps: the rest is on excluded days.
    """

    year: Cumulants
    limit: float
    counted_share: float = 1.0

    def probability(self, reduction: Floats | float = 0.0) -> Floats:
        """Of a breach, once the modelled figure has fallen by `reduction`."""
        left = np.maximum(1 - reduction * self.counted_share / max(self._mean, 1e-300), 0.0)
        return self.year.scaled(left).exceedance(self.limit + ROUNDING_MARGIN)

    def reduction_for(self, probability: float) -> float:
        """The least fall in the modelled figure that brings the risk down to `probability`."""
        within = float(np.clip(1 - probability, 1e-9, 1 - 1e-9))
        worst, allowed = float(self.year.quantile(within)), self.limit + ROUNDING_MARGIN
        if worst <= allowed:
            return 0.0
        return self._mean * (1 - allowed / worst) / max(self.counted_share, 1e-9)

    @property
    def _mean(self) -> float:
        return float(self.year.mean)
