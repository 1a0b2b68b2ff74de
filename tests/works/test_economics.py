"""Figures of merit, against a publication and the pencil."""

import numpy as np
import pytest

from engine.planning.economics import Outlook, amortised, annuity_factor, appraise


def worth(price, outlook, *, growing=0.0, level=0.0):
    figures = appraise([price], np.array([growing]), np.array([level]), outlook)
    return {name: values[0] for name, values in figures.items()}


def test_payback_is_that_of_pappis():
    """Table 20: R$ 191.61 are still owed after nine years, and the tenth brings R$ 255.17."""
    figures = worth(amortised(3000, 0, 25, 0.04), Outlook(0.04, 10), level=377.71)
    assert figures["payback_years"] == pytest.approx(9 + 191.61 / 255.17, abs=1e-4)
    assert figures["present_benefit_brl"] == pytest.approx(3063.56, abs=0.01)


@pytest.mark.parametrize("rate", [0.0, 0.04, 0.3])
def test_amortisation_over_the_whole_life_repays_the_cost(rate):
    assert amortised(1000, 0, 12, rate).present_cost_brl(Outlook(rate, 12)) == pytest.approx(1000)


def test_the_annuity_has_the_interest_rate_in_its_numerator():
    assert annuity_factor(0.1, 2) == pytest.approx(0.1 * 1.21 / 0.21)


def test_demand_grows_until_it_is_held():
    """Demand is 1, 1.5, then 2 instead of 2.25. A third of the life lies beyond the horizon."""
    outlook = Outlook(0.0, 4, load_growth=0.5, max_load_factor=2.0)
    figures = worth(amortised(600, 10, 6, 0.0), outlook, growing=100, level=20)
    assert figures["present_benefit_brl"] == pytest.approx(100 * 6.5 + 4 * 20)
    assert figures["present_cost_brl"] == pytest.approx(400 + 4 * 10)
    assert figures["npv_brl"] == pytest.approx(290)
    assert figures["payback_years"] == pytest.approx(3 + (600 - 110 - 160 - 210) / 210)


@pytest.mark.parametrize("benefit", [0.0, -5.0, 59.0])
def test_no_payback_within_the_life_is_empty(benefit):
    figures = worth(amortised(500, 10, 10, 0.0), Outlook(0.0, 30), level=benefit)
    assert np.isnan(figures["payback_years"])
