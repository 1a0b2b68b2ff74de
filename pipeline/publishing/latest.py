"""OUT/runs and OUT/latest. A run's folder never changes; `latest` is a link that moves at once."""

import errno
import os
import re
import shutil
import sys
from contextlib import suppress
from pathlib import Path

from pipeline.publishing.junction import point_junction

_RUN_ID = re.compile(r"\d{8}T\d{6}-\d{6}")


def run_folders(out: Path) -> list[Path]:
    """The published runs, oldest first. Other folders that users keep there are not ours."""
    return sorted(p for p in (out / "runs").glob("*") if _RUN_ID.fullmatch(p.name) and p.is_dir())


def make_latest(gathered: Path, out: Path, run_id: str, scratch: Path) -> None:
    """Move the gathered results under `runs`, and turn `latest` to them."""
    for file in gathered.rglob("*"):
        if file.is_file():
            with file.open("rb+") as stream:
                os.fsync(stream.fileno())  # Or a power cut could leave `latest` on empty files.
    folder, latest, fresh = out / "runs" / run_id, out / "latest", scratch / "latest"
    folder.parent.mkdir(exist_ok=True)
    gathered.rename(folder)

    if sys.platform == "win32" and _is_link(latest):
        with suppress(OSError):
            return point_junction(latest, folder)
    try:
        _link(fresh, folder)
    except OSError as error:
        if error.errno == errno.ENOSPC:
            raise
        shutil.copytree(folder, fresh, dirs_exist_ok=True)  # A disk or share that has no links.
    if os.path.lexists(latest) and not (fresh.is_symlink() and latest.is_symlink()):
        latest.rename(scratch / "replaced")  # A rename cannot replace a folder.
    fresh.replace(latest)
    return None


def prune(out: Path, keep: int, newest_id: str, scratch: Path) -> None:
    """Remove the oldest runs. One that a reader holds open is left for the next night."""
    earlier = [folder for folder in run_folders(out) if folder.name != newest_id]
    for folder in earlier[: max(len(earlier) + 1 - keep, 0)] if keep else []:
        with suppress(OSError):
            folder.rename(scratch / folder.name)  # At once, so that no run is ever half there.


def _link(link: Path, folder: Path) -> None:
    if sys.platform == "win32":
        link.mkdir()
        point_junction(link, folder)
    else:
        link.symlink_to(Path("runs", folder.name))  # Relative, so that OUT can be moved.


def _is_link(path: Path) -> bool:
    with suppress(OSError, ValueError):
        return bool(path.readlink())
    return False
