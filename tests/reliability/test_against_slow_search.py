"""Random feeders, from shuffled tables to indices, against a fault-by-fault search."""

import random
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from engine.reliability.indices import evaluate
from engine.reliability.matrices import structural_matrices
from engine.reliability.rules import Rules
from pipeline.model import MODEL_TABLES, calibrated_network
from pipeline.study import open_study
from pipeline.workspace import analyse
from tests.reliability.slow_search import SlowFeeder, random_fleet
from tests.studies import latest

FEEDERS = 400
LOCATE_H = 0.1  # A remote device's share of it is under three minutes.


def write_fleet(folder, fleet):
    draw = random.Random(1)
    rows = []
    for branch in draw.sample(fleet, len(fleet)):
        row = asdict(branch)
        row["from_node"], row["to_node"] = draw.sample([row.pop("up"), row.pop("down")], 2)
        rows.append(row)
    folder.mkdir()
    pd.DataFrame(rows).to_csv(folder / "branches.csv", index=False)
    feeders = pd.DataFrame({"feeder_id": sorted({branch.feeder_id for branch in fleet})})
    feeders["source_node"] = feeders["feeder_id"] + ".0"
    feeders.to_csv(folder / "feeders.csv", index=False)
    nodes = sorted({end for branch in fleet for end in (branch.up, branch.down)})
    loads = pd.DataFrame({"load_id": nodes, "node": nodes})
    loads["customers"] = [draw.randint(0, 90) for _ in nodes]
    loads["average_kw"] = [draw.uniform(0, 90) for _ in nodes]
    loads.to_csv(folder / "loads.csv", index=False)
    return folder


@pytest.mark.parametrize(
    "seed, model, has_fuse_saving",
    [(1, "switching", False), (2, "switching", True), (3, "staged", False)],
)
def test_every_load_matches_the_slow_search(religa, tmp_path, seed, model, has_fuse_saving):
    fleet = random_fleet(seed, FEEDERS)
    study = write_fleet(tmp_path / "study", fleet)
    (study / "study.toml").write_text(
        f"restoration = {{ model = '{model}', locate_h = {LOCATE_H} }}\n"
        f"protection.fuse_saving = {str(has_fuse_saving).lower()}"
    )

    outcome = religa("run", study, "--direct", "--until", "indices", "--out", tmp_path / "out")

    assert outcome.status == 0, outcome.stderr
    expected = {}
    for feeder_id in {branch.feeder_id for branch in fleet}:
        expected |= SlowFeeder(fleet, feeder_id).indices(model, LOCATE_H, has_fuse_saving)
    loads = latest(tmp_path / "out", "load_indices", "load_id").loc[list(expected)]
    assert_allclose(loads[["fic", "dic_h", "momentary_per_yr"]], list(expected.values()), atol=1e-9)
    blocks = latest(tmp_path / "out", "block_indices").groupby("feeder_id").sum(numeric_only=True)
    feeders = latest(tmp_path / "out", "feeder_indices", "feeder_id")
    assert_allclose(
        blocks[["fec_contribution", "dec_contribution_h", "ens_contribution_mwh"]],
        feeders[["fec", "dec_h", "ens_mwh"]],
        atol=1e-9,
    )


@pytest.fixture(scope="module")
def networks(tmp_path_factory):
    study = open_study(write_fleet(tmp_path_factory.mktemp("fleet") / "study", random_fleet(4, 60)))
    with analyse(study, until="calibrate") as run:
        return [
            calibrated_network(f, study.settings.restoration) for f in run.feeders(MODEL_TABLES)
        ]


@pytest.mark.parametrize("model", ["switching", "staged"])
def test_rows_of_the_matrix_weighted_by_customers_are_the_contributions(networks, model):
    for network in networks:
        result = evaluate(network, Rules(model))
        frequency, hours = structural_matrices(network, Rules(model))
        blocks = result.blocks
        customers = blocks.total(network.customers)

        assert_allclose(
            frequency @ customers, blocks.total(result.interruptions_caused()), atol=1e-9
        )
        assert_allclose(hours @ customers, blocks.total(result.hours_caused()), atol=1e-9)


@pytest.mark.parametrize("model", ["switching", "staged"])
def test_waiting_is_the_slope_in_the_repair_time(networks, model):
    for network in networks:
        network = replace(network, repair_h=network.repair_h + 0.001)  # Off every corner.
        longer = replace(network, repair_h=network.repair_h + 1e-4)
        before, after = (evaluate(n, Rules(model)).permanent for n in (network, longer))

        assert_allclose((after.hours - before.hours) / 1e-4, before.waiting, atol=1e-5)


def test_a_faster_device_never_lengthens_an_outage(networks):
    draw = np.random.default_rng(0)
    for network in networks:
        faster = replace(network, switch_h=network.switch_h * draw.random(len(network.kind)))

        assert np.all(evaluate(faster, Rules()).dic_h <= evaluate(network, Rules()).dic_h + 1e-9)
