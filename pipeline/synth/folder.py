"""Replacing a folder's synthetic files, and never anything else."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from pipeline.problems import InputError, Problem
from pipeline.tables import all_tables
from pipeline.workspace import make_folder

CHECKSUMS = "truth/checksums.json"


@contextmanager
def replacing_synthetic_files(folder: Path) -> Iterator[Path]:
    """Yield an empty folder whose files then take the place of those last written to `folder`.

    Raises `InputError` if `folder` holds a study's files that were not written so, or were edited.
    """
    folder = make_folder(folder)
    known = _read_checksums(folder)
    tables = {name for name, table in all_tables().items() if table.role == "input"}
    files = [path for path in folder.iterdir() if path.is_file()]
    read_by_a_run = {f.name for f in files if f.stem.lower() in tables or f.name == "study.toml"}
    _refuse_others(folder, read_by_a_run | set(known), known)

    with TemporaryDirectory(prefix=".writing-", dir=folder) as temporary:
        staging = Path(temporary)
        (staging / CHECKSUMS).parent.mkdir()
        yield staging
        written = {
            path.relative_to(staging).as_posix(): _checksum(path)
            for path in sorted(staging.rglob("*"))
            if path.is_file()
        }
        _refuse_others(folder, set(written) - set(known), known)
        (staging / CHECKSUMS).write_bytes(json.dumps(written, indent=1).encode())
        # In this order, whatever an interruption leaves matches the checksums beside it.
        for name in known:
            (folder / name).unlink(missing_ok=True)
        (folder / CHECKSUMS).parent.mkdir(exist_ok=True)
        for name in (CHECKSUMS, *written):
            (staging / name).replace(folder / name)


def _refuse_others(folder: Path, names: set[str], known: dict[str, str]) -> None:
    present = [name for name in sorted(names) if (folder / name).is_file()]
    others = [name for name in present if known.get(name) != _checksum(folder / name)]
    if others:
        found = f"it holds files that are your own or that you have edited: {', '.join(others)}"
        raise InputError(Problem(folder, found, "Choose another --out, or move them away."))


def _read_checksums(folder: Path) -> dict[str, str]:
    try:
        listed = dict(json.loads((folder / CHECKSUMS).read_bytes()))
    except (FileNotFoundError, NotADirectoryError, ValueError, TypeError):
        return {}
    # The files listed get deleted, so a name that leaves the folder is ignored.
    return {n: s for n, s in listed.items() if (folder / n).resolve().is_relative_to(folder)}


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
