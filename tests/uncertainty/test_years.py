"""Single years: the simulation, their cumulants, and the weather."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from engine.uncertainty import weather
from engine.uncertainty.evidence import Evidence
from engine.uncertainty.sampling import bootstrap_factors, named_rng, summarise
from engine.uncertainty.years import Effects, period_cumulants, simulate_years

MONTHS = np.arange(36) % 12
# Two sources of one group; the totals are a count of faults, and hours.
EFFECTS = Effects(
    rate_per_yr=np.array([3.0, 1.0]),
    group_index=np.array([0, 0]),
    fixed=np.array([[1.0, 1.0], [1.0, 0.0]]),
    drawn=np.array([[0.0, 0.0], [0.0, 2.0]]),
    repair=np.array([[0.0, 0.0], [4.0, 6.0]]),
)


def year_of(evidence, years=1.0):
    return period_cumulants(EFFECTS.terms(1), EFFECTS.chance(evidence), evidence, years).sum()


@pytest.mark.parametrize("years", [1.0, 0.25])
def test_a_count_with_an_unsure_rate_is_negative_binomial(years):
    mean, variance, skewness, kurtosis = stats.nbinom.stats(8, 8 / (8 + 4 * years), moments="mvsk")
    exact = [mean, variance, skewness * variance**1.5, kurtosis * variance**2]
    assert_allclose(year_of(Evidence.counted(8, 1.0), years)[0].orders, exact)


def test_hours_at_known_rates_are_compound_poisson():
    """With exponential D, E[(1 + 4D)ᵏ] is 5, 41, 493, 7889, and E[(8D)ᵏ] is k!·8ᵏ."""
    exact = 3 * np.array([5, 41, 493, 7889]) + np.array([8, 128, 3072, 98304])
    assert_allclose(year_of(Evidence.counted(np.inf, 1.0))[1].orders, exact)


def test_simulated_years_have_the_analytical_mean_spread_and_bounds():
    evidence = Evidence.counted(12, 0.8)
    years = simulate_years(EFFECTS, evidence, [named_rng(0, "g")], named_rng(0, "f"), 200_000)
    summary, exact = summarise(years, 0.95), year_of(evidence)
    assert (np.abs(summary.sample_mean - [4, 23]) < 3.5 * summary.mean_standard_error).all()
    assert_allclose(summary.sd, exact.sd, rtol=0.01)
    assert summary.high[1] == pytest.approx(exact.interval(0.95)[1][1], rel=0.02)
    counts = np.bincount(years[0].astype(int))[:10] / 200_000
    assert_allclose(counts, stats.nbinom.pmf(range(10), 12, 12 / 16), atol=0.003)


def test_standard_errors_are_the_spread_of_repeated_samples():
    summary = summarise(np.random.default_rng(0).gamma(5, size=(400, 2000)), 0.95)
    errors = summary.mean_standard_error, summary.low_standard_error, summary.high_standard_error
    for estimates, error in zip(
        (summary.sample_mean, summary.low, summary.high), errors, strict=True
    ):
        assert error.mean() == pytest.approx(estimates.std(), rel=0.12)


def test_bootstrap_of_two_records_by_pencil():
    """Resamples are AA, AB, BA or BB. Against AB, AA is twice as frequent and half as long."""
    gap_h, hours = np.array([1.0, 3.0]), np.array([2.0, 6.0])
    rate, length = bootstrap_factors(gap_h, np.ones(2), hours, np.random.default_rng(0), 20_000)
    pairs, counts = np.unique(np.column_stack([rate, length]).round(9), axis=0, return_counts=True)
    assert_allclose(pairs, [[2 / 3, 1.5], [1, 1], [2, 0.5]])
    assert_allclose(counts / 20_000, [0.25, 0.5, 0.25], atol=0.01)


def test_weather_is_told_from_chance_and_from_the_seasons():
    rng, region = np.random.default_rng(0), np.arange(600) // 3
    seasons = 1 + 0.5 * np.cos(MONTHS * np.pi / 6)
    calm = rng.poisson(8 * seasons, (600, 36)) * 1.0
    assert max(weather.common_variances(calm, MONTHS, region)) < 0.001
    assert weather.burst_variance(calm, MONTHS, region) < 0.05
    assert_allclose(weather.month_shares(calm, MONTHS), seasons[:12] / 12, rtol=0.03)
    assert weather.month_dispersion(calm) == pytest.approx(0.125, rel=0.1)

    stormy = rng.poisson(8 * rng.gamma(2, 0.5, (200, 36))[region]) * 1.0
    assert sum(weather.common_variances(stormy, MONTHS, region)) == pytest.approx(
        0.5 / 12, rel=0.15
    )
    in_threes = 3.0 * rng.poisson(2, (600, 36))
    assert weather.burst_variance(in_threes, MONTHS, region) == pytest.approx(2, rel=0.1)
