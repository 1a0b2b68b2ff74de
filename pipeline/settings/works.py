"""Settings of works and their economics."""

from typing import Any, Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveInt, field_validator

from pipeline.settings.section import Section

StockItem = Literal["switch", "fuse", "reclosing_fuse", "sectionalizer", "recloser", "automation"]
NightlyAction = Literal["insert", "replace", "automate", "tie", "reconductor"]


class WorksSettings(Section):
    """Which works are considered, and how the portfolio is chosen among them."""

    enabled: bool = True
    """Whether the nightly job looks for works."""
    objective: Literal["npv", "dec", "fec", "ens"] = "npv"
    """What the portfolio makes the most of: net present value, or the fall in an index."""
    budget_brl: NonNegativeFloat | None = None
    """The most that the selected works may cost together; by default there is no limit."""
    stock: dict[StockItem, NonNegativeInt] = Field(default_factory=dict)
    """The most of each device that may be installed, such as `works.stock.recloser = 20`."""
    max_breach_probability: float | None = Field(None, gt=0, lt=1)
    """Select works until no conjunto's risk of passing its DEC or FEC limit is above this."""
    actions: tuple[NightlyAction, ...] = ("insert", "replace", "automate", "tie", "reconductor")
    """The kinds of work that the nightly job proposes."""
    max_per_feeder: PositiveInt = 6
    """The most works proposed on top of one another on one feeder, besides a shared tie."""
    robust_switches: NonNegativeInt = 3
    """Switches in each feeder's robust placement, which is one of its alternatives."""
    min_gain_share: float = Field(0.005, ge=0, le=1)
    """A work is proposed only if it removes this share of what the primary network causes."""
    reconductor_factor: float = Field(0.5, ge=0, le=1)
    """The share of a line's faults that is left after reconductoring."""
    max_protective_in_series: NonNegativeInt = 7
    """No work may leave more protective devices on one path, breaker and fuses included; 0 for
    no limit."""
    sectionalizer_behind_breaker: bool = False
    """Whether a breaker that recloses will do as the recloser that a new sectionalizer needs."""
    max_reclosers_in_series: NonNegativeInt = 3
    """Nightly works: the most reclosers on one path, besides the feeder's breaker."""
    max_fuses_in_series: NonNegativeInt = 3
    """Nightly works: the most fuses on one path."""
    max_fuse_customers: NonNegativeInt = 500
    """Nightly works: a line that feeds more customers is a trunk, and gets no fuse."""
    max_fuse_kw: NonNegativeFloat = 500.0
    """Nightly works: likewise for its mean demand."""
    min_spacing_km: NonNegativeFloat = 0.2
    """Nightly works: the least distance between devices that feed much the same load."""
    min_reconductor_km: NonNegativeFloat = 0.5
    """Nightly works: the shortest block worth sending a crew to reconductor."""
    max_tie_km: NonNegativeFloat = 1.0
    """Nightly works: the longest new tie, along its route."""
    route_factor: float = Field(1.3, ge=1)
    """Length of a new line over the straight distance between its ends."""

    @field_validator("actions", mode="before")
    @classmethod
    def _split_commas(cls, value: Any) -> Any:
        return value.strip("[]").replace(",", " ").split() if isinstance(value, str) else value


class EconomicsSettings(Section):
    """What works and interruptions cost. Money is in constant reais."""

    catalogue: str | None = None
    """A file of your own prices, which replace the illustrative ones of configs/catalogue.csv."""
    interruption_brl_per_kwh: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    """Cost of energy not supplied by `loads.category`; `other` is for loads of no known category.
    These replace the illustrative ones of configs/interruption_costs.csv."""
    assumed_kw_per_customer: NonNegativeFloat = 0.3
    """Mean demand with which a load that gives none is priced. It never enters ENS."""
    count_compensation: bool = True
    """Whether the compensation that a work is expected to avoid is part of its benefit."""
    discount_rate: float = Field(0.08, ge=0, lt=1)
    """Real interest a year, as a fraction."""
    horizon_yr: int = Field(15, ge=1, le=100)
    """Years over which benefits and costs are summed."""
    load_growth: float = Field(0.02, gt=-1, lt=1)
    """Growth of demand a year, as a fraction."""
    max_load_factor: float = Field(1.5, ge=1)
    """Demand is held at this multiple of today's, beyond which the network would be overloaded."""
