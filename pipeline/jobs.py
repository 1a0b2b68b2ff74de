"""Work that is done feeder by feeder, in this process or on a cluster."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import pyarrow as pa
import pyarrow.compute as pc

from pipeline.feeder_rows import Feeder, split_by_feeder, stack_feeders
from pipeline.fingerprints import code_fingerprint
from pipeline.lake import Lake
from pipeline.problems import FeederError, RunError
from pipeline.tables.declare import Table

Outputs = Mapping[Table, Mapping[str, Any]]


@dataclass(frozen=True)
class FeederJob:
    """A pure function of one feeder's rows and of `parameters`.

    Attributes
    ----------
    inputs
        Tables sorted by `feeder_id`. The function sees only its feeder's rows.
    outputs
        Tables that it gives columns of; `feeder_id` is added. They are the job's memory of its
        last run, so nothing else may write them. DATA_QUALITY may be among them.
    compute
        A module-level function of a `Feeder` and `parameters`. It may raise `FeederError`.
    parameters
        Settings and fleet-wide values: frozen dataclasses, settings, tuples, dicts and arrays.
        When they change every feeder is computed again, so per-feeder values belong in a table.
    seconds_per_branch
        A rough cost, to judge whether a cluster is worth starting.
    """

    name: str
    inputs: tuple[Table, ...]
    outputs: tuple[Table, ...]
    compute: Callable[[Feeder, Any], Outputs]
    parameters: Any
    seconds_per_branch: float = 1e-6


@dataclass(frozen=True)
class BatchResult:
    """What a batch gave: rows of each output, and the reason of each feeder that failed."""

    feeder_ids: Sequence[str]
    tables: Mapping[Table, pa.Table] = field(default_factory=dict)
    failures: Mapping[str, str] = field(default_factory=dict)
    has_crashed: bool = False


class Executor(Protocol):
    """Somewhere to compute batches."""

    def is_worth_it(self, seconds: float) -> bool:
        """Whether to take work that one core would do in about this time."""

    def compute(
        self, job: FeederJob, lake: Lake, batches: Sequence[list[str]]
    ) -> Iterator[BatchResult]:
        """Yield results, in any order, that together cover every feeder once."""


def compute_batch(
    job: FeederJob, tables: Mapping[Table, pa.Table], feeder_ids: list[str]
) -> BatchResult:
    parts: dict[Table, dict[str, Mapping[str, Any]]] = {table: {} for table in job.outputs}
    failures = {}
    for feeder in split_by_feeder(tables, feeder_ids):
        try:
            outputs = job.compute(feeder, job.parameters)
        except FeederError as error:
            failures[feeder.feeder_id] = str(error)
            continue
        except (ArithmeticError, MemoryError) as error:  # Of its size or values, not of the code.
            failures[feeder.feeder_id] = f"{error!r}. Look for an absurd rate, length or time"
            continue
        except Exception as error:
            error.add_note(f"While computing {job.name} for feeder {feeder.feeder_id}.")
            raise
        for table, columns in outputs.items():
            parts[table][feeder.feeder_id] = columns
    return BatchResult(feeder_ids, {t: stack_feeders(t, p) for t, p in parts.items()}, failures)


def compute_stored_batch(
    job: FeederJob, lake: Lake, feeder_ids: list[str], code: str
) -> BatchResult:
    """What a worker runs: it reads its own feeders' rows from the lake."""
    if code != code_fingerprint():
        raise RunError(
            "A Dask worker runs another version of Religa or of its numerical libraries. Install "
            "the same release, with its constraints, everywhere, and restart the workers."
        )
    if not lake.is_still_mine():
        raise RunError(
            f"A Dask worker does not see this run's lake at {lake.shown_url}: the storage is not "
            "shared. Put --out where every worker has it under the same path, or set lake.url."
        )
    feeder = pc.field("feeder_id")
    wanted = (feeder >= min(feeder_ids)) & (feeder <= max(feeder_ids)) & feeder.isin(feeder_ids)
    return compute_batch(job, {t: lake.read(t, filters=wanted) for t in job.inputs}, feeder_ids)


def make_batches(branch_counts: Mapping[str, int], fleet_branches: int) -> list[list[str]]:
    """Runs of neighbouring feeders of similar total size.

    The whole fleet gives enough of them to keep workers busy, and none so large that a worker's
    memory follows the fleet. A few changed feeders make one, since each batch reads the lake.
    """
    target = min(max(fleet_branches // 16, 1), 32_000)
    batches: list[list[str]] = []
    size = target
    for feeder_id, count in branch_counts.items():
        if size >= target:
            batches.append([])
            size = 0
        batches[-1].append(feeder_id)
        size += count
    return batches
