"""Cumulants and the distribution fitted to them, against SciPy's exact ones."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

from engine.uncertainty.distribution import Cumulants
from engine.uncertainty.evidence import Evidence
from engine.uncertainty.risk import BreachRisk
from engine.uncertainty.terms import Terms

LEVELS = np.array([1e-4, 0.025, 0.5, 0.975, 0.9999])


def cumulants_of(law):
    mean, variance, skewness, kurtosis = map(np.array, law.stats("mvsk"))
    return Cumulants(mean, variance, skewness * variance**1.5, kurtosis * variance**2)


def from_moments(m1, m2, m3, m4):
    """Neves, equations 4.38 to 4.41."""
    fourth = m4 - 3 * m2**2 - 4 * m1 * m3 + 12 * m1**2 * m2 - 6 * m1**4
    return [m1, m2 - m1**2, m3 - 3 * m1 * m2 + 2 * m1**3, fourth]


@pytest.mark.parametrize(
    "law", [stats.gamma(2), stats.gamma(300, 5, 0.1), stats.lognorm(0.5, 1), stats.norm(3, 2)]
)
def test_gamma_lognormal_and_normal_laws_are_recovered(law):
    fitted = cumulants_of(law)
    assert_allclose(fitted.quantile(LEVELS), law.ppf(LEVELS), rtol=1e-4)
    assert_allclose(fitted.exceedance(law.ppf(LEVELS)), 1 - LEVELS, rtol=1e-4)
    assert_allclose(fitted.scaled(-1.0).quantile(1 - LEVELS), -law.ppf(LEVELS), rtol=1e-4)


@given(st.floats(-8, 8), st.floats(-2, 200))
def test_quantiles_rise_and_invert_the_probabilities(skewness, kurtosis):
    fitted = Cumulants(*map(np.array, (0.0, 1.0, skewness, kurtosis)))
    levels = np.linspace(0.001, 0.999, 41)
    values = fitted.quantile(levels)
    assert (np.diff(values) >= -1e-12).all()
    # At a very skewed gamma's edge, one rounding of the value holds much probability.
    assert (fitted.exceedance(values + 1e-9) <= 1 - levels + 1e-6).all()
    assert (fitted.exceedance(values - 1e-9) >= 1 - levels - 1e-6).all()


def test_a_certain_quantity_has_no_width():
    certain = Cumulants(np.array([2.0]), *np.zeros((3, 1)))
    assert_allclose(certain.interval(0.95), [[2.0], [2.0]])
    assert certain.exceedance(np.array([1.9, 2.0])).tolist() == [1.0, 0.0]


def test_gram_charlier_density_has_the_four_moments_and_can_be_negative():
    law = stats.gamma(2)
    x = np.linspace(-15, 20, 7001)
    density = cumulants_of(law).gram_charlier_density(x)
    moments = [integrate.trapezoid(x**k * density, x) for k in range(5)]
    assert_allclose(moments, [1, *map(law.moment, range(1, 5))], rtol=1e-6)
    assert density.min() < 0


@pytest.mark.parametrize(
    ("failures", "repair"),
    [
        (40, stats.norm(5, 5 / 40**0.5)),
        (10, stats.t(9, 5, 5 / 10**0.5)),
        (2, stats.gamma(1.2, scale=5 / 1.2)),  # Variance 1/2 × 5/3, as documented.
    ],
)
def test_a_groups_cumulants_are_those_of_rate_times_hours(failures, repair):
    """λ(a·r + b) with λ = 0.2, a = 3, r = 5, b = 4: independent factors' moments multiply."""
    rate = stats.chi2(2 * failures, scale=0.2 / (2 * failures))
    moments = [rate.moment(k) * repair.expect(lambda r, k=k: (3 * r + 4) ** k) for k in range(1, 5)]
    terms = Terms(np.array([0.2 * 19]), np.array([0.2 * 15]))
    found = terms.cumulants(Evidence.counted(failures, 1.0))
    assert_allclose(found.orders, from_moments(*moments), rtol=1e-5)


@pytest.mark.parametrize("failures", [0, 1, 2])
def test_scant_evidence_gives_the_bounds_that_sampling_does(failures):
    evidence, terms = Evidence.counted(failures, 1.0), Terms(np.ones(1), np.ones(1))
    rate, repair = evidence.draw(0, np.random.default_rng(0), 200_000)
    low, high = terms.cumulants(evidence).interval(0.95)
    assert 0 <= low < 0.03
    assert high == pytest.approx(np.quantile(rate * repair, 0.975), rel=0.05)


def test_a_gain_is_far_surer_than_the_two_indices_apart():
    """Halving one group's term gains half of it: 1 × χ²(20)/20."""
    evidence = Evidence.counted([10, 10], 0.0)
    before, after = (Terms(np.array(mean), np.zeros(2)) for mean in ([2.0, 50.0], [1.0, 50.0]))
    exact = stats.chi2.ppf([0.025, 0.975], 20) / 20
    assert_allclose((before - after).cumulants(evidence).interval(0.95), exact, rtol=1e-6)
    loss = (after - before).cumulants(evidence).interval(0.95, least=-np.inf)
    assert_allclose(loss, -exact[::-1], rtol=1e-6)


def test_breach_risk_falls_with_the_mean_and_can_be_inverted():
    """Half of a fall of 4 counts, so a mean of 10 becomes 8."""
    risk = BreachRisk(cumulants_of(stats.gamma(10)), limit=11.0, counted_share=0.5)
    assert risk.probability(4.0) == pytest.approx(stats.gamma.sf(11.005, 10, scale=0.8))
    assert risk.probability(risk.reduction_for(0.05)) == pytest.approx(0.05)
    assert risk.reduction_for(0.9) == 0
    assert risk.probability(100.0) == 0
