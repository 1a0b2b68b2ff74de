import json
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from pipeline.study import open_study
from pipeline.synth.demo import write_demo_study
from pipeline.synth.spec import Spec
from pipeline.synth.tables import make_tables
from pipeline.synth.utility import make_utility
from pipeline.synth.write import write_utility
from pipeline.tables.records import OUTAGES, SWITCHING
from pipeline.workspace import analyse
from tests.studies import latest, write_study

SMALL = "--feeders", 2, "--segments", 200


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_the_seed_alone_decides_the_files(religa, tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        outcome = religa("synth", *SMALL, "--seed", seed, "--out", tmp_path / name)
        assert (outcome.status, "synthetic" in outcome.stdout) == (0, True)
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    assert len({(tmp_path / name / "outages.csv").read_bytes() for name in "ac"}) == 2
    assert open_study(tmp_path / "a").settings.is_synthetic
    assert religa("check", tmp_path / "a").status == 0


def test_writing_again_leaves_no_stale_table_and_keeps_other_files(religa, tmp_path):
    religa("synth", *SMALL, "--out", tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    assert religa("synth", *SMALL, "--years", 0, "--out", tmp_path).status == 0
    assert not (tmp_path / "outages.csv").exists()
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("was_synthetic", [False, True])
@pytest.mark.parametrize("name", ["branches.csv", "Evidence.xlsx", "study.toml", "README.txt"])
def test_own_and_edited_files_are_never_replaced(religa, tmp_path, name, was_synthetic):
    if was_synthetic:
        religa("synth", *SMALL, "--out", tmp_path)
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    outcome = religa("synth", *SMALL, "--seed", 5, "--out", tmp_path)
    assert (outcome.status, name in outcome.stderr) == (2, True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    "flags",
    [
        {"--feeders": 0},
        {"--feeders": 10**12},
        {"--segments": 2, "--customers": 2, "--years": -1, "--seed": -1},
        {"--segments": 10**12, "--customers": 10**12, "--years": 5000},
    ],
)
def test_absurd_flags_are_all_named(religa, tmp_path, flags):
    arguments = [part for pair in ({"--feeders": 3} | flags).items() for part in pair]
    outcome = religa("synth", *arguments, "--out", tmp_path / "new")
    assert outcome.status == 2
    assert [line.split(":")[0] for line in outcome.stderr.splitlines()[:-1]] == list(flags)
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("source", ["csv", "sqlite"])
def test_a_run_reads_back_the_history_that_was_drawn(tmp_path, source):
    spec = Spec(feeders=2, segments=400, years=10)  # Long enough to span daylight saving.
    write_utility(spec, tmp_path) if source == "csv" else write_demo_study(tmp_path, spec)
    drawn = make_tables(make_utility(spec))
    with analyse(open_study(tmp_path), until="ingest") as run:
        for table in (OUTAGES, SWITCHING):
            expected = drawn[table.name].to_pandas().dropna(axis=1, how="all")
            columns = list(expected.columns)
            pd.testing.assert_frame_equal(
                run.read(table).to_pandas()[columns].sort_values(columns, ignore_index=True),
                expected.sort_values(columns, ignore_index=True),
            )


def test_the_demo_runs_twice_from_its_database(religa, tmp_path):
    for _ in range(2):
        outcome = religa("demo", "--direct", "--workers", 0, "--out", tmp_path)
        assert (outcome.status, "Synthetic" in outcome.stdout) == (0, True)
    assert not (tmp_path / "study" / "outages.csv").exists()
    with closing(sqlite3.connect(tmp_path / "study" / "outages.db")) as database:
        assert database.execute("SELECT max(dh_inicio) FROM ocorrencias").fetchone()[0] < "2025-09"
    assert (latest(tmp_path, "feeder_indices").observed_fec > 0).sum() == 12
    manifest = json.loads((tmp_path / "latest" / "manifest.json").read_bytes())
    assert (manifest["run_date"], manifest["feeders"]["reused"]) == ("2025-09-01", 12)


def test_the_demo_does_not_replace_real_results(religa, tmp_path):
    study, out = write_study(tmp_path / "real", case="four_loads_fuses"), tmp_path / "out"
    religa("run", study, "--direct", "--workers", 0, "--until", "indices", "--out", out)
    outcome = religa("demo", "--direct", "--out", out)
    assert (outcome.status, "real study" in outcome.stderr) == (2, True)
    assert not (out / "study").exists()
