"""A Prefect server on loopback that lives no longer than the process that started it.

Run as `python -m flows.prefect_server PORT`; `prefect_session` does that, and sends it a byte
once its database is in place.
"""

import gc
import os
import sys
import threading
from importlib import import_module


def main() -> None:
    has_database = threading.Event()
    threading.Thread(target=_follow_parent, args=[has_database], daemon=True).start()
    gc.set_threshold(1_000_000)  # Collecting during imports takes a third of the start.
    import uvicorn

    import_module("prefect.server.api.server")
    gc.set_threshold(100_000)  # Under `religa serve` it runs for months.
    has_database.wait()
    uvicorn.run(
        "prefect.server.api.server:create_app",
        factory=True,
        host="127.0.0.1",
        port=int(sys.argv[1]),
        log_level="error",
    )


def _follow_parent(has_database: threading.Event) -> None:
    # The parent holds the other end of this pipe, so it closes even if the parent is killed.
    while os.read(sys.stdin.fileno(), 1):
        has_database.set()
    os._exit(0)


if __name__ == "__main__":
    main()
