"""The long-run intervals and single years, through the pipeline."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from pipeline.fingerprints import code_fingerprint
from pipeline.jobs import compute_stored_batch
from pipeline.stages import run_stage
from pipeline.synth.spec import Spec
from pipeline.synth.write import write_utility
from pipeline.tables.uncertainty import (
    ANNUAL_OUTCOMES,
    COMPLIANCE_RISK,
    FUZZY_CUTS,
    UNCERTAINTY,
    UNCERTAINTY_DENSITY,
)
from tests.paths import CASES
from tests.studies import latest, write_study
from tests.uncertainty.studies import TWO_SPANS, analysed, codes, frame, two_spans

ALL_FIVE = "uncertainty.methods=cumulants,monte_carlo,bootstrap,fuzzy,interval"
BOUNDS = ["low", "high"]


def chi_squared_bounds(failures, confidence=0.95):
    return np.array(stats.chi2.interval(confidence, 2 * failures)) / (2 * failures)


def test_feeders_that_share_an_estimate_move_together(tmp_path):
    more = "uncertainty.samples=100000", "uncertainty.confidence=0.9", "uncertainty.loads=PA,PX"
    with analysed(two_spans(tmp_path), ALL_FIVE, "uncertainty.density_points=200", *more) as run:
        rows = frame(run)[BOUNDS]
        for index, mean in {
            ("utility", "all", "fec"): 4,
            ("conjunto", "C", "dec_h"): 12,
            ("utility", "all", "ens_mwh"): 3,
            ("feeder", "B", "dec_h"): 18,
            ("load", "PA", "dic_h"): 6,
        }.items():
            exact = mean * chi_squared_bounds(12, 0.9)
            assert_allclose(rows.loc[index].loc[["cumulants", "fuzzy", "interval"]], [exact] * 3)
            assert_allclose(rows.loc[index].loc["monte_carlo"], exact, rtol=0.01)

        wanted = "scope == 'utility' and quantity == 'fec'"
        half = run.read(FUZZY_CUTS).to_pandas().query(wanted + " and alpha == 0.5")
        assert_allclose(half[BOUNDS], [2 + 2 * chi_squared_bounds(12, 0.9)])
        density = run.read(UNCERTAINTY_DENSITY).to_pandas().query(wanted)
        law = stats.gamma(12, scale=1 / 3)
        assert_allclose(density["probability_below"], law.cdf(density["value"]), atol=1e-9)
        z, series = (density["value"] - 4) / law.std(), [1, 0, 0, 2 / 12**0.5 / 6, 6 / 12 / 24]
        published = stats.norm.pdf(z) / law.std() * np.polynomial.hermite_e.hermeval(z, series)
        assert_allclose(density["gram_charlier_density"], published)

        assert "bootstrap" not in rows.index.unique("method")
        assert sum("bootstrap" in line or "PX" in line for line in run.skipped) == 2


def test_separate_estimates_partly_cancel(tmp_path):
    """Means of 1 and 3 from 5 and 15 failures add up to 4 from 20."""
    branches = TWO_SPANS["branches"].replace("6,3,line", "6,3,cable")
    evidence = "rate_group,failures,repair_cv\nline,5,0\ncable,15,0"
    with analysed(two_spans(tmp_path, branches=branches, evidence=evidence)) as run:
        row = frame(run).loc["utility", "all", "fec", "cumulants"]
    assert_allclose(row[BOUNDS], 4 * chi_squared_bounds(20))


def test_a_year_is_told_apart_from_the_long_run(tmp_path):
    """FEC is half the count of faults, which is negative binomial with mean 8."""
    with analysed(two_spans(tmp_path), "uncertainty.simulated_years=40000") as run:
        rows = frame(run, ANNUAL_OUTCOMES).loc["utility", "all", "fec"]
    assert_allclose(rows[["estimate_sd", "chance_sd"]], [[4 / 12**0.5, 2**0.5]] * 2)
    assert_allclose(rows["year_sd"], (16 / 12 + 2) ** 0.5, rtol=0.02)
    simulated = rows.loc["simulation"]
    assert abs(simulated["sample_mean"] - 4) < 3.5 * simulated["mean_standard_error"]
    assert_allclose(
        simulated[["good_year", "bad_year"]], np.array(stats.nbinom.interval(0.95, 12, 0.6)) / 2
    )


def test_a_feeder_that_crosses_conjuntos(tmp_path):
    """Every fault of A strikes both of its conjuntos, so its own FEC is one Poisson count."""
    loads = "load_id,node,customers,conjunto_id\nPA,a1,100,C\nPD,a1,300,D\nPB,b1,300,C"
    with analysed(two_spans(tmp_path, loads=loads)) as run:
        rows = frame(run, ANNUAL_OUTCOMES).xs(("fec", "cumulants"), level=(2, 3))
        assert "ens_mwh" not in frame(run).index.unique("quantity")
    chosen = rows.loc[[("conjunto", "C"), ("conjunto", "D"), ("feeder", "A")]]
    assert_allclose(chosen["mean"], [5, 2, 2])
    assert_allclose(chosen["chance_sd"] ** 2, [2 / 16 + 6 * 9 / 16, 2, 2])


@pytest.mark.parametrize(("failures", "tolerance"), [(30, 0.0125), (10, 0.025)])
def test_cumulants_match_a_million_samples_on_rbts(tmp_path, failures, tolerance):
    """The samples follow the publication's laws, with coefficients found by pencil."""
    evidence = f"rate_group,failures,repair_cv\nline,{failures},1\ntransformer,{failures},1"
    study = write_study(tmp_path, case="rbts_bus4_placement", evidence=evidence)
    with analysed(study, "uncertainty.simulated_years=0") as run:
        found = frame(run).loc["utility", "all", "dec_h", "cumulants"]
    # With no disconnects all wait for the repair. A transformer costs its load 0.015 × 200 h.
    branches, loads = (pd.read_csv(study / f"{name}.csv") for name in ("branches", "loads"))
    transformers = branches[branches["kind"] == "transformer"].merge(
        loads, left_on="to_node", right_on="node"
    )
    transformer_h = 3.0 * transformers["customers"].sum() / loads["customers"].sum()
    published_h = pd.read_csv(CASES / "rbts_bus4_placement" / "optima.csv")["dec_h"][0]

    rng, size = np.random.default_rng(0), (2, 1_000_000)
    error = rng.standard_normal(size) if failures >= 30 else rng.standard_t(failures - 1, size)
    factors = rng.chisquare(2 * failures, size) / (2 * failures) * (1 + error / failures**0.5)
    dec_h = np.array([transformer_h, published_h - transformer_h]) @ factors
    assert found["mean"] == pytest.approx(published_h)
    assert_allclose(found[BOUNDS], np.quantile(dec_h, [0.025, 0.975]), rtol=tolerance)


