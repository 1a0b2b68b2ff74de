"""Real processes for tests, and comparing what runs publish."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

from flows.prefect_session import apply_prefect_defaults
from tests.paths import ROOT

posix_only = pytest.mark.skipif(os.name != "posix", reason="it sends POSIX signals")


class Processes(ExitStack):
    """Starts commands of this environment, and ends each with all its children."""

    def __init__(self, folder):
        super().__init__()
        apply_prefect_defaults()
        self.folder = folder
        self.env = {name: v for name, v in os.environ.items() if name != "PREFECT_API_URL"}
        self.env |= {"PREFECT_HOME": str(folder / "prefect"), "PYTHONPATH": str(ROOT)}
        self.count = 0

    def start(self, program, *arguments, **env):
        self.count += 1
        log = self.folder / f"{self.count}-{program}.log"
        process = subprocess.Popen(
            [Path(sys.executable).parent / program, *map(str, arguments)],
            stdin=subprocess.DEVNULL,
            stdout=self.enter_context(log.open("wb")),
            stderr=subprocess.STDOUT,
            env=self.env | env,
            cwd=self.folder,
            start_new_session=True,
        )
        process.output = lambda: log.read_text(errors="replace")
        self.callback(_end, process)
        return process

    def run(self, program, *arguments, **env):
        process = self.start(program, *arguments, **env)
        process.wait(timeout=600)
        return process


def _end(process):
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_for(condition, *watched, seconds=400):
    """The condition's first true value. Fails at once if a watched process ends."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline and all(process.poll() is None for process in watched):
        with suppress(OSError):
            if value := condition():
                return value
        time.sleep(0.2)
    pytest.fail("It never happened.\n" + "\n".join(process.output() for process in watched))


def is_listening(port):
    with socket.create_connection(("127.0.0.1", port), timeout=1):
        return True


def manifest(out):
    return json.loads((out / "latest" / "manifest.json").read_text(encoding="utf-8"))


def tables(out):
    """Every published table, read whole, which must be those that the manifest lists."""
    found = {path.stem: pq.read_table(path) for path in (out / "latest").glob("*.parquet")}
    assert {name: len(rows) for name, rows in found.items()} == manifest(out)["tables"]
    return found


def assert_same_tables(found, expected):
    assert found.keys() == expected.keys()
    assert [name for name in expected if not found[name].equals(expected[name])] == []


def edit(path, change):
    frame = pd.read_csv(path, dtype=str, keep_default_na=False)
    change(frame).to_csv(path, index=False)


def lengthen_one_feeder(study):
    """Change one feeder's network a little, and say which."""
    feeder_id = pd.read_csv(study / "feeders.csv", dtype=str)["feeder_id"][1]

    def change(branches):
        lines = branches.index[(branches["feeder_id"] == feeder_id) & (branches["kind"] == "line")]
        branches.loc[lines[0], "length_km"] = str(float(branches.loc[lines[0], "length_km"]) + 0.01)
        return branches

    edit(study / "branches.csv", change)
    return feeder_id
