"""What synthetic utility to make."""

from dataclasses import dataclass
from datetime import date
from enum import IntEnum
from typing import Literal, get_args

import numpy as np

from engine.arrays import Floats, Indices
from pipeline.problems import InputError, Problem

Heterogeneity = Literal["gamma", "lognormal", "hot_spots", "none"]

SPANS_PER_FEEDER = 500
CUSTOMERS_PER_SPAN = 5
MAX_FEEDERS = 40_000
MAX_SPANS = 20_000_000
MAX_SPANS_PER_FEEDER = 200_000
MAX_CUSTOMERS = 100_000_000
MAX_CUSTOMERS_PER_FEEDER = 1_000_000
MAX_YEARS = 100
MAX_SPAN_YEARS = 100_000_000


class Stream(IntEnum):
    """Each part has its own random numbers, so that changing one leaves the others as they were."""

    SIZES, SHAPE, LOADS, TIES, RATES, DRIFT, CUSTOMERS, WEATHER, GRID = range(9)
    FAULTS, TEMPORARY, STORM_FAULTS, PLANNED, TRANSFORMERS, LOW_VOLTAGE, RECORDS, CREWS = range(
        9, 17
    )


@dataclass(frozen=True, kw_only=True)
class Spec:
    """A synthetic utility. Equal specs give equal utilities.

    Attributes
    ----------
    segments, customers
        Exact totals of line spans and of customers; by default 500 a feeder and 5 a span.
    years, last_day
        The history covers this many calendar years, the last of them up to `last_day`.
    heterogeneity, block_cv, feeder_cv
        How a block's rate per km varies about its feeder's, and a feeder's about its kind's.
        With `hot_spots`, one block in twenty is ten times as bad as the rest.
    clustered_share
        Share of permanent faults that come in bursts in one protection zone, and are not flagged.
    drift_sd
        Yearly step of each block's log rate. The true rates are those of the last year.
    seasonality
        How far January's rates stand above the year's mean.
    logged_share
        Share of the outages of devices that have a switching log.
    has_storms, has_external
        Outages that ANEEL excludes (codes 6 and 3; code 8), on top of the true rates.
    """

    feeders: int = 12
    segments: int | None = None
    customers: int | None = None
    years: int = 3
    seed: int = 0
    last_day: date = date(2025, 12, 31)
    heterogeneity: Heterogeneity = "gamma"
    block_cv: float = 0.8
    feeder_cv: float = 0.3
    clustered_share: float = 0.0
    drift_sd: float = 0.0
    seasonality: float = 0.25
    logged_share: float = 0.7
    has_ties: bool = True
    has_storms: bool = True
    has_external: bool = True
    has_planned: bool = True
    has_low_voltage: bool = True
    has_temporary: bool = True
    has_transformer_faults: bool = True

    def __post_init__(self) -> None:
        if self.heterogeneity not in get_args(Heterogeneity):
            raise ValueError(f"heterogeneity must be one of {get_args(Heterogeneity)}")
        feeders = min(max(self.feeders, 1), MAX_FEEDERS)
        most_spans = min(MAX_SPANS, feeders * MAX_SPANS_PER_FEEDER)
        most_customers = min(MAX_CUSTOMERS, feeders * MAX_CUSTOMERS_PER_FEEDER)
        total = f", the total for {feeders:,} feeder{'s' * (feeders > 1)}"
        segments = SPANS_PER_FEEDER * feeders if self.segments is None else self.segments
        is_usable = feeders <= segments <= most_spans
        most_years = min(MAX_YEARS, MAX_SPAN_YEARS // segments) if is_usable else MAX_YEARS
        ranges = (
            ("--feeders", self.feeders, 1, MAX_FEEDERS, ""),
            ("--segments", segments, feeders, most_spans, total),
            ("--customers", self.customers, feeders, most_customers, total),
            ("--years", self.years, 0, most_years, " for a network of this size"),
            ("--seed", self.seed, 0, 2**63 - 1, ""),
        )
        problems = [
            Problem(flag, f"{value:,} is out of range", f"Give {least:,} to {most:,}{note}.")
            for flag, value, least, most, note in ranges
            if value is not None and not least <= value <= most
        ]
        if problems:
            raise InputError(*problems)

    @property
    def span_count(self) -> int:
        return SPANS_PER_FEEDER * self.feeders if self.segments is None else self.segments

    @property
    def customer_count(self) -> int:
        return CUSTOMERS_PER_SPAN * self.span_count if self.customers is None else self.customers

    @property
    def first_year(self) -> int:
        return self.last_day.year - self.years + 1

    def random(self, stream: Stream, index: int = 0) -> np.random.Generator:
        """The random numbers of one part of one feeder or substation."""
        return np.random.default_rng([int(stream), index, self.seed])


def apportion(total: int, weights: Floats) -> Indices:
    """Whole shares that sum to `total`, each at least one if there is enough to go round."""
    least = int(total >= len(weights))
    running = np.cumsum(weights)
    bounds = np.rint(running / running[-1] * (total - least * len(weights))).astype(np.int64)
    return least + np.diff(bounds, prepend=0)
