"""Prefect with our defaults: no telemetry, and an embedded server unless one is configured."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

_DRAIN_S = 20
_DEFAULTS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "300",
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
}


def apply_prefect_defaults() -> None:
    """Call before Prefect is first imported, which is when it reads them."""
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)


@contextmanager
def prefect_session() -> Iterator[None]:
    """Flows called inside use the configured server, else a temporary one on loopback."""
    apply_prefect_defaults()
    from prefect import settings

    if settings.PREFECT_API_URL.value():
        yield
        return

    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker
    from prefect.server.api.server import SubprocessASGIServer

    # A database of its own, so that runs on one machine do not lock each other out.
    with TemporaryDirectory(prefix="religa-prefect-", ignore_cleanup_errors=True) as folder:
        database = f"sqlite+aiosqlite:///{Path(folder) / 'prefect.db'}"
        own = {
            settings.PREFECT_SERVER_DATABASE_CONNECTION_URL: database,
            settings.PREFECT_SERVER_EPHEMERAL_ENABLED: True,
        }
        with settings.temporary_settings(own):
            try:
                yield
            finally:
                # Records still queued would be retried against a dead server for a minute.
                APILogWorker.drain_all(timeout=_DRAIN_S)
                EventsWorker.drain_all(timeout=_DRAIN_S)
                SubprocessASGIServer().stop()
