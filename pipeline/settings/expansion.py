"""Everything that a case's expansion.toml and --set can say."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from pipeline.settings.section import Section
from pipeline.settings.sources import FileSettings, SourceSettings

PerUnit = Annotated[float, Field(ge=0, le=2)]
Price = Annotated[float, Field(ge=0, le=1e12)]


class IncentiveSettings(Section):
    """A reward and a penalty on one index, in five zones."""

    breakpoints: list[NonNegativeFloat]
    """The index at which the reward is full, at which it ends, at which the penalty starts, and at
    which that is full."""
    reward_rate: Price
    """Yearly reward for each unit of the index below the second breakpoint."""
    penalty_rate: Price
    """Yearly penalty for each unit of the index above the third."""

    @field_validator("breakpoints")
    @classmethod
    def _are_four_in_order(cls, points: list[float]) -> list[float]:
        if len(points) != 4 or points != sorted(points):
            raise ValueError("should be four numbers, lowest first, such as [0.3, 0.8, 0.9, 1.5]")
        return points


class BudgetSettings(Section):
    """Limits on investment. Each is unlimited unless given."""

    additions: NonNegativeFloat | None = None
    """For the conductors of new branches."""
    reconductoring: NonNegativeFloat | None = None
    """For new conductors on existing branches."""
    has_bays: bool = False
    """Whether new bays also count against `additions`."""


class SolverSettings(Section):
    """When the search stops."""

    gap: float = Field(1e-4, ge=0, lt=1)
    """A plan is optimal once proven to be within this share of the least cost."""
    time_limit_s: PositiveFloat = 600
    """For each case and scenario. The best plan so far is then reported, with its gap."""


class ExpansionSettings(Section):
    """An expansion case. Money is in any one currency."""

    voltage_kv: float = Field(ge=0.1, le=1000)
    """Nominal voltage between phases."""
    source_voltage_pu: float = Field(1.0, ge=0.5, le=1.5)
    """Voltage at every substation."""
    min_voltage_pu: PerUnit = 0.93
    """A load below this is penalised."""
    max_voltage_pu: PerUnit = 1.05
    """A load above this is penalised."""
    horizon_years: int = Field(ge=1, le=200)
    """Years of running costs, each paid at the start of its year."""
    interest_rate: float = Field(ge=0, lt=1)
    """A year, as a fraction: 0.10 is 10 %."""
    energy_cost_per_kwh: Price
    """The price of losses."""
    revenue_per_kwh: Price
    """The price of energy not supplied."""
    voltage_penalty_per_pu_h: Price
    """For each load, hour and pu outside the limits."""
    bay_cost: Price
    """For each new branch at a substation."""
    bay_maintenance_per_yr: Price
    """For each branch at a substation, new or existing."""
    load_model: Literal["constant_current", "constant_power"] = "constant_current"
    """How loads answer to voltage in the exact load flow."""
    incentives: dict[Literal["fec", "dec"], IncentiveSettings] = Field(default_factory=dict)
    budget: BudgetSettings = BudgetSettings()
    solver: SolverSettings = SolverSettings()
    files: FileSettings = FileSettings()
    sources: dict[Literal["nodes", "branches", "conductors", "load_levels"], SourceSettings] = (
        Field(default_factory=dict)
    )

    @model_validator(mode="after")
    def _has_voltage_band(self) -> Self:
        if self.min_voltage_pu > self.max_voltage_pu:
            raise ValueError("should have min_voltage_pu no higher than max_voltage_pu")
        return self