@pytest.mark.parametrize("failures", [0, 1, 2])
def test_scant_evidence_gives_sensible_rows(tmp_path, failures):
    study = two_spans(tmp_path, evidence=f"rate_group,failures\nline,{failures}")
    with analysed(study, ALL_FIVE, "uncertainty.samples=2000") as run:
        rows = frame(run)
        assert "repair_cv_assumed" in codes(run)
    assert np.isfinite(rows[["mean", "sd", *BOUNDS]]).all().all()
    assert rows.eval("0 <= low < mean < high").all()


def test_missing_evidence_is_said(tmp_path):
    with analysed(two_spans(tmp_path / "none", evidence=None)) as run:
        assert not run.has(UNCERTAINTY)
        assert (
            sum(line.startswith("uncertainty:") and "evidence" in line for line in run.skipped) == 1
        )
    branches = TWO_SPANS["branches"].replace("6,3,line", "6,3,cable")
    evidence = TWO_SPANS["evidence"] + "\ncabel,9,1"
    with analysed(two_spans(tmp_path / "some", branches=branches, evidence=evidence)) as run:
        assert {"group_without_evidence", "evidence_unused"} <= codes(run)
        assert frame(run).loc["feeder", "B", "fec", "cumulants"][BOUNDS].tolist() == [6, 6]


@pytest.fixture(scope="module")
def utility(tmp_path_factory):
    folder = tmp_path_factory.mktemp("utility")
    write_utility(Spec(feeders=6, segments=480, customers=900), folder)
    return folder


SAMPLED = (ALL_FIVE, "uncertainty.samples=400", "uncertainty.simulated_years=400")


