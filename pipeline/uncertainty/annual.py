"""The `annual_outcomes` table: what one year may bring."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from engine.arrays import Floats
from engine.uncertainty.distribution import Cumulants
from engine.uncertainty.evidence import draw_gamma_factor
from engine.uncertainty.sampling import named_rng, summarise
from pipeline.run import Run
from pipeline.tables.uncertainty import ANNUAL_OUTCOMES, SIMULATED_YEARS, TOTALS
from pipeline.uncertainty.fleet import UTILITY, Family, Fleet
from pipeline.uncertainty.long_run import write_sorted

_NAMES = {"sd": "year_sd", "low": "good_year", "high": "bad_year"}


def write_annual_outcomes(run: Run, fleet: Fleet, families: Sequence[Family]) -> None:
    confidence = run.settings.uncertainty.confidence
    simulated = run.read(SIMULATED_YEARS).to_pandas()
    rows = []
    for family in families:
        to_come, past = fleet.weather_variances(family)
        weather_variance = to_come + past + to_come * past
        year = family.period(np.ones(len(family.ids)))
        year = year.times(Cumulants.of_gamma_factor(weather_variance))
        estimate = fleet.long_run(family)
        common = family.keys().assign(
            mean=year.mean,
            estimate_sd=estimate.sd,
            chance_sd=np.sqrt(np.maximum(year.variance - estimate.variance, 0.0)),
            confidence=confidence,
        )
        low, high = year.interval(confidence)
        rows.append(common.assign(method="cumulants", sd=year.sd, low=low, high=high))
        if len(simulated) and family.scope != "load":
            years = _simulated_years(simulated, family)
            for one, name, variance in zip(years, family.ids, weather_variance, strict=True):
                if variance > 0:
                    rng = named_rng(run.settings.seed, "weather", family.scope, name)
                    one *= draw_gamma_factor(variance, rng, len(one))
            summary = summarise(years, confidence)._asdict()
            rows.append(common.assign(method="simulation", samples=years.shape[1], **summary))
    write_sorted(run, ANNUAL_OUTCOMES, pd.concat(rows).rename(columns=_NAMES), "method")


def _simulated_years(simulated: pd.DataFrame, family: Family) -> Floats:
    """Each member's index in each year, before weather: its feeders' years add up."""
    member = {
        "utility": pd.Series(UTILITY, simulated.index).where(simulated["is_whole"]),
        "conjunto": simulated["conjunto_id"],
        "feeder": simulated["feeder_id"].where(simulated["is_whole"]),
    }[family.scope]
    stored = simulated[TOTALS[family.quantity]]
    years = np.zeros((len(family.ids), len(np.frombuffer(stored.iloc[0], "<f4"))))
    for index, totals in zip(family.ids.get_indexer(member), stored, strict=True):
        if index >= 0:
            years[index] += np.frombuffer(totals, "<f4")
    return years / family.divisor[:, None]
