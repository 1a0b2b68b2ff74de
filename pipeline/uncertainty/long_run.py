"""The `uncertainty` table: each method's bounds on the long-run means."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from engine.arrays import Floats
from engine.uncertainty.distribution import Cumulants
from engine.uncertainty.evidence import gamma_factor_quantile
from engine.uncertainty.ranges import Ranges, confidence_ranges
from pipeline.run import Run
from pipeline.tables.declare import Table
from pipeline.tables.uncertainty import (
    FEEDER_WEATHER,
    FUZZY_CUTS,
    INDEX_KEY,
    UNCERTAINTY,
    UNCERTAINTY_DENSITY,
)
from pipeline.uncertainty.fleet import Family, Fleet
from pipeline.uncertainty.sampled import sampled_bounds

_ALPHAS = np.arange(11) / 10


def write_long_run(run: Run, fleet: Fleet, families: Sequence[Family]) -> None:
    settings = run.settings.uncertainty
    methods, confidence = settings.methods, settings.confidence
    has_ranges = "fuzzy" in methods or "interval" in methods
    ranges = confidence_ranges(fleet.evidence, confidence) if has_ranges else None
    means, bounds, cuts, densities = [], [], [], []
    for family in families:
        keys, cumulants = family.keys(), fleet.long_run(family)
        means.append(keys.assign(mean=cumulants.mean, confidence=confidence))
        found = {"cumulants": cumulants.interval(confidence)}
        if (family.scope, family.quantity) == ("feeder", "dec_h"):
            variance = fleet.weather_variances(family)[1]
            run.write(FEEDER_WEATHER, pd.DataFrame({"feeder_id": family.ids, "variance": variance}))
        if ranges:
            cut = _Cuts(family, ranges, fleet.weather_variances(family)[1], confidence)
            found |= {"interval": cut(0.0), "fuzzy": cut(settings.alpha_cut)}
            for alpha in _ALPHAS if "fuzzy" in methods else ():
                low, high = cut(alpha)
                cuts.append(keys.assign(alpha=alpha, low=low, high=high))
        bounds += [
            keys.assign(method=method, sd=cumulants.sd, low=low, high=high)
            for method, (low, high) in found.items()
            if method in methods
        ]
        if settings.density_points:
            densities.append(_density(keys, cumulants, settings.density_points))

    bounds += sampled_bounds(run, fleet, families)
    if bounds:
        rows = pd.concat(bounds).merge(pd.concat(means), on=list(INDEX_KEY))
        write_sorted(run, UNCERTAINTY, rows, "method")
    if cuts:
        write_sorted(run, FUZZY_CUTS, pd.concat(cuts), "alpha")
    if densities:
        write_sorted(run, UNCERTAINTY_DENSITY, pd.concat(densities), "value")


def write_sorted(run: Run, table: Table, rows: pd.DataFrame, last_key: str) -> None:
    """The utility first and loads last; quantities and methods as the table lists them."""

    def order(column: pd.Series) -> pd.Series:
        choices = table.column(column.name).choices
        return column.map(choices.index) if choices else column

    run.write(table, rows.sort_values([*INDEX_KEY, last_key], key=order))


class _Cuts:
    """A family's α-cuts. Weather is one more fuzzy factor, on the whole index."""

    def __init__(
        self, family: Family, ranges: Ranges, weather_variance: Floats, confidence: float
    ) -> None:
        self._family = family
        self._ranges = Ranges(*(ends[:, family.group_index] for ends in ranges))
        low, high = (
            gamma_factor_quantile(weather_variance, (1 + c) / 2) for c in (-confidence, confidence)
        )
        self._weather = np.minimum(low, 1.0), np.maximum(high, 1.0)

    def __call__(self, alpha: float) -> tuple[Floats, Floats]:
        ends = self._family.terms.at(*self._ranges.cut(alpha))
        low, high = (
            self._family.total(end) * (alpha + (1 - alpha) * weather)
            for end, weather in zip(ends, self._weather, strict=True)
        )
        return low, high


def _density(keys: pd.DataFrame, cumulants: Cumulants, points: int) -> pd.DataFrame:
    is_random = cumulants.variance > 0
    cumulants = cumulants[is_random, None]
    first = np.maximum(cumulants.mean - 5 * cumulants.sd, 0.0)
    value = first + (cumulants.mean + 6 * cumulants.sd - first) * np.linspace(0, 1, points)
    return keys.loc[keys.index[is_random].repeat(points)].assign(
        value=value.ravel(),
        gram_charlier_density=cumulants.gram_charlier_density(value).ravel(),
        probability_below=1 - cumulants.exceedance(value).ravel(),
    )
