"""Opening a run: on an output folder for the nightly job, or in a temporary one for a question."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from filelock import FileLock, Timeout

from pipeline.lake import Lake
from pipeline.manifest import MANIFEST
from pipeline.problems import InputError, Problem, RunError
from pipeline.publishing.choice import chosen_tables
from pipeline.publishing.postgres import check_database_settings
from pipeline.results import Results
from pipeline.run import Run
from pipeline.selection import Selection
from pipeline.stages import run_stage, stages_until
from pipeline.study import Study
from pipeline.tables.declare import Table

EVERYTHING = Selection()


@contextmanager
def open_run(
    study: Study, out: Path, *, selection: Selection = EVERYTHING, until: str | None = None
) -> Iterator[Run]:
    """Lock the output folder and yield a run that will publish there."""
    chosen_tables(study.settings.publish)  # Refused now, rather than after the night's work.
    if study.settings.publish.database_url:
        check_database_settings(study.settings.publish)
    out = make_folder(out)
    lock = FileLock(out / ".lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise RunError(f"Another run is writing to {out}. Wait, or use another --out.") from None
    scratch = out / ".scratch"
    try:
        run = Run(study, Lake(_lake_url(study, out)), scratch, selection, until=until, out=out)
        _require_replaceable(run, out)
        shutil.rmtree(scratch, ignore_errors=True)  # Left by a run that was killed.
        scratch.mkdir()
        run.lake.initialise()
        yield run
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        lock.release()


@contextmanager
def analyse(study: Study, *, until: str, selection: Selection = EVERYTHING) -> Iterator[Run]:
    """Yield a run whose stages up to `until` are done, in a lake that is then thrown away."""
    with TemporaryDirectory(prefix="religa-") as folder:
        run = Run(study, Lake(Path(folder) / "lake"), Path(folder), selection, until=until)
        for stage in stages_until(until):
            run_stage(run, stage)
        yield run


def write_answer(out: Path, tables: Mapping[Table, Any]) -> None:
    """Write an on-demand study's tables as OUT/<table>.parquet, each whole or not at all."""
    folder = Lake(make_folder(out))
    for table, rows in tables.items():
        with folder.writer(table) as append:
            append(rows)


def make_folder(out: Path) -> Path:
    out = out.expanduser().resolve()
    try:
        out.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        found = f"it cannot be used as a folder ({error.strerror})"
        raise InputError(Problem(out, found, "Choose another --out.")) from None
    return out


def _lake_url(study: Study, out: Path) -> str | Path:
    url = study.settings.lake.url
    if url is None:
        return out / "lake"
    return url if "://" in url else study.resolve(url)


def _require_replaceable(run: Run, out: Path) -> None:
    latest = out / "latest"
    if not latest.exists():
        return
    if not (latest / MANIFEST).exists():
        found = "it is not a run's results, and publishing would replace it"
        raise InputError(Problem(latest, found, "Move it, or use another --out."))
    if run.is_partial and not Results(latest).manifest["is_partial"]:
        found = "it holds a full run's results, which a selection or --until would replace"
        raise InputError(Problem(out, found, "Give this study another --out."))
