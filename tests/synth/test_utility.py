from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pipeline.synth.spec import Spec
from pipeline.synth.tables import make_tables
from pipeline.synth.utility import make_utility, true_networks
from pipeline.synth.write import write_utility
from tests.studies import latest


@pytest.fixture(scope="module")
def fleet():
    tables = make_tables(make_utility(Spec(feeders=40, customers=40_000, years=0)))
    return {name: table.to_pandas() for name, table in tables.items()}


@settings(max_examples=25)
@given(st.integers(1, 9), st.integers(0, 150), st.integers(0, 150), st.integers(0, 99))
def test_totals_are_exact_down_to_one_span_and_one_customer(feeders, spans, customers, seed):
    spans, customers = spans + feeders, customers + feeders
    spec = Spec(feeders=feeders, segments=spans, customers=customers, years=1, seed=seed)
    tables = make_tables(make_utility(spec))
    assert len(tables["feeders"]) == feeders
    assert tables["branches"]["kind"].to_pylist().count("line") == spans
    loads, people = tables["loads"].to_pandas(), tables["customers"].to_pandas()
    assert people.customer_id.nunique() == len(people) == customers
    assert people.load_id.value_counts().to_dict() == dict(loads[["load_id", "customers"]].values)


def test_the_pipeline_on_the_true_rates_gives_the_true_indices(religa, tmp_path):
    study, out = tmp_path / "study", tmp_path / "out"
    write_utility(Spec(feeders=6, segments=2400, years=0), study, with_true_rates=True)
    flags = "--direct", "--workers", 0, "--until", "indices", "--set", "rates.transformer_per_yr=0"
    assert religa("run", study, "--out", out, *flags).status == 0
    true = pd.read_csv(study / "truth" / "loads.csv", index_col="load_id")
    found = latest(out, "load_indices", "load_id").loc[true.index]
    assert_allclose(found[["fic", "dic_h"]], true[["network_fic", "network_dic_h"]], rtol=1e-9)


def test_the_fleet_has_the_parts_and_indices_of_a_real_one(fleet):
    branches, true = fleet["branches"], fleet["truth/conjuntos"]
    assert branches.failure_rate_per_yr.isna().all()
    assert {"breaker", "recloser", "sectionalizer", "fuse", "switch"} <= set(branches.kind)
    ties = branches.query("is_open")
    assert set(ties.from_node.str[:7] == ties.to_node.str[:7]) == {True, False}
    assert set(fleet["customers"].voltage_class) == {"BT", "MT"}
    assert set(fleet["customers"].area) == {"urban", "non_urban"}
    loads = fleet["loads"]
    assert loads.groupby(loads.load_id.str[:7]).conjunto_id.nunique().max() == 2
    assert 5 < np.average(true.dec_h, weights=true.customers) < 20
    assert 3 < np.average(true.fec, weights=true.customers) < 10
    limits = fleet["limits"].query("year == 2025").merge(true, on="conjunto_id")
    assert 0.5 < (limits.dec_h < limits.dec_limit_h).mean() < 1


def test_spans_are_as_long_on_the_map_as_in_the_table(fleet):
    spans, nodes = fleet["branches"].query("kind == 'line'"), fleet["nodes"].set_index("node")
    one, other = (np.radians(nodes.loc[spans[end]].values) for end in ("from_node", "to_node"))
    east, north = (one - other).T
    assert_allclose(6371 * np.hypot(east * np.cos(one[:, 1]), north), spans.length_km, atol=0.002)


@pytest.mark.parametrize(
    ("heterogeneity", "cv"),
    # Hot spots: a standard deviation of 9 × √(0.05 × 0.95) about a mean of 1.45.
    [("gamma", 0.8), ("lognormal", 0.8), ("hot_spots", 1.353), ("none", 0.0)],
)
def test_block_rates_vary_about_length_as_asked(heterogeneity, cv):
    spec = Spec(feeders=1, segments=30_000, years=0, feeder_cv=0, heterogeneity=heterogeneity)
    feeder = make_utility(spec).feeders[0]
    length_km = feeder.blocks.total(feeder.network.length_km)[1:]
    per_km_yr = feeder.blocks.total(feeder.network.failure_rate_per_yr)[1:] / length_km
    assert per_km_yr.mean() == pytest.approx(feeder.layout.area.faults_per_km_yr, rel=0.1)
    assert per_km_yr.std() / per_km_yr.mean() == pytest.approx(cv, rel=0.15, abs=1e-9)


def test_networks_without_ties_are_otherwise_the_same():
    spec = Spec(feeders=4)
    tied, radial = true_networks(spec), true_networks(replace(spec, has_ties=False))
    assert sum(len(network.tie_switch_h) for network in tied) > 0
    for one, other in zip(tied, radial, strict=True):
        assert len(other.tie_switch_h) == 0
        assert_allclose(one.failure_rate_per_yr, other.failure_rate_per_yr)
