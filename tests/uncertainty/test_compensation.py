"""Expected compensation, against months simulated under the regulation's formula."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.uncertainty.compensation import Payees


def expected_brl(instant, switched, repaired, cv=1.0, dispersion=0.2, cap_h=386):
    """With 1 h switching, 4 h repairs, limits of 7 h, 4 and 5 h, and R$ 1 an hour."""
    columns = (7, 4, 5, cap_h, 1, 1, 1, 0, 0, 0, 1, 4, cv, dispersion)
    payees = Payees(np.zeros(1, np.int64), *(np.array([x], float) for x in columns))
    figures = instant + switched + repaired, 0.05 * instant + switched + 4 * repaired, repaired
    return payees.expected_brl(*(np.array([x], float) for x in figures))[0]


@pytest.mark.parametrize(
    ("rates", "cv", "dispersion", "cap_h"),
    [
        ((0, 4, 2), 1.0, 0.2, 386),
        ((0, 40, 1), 0.5, 0.5, 386),
        ((20, 3, 3), 0.7, 0.3, 386),
        ((0, 0, 30), 1.8, 0.01, 12),
        ((30, 0, 0), 1.0, 0.1, 386),
    ],
)
def test_it_matches_simulated_months(rates, cv, dispersion, cap_h):
    rng, months = np.random.default_rng(0), 300_000
    busy = rng.gamma(1 / dispersion, dispersion, months)
    instant, short, long = (rng.poisson(busy * per_yr / 12) for per_yr in rates)
    month = np.repeat(np.arange(months), long)
    length_h = rng.gamma(1 / cv**2, 4 * cv**2, len(month))
    dic = 0.05 * instant + short + np.bincount(month, length_h, months)
    fic, dmic = instant + short + long, np.zeros(months)
    np.maximum.at(dmic, month, length_h)
    paid = np.max([dic * (dic > 7), fic / 4 * 7 * (fic > 4), dmic * (dmic > 5)], axis=0)
    simulated = 12 * np.minimum(paid, cap_h).mean()
    assert expected_brl(*rates, cv, dispersion, cap_h) == pytest.approx(simulated, rel=0.02)


def test_a_rare_outage_pays_for_dmic_alone():
    """An exponential outage of mean 4 h pays E[D; D > 5] = 9·exp(−5/4) hours."""
    assert expected_brl(0, 0, 1e-3) == pytest.approx(1e-3 * 9 * np.exp(-5 / 4), rel=1e-3)
    assert expected_brl(0, 0, 0) == 0


@given(st.tuples(*[st.floats(0, 25)] * 3), st.integers(0, 2), st.floats(0.1, 1))
def test_removing_or_shortening_interruptions_never_costs_more(rates, kind, share):
    fewer, shorter = np.array(rates), np.array(rates)
    fewer[kind] *= 1 - share
    shorter[max(kind - 1, 0)] += share * rates[kind]
    shorter[kind] -= share * rates[kind]
    today = expected_brl(*rates)
    # The sum leaves out months rarer than one in ten million.
    assert max(expected_brl(*fewer), expected_brl(*shorter)) <= today * (1 + 1e-4) + 1e-3
