"""Whatever is reused, the results equal a full run's."""

import shutil

import pandas as pd
import pytest

from flows.nightly import open_cluster_run, run_study
from pipeline import fan_out
from pipeline.stages import published_stages, run_stage
from pipeline.study import open_study
from pipeline.workspace import EVERYTHING
from tests.operations.processes import (
    assert_same_tables,
    edit,
    lengthen_one_feeder,
    manifest,
    tables,
)
from tests.paths import CASES


@pytest.fixture
def rerun(religa, study, tmp_path):
    """After a first night: run again, compare with a run from nothing, and give the counts."""
    assert religa("run", study, "--direct", "--out", tmp_path / "nightly").status == 0

    def call(*flags):
        for out in ("nightly", "fresh"):
            outcome = religa("run", study, "--direct", "--out", tmp_path / out, *flags)
            assert outcome.status == 0, outcome.stderr
        assert_same_tables(tables(tmp_path / "nightly"), tables(tmp_path / "fresh"))
        shutil.rmtree(tmp_path / "fresh")
        return manifest(tmp_path / "nightly")["feeders"]

    return call


def test_only_what_changed_is_computed(rerun, study):
    assert rerun() == {"computed": 0, "reused": 6, "failed": 0}

    lengthen_one_feeder(study)
    assert rerun() == {"computed": 1, "reused": 5, "failed": 0}

    def lengthen_an_outage(outages):
        row = outages.index[(outages["level"] == "MV") & (outages["device_id"] != "")][-1]
        outages.loc[row, "end"] = str(pd.Timestamp(outages.loc[row, "end"]) + pd.Timedelta("5min"))
        return outages

    edit(study / "outages.csv", lengthen_an_outage)
    assert rerun() == {"computed": 1, "reused": 5, "failed": 0}

    assert rerun("--set", "restoration.model=staged")["reused"] == 0


def test_a_feeder_that_leaves_the_network_leaves_the_tables(rerun, study, tmp_path):
    gone = pd.read_csv(study / "feeders.csv", dtype=str)["feeder_id"].iloc[-1]
    network = tables(tmp_path / "nightly")["network_loads"].to_pandas()
    loads = network.loc[network["feeder_id"] == gone, "load_id"]
    for name in ("feeders", "branches", "outages"):
        edit(study / f"{name}.csv", lambda rows: rows[rows["feeder_id"] != gone])
    for name in ("loads", "customers"):
        edit(study / f"{name}.csv", lambda rows: rows[~rows["load_id"].isin(loads)])

    rerun()

    for name, rows in tables(tmp_path / "nightly").items():
        if "feeder_id" in rows.column_names:
            assert gone not in rows["feeder_id"].to_pylist(), name


def test_tables_of_an_input_that_went_away_are_not_published_again(rerun, study, tmp_path):
    for name in ("outages", "switching"):
        (study / f"{name}.csv").rename(tmp_path / name)
    rerun()
    assert "compensation" not in tables(tmp_path / "nightly")

    for name in ("outages", "switching"):
        (tmp_path / name).rename(study / f"{name}.csv")
    rerun()


def test_a_damaged_lake_is_rebuilt(rerun, tmp_path):
    for file in (tmp_path / "nightly" / "lake").rglob("*.parquet"):
        file.write_bytes(file.read_bytes()[:100])

    assert rerun()["reused"] == 0


def test_a_stage_that_was_cut_short_resumes(tmp_path, monkeypatch):
    study = open_study(CASES / "rbts_bus4_a")
    how = {"until": "indices", "is_direct": True}
    monkeypatch.setattr(fan_out, "_CHECKPOINT_S", -1)

    def interrupt(label, done, total):
        if (label, done) == ("indices", 5):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_study(study, tmp_path / "out", on_progress=interrupt, **how)
    resumed = run_study(study, tmp_path / "out", **how)
    run_study(study, tmp_path / "fresh", **how)

    assert resumed.manifest["feeders"] == {"computed": 3, "reused": 4, "failed": 0}
    assert_same_tables(tables(tmp_path / "out"), tables(tmp_path / "fresh"))


def test_a_selection_gives_the_full_runs_figures_and_spares_its_folder(religa, study, tmp_path):
    religa("run", study, "--direct", "--out", tmp_path / "full")
    full = tables(tmp_path / "full")
    feeder_id = full["feeder_indices"]["feeder_id"][2].as_py()

    refused = religa("run", study, "--direct", "--feeder", feeder_id, "--out", tmp_path / "full")
    religa("run", study, "--direct", "--feeder", feeder_id, "--out", tmp_path / "one")

    assert refused.status == 2
    assert_same_tables(tables(tmp_path / "full"), full)
    assert tables(tmp_path / "one")["feeder_indices"].equals(full["feeder_indices"][2:3])


def test_a_night_that_turns_out_busy_gets_all_its_workers(tmp_path):
    how = {"selection": EVERYTHING, "until": "indices", "scheduler": None, "workers": 2}
    run_study(open_study(CASES / "rbts_bus4_a"), tmp_path / "out", until="indices", is_direct=True)
    staged = open_study(CASES / "rbts_bus4_a", ["restoration.model=staged"])

    with open_cluster_run(staged, tmp_path / "out", **how) as run:
        at_first = len(run.executor.client.nthreads())
        for stage in published_stages("indices"):
            run_stage(run, stage)
        assert (at_first, len(run.executor.client.nthreads())) == (1, 2)

    run_study(staged, tmp_path / "fresh", until="indices", is_direct=True)
    assert_same_tables(tables(tmp_path / "out"), tables(tmp_path / "fresh"))
