"""What a work is worth. It is paid for at once; benefits and upkeep fall at each year's end.

References
----------
Kagan, Schmidt, Oliveira and Robba; Pappis: see docs/works.md.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.arrays import Floats


@dataclass(frozen=True)
class Outlook:
    """The years ahead. The first has today's demand, which grows up to `max_load_factor`."""

    discount_rate: float
    horizon_yr: int
    load_growth: float = 0.0
    max_load_factor: float = np.inf

    def discount(self, years: int) -> Floats:
        return (1 + self.discount_rate) ** -np.arange(1.0, years + 1)

    def demand(self, years: int) -> Floats:
        return np.minimum((1 + self.load_growth) ** np.arange(float(years)), self.max_load_factor)

    @cached_property
    def level_factor(self) -> float:
        """Present value of 1 a year over the horizon."""
        return float(self.discount(self.horizon_yr).sum())

    @cached_property
    def growing_factor(self) -> float:
        """Likewise for 1 a year that follows demand."""
        return float(self.discount(self.horizon_yr) @ self.demand(self.horizon_yr))


@dataclass(frozen=True)
class Price:
    """An investment and its yearly costs. Prices add, and scale with a quantity."""

    cost_brl: float = 0.0
    maintenance_brl_per_yr: float = 0.0
    amortisation_brl_per_yr: float = 0.0
    life_yr: int = 0

    def __add__(self, other: "Price") -> "Price":
        return Price(
            self.cost_brl + other.cost_brl,
            self.maintenance_brl_per_yr + other.maintenance_brl_per_yr,
            self.amortisation_brl_per_yr + other.amortisation_brl_per_yr,
            max(self.life_yr, other.life_yr),
        )

    def __mul__(self, quantity: float) -> "Price":
        return Price(
            self.cost_brl * quantity,
            self.maintenance_brl_per_yr * quantity,
            self.amortisation_brl_per_yr * quantity,
            self.life_yr,
        )

    def present_cost_brl(self, outlook: Outlook) -> float:
        """Amortisation and maintenance over the horizon: a life beyond it is not charged."""
        return (self.amortisation_brl_per_yr + self.maintenance_brl_per_yr) * outlook.level_factor


def annuity_factor(discount_rate: float, life_yr: int) -> float:
    """The yearly payment that repays 1. Equation 4 of Kagan and others lacks the numerator."""
    if discount_rate < 1e-9:
        return 1 / life_yr
    return discount_rate / (1 - (1 + discount_rate) ** -life_yr)


def amortised(
    cost_brl: float, maintenance_brl_per_yr: float, life_yr: int, discount_rate: float
) -> Price:
    yearly_brl = cost_brl * annuity_factor(discount_rate, life_yr)
    return Price(cost_brl, maintenance_brl_per_yr, yearly_brl, life_yr)


def appraise(
    prices: Sequence[Price],
    growing_brl_per_yr: Floats,
    level_brl_per_yr: Floats,
    outlook: Outlook,
) -> dict[str, Floats]:
    """The figures of merit of k works, by the names of their columns.

    Parameters
    ----------
    growing_brl_per_yr, level_brl_per_yr : (k,) array
        The first year's benefit: the part that follows demand, and the part that does not.
    """
    benefit = growing_brl_per_yr * outlook.growing_factor + level_brl_per_yr * outlook.level_factor
    cost = np.array([price.present_cost_brl(outlook) for price in prices])
    cost_brl = np.array([price.cost_brl for price in prices], np.float64)
    life_yr = np.array([price.life_yr for price in prices], np.int64)
    years = int(life_yr.max(initial=1))
    net = level_brl_per_yr - np.array([price.maintenance_brl_per_yr for price in prices])
    flows = np.outer(growing_brl_per_yr, outlook.demand(years)) + net[:, None]
    payback = payback_years(cost_brl, flows * outlook.discount(years))
    return {
        "cost_brl": cost_brl,
        "present_benefit_brl": benefit,
        "present_cost_brl": cost,
        "npv_brl": benefit - cost,
        "benefit_cost_ratio": benefit / np.where(cost > 0, cost, np.nan),
        "payback_years": np.where(payback <= life_yr, payback, np.nan),
    }


def payback_years(cost_brl: Floats, present_flows_brl: Floats) -> Floats:
    """When each row of discounted flows, (k, years), first covers its cost; NaN if never.

    The last year counts by the fraction of its flow that is needed.
    """
    repaid = np.cumsum(present_flows_brl, axis=1)
    is_repaid = (repaid >= cost_brl[:, None]) & (present_flows_brl > 0)
    rows, year = np.arange(len(cost_brl)), is_repaid.argmax(axis=1)
    last_flow = np.where(is_repaid[rows, year], present_flows_brl[rows, year], np.nan)
    return year + 1 - (repaid[rows, year] - cost_brl) / last_flow
