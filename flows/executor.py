"""Batches of feeders as Dask futures. A Prefect task for each would cost fifty times as much."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import cached_property
from typing import TYPE_CHECKING

from flows.cluster import dask_client
from pipeline.jobs import BatchResult, FeederJob, compute_stored_batch
from pipeline.lake import Lake

if TYPE_CHECKING:
    from distributed import Client

_CLUSTER_START_S = 10.0


class DaskExecutor(ExitStack):
    """Starts or joins a cluster when the first job needs it.

    With `is_optional`, and neither a scheduler nor a number of workers, work that takes less time
    than starting a cluster stays in this process.
    """

    def __init__(self, scheduler: str | None, workers: int | None, *, is_optional: bool) -> None:
        super().__init__()
        self.scheduler, self.workers = scheduler, workers
        self.is_optional = is_optional and scheduler is None and workers is None

    @cached_property
    def client(self) -> "Client":
        return self.enter_context(dask_client(self.scheduler, self.workers))

    def is_worth_it(self, seconds: float) -> bool:
        if self.is_optional:
            return seconds > _CLUSTER_START_S
        return self.scheduler is not None or self.workers != 0

    def compute(
        self, job: FeederJob, lake: Lake, batches: Sequence[list[str]]
    ) -> Iterator[BatchResult]:
        from distributed import as_completed

        futures = [
            self.client.submit(compute_stored_batch, job, lake, b, pure=False) for b in batches
        ]
        for future in as_completed(futures, loop=self.client.loop):
            yield future.result()
