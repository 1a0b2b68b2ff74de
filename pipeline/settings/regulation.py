"""Settings of compliance and compensation."""

from datetime import date
from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from pipeline.settings.section import Section


class TariffSettings(Section):
    """TUSD Fio B, to estimate a missing VRC. The defaults are placeholders: give your own."""

    bt_brl_per_kwh: float = Field(0.25, ge=0, le=100)
    """Of low-voltage customers."""
    mt_brl_per_kwh: float = Field(0.12, ge=0, le=100)
    """Of medium-voltage customers, with the demand charge spread over their energy."""
    at_brl_per_kwh: float = Field(0.04, ge=0, le=100)
    """Of high-voltage customers, likewise."""


class IeeeSettings(Section):
    """The indices of IEEE 1366."""

    sustained_minutes: NonNegativeFloat = 5.0
    """An interruption longer than this is sustained."""
    major_event_deviations: PositiveFloat = 2.5
    """Deviations of the logarithm of daily SAIDI above which a day is a major event day."""
    baseline_years: PositiveInt = 5
    """Earlier years behind that threshold, at most."""
    cemi_interruptions: PositiveInt = 4
    """CEMI counts customers with this many sustained interruptions or more."""
    celid_single_h: PositiveFloat = 4.0
    """CELID-s counts customers with one interruption this long or longer."""
    celid_total_h: PositiveFloat = 6.0
    """CELID-t counts customers with this many hours in the year or more."""


class RegulationSettings(Section):
    """Which rules apply."""

    standards: tuple[Literal["aneel", "ieee_1366"], ...] = ("aneel", "ieee_1366")
    """Whose indices are computed from the records."""
    rule_sets: tuple[str, ...] = ()
    """Your own rule sets: TOML files like those in configs/regulation, or parts of one."""
    dec_limit_h: float | None = Field(None, ge=0.01, le=8784)
    """The annual DEC limit of every conjunto and year that the limits table lacks."""
    fec_limit: float | None = Field(None, ge=0.01, le=10_000)
    """Likewise for FEC."""
    first_day: date | None = None
    """The first day that the records cover; by default it is inferred from them."""
    last_day: date | None = None
    """Their last day; likewise, and never after the run's date."""
    rounding: Literal["half_up", "half_even", "down"] = "half_up"
    """How hundredths and cents are rounded."""
    month_end: Literal["start", "end", "split"] = "start"
    """The month of an interruption that crosses a month's end: that of its start or of its end.
    `split` shares out its hours, and keeps its count and DMIC in the first."""
    cap: Literal["each_violation", "month"] = "each_violation"
    """Whether the cap on compensation also holds for a month's violations together."""
    planned_are_notified: bool = False
    """Whether a planned outage with no `is_notified` stays out of DMIC."""
    apply_estimates: bool = False
    """Whether estimated critical days and emergencies change verdicts and compensation.
    By default they are only shown beside them."""
    list_every_customer: bool = False
    """Whether to write `customer_continuity`, which can have tens of millions of rows."""
    tariff: TariffSettings = TariffSettings()
    ieee: IeeeSettings = IeeeSettings()

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.dec_limit_h is None) != (self.fec_limit is None):
            raise ValueError("should give both dec_limit_h and fec_limit, or neither")
        if self.first_day and self.last_day and self.first_day > self.last_day:
            raise ValueError("should have first_day on or before last_day")
        return self
