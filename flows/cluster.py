"""Connecting to Dask: a cluster on this machine's loopback, or the user's own."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import metadata
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING

from pipeline.problems import RunError

if TYPE_CHECKING:
    from distributed import Client, Future

_SHARED_PACKAGES = ("religa", "distributed", "pyarrow")
_LOCAL_CONFIG: dict[str, object] = {
    "distributed.scheduler.allowed-failures": 1,  # The executor retries, feeder by feeder.
    "distributed.scheduler.worker-ttl": None,  # A compiled kernel can outlast the heartbeat.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.scheduler.active-memory-manager.start": False,  # No result stays on a worker.
    "distributed.admin.tick.interval": "500ms",
}


@contextmanager
def dask_client(scheduler: str | None = None, workers: int | None = None) -> Iterator["Client"]:
    """A client of `scheduler`, or of a local cluster of single-threaded worker processes.

    Dask's own configuration applies, TLS included.
    """
    import dask.config
    from distributed import Client, LocalCluster

    if scheduler:
        with _join(scheduler) as client:
            _require_same_versions(client)
            yield client
        return
    with (
        dask.config.set(_LOCAL_CONFIG),
        LocalCluster(
            n_workers=local_workers(workers),
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",  # Left alone, it listens on every interface.
            silence_logs=logging.CRITICAL,
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def local_workers(workers: int | None) -> int:
    from dask.system import CPU_COUNT

    return workers or int(CPU_COUNT)


def finished(client: "Client", futures: list["Future"]) -> Iterator["Future"]:
    """The futures as they end. Raises `RunError` rather than wait on a cluster that is gone."""
    import dask.config
    from dask.utils import parse_timedelta

    patience_s = 4 * parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
    ended: SimpleQueue[Future] = SimpleQueue()
    for future in futures:
        future.add_done_callback(ended.put)
    for _ in futures:
        yield _next_ended(client, ended, patience_s)


def _next_ended(client: "Client", ended: "SimpleQueue[Future]", patience_s: float) -> "Future":
    deadline = time.monotonic() + patience_s
    with suppress(OSError):
        while client.status == "running":
            with suppress(Empty):
                future = ended.get(timeout=2)
                if future.cancelled():
                    break
                return future
            if client.nthreads():
                deadline = time.monotonic() + patience_s
            elif time.monotonic() > deadline:
                raise RunError(
                    f"The Dask cluster has had no workers for {patience_s:.0f} s. "
                    "Start some with `dask worker` and run again."
                )
    raise RunError("The Dask scheduler went away. Start it and run again.")


def _join(scheduler: str) -> "Client":
    from distributed import Client

    try:
        return Client(scheduler, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise RunError(
            f"Could not join the Dask scheduler at {scheduler}: {error}. Check the address, "
            "that `dask scheduler` is running, and the TLS settings on both sides."
        ) from None


def _require_same_versions(client: "Client") -> None:
    """Asked through the standard library, since a worker may have no Religa at all."""
    for package in _SHARED_PACKAGES:
        wanted = metadata.version(package)
        for address, found in client.run(metadata.version, package, on_error="return").items():
            if found != wanted:
                has = f"{package} {found}" if isinstance(found, str) else f"no {package}"
                raise RunError(
                    f"The Dask worker at {address} has {has}, and this machine version {wanted}. "
                    "Install the same release of Religa, with its constraints, everywhere."
                )
