"""Prefect with our defaults: no telemetry, and a server on loopback unless one is configured."""

import os
import socket
import sqlite3
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

from pipeline.problems import RunError

_START_S = 300
_DRAIN_S = 20
_LOG = "server.log"
_DEFAULTS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",  # We report errors ourselves, briefly.
}


def apply_prefect_defaults() -> None:
    """Call before Prefect is first imported, which is when it reads them."""
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)


@contextmanager
def prefect_session(
    home: Path | None = None, port: int = 0, *, meanwhile: Callable[[], None] = lambda: None
) -> Iterator[str]:
    """Yield the API address that flows called inside will use.

    With no server configured, one runs for the length of the block: a bare, temporary one; or,
    given a `home` for its database, a full one with a scheduler and a UI on `port`.
    `meanwhile` is called while that server starts.
    """
    apply_prefect_defaults()
    with ExitStack() as stack:
        # Prefect takes a second to say if a profile names a server, and ours can load meanwhile.
        is_likely_needed = not (home or os.environ.get("PREFECT_API_URL"))
        early = stack.enter_context(ExitStack())
        server = early.enter_context(_local_server(None, port)) if is_likely_needed else None
        from prefect import settings

        if url := settings.PREFECT_API_URL.value():
            early.close()
            _require_answer(url)
        else:
            url = _open(server or stack.enter_context(_local_server(home, port)), meanwhile)
            stack.enter_context(settings.temporary_settings({settings.PREFECT_API_URL: url}))
        stack.callback(_drain)
        yield url


def _require_answer(url: str) -> None:
    from prefect import get_client

    with get_client(sync_client=True) as client:
        error = client.api_healthcheck()
    if error:
        raise RunError(
            f"The Prefect server at {url.rpartition('@')[2]} does not answer "
            f"({type(error).__name__}). Start it, unset PREFECT_API_URL, or run with --direct."
        )


def _drain() -> None:
    """Records still queued when the server stops would be retried for a minute."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=_DRAIN_S)
    EventsWorker.drain_all(timeout=_DRAIN_S)


@dataclass(frozen=True)
class _Server:
    process: "subprocess.Popen[bytes]"
    home: Path
    port: int


@contextmanager
def _local_server(home: Path | None, port: int) -> Iterator[_Server]:
    """One that loads, and then waits for `_open`."""
    port = _free_port(port)
    origin = f"http://127.0.0.1:{port}"
    own = {
        "PREFECT__SERVER_FINAL": "1",
        "PREFECT_SERVER_UI_API_URL": "/api",
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": origin,  # No other page in a browser may call it.
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    }
    with ExitStack() as stack:
        if home is None:
            own |= {"PREFECT__SERVER_EPHEMERAL": "1", "PREFECT_SERVER_UI_ENABLED": "false"}
            temporary = TemporaryDirectory(prefix="religa-prefect-", ignore_cleanup_errors=True)
            home = Path(stack.enter_context(temporary))
        home.mkdir(parents=True, exist_ok=True)
        own |= {"PREFECT_HOME": str(home), "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui")}
        server = subprocess.Popen(
            [sys.executable, "-P", "-m", "flows.prefect_server", str(port)],
            stdin=subprocess.PIPE,
            stdout=stack.enter_context((home / _LOG).open("wb")),
            stderr=subprocess.STDOUT,
            env=os.environ | own,
            start_new_session=True,  # Ctrl+C must leave it up while the flow records its end.
        )
        stack.enter_context(server)  # Leaving closes its pipe, which ends it, and waits.
        yield _Server(server, home, port)


def _open(server: _Server, meanwhile: Callable[[], None]) -> str:
    """Give it a database, and return its API's address once it answers."""
    database, blank = server.home / "prefect.db", _blank_database()
    is_new = not database.exists()
    if is_new:
        _copy_database(blank, database)
    assert server.process.stdin
    with suppress(OSError):  # If it has died, its log will say why.
        os.write(server.process.stdin.fileno(), b"\n")
    import_module("prefect.flow_engine")
    meanwhile()
    _wait_until_listening(server.process, server.port, server.home / _LOG)
    if is_new and not blank.exists():
        _copy_database(database, blank)
    return f"http://127.0.0.1:{server.port}/api"


def _blank_database() -> Path:
    """A copy of a new server's database. Making one takes Prefect twice as long as starting."""
    from prefect import __version__, settings

    return Path(settings.PREFECT_HOME.value()) / "religa" / f"blank-{__version__}.db"


def _copy_database(source: Path, target: Path) -> None:
    """Whole or not at all; failing only makes a later start slower."""
    partial = target.with_name(f"{target.name}.{os.getpid()}")
    with suppress(OSError, sqlite3.Error):
        target.parent.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(f"{source.as_uri()}?mode=ro", uri=True)) as connection:
            connection.execute("VACUUM INTO ?", [str(partial)])
        partial.replace(target)


def _free_port(wanted: int) -> int:
    try:
        with socket.create_server(("127.0.0.1", wanted)) as probe:
            return int(probe.getsockname()[1])
    except OSError:
        raise RunError(
            f"Port {wanted} is in use. Set schedule.port to another; or, if a Prefect server runs "
            f"there, set PREFECT_API_URL=http://127.0.0.1:{wanted}/api."
        ) from None


def _wait_until_listening(server: "subprocess.Popen[bytes]", port: int, log: Path) -> None:
    deadline = time.monotonic() + _START_S
    while server.poll() is None and time.monotonic() < deadline:
        with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
            return
        time.sleep(0.1)
    last = log.read_text(encoding="utf-8", errors="replace").strip().rpartition("\n")[2]
    raise RunError(f"The Prefect server did not start: {last}\nWith --direct a run needs none.")
