"""Settings of intervals and risk."""

from typing import Any, Literal

from pydantic import Field, NonNegativeFloat, field_validator

from pipeline.settings.section import Section

Method = Literal["cumulants", "monte_carlo", "bootstrap", "fuzzy", "interval"]


class UncertaintySettings(Section):
    """How uncertainty is propagated."""

    methods: tuple[Method, ...] = Field(("cumulants",), min_length=1)
    """The ways to bound each long-run mean."""
    samples: int = Field(10_000, ge=100, le=10_000_000)
    """Samples that `monte_carlo` and `bootstrap` draw."""
    confidence: float = Field(0.95, gt=0, lt=1)
    """The probability that every interval is meant to hold."""
    loads: bool | tuple[str, ...] = False
    """Also bound the FIC and DIC of every load (true), or of the loads listed."""
    repair_cv: NonNegativeFloat = 1.0
    """Standard deviation of repairs over their mean, where the evidence does not give it."""
    alpha_cut: float = Field(0.0, ge=0, le=1)
    """The membership at which `fuzzy` reports its bounds. At 0 they are those of `interval`."""
    density_points: int = Field(0, ge=0, le=1000)
    """Points of each Gram-Charlier density in `uncertainty_density`; 0 for no such table."""
    simulated_years: int = Field(1000, ge=0, le=1_000_000)
    """Years simulated fault by fault for `annual_outcomes`; 0 for none."""
    weather_cv: float | None = Field(None, ge=0, le=2)
    """How much weather moves a whole year's figures, as a share of their mean. By default it is
    estimated from the observed months, and with too few of them it is zero."""

    @field_validator("methods", "loads", mode="before")
    @classmethod
    def _split_text(cls, value: Any) -> Any:
        """So that `--set uncertainty.methods=cumulants,fuzzy` needs no quotes or brackets."""
        if type(value) is int:  # A load's id of 1 must not pass for true.
            return [value]
        if isinstance(value, str):
            if value.lower() in ("true", "false"):
                return value
            return [item.strip() for item in value.strip("[]").split(",") if item.strip()]
        return value

    @field_validator("methods")
    @classmethod
    def _drop_repeats(cls, methods: tuple[Method, ...]) -> tuple[Method, ...]:
        return tuple(dict.fromkeys(methods))
