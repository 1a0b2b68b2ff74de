"""The stages of the nightly job. Each is a module with `execute(run)`."""

import time
from importlib import import_module

from pipeline.run import Run

ANALYSIS = (
    "ingest",
    "validate",
    "observe",
    "calibrate",
    "indices",
    "compliance",
    "uncertainty",
    "works",
)


def stages_until(last: str | None) -> tuple[str, ...]:
    """The analysis up to and including `last`; all of it for None."""
    return ANALYSIS[: ANALYSIS.index(last) + 1] if last else ANALYSIS


def published_stages(until: str | None) -> tuple[str, ...]:
    """The stages of a run that publishes. One that stops early has no report."""
    return (*stages_until(until), "rollup", "export", *(() if until else ("report",)), "publish")


def run_stage(run: Run, name: str) -> None:
    started_s = time.perf_counter()
    run.on_progress(name, 0, 0)
    import_module(f"{__name__}.{name}").execute(run)  # Late, so a run loads only what it uses.
    run.stage_seconds[name] = round(time.perf_counter() - started_s, 3)
