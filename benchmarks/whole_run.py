"""Timing `religa run` as a process, with the memory of all the processes that it starts."""

import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from pipeline.results import Results


@dataclass(frozen=True)
class WholeRun:
    """Memory is resident, so libraries that processes share count once for each."""

    seconds: float
    peak_gb: float
    worker_peak_gb: float
    manifest: dict[str, Any]

    @property
    def fan_out_seconds(self) -> float:
        return sum(self.manifest["fan_out_seconds"].values())

    def __str__(self) -> str:
        stages = ", ".join(f"{name} {s:.1f}" for name, s in self.manifest["stage_seconds"].items())
        return f"{self.seconds:.1f} s, {self.peak_gb:.2f} GB ({stages})"


def time_run(study: Path, out: Path, *flags: str) -> WholeRun:
    command = [sys.executable, "-m", "flows", "run", str(study), "--out", str(out), *flags]
    log = out.with_name(f"{out.name}.log")
    started_s, peak_bytes, worker_bytes = time.perf_counter(), 0, 0
    with log.open("wb") as output:
        process = psutil.Popen(command, stdout=output, stderr=subprocess.STDOUT)
        while process.poll() is None:
            with suppress(psutil.Error):
                sizes = {
                    p: p.memory_info().rss for p in (process, *process.children(recursive=True))
                }
                workers = [
                    size for p, size in sizes.items() if "spawn_main" in " ".join(p.cmdline())
                ]
                peak_bytes = max(peak_bytes, sum(sizes.values()))
                worker_bytes = max([worker_bytes, *workers])
            with suppress(psutil.TimeoutExpired):
                process.wait(0.2)
    seconds = time.perf_counter() - started_s
    if process.returncode:
        raise SystemExit(log.read_text(errors="replace"))
    return WholeRun(seconds, peak_bytes / 1e9, worker_bytes / 1e9, Results(out).manifest)
