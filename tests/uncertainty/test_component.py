"""`religa component`, on Neves's ten transformers (table 3.1)."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tests.paths import CASES

REPAIRS = CASES / "transformer_failures" / "repairs.csv"
WATCHED = ("--units", 10, "--days", 1825)


def bounds(religa, file, out, *more):
    outcome = religa("component", file, *WATCHED, "--out", out, *more)
    assert outcome.status == 0, outcome.stderr
    rows = pd.read_parquet(out / "component_uncertainty.parquet")
    return rows.set_index(["quantity", "method"])[["low", "high"]].sort_index(), outcome.stdout


def test_the_published_intervals(religa, tmp_path):
    rows, text = bounds(religa, REPAIRS, tmp_path, "--set", "uncertainty.samples=200000")
    assert_allclose(
        rows.loc["failure_rate_per_day", "exact"], [1.199341e-3, 2.411070e-3], rtol=1e-6
    )
    assert_allclose(rows.loc["repair_days", "exact"], [5.3003, 11.8964], atol=1e-4)
    for method in ("cumulants", "monte_carlo"):  # The published pair is from 50,000 samples.
        assert_allclose(rows.loc["unavailability", method], [8.12e-3, 2.328e-2], rtol=0.01)
    products = 1.199341e-3 * 5.3003, 2.411070e-3 * 11.8964
    for method in ("interval", "fuzzy"):
        assert_allclose(rows.loc["unavailability", method], [x / (1 + x) for x in products], 1e-4)
    assert "Skipped bootstrap" in text


def test_equal_records_bootstrap_to_a_point(religa, tmp_path):
    file = tmp_path / "failures.csv"
    file.write_text("repair_h,gap_days\n" + "48,365\n" * 5, encoding="utf-8")
    rows, _ = bounds(religa, file, tmp_path, "--set", "uncertainty.methods=bootstrap")
    assert_allclose(rows.loc["unavailability"], [[10 / 18260, 10 / 18260]])


@pytest.mark.parametrize("count", [0, 1, 2])
def test_few_failures_give_an_interval(religa, tmp_path, count):
    file = tmp_path / "failures.csv"
    file.write_text("\n".join(["repair_days", "2", "7"][: count + 1]) + "\n", encoding="utf-8")
    rows, _ = bounds(religa, file, tmp_path)
    assert ((rows["low"] >= 0) & (rows["low"] < rows["high"])).all()
    high = stats.chi2.ppf(0.975, max(2 * count, 1)) / (2 * 18250)
    assert rows.loc[("failure_rate_per_day", "exact"), "high"] == pytest.approx(high)


def test_bad_input_is_named(religa, tmp_path):
    file = tmp_path / "failures.csv"
    file.write_text("repair_days,gap_days\n2,30\n,40\n", encoding="utf-8")
    for arguments, words in (
        ((file, *WATCHED), "row 3"),
        ((tmp_path / "none.csv", *WATCHED), "no such file"),
        ((REPAIRS, "--units", 10, "--days", 0), "--days"),
    ):
        outcome = religa("component", *arguments)
        assert (outcome.status, words in outcome.stderr) == (2, True)
