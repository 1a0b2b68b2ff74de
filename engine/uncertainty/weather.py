"""How much more real years vary than independent faults would, from observed monthly totals.

Chance is independent between feeders, so what their months have in common is weather, or some
other common cause. No model of the network enters these estimates.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Indices

LEAST_MONTHS = 6
_WIDEST_BURST_VARIANCE = 1.0


class Weather(NamedTuple):
    """Relative variances of a whole year's total.

    Attributes
    ----------
    shared, regional
        Of a factor common to the whole utility, and of one more for each conjunto.
    bursts
        What clusters of faults on one feeder add, as a multiple of the variance of chance.
    """

    shared: float = 0.0
    regional: float = 0.0
    bursts: float = 0.0

    def variance(self, concentration: Floats, chance: Floats) -> Floats:
        """Of one factor on an index.

        Parameters
        ----------
        concentration
            The sum of the squares of the conjuntos' shares in the index.
        chance
            The relative variance that independent faults give it.
        """
        own = np.minimum(self.bursts * chance, _WIDEST_BURST_VARIANCE)
        return self.shared + self.regional * concentration + own


def common_variances(totals: Floats, month: Indices, region_index: Indices) -> tuple[float, float]:
    """`Weather.shared` and `Weather.regional`, from the covariances between feeders.

    Parameters
    ----------
    totals : (feeders, months) array
        Customer-interruptions or customer-hours, months in order.
    month : (months,) array
        The calendar month of each column, 0 to 11.
    """
    residuals, freedom = _residuals(totals, month)
    yearly = 12 * totals.mean(axis=1, keepdims=True)
    pairs = _pair_sums(yearly, region_index)
    variances = 12 * _pair_sums(residuals, region_index) / freedom
    if (years := len(month) // 12) >= 2:
        # A wet year's months are all bad, which only the years' totals show.
        by_year = totals[:, -12 * years :].reshape(len(totals), years, 12).sum(axis=2)
        between = _pair_sums(by_year - by_year.mean(axis=1, keepdims=True), region_index)
        variances = np.maximum(variances, (variances + between / (years - 1)) / 2)
    has_pairs = pairs > 1e-9 * yearly.sum() ** 2
    across, within = np.maximum(variances / np.where(has_pairs, pairs, np.inf), 0.0)
    return float(across), float(max(within - across, 0.0))


def burst_variance(events: Floats, month: Indices, region_index: Indices) -> float:
    """`Weather.bursts`: how far monthly counts of faults are from Poisson, weather aside."""
    residuals, freedom = _residuals(events, month)
    mean = events.mean(axis=1, keepdims=True)
    if not mean.any():
        return 0.0
    pairs, products = _pair_sums(mean, region_index), _pair_sums(residuals, region_index) / freedom
    nearest = int(pairs[1] > 1e-9 * mean.sum() ** 2)  # Neighbours, if there are any.
    common = max(products[nearest] / pairs[nearest], 0.0) if pairs[nearest] > 1e-9 else 0.0
    own = (residuals**2).sum() / freedom - common * (mean**2).sum()
    return float(max(own / mean.sum() - 1, 0.0))


def month_shares(totals: Floats, month: Indices) -> Floats:
    """Each calendar month's share of a year's total, shrunk toward a twelfth by its noise."""
    series, seen = totals.sum(axis=0), np.bincount(month, minlength=12)
    if seen.min() < 2 or not series.any():
        return np.full(12, 1 / 12)
    profile = np.bincount(month, series) / seen
    noise = ((series - profile[month]) ** 2).sum() / (len(month) - 12) / seen.mean()
    trust = max(1 - noise / max(profile.var(ddof=1), 1e-300), 0.0)
    return trust * profile / profile.sum() + (1 - trust) / 12


def month_dispersion(events: Floats) -> float:
    """The relative variance of a feeder's monthly rate of faults, seasons included."""
    mean = events.mean(axis=1)
    excess = (events.var(axis=1, ddof=1) - mean).sum()
    return float(max(excess / (mean**2).sum(), 0.0)) if mean.any() else 0.0


def _residuals(totals: Floats, month: Indices) -> tuple[Floats, int]:
    """About each feeder's seasonal means if two years show them, with the degrees of freedom."""
    season = month if np.bincount(month, minlength=12).min() >= 2 else np.zeros_like(month)
    residuals = totals.copy()
    for one in np.unique(season):
        residuals[:, season == one] -= totals[:, season == one].mean(axis=1, keepdims=True)
    return residuals, len(month) - len(np.unique(season))


def _pair_sums(values: Floats, region_index: Indices) -> Floats:
    """Sums of products of two feeders' values: in different regions, and in the same one."""
    by_region = np.zeros((region_index.max() + 1, values.shape[1]))
    np.add.at(by_region, region_index, values)
    everyone, regions = (values.sum(axis=0) ** 2).sum(), (by_region**2).sum()
    return np.array([everyone - regions, regions - (values**2).sum()])
