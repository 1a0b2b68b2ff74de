"""Settings of the outage history and of calibration."""

from datetime import date
from typing import Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from pipeline.settings.section import Section

Method = Literal["credibility", "history", "length", "none"]


class HistorySettings(Section):
    """Which records count."""

    source: Literal["auto", "outages", "measured"] = "auto"
    """What calibrates. `auto` takes a feeder's outage records, else its measured DIC and FIC."""
    first_day: date | None = None
    """The first day that calibrates; by default that of the first month the records cover.
    A few records are taken to cover their calendar years."""
    last_day: date | None = None
    """The last; by default that of the last whole month they cover before the run's date."""
    most_months: PositiveInt | None = None
    """Without `first_day`, calibrate on no more than this many of the latest months."""
    storms: Literal["keep", "drop_flagged", "drop"] = "keep"
    """Whether storms calibrate. `drop_flagged` leaves out exclusion codes 3 (emergency) and 6
    (critical day); `drop` also leaves out IEEE 1366's major event days."""
    longest_outage_days: PositiveFloat = 90.0
    """A longer record is taken for a mistyped date, and set aside."""
    measured_planned_share: float = Field(0.1, ge=0, lt=1)
    """Measured DIC and FIC include planned outages. This share of what seems to come from the
    primary network is assumed to be planned, and no work is credited with it."""

    @model_validator(mode="after")
    def _days_are_in_order(self) -> Self:
        if self.first_day and self.last_day and self.last_day < self.first_day:
            raise ValueError("last_day should not be before first_day")
        return self


class CalibrationSettings(Section):
    """How rates and times are fitted."""

    method: Method = "credibility"
    """`length` spreads faults by length; `history` keeps located faults where they were;
    `credibility` weighs the two; `none` uses the given and default rates."""
    feeder_totals: Literal["observed", "shrunk"] = "observed"
    """`credibility` only. `observed` reproduces each feeder's FEC and DEC; `shrunk` leaves them at
    the best estimate, between the feeder's own history and that of similar feeders."""
    given_values: Literal["auto", "keep", "adjust"] = "auto"
    """Whether a history changes the rates and repair times that `branches` gives. `auto` keeps
    them where a quarter of a feeder's lines give none, and those can meet the history."""
    locate_share: float | None = Field(None, ge=0, lt=1)
    """Share of the restoration time spent finding the fault; by default from `outages.located`."""
    repair_share: float | None = Field(None, gt=0, le=1)
    """Share of the rest spent repairing; by default 0.7, or for `credibility` what stepped
    restorations show."""
    strength: PositiveFloat | None = None
    """`credibility`: how many faults the prior of a zone or block is worth; by default estimated
    from the fleet."""
