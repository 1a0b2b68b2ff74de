"""Batches of feeders as Dask futures. A Prefect task for each would cost fifty times as much."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING

from flows.cluster import dask_client, finished
from pipeline.fingerprints import code_fingerprint
from pipeline.jobs import BatchResult, FeederJob, compute_stored_batch
from pipeline.lake import Lake

if TYPE_CHECKING:
    from distributed import Client, Future

_CLUSTER_START_S = 10.0
_CRASHED = "it crashed every worker that took it. If it is very large, give the workers more memory"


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

    def start(self) -> None:
        """Start the cluster now, if every job will use it."""
        if self.is_worth_it(0.0):
            self.client.nthreads()

    def warm_up(self) -> None:
        """Have such a cluster's workers load their libraries while the first stages run."""
        from distributed import fire_and_forget

        for worker in self.client.nthreads() if self.is_worth_it(0.0) else ():
            fire_and_forget(self.client.submit(_load_libraries, workers=[worker], pure=False))

    def is_worth_it(self, seconds: float) -> bool:
        if self.is_optional:
            return seconds > _CLUSTER_START_S
        return self.scheduler is not None or self.workers != 0

    def compute(
        self, job: FeederJob, lake: Lake, batches: Sequence[list[str]]
    ) -> Iterator[BatchResult]:
        from distributed import KilledWorker

        def submit(batch: list[str]) -> "Future":
            arguments = (job, lake, batch, code_fingerprint())
            return self.client.submit(compute_stored_batch, *arguments, pure=False)

        pending = {submit(batch): batch for batch in batches}
        suspects = []
        for future in finished(self.client, list(pending)):
            batch = pending.pop(future)
            try:
                yield future.result()
            except KilledWorker:
                suspects += batch
        # Dask blames all that was queued on a dead worker, so each suspect is tried alone.
        for feeder_id in suspects:
            (future,) = finished(self.client, [submit([feeder_id])])
            try:
                yield future.result()
            except KilledWorker:
                yield BatchResult([feeder_id], failures={feeder_id: _CRASHED}, has_crashed=True)


def _load_libraries() -> None:
    import_module("pipeline.stages.indices")
