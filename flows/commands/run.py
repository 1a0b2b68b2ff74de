"""religa run"""

from typing import Annotated, Literal

import typer

from flows import options


def command(
    study: options.StudyPath,
    out: options.Out = options.DEFAULT_OUT,
    overrides: options.Overrides = None,
    feeder: options.Feeders = None,
    substation: options.Substations = None,
    conjunto: options.Conjuntos = None,
    region: options.Regions = None,
    until: Annotated[
        Literal["indices", "compliance", "uncertainty", "works"] | None,
        typer.Option(help="Stop after this stage, with no report."),
    ] = None,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
    direct: options.Direct = False,
) -> None:
    """Run the nightly job: indices, compliance, uncertainty, works and the report."""
    from flows.console import run_on_console
    from pipeline.study import open_study

    run_on_console(
        open_study(study, overrides or ()),
        out,
        selection=options.selection_of(feeder, substation, conjunto, region),
        until=until,
        scheduler=scheduler,
        workers=workers,
        is_direct=direct,
    )
