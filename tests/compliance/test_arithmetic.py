"""The engine's integers against Python's own fractions and decimals, and published figures."""

import decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.regulation.collective import global_performance, over_conjuntos, over_months
from engine.regulation.exact import MAX_DENOMINATOR, divide, multiply, to_hundredths
from engine.regulation.intervals import merge_interruptions
from engine.regulation.thresholds import emergency_customer_hours, major_event_saidi
from pipeline.compliance.rule_sets import rule_set_for
from pipeline.study import open_study

MODES = {
    "half_up": decimal.ROUND_HALF_UP,
    "half_even": decimal.ROUND_HALF_EVEN,
    "down": decimal.ROUND_DOWN,
}


def rounded(numerator, denominator, mode):
    with decimal.localcontext(prec=60):
        return int((decimal.Decimal(numerator) / denominator).quantize(1, MODES[mode]))


@pytest.mark.parametrize("mode", MODES)
def test_division_rounds_halves_as_decimal_does(mode):
    assert divide(np.arange(200), 36, mode).tolist() == [rounded(n, 36, mode) for n in range(200)]


@given(st.integers(0, 10**14), st.integers(1, MAX_DENOMINATOR), st.data())
def test_a_product_beyond_64_bits_is_still_exact(cents, denominator, data):
    numerator = data.draw(st.integers(0, 120 * denominator))
    for mode in MODES:
        found = multiply(*np.array([[cents], [numerator], [denominator]]), mode)
        assert found[0] == rounded(cents * numerator, denominator, mode)


def test_decimals_that_binary_stores_too_low_round_up():
    assert to_hundredths([1.005, 7.01, 0.285, 8.0, np.nan]).tolist() == [101, 701, 29, 800, -1]


@given(st.lists(st.tuples(*[st.integers(0, most) for most in (40, 8, 3, 4)]), max_size=12))
def test_merging_matches_a_timeline_painted_second_by_second(records):
    records = [(s, s + length + 1, u, min(u + n, 4)) for s, length, u, n in sorted(records)]
    start, end, first, stop = np.array(records, np.int64).reshape(-1, 4).T.copy()
    unit, record, duration_s = merge_interruptions(first, stop, start, end, 4)
    for one in range(4):
        dark = {t for s, e, a, b in records if a <= one < b for t in range(s, e)}
        begins = sorted(t for t in dark if t - 1 not in dark)
        ends = sorted(t + 1 for t in dark if t + 1 not in dark)
        assert start[record[unit == one]].tolist() == begins
        assert (start[record] + duration_s)[unit == one].tolist() == ends


def test_months_are_weighted_by_their_customers():
    # (1.00 × 100 + 2.00 × 300) / 200 = 3.50, where the plain sum is 3.00.
    assert over_months(np.array([[[100], [200]]]), np.array([[100, 300]]), "half_up") == 350


def test_the_utility_weights_conjuntos_and_dgc_is_the_mean_share():
    # (4.00 × 100 + 10.00 × 200) / 300 = 8.00; (8 / 10 + 3 / 6) / 2 = 0.65.
    assert over_conjuntos(np.array([[400], [1000]]), np.array([100, 200]), "half_up") == 800
    assert global_performance(np.array([800, 300]), np.array([1000, 600]), "half_up") == 65


def test_the_emergency_threshold_matches_a_published_one(tmp_path):
    constants = dict(rule_set_for(open_study(tmp_path), 2025).file.emergency)
    assert emergency_customer_hours(1_891_049, **constants) == pytest.approx(410_978.5413, abs=5e-5)


def test_the_major_event_threshold_ignores_days_without_interruptions():
    # Logarithms −1, 0 and 1 have mean 0 and sample deviation 1.
    saidi = np.array([np.exp(-1), 0, 1, 0, np.exp(1)])
    assert major_event_saidi(saidi, deviations=2.5) == pytest.approx(np.exp(2.5))
