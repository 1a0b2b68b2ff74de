"""Real faults in real processes: the last results stay whole, and the next run is right."""

import shutil
import signal
import subprocess

import pytest

from pipeline.stages import published_stages
from pipeline.study import open_study
from pipeline.workspace import open_run
from tests.operations.processes import (
    assert_same_tables,
    lengthen_one_feeder,
    manifest,
    posix_only,
    tables,
)
from tests.paths import CASES
from tests.studies import latest

pytestmark = posix_only
BUS4 = CASES / "rbts_bus4_a"
PRELOAD = {"DASK_DISTRIBUTED__WORKER__PRELOAD": "['tests.operations.saboteur']"}


def test_a_run_killed_in_each_stage(religa, processes, study, tmp_path):
    out = tmp_path / "out"
    religa("run", study, "--direct", "--out", out)
    last_night, run_id = tables(out), manifest(out)["run_id"]
    lengthen_one_feeder(study)
    religa("run", study, "--direct", "--out", tmp_path / "fresh")

    for stage in published_stages(None):
        saboteur = ("python", "-m", "tests.operations.saboteur", stage)
        killed = processes.run(*saboteur, "run", study, "--direct", "--out", out)

        assert killed.returncode == -signal.SIGKILL, killed.output()
        assert manifest(out)["run_id"] == run_id
        assert_same_tables(tables(out), last_night)
        after = shutil.copytree(out, tmp_path / stage, symlinks=True)
        assert religa("run", study, "--direct", "--out", after).status == 0
        assert_same_tables(tables(after), tables(tmp_path / "fresh"))
    assert manifest(after)["feeders"]["computed"] == 0


def test_a_worker_killed_mid_run(religa, processes, tmp_path):
    flags = ("--direct", "--until", "indices", "--out")
    religa("run", BUS4, *flags, tmp_path / "fresh")
    crashed = tmp_path / "crashed"

    run = processes.run(
        *("religa", "run", BUS4, "--workers", 2, *flags, tmp_path / "out"),
        **PRELOAD | {"CRASH_ON": "F3", "CRASH_ONCE": str(crashed)},
    )

    assert crashed.exists()
    assert run.returncode == 0, run.output()
    assert_same_tables(tables(tmp_path / "out"), tables(tmp_path / "fresh"))


def test_a_feeder_that_always_crashes_its_worker(religa, processes, tmp_path):
    out = tmp_path / "out"
    flags = ("--direct", "--until", "indices", "--out", out)

    run = processes.run("religa", "run", BUS4, "--workers", 1, *flags, CRASH_ON="F3", **PRELOAD)

    assert run.returncode == 3, run.output()
    assert "Traceback" not in run.output()
    feeders = latest(out, "feeder_indices", "feeder_id")
    assert list(feeders.index[feeders["status"] == "failed"]) == ["F3"]
    assert "crashed" in feeders.loc["F3", "reason"]
    assert feeders["dec_h"].notna().sum() == 6
    assert latest(out, "utility_indices")["failed_customers"][0] == 1080
    again = processes.run("religa", "run", BUS4, *flags, CRASH_ON="F3", **PRELOAD)
    assert again.returncode == 3  # Though --direct alone would have kept it in the main process.
    assert religa("run", BUS4, "--workers", 0, *flags).status == 0
    assert manifest(out)["feeders"] == {"computed": 1, "reused": 6, "failed": 0}


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=16m", "tmpfs", disk]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("mounting a small disk needs root on Linux")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def test_a_full_disk(religa, study, small_disk, tmp_path):
    out, ballast = small_disk / "out", small_disk / "ballast"
    religa("run", study, "--direct", "--out", out)
    last_night = tables(out)
    run_bytes = sum(file.stat().st_size for file in (out / "latest").glob("*"))
    lengthen_one_feeder(study)
    religa("run", study, "--direct", "--out", tmp_path / "fresh")

    for free_bytes in (
        0,
        run_bytes // 8,
        run_bytes - 8192,
    ):  # It fills at a different step each time.
        ballast.write_bytes(bytes(shutil.disk_usage(small_disk).free - free_bytes))
        outcome = religa("run", study, "--direct", "--out", out)
        ballast.unlink()

        assert outcome.status == 1
        assert "Free some space" in outcome.stderr
        assert_same_tables(tables(out), last_night)
    assert religa("run", study, "--direct", "--out", out).status == 0
    assert_same_tables(tables(out), tables(tmp_path / "fresh"))


def test_a_second_run_on_one_folder_is_turned_away(processes, tmp_path):
    with open_run(open_study(BUS4), tmp_path / "out") as first:
        second = processes.run("religa", "run", BUS4, "--direct", "--out", tmp_path / "out")

        assert second.returncode == 1
        assert "Another run" in second.output()
        assert first.scratch.exists()
        assert first.lake.is_still_mine()


def test_a_log_that_cannot_hold_the_studys_letters(processes, tmp_path):
    flags = ("--direct", "--until", "indices", "--out", tmp_path / "out", "--set", "name=Ω")

    run = processes.run("religa", "run", BUS4, *flags, PYTHONIOENCODING="cp1252")

    assert run.returncode == 0, run.output()
    assert "\\u03a9" in run.output()
