"""religa report"""

from pathlib import Path
from typing import Annotated

import typer

from flows import options


def command(
    results: Annotated[
        Path | None,
        typer.Argument(help="An output folder, or one run's folder; by default --out."),
    ] = None,
    feeder: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Show just this feeder; repeatable.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write; by default RESULTS.")
    ] = None,
    overrides: options.Overrides = None,
) -> None:
    """Write a report from published results: for any feeder, or in another language."""
    from pipeline.report.on_demand import write_report
    from pipeline.results import Results, holds_results

    # A study in the place of RESULTS, as other commands take, means the results under --out.
    is_study = results is not None and results.exists() and not holds_results(results)
    folder = (out or options.DEFAULT_OUT) if results is None or is_study else results
    published = Results(folder)
    is_one_run = folder.resolve() == published.folder  # Which must stay as it was published.
    target = out or (Path() if is_one_run else folder)
    print(write_report(published, target, feeder or (), overrides or ()))
