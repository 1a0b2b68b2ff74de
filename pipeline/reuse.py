"""Remembering what a step wrote to the lake, and trusting it only while the files are unchanged."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from pipeline.fingerprints import code_fingerprint, value_fingerprint
from pipeline.run import Run
from pipeline.tables.declare import Table


def remember(run: Run, name: str, outputs: Sequence[Table], memory: Any) -> None:
    """Note something about outputs that this run has just written."""
    checksums = {table.name: run.lake.checksum(table) for table in outputs}
    run.lake.write_json(f"jobs/{name}.json", {"memory": memory, "checksums": checksums})


def recall(run: Run, name: str, outputs: Sequence[Table]) -> Any:
    """What was last noted; None if any output is no longer as it was then, whatever the reason."""
    with suppress(OSError, ValueError, KeyError):
        state = run.lake.read_json(f"jobs/{name}.json") if run.settings.lake.reuse else None
        if state and state["checksums"] == {t.name: run.lake.checksum(t) for t in outputs}:
            return state["memory"]
    return None


def may_reuse(run: Run) -> bool:
    """Whether an earlier run left feeders' results in the lake."""
    with suppress(OSError, ValueError):
        return run.settings.lake.reuse and run.lake.read_json("jobs/indices.json") is not None
    return False


def reuse_or_compute(
    run: Run,
    name: str,
    inputs: Sequence[Table],
    outputs: Sequence[Table],
    parameters: Any,
    compute: Callable[[], None],
) -> None:
    """Call `compute`, which writes every output, unless the same inputs last made them."""
    given = [run.has(table) and run.lake.checksum(table) for table in inputs]
    key = value_fingerprint([code_fingerprint(), parameters, given])
    if recall(run, name, outputs) == key:
        for table in outputs:
            run.adopt(table)
    else:
        compute()
        remember(run, name, outputs, key)
