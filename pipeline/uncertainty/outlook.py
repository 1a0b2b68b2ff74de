"""The distribution of what counts against a conjunto's limits over a period to come.

It is the model's figure less its share of excluded days, plus planned and low-voltage outages.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.arrays import Floats
from engine.uncertainty.distribution import Cumulants
from pipeline.compliance.limits import UNASSIGNED
from pipeline.feeder_rows import is_of_feeders
from pipeline.run import Run
from pipeline.tables.calibration import LOAD_SHARES
from pipeline.tables.indices import LOAD_INDICES
from pipeline.tables.uncertainty import ORDERS, TOTALS
from pipeline.uncertainty.counted import counted_shares
from pipeline.uncertainty.fleet import Family, Fleet
from pipeline.uncertainty.weather import Climate

_OF_LOADS = {"fec": "fic", "dec_h": "dic_h"}
_WIDEST_WEATHER_VARIANCE = 4.0


@dataclass(frozen=True)
class Outlook:
    """One quantity of k conjuntos; arrays are (k,).

    Attributes
    ----------
    outside_mean, outside_variance
        Of a year's planned and low-voltage outages.
    counted_share
        Of the modelled figure.
    """

    modelled: Family
    outside_mean: Floats
    outside_variance: Floats
    counted_share: Floats
    climate: Climate

    @property
    def ids(self) -> pd.Index:
        return self.modelled.ids

    @property
    def month_shares(self) -> Floats:
        return self.climate.month_shares.get(self.modelled.quantity, np.full(12, 1 / 12))

    def period(self, years: Floats) -> Cumulants:
        """Over this share of a year, with chance, weather and the errors of the estimates."""
        history_yr, mean = self.climate.history_yr, self.outside_mean * years
        variance = self.outside_variance * years * (1 + years / history_yr)
        outside = Cumulants.of_gamma_factor(variance / np.maximum(mean**2, 1e-100)).scaled(mean)
        to_come, past = self.modelled.weather_variances(self.climate.counted, history_yr)
        to_come = np.minimum(to_come / np.maximum(years, 1e-9), _WIDEST_WEATHER_VARIANCE)
        weather = Cumulants.of_gamma_factor(to_come + past + to_come * past)
        return (self.modelled.period(years) + outside).times(weather)


def counted_outlooks(run: Run, fleet: Fleet) -> dict[str, Outlook]:
    """For `fec` and `dec_h`; empty if the feeders have no loads."""
    parts = fleet.parts[fleet.parts["conjunto_id"].notna()]
    shares = counted_shares(run).reindex(parts["feeder_id"]).set_axis(parts.index)
    counted, totals = parts.copy(), {quantity: TOTALS[quantity] for quantity in _OF_LOADS}
    for quantity, total in totals.items():
        # Fewer faults count, and those that do are shorter than a storm's.
        size = (shares[quantity] / shares["fec"].where(shares["fec"] > 0)).fillna(0.0)
        for order, power in zip(ORDERS, (1, 1, 2, 3, 4), strict=True):
            counted[f"{total}_{order}"] *= shares["fec"] * size**power

    outside, outlooks = _outside_totals(run), {}
    for family in fleet.of_scope("conjunto", counted, counted["conjunto_id"], totals):
        quantity = family.quantity
        total = outside[quantity]
        relative = fleet.climate.outside_variance.get(quantity, pd.Series(dtype=float))
        of_feeder = total.groupby("feeder_id").transform("sum")
        variance = total * of_feeder.mul(relative, level="feeder_id").fillna(0.0)
        mean, variance = (
            values.groupby("conjunto_id").sum().reindex(family.ids, fill_value=0.0).to_numpy()
            for values in (total, variance)
        )
        modelled = parts.groupby("conjunto_id")[f"{totals[quantity]}_mean"].sum().to_numpy()
        share = family.mean * family.divisor / np.where(modelled > 0, modelled, np.nan)
        outlooks[quantity] = Outlook(
            family,
            mean / family.divisor,
            variance / family.divisor**2,
            np.nan_to_num(share, nan=1.0),
            fleet.climate,
        )
    return outlooks


def _outside_totals(run: Run) -> pd.DataFrame:
    """Customer-interruptions and customer-hours outside the model, by feeder and conjunto."""
    loads, shares = (
        table.filter(is_of_feeders(table, run.live_feeder_ids)).to_pandas()
        for table in (
            run.read(LOAD_INDICES, ["feeder_id", "conjunto_id", "customers"]),
            run.read(LOAD_SHARES).drop_columns("rate_group"),
        )
    )
    for quantity, name in _OF_LOADS.items():
        outside = shares[[f"planned_{name}", f"low_voltage_{name}"]].sum(axis=1)
        loads[quantity] = loads["customers"] * outside
    loads["conjunto_id"] = loads["conjunto_id"].fillna(UNASSIGNED)
    return loads.groupby(["feeder_id", "conjunto_id"])[list(_OF_LOADS)].sum()
