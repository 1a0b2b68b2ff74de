"""Batches of feeders as Dask futures. A Prefect task for each would cost fifty times as much."""

from collections.abc import Iterator, Sequence
from concurrent import futures
from contextlib import ExitStack, suppress
from importlib import import_module
from typing import TYPE_CHECKING

from flows.cluster import dask_client, finished, local_workers
from flows.libraries import prepare_worker
from pipeline.fingerprints import code_fingerprint
from pipeline.jobs import BatchResult, FeederJob, compute_stored_batch
from pipeline.lake import Lake

if TYPE_CHECKING:
    from distributed import Client, Future

_CLUSTER_START_S = 10.0
_GROWTH_PATIENCE_S = 60
_CRASHED = "it crashed every worker that took it. If it is very large, give the workers more memory"


class DaskExecutor(ExitStack):
    """Starts or joins a cluster when the first job needs it.

    With `is_optional`, and neither a scheduler nor a number of workers, work that takes less time
    than starting a cluster stays in this process. With `expects_little`, a local cluster starts
    with one worker and grows when a job has batches for more: each takes seconds to start.
    """

    def __init__(
        self,
        scheduler: str | None,
        workers: int | None,
        *,
        is_optional: bool,
        expects_little: bool = False,
    ) -> None:
        super().__init__()
        self.scheduler, self.workers, self.expects_little = scheduler, workers, expects_little
        self.is_optional = is_optional and scheduler is None and workers is None
        # In this order, a cluster that is still starting is waited for, and then closed.
        self._cluster = self.enter_context(ExitStack())
        self._starter = self.enter_context(futures.ThreadPoolExecutor(1))
        self._client: futures.Future[Client] | None = None

    @property
    def client(self) -> "Client":
        return self._started().result()

    def start(self) -> None:
        """If every job will use the cluster, have it start while the first stages run."""
        if self.scheduler:
            self._started().result()  # A wrong address is told at once.
        elif self.is_worth_it(0.0):
            self._started()

    def _started(self) -> "futures.Future[Client]":
        if self._client is None:
            import_module("distributed")  # Two threads that import at once can deadlock.
            self._client = self._starter.submit(self._connect)
        return self._client

    def _connect(self) -> "Client":
        from distributed import fire_and_forget

        first_workers = 1 if self.expects_little else self.workers
        client = self._cluster.enter_context(dask_client(self.scheduler, first_workers))
        for worker in () if self.scheduler else client.nthreads():
            fire_and_forget(client.submit(prepare_worker, workers=[worker], pure=False))
        return client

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

        self._grow_for(len(batches))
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

    def _grow_for(self, batches: int) -> None:
        cluster, wanted = self.client.cluster, min(local_workers(self.workers), batches)
        if cluster and wanted > len(cluster.workers):
            cluster.scale(wanted)
            with suppress(TimeoutError):  # Those that did start can do it all.
                self.client.wait_for_workers(wanted, timeout=_GROWTH_PATIENCE_S)
