"""A Prefect server on loopback that lives no longer than the process that started it.

Run as `python -m flows.prefect_server PORT`; `prefect_session` does that.
"""

import gc
import os
import sys
import threading


def main() -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    gc.set_threshold(1_000_000)  # Collecting during imports takes a third of the start.
    import uvicorn

    uvicorn.run(
        "prefect.server.api.server:create_app",
        factory=True,
        host="127.0.0.1",
        port=int(sys.argv[1]),
        log_level="error",
    )


def _end_with_parent() -> None:
    # The parent holds the other end of this pipe, so it closes even if the parent is killed.
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    main()
