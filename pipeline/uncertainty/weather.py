"""The weather and the seasons that the observed months show, over the whole fleet."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from engine.arrays import Floats, Indices
from engine.uncertainty import weather
from engine.uncertainty.weather import LEAST_MONTHS, Weather
from pipeline.run import Run
from pipeline.sql import connect
from pipeline.tables.history import FAULTS, FEEDER_HISTORY, OBSERVED_INDICES
from pipeline.tables.network import NETWORK_FEEDERS

_TOTALS = {"fec": "customer_interruptions", "dec_h": "customer_hours"}
_BASES = {
    "modelled": "origin IN ('network', 'local')",
    "counted": "origin IN ('network', 'local', 'planned', 'low_voltage') AND NOT is_storm",
    "outside": "origin IN ('planned', 'low_voltage') AND NOT is_storm",
}
_SUMS = [
    *(
        f"sum({total}) FILTER ({condition}) AS {basis}_{quantity}"
        for basis, condition in _BASES.items()
        for quantity, total in _TOTALS.items()
    ),
    "sum(events) FILTER (origin = 'network') AS modelled_events",
    "sum(events) FILTER (origin = 'network' AND NOT is_storm) AS counted_events",
]
# Feeders whose history has another source cover other months, which would pass for weather.
_MONTHS = f"""
    SELECT feeder_id, month, {", ".join(_SUMS)}
    FROM observed_indices JOIN feeder_history USING (feeder_id)
    WHERE is_in_window AND length(month) = 7 AND source = (
        SELECT source FROM feeder_history GROUP BY source ORDER BY count(*) DESC, source LIMIT 1
    )
    GROUP BY ALL
"""
_CALM_LENGTHS = """
    WITH stormy AS (SELECT DISTINCT feeder_id, month FROM observed_indices WHERE is_storm),
    timed AS (
        SELECT feeder_id, strftime(start, '%Y-%m') AS month, duration_h
        FROM faults WHERE duration_h > 0
    )
    SELECT count(*) - 1 AS freedom, var_samp(duration_h) / avg(duration_h) ** 2 AS variance
    FROM timed ANTI JOIN stormy USING (feeder_id, month)
    GROUP BY feeder_id HAVING count(*) > 1 ORDER BY feeder_id
"""
_LEAST_TIMED_FAULTS = 30


@dataclass(frozen=True)
class Climate:
    """What is known of the variation between months and years. Dictionaries go by quantity.

    Attributes
    ----------
    modelled, counted
        The weather on what the indices cover, and on what counts against the limits.
    history_yr
        The length of the history that calibrated; infinite if there is none.
    month_shares
        Each calendar month's share of a year's counted figure.
    outside_variance
        By feeder, the relative variance of a year's planned and low-voltage outages.
    dispersion
        The relative variance of a month's rate of counted faults.
    """

    modelled: dict[str, Weather]
    counted: dict[str, Weather]
    history_yr: float
    is_known: bool
    month_shares: dict[str, Floats] = field(default_factory=dict)
    outside_variance: dict[str, pd.Series] = field(default_factory=dict)
    dispersion: float = 0.0


def observe_climate(run: Run) -> Climate:
    """Only observed months enter, so a selection of feeders gets the full run's figures."""
    cv = run.settings.uncertainty.weather_cv
    given = dict.fromkeys(_TOTALS, Weather(shared=(cv or 0.0) ** 2))
    lengths_yr = run.read(FEEDER_HISTORY)["history_yr"].drop_null().to_numpy()
    history_yr = float(np.median(lengths_yr)) if len(lengths_yr) else np.inf
    series, feeder_ids, month = _monthly_series(run)
    if len(month) < LEAST_MONTHS:
        return Climate(given, given, history_yr, is_known=cv is not None)

    feeders = run.read(NETWORK_FEEDERS, ["feeder_id", "conjunto_id"]).to_pandas()
    conjunto = feeders.set_index("feeder_id")["conjunto_id"].reindex(feeder_ids)
    region = pd.factorize(conjunto, use_na_sentinel=False)[0]

    def estimate(basis: str) -> dict[str, Weather]:
        if cv is not None:
            return given
        bursts = weather.burst_variance(series[f"{basis}_events"], month, region)
        common = {q: weather.common_variances(series[f"{basis}_{q}"], month, region) for q in given}
        return {q: Weather(*map(_rounded, (*common[q], bursts))) for q in given}

    def outside_variance(totals: Floats) -> pd.Series:
        squared_mean = np.maximum(totals.mean(axis=1) ** 2, 1e-300)
        return pd.Series(totals.var(axis=1, ddof=1) / squared_mean / 12, feeder_ids)

    return Climate(
        estimate("modelled"),
        estimate("counted"),
        history_yr,
        is_known=True,
        month_shares={q: weather.month_shares(series[f"counted_{q}"], month) for q in given},
        outside_variance={q: outside_variance(series[f"outside_{q}"]) for q in given},
        dispersion=weather.month_dispersion(series["counted_events"]),
    )


def calm_repair_cv(run: Run) -> float | None:
    """The spread of faults' lengths in months with no excluded day, if enough are recorded."""
    if not (run.has(FAULTS) and run.has(OBSERVED_INDICES)):
        return None
    with connect(run, OBSERVED_INDICES, FAULTS) as database:
        freedom, variance = database.execute(_CALM_LENGTHS).fetchnumpy().values()
    if freedom.sum() < _LEAST_TIMED_FAULTS:
        return None
    return round(20 * float(np.sqrt(np.average(variance, weights=freedom)))) / 20


def _rounded(variance: float) -> float:
    """To two digits, all that is known of it, so that one new record changes no other feeder."""
    return float(f"{variance:.2g}")


def _monthly_series(run: Run) -> tuple[dict[str, Floats], pd.Index, Indices]:
    """Totals as (feeders, months) arrays, the feeders, and the calendar month of each column."""
    if not run.has(OBSERVED_INDICES):
        return {}, pd.Index([]), np.empty(0, np.int64)
    with connect(run, OBSERVED_INDICES, FEEDER_HISTORY) as database:
        database.execute("SET threads = 1")  # Sums in one order give the same last digit.
        rows = database.execute(_MONTHS).df()
    feeder, feeder_ids = pd.factorize(rows.pop("feeder_id"), sort=True)
    column, names = pd.factorize(rows.pop("month"), sort=True)
    numbers = np.array(list(names), "datetime64[M]").astype(np.int64)
    # A small utility has months with no outage at all; a large one's are gaps in its records.
    if len(numbers) and len(rows) < 5 * len(numbers):
        column, numbers = (numbers - numbers[0])[column], np.arange(numbers[0], numbers[-1] + 1)
    series = {name: np.zeros((len(feeder_ids), len(numbers))) for name in rows}
    for name, values in series.items():
        values[feeder, column] = rows[name].astype(float).fillna(0.0)
    return series, feeder_ids, numbers % 12
