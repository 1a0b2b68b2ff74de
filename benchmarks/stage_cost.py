"""Measuring one stage apart from what prepared it."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import psutil

from pipeline.run import Run
from pipeline.stages import run_stage


def stage_cost(run: Run, stage: str) -> tuple[float, float, float]:
    return cost_of(lambda: run_stage(run, stage))


def cost_of(work: Callable[[], None]) -> tuple[float, float, float]:
    """Seconds, CPU seconds and this process's peak gigabytes while the work runs."""
    process, is_done, samples = psutil.Process(), threading.Event(), [0]

    def watch() -> None:
        while not is_done.wait(0.02):
            samples.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    started_s, started_cpu_s = time.perf_counter(), time.process_time()
    work()
    is_done.set()
    return time.perf_counter() - started_s, time.process_time() - started_cpu_s, max(samples) / 1e9


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()