@pytest.mark.parametrize("model", ["switching", "staged"])
def test_means_are_those_of_the_indices_tables(religa, utility, tmp_path, model):
    settings = (*SAMPLED, "uncertainty.loads=true", f"restoration.model={model}")
    flags = [part for setting in settings for part in ("--set", setting)]
    outcome = religa(
        "run",
        utility,
        "--direct",
        "--workers",
        0,
        "--until",
        "uncertainty",
        "--out",
        tmp_path,
        *flags,
    )
    assert outcome.status == 0, outcome.stderr
    rows = latest(tmp_path, "uncertainty")
    assert not rows.duplicated(list(UNCERTAINTY.key)).any()
    assert rows.eval("0 <= low <= mean <= high").all()
    for scope, key in {
        "utility": "scope_id",
        "conjunto": "conjunto_id",
        "feeder": "feeder_id",
        "load": "load_id",
    }.items():
        quantities = ["fic", "dic_h"] if scope == "load" else ["fec", "dec_h", "ens_mwh"]
        indices = latest(tmp_path, f"{scope}_indices", key)[quantities].stack()
        means = rows[rows["scope"] == scope].pivot(
            index=["scope_id", "quantity"], columns="method", values="mean"
        )
        assert means.shape == (len(indices), 5)
        assert_allclose(means.loc[indices.index].T, [indices] * 5, rtol=1e-9)
    years = latest(tmp_path, "annual_outcomes").query("method == 'simulation'")
    assert (abs(years["sample_mean"] - years["mean"]) < 4.5 * years["mean_standard_error"]).all()


class OneAtATime:
    """Stands in for a cluster: batches of one feeder, backwards, read from the lake."""

    def is_worth_it(self, seconds):
        return True

    def compute(self, job, lake, batches):
        for feeder_id in reversed([feeder_id for batch in batches for feeder_id in batch]):
            yield compute_stored_batch(job, lake, [feeder_id], code_fingerprint())


def test_results_depend_on_the_seed_alone(utility):
    tables = UNCERTAINTY, ANNUAL_OUTCOMES, COMPLIANCE_RISK
    with analysed(utility, *SAMPLED, "lake.reuse=false") as run:
        whole = [frame(run, table) for table in tables]
        run.executor = OneAtATime()
        run_stage(run, "uncertainty")
        for table, rows in zip(tables, whole, strict=True):
            pd.testing.assert_frame_equal(frame(run, table), rows, check_exact=True)
        chosen = run.feeder_ids[4]
    with analysed(utility, *SAMPLED, feeders=[chosen]) as run:
        for table, rows in zip(tables[:2], whole, strict=False):
            pd.testing.assert_frame_equal(
                frame(run, table).loc["feeder", chosen],
                rows.loc["feeder", chosen],
                check_exact=True,
            )
        assert frame(run, COMPLIANCE_RISK)["note"].str.contains("Partial").all()
    with analysed(utility, *SAMPLED, "seed=1", feeders=[chosen]) as run:
        has_moved = (
            frame(run).loc["feeder", chosen]["high"] != whole[0].loc["feeder", chosen]["high"]
        )
    assert set(has_moved[has_moved].index.unique("method")) == {"monte_carlo", "bootstrap"}


def test_feeders_with_nothing_to_interrupt(tmp_path):
    """B has no load and A no customer, yet each has its indices of zero, and A loses energy."""
    study = two_spans(tmp_path, loads="load_id,node,customers,average_kw\n1,a1,0,50")
    with analysed(study, ALL_FIVE, "uncertainty.loads=1", "uncertainty.simulated_years=1") as run:
        rows = frame(run).xs("cumulants", level="method")
    assert rows.loc["feeder"]["high"].drop(("A", "ens_mwh")).tolist() == [0, 0, 0, 0]
    assert rows.loc["feeder", "A", "ens_mwh"]["mean"] == pytest.approx(0.3)
    assert rows.loc["load", "1", "fic"]["mean"] == pytest.approx(2)


def test_bootstrap_draws_on_the_records_and_names_feeders_that_lack_them(tmp_path):
    """Five like faults, evenly spread over the year, leave a resample nothing to vary."""
    starts = pd.date_range("2025-01-15 08:00", periods=5, freq="73D")
    outages = "outage_id,feeder_id,start,end,customers\n" + "".join(
        f"{n},B,{start},{start + pd.Timedelta(hours=2)},100\n" for n, start in enumerate(starts)
    )
    year = "history.first_day=2025-01-01", "history.last_day=2025-12-31", "calibration.method=none"
    study = two_spans(tmp_path, outages=outages)
    with analysed(study, *year, ALL_FIVE, "uncertainty.weather_cv=0") as run:
        rows = frame(run).xs(("dec_h", "bootstrap"), level=(2, 3))[BOUNDS]
        assert "too_few_to_bootstrap" in codes(run)
    assert_allclose(rows.loc["feeder", "B"], [18, 18])
    assert_allclose(rows.loc["feeder", "A"], 6 * chi_squared_bounds(12), rtol=0.03)
    assert_allclose(rows.loc["utility", "all"], 9 + rows.loc["feeder", "A"] / 2)
