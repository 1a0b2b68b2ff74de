"""An expansion problem and a plan for it."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Flags, Floats, Indices

Phasors = NDArray[np.complex128]

COSTS = ("investment", "maintenance", "voltage", "losses", "reliability")
HOURS_PER_YEAR = 8760.0
NO_CONDUCTOR = -1


@dataclass(frozen=True)
class Conductors:
    """The catalogue, one entry for each conductor."""

    impedance_ohm_km: Phasors
    ampacity_a: Floats
    cost_per_km: Floats
    maintenance_per_km_yr: Floats
    failure_rate_per_km_yr: Floats
    repair_h_per_km: Floats
    is_available: Flags


@dataclass(frozen=True)
class Incentive:
    """Five zones of an index: full reward, falling reward, none, rising penalty, full penalty."""

    breakpoints: tuple[float, float, float, float]
    reward_rate: float
    penalty_rate: float

    def cost_per_yr(self, index: float) -> float:
        """Negative for a reward. It never falls as the index grows."""
        best, good, bad, worst = self.breakpoints
        reward = self.reward_rate * (good - min(max(index, best), good))
        return self.penalty_rate * (min(max(index, bad), worst) - bad) - reward


@dataclass(frozen=True)
class Prices:
    """Money, in any one currency. A budget is infinite where there is none."""

    horizon_years: int
    interest_rate: float
    energy_cost_per_kwh: float
    revenue_per_kwh: float
    voltage_penalty_per_pu_h: float
    bay_cost: float
    bay_maintenance_per_yr: float
    fec_incentive: Incentive | None = None
    dec_incentive: Incentive | None = None
    additions_budget: float = np.inf
    reconductoring_budget: float = np.inf
    is_bay_budgeted: bool = False

    @property
    def present_worth(self) -> float:
        """The value today of 1 paid at the start of each year (Cruz, equation 3.9)."""
        return sum((1 + self.interest_rate) ** -year for year in range(self.horizon_years))


@dataclass(frozen=True)
class Case:
    """Nodes, routes, conductors, load levels and prices.

    Attributes
    ----------
    load_kva : (nodes,) array
        P + jQ at a load factor of 1; zero at substations.
    capacity_kva : (nodes,) array
        Infinite where there is no limit.
    ends : (branches, 2) array
        Node positions, in either order.
    existing_index : (branches,) array
        Today's conductor, or `NO_CONDUCTOR` on a route that may be built.
    is_open_today : (branches,) array
        Left out of the load flow that fits the voltage factors.
    is_constant_power
        How the exact load flow treats loads; otherwise they draw a constant current.
    """

    is_substation: Flags
    load_kva: Phasors
    customers: Floats
    capacity_kva: Floats
    ends: Indices
    length_km: Floats
    existing_index: Indices
    is_open_today: Flags
    conductors: Conductors
    load_factor: Floats
    hours: Floats
    prices: Prices
    voltage_kv: float
    source_voltage_pu: float
    min_voltage_pu: float
    max_voltage_pu: float
    is_constant_power: bool = False

    @property
    def has_load(self) -> Flags:
        """Nodes that must be supplied. The others are used only where that pays."""
        return (self.load_kva != 0) | (self.customers > 0)

    @property
    def is_choice(self) -> Flags:
        """A (branches, conductors) array: today's conductor, and any that can be bought."""
        is_available = self.conductors.is_available
        return np.asarray(is_available | (self.existing_index[:, None] == range(len(is_available))))

    @property
    def is_usable(self) -> Flags:
        return np.asarray(self.is_choice.any(axis=1))

    @property
    def bays(self) -> Indices:
        """For each branch, how many of its ends are at a substation."""
        return np.asarray(self.is_substation[self.ends].sum(axis=1))

    @property
    def base_ohm_kva(self) -> float:
        """Ohms times kVA, over this, is a voltage drop in pu."""
        return 1000 * self.voltage_kv**2

    @property
    def loss_kwh_per_ohm(self) -> float:
        """A year's losses of 1 kVA, at a load factor of 1, in 1 ohm."""
        return float(self.hours @ self.load_factor**2) / self.base_ohm_kva

    @property
    def kva_per_a(self) -> float:
        return float(np.sqrt(3) * self.voltage_kv)

    @property
    def mean_load_factor(self) -> float:
        return float(self.hours @ self.load_factor) / HOURS_PER_YEAR

    def grown(self, percent: float) -> "Case":
        """The same case with every load's power that much higher."""
        return replace(self, load_kva=self.load_kva * (1 + percent / 100))


@dataclass(frozen=True)
class Plan:
    """For each branch, its conductor (or `NO_CONDUCTOR`), and whether it carries load."""

    conductor_index: Indices
    is_closed: Flags
