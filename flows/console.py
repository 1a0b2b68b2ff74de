"""A run as a person at a terminal sees it: a progress bar, then a summary."""

from pathlib import Path
from typing import Any

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from flows.nightly import run_study
from pipeline.study import Study
from pipeline.summary import summarise


def run_on_console(study: Study, out: Path, **how: Any) -> None:
    """As `run_study`; exits with status 3 if some feeders failed."""
    console = Console(stderr=True)
    columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn()
    is_hidden = not console.is_terminal
    with Progress(
        *columns, TimeElapsedColumn(), console=console, transient=True, disable=is_hidden
    ) as progress:
        bar = progress.add_task("starting", total=None)

        def show(label: str, done: int, total: int) -> None:
            progress.update(bar, description=label, completed=done, total=total or 1)
            if is_hidden and not total:
                console.print(f"{label}...", highlight=False)

        results = run_study(study, out, on_progress=show, **how)
    print(summarise(results))
    print(f"Results: {out / 'latest'}")
    if (results.folder / "report.html").exists():
        print(f"Report: {out / 'latest' / 'report.html'}")
    if results.manifest["feeders"]["failed"]:
        raise typer.Exit(3)
