"""How sure a gain is.

The evidence is each feeder's own. The weather that its history happened to have is estimated from
the whole fleet and moves nightly, so it is applied afterwards, outside the fan-out.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from engine.arrays import Floats
from engine.uncertainty.distribution import Cumulants
from engine.uncertainty.evidence import Evidence
from engine.uncertainty.terms import Terms
from pipeline.run import Run
from pipeline.tables.uncertainty import FEEDER_WEATHER
from pipeline.tables.works import GAIN_SPREAD


def unknown_without(evidence: Evidence) -> float:
    """A factor that turns a spread into NaN where no group has evidence."""
    return 1.0 if np.isfinite(evidence.failures).any() else np.nan


def gain_spread(gain: Terms, evidence: Evidence) -> dict[str, Floats]:
    """The columns of GAIN_SPREAD, for terms of shape (k, G)."""
    cumulants = gain.cumulants(evidence)
    return {
        "gain_variance": cumulants.variance * unknown_without(evidence),
        "gain_third": cumulants.third,
        "gain_fourth": cumulants.fourth,
        # Rates and times are never negative, so neither is a sum of gains.
        "gain_floor": np.where((gain.mean >= -1e-12).all(axis=-1), 0.0, -np.inf),
    }


def gain_interval(
    mean: Floats, spread: Mapping[str, Any] | pd.DataFrame, weather: Floats, confidence: float
) -> tuple[Floats, Floats]:
    """The ends of each gain's interval; NaN where there is no evidence to give one."""
    variance, third, fourth, floor = (np.asarray(spread[column.name]) for column in GAIN_SPREAD)
    cumulants = Cumulants(mean, np.nan_to_num(variance), third, fourth)
    widened = cumulants.times(Cumulants.of_gamma_factor(weather))
    low, high = widened.interval(confidence, least=-np.inf)
    unknown = np.where(np.isnan(variance), np.nan, 0.0)
    return np.maximum(low, floor) + unknown, high + unknown


def weather_variance(run: Run) -> pd.Series:
    """By feeder, the relative variance that weather leaves in its DEC; after `uncertainty`."""
    return run.read(FEEDER_WEATHER).to_pandas().set_index("feeder_id")["variance"]


def with_intervals(run: Run, works: pd.DataFrame) -> pd.DataFrame:
    """Rows of FEEDER_WORKS as they are published."""
    weather = weather_variance(run).reindex(works["feeder_id"], fill_value=0.0).to_numpy()
    confidence = run.settings.uncertainty.confidence
    low, high = gain_interval(works["dec_reduction_h"].to_numpy(), works, weather, confidence)
    squares = works["feeder_dec_after_h"] ** 2 * weather
    return works.drop(columns=[column.name for column in GAIN_SPREAD]).assign(
        dec_reduction_low_h=low,
        dec_reduction_high_h=high,
        feeder_dec_after_sd_h=np.sqrt(
            works["feeder_dec_after_sd_h"] ** 2 * (1 + weather) + squares
        ),
    )
