"""religa backtest"""

from datetime import datetime
from typing import Annotated

import typer

from flows import options


def command(
    study: options.StudyPath,
    split: Annotated[
        datetime | None,
        typer.Option(
            formats=["%Y-%m", "%Y-%m-%d"],
            metavar="YYYY-MM",
            help="The first month predicted; by default a year before the end, or half way.",
        ),
    ] = None,
    feeder: options.Feeders = None,
    substation: options.Substations = None,
    conjunto: options.Conjuntos = None,
    region: options.Regions = None,
    overrides: options.Overrides = None,
    out: options.Out = options.DEFAULT_OUT,
) -> None:
    """Fit each calibration method on the earlier history, and score it on the later."""
    from pipeline.history.backtest import backtest, describe
    from pipeline.study import open_study
    from pipeline.tables.history import BACKTEST
    from pipeline.workspace import analyse, write_answer

    opened = open_study(study, overrides or ())
    selection = options.selection_of(feeder, substation, conjunto, region)
    with analyse(opened, until="observe", selection=selection) as run:
        scores = backtest(run, split.date() if split else None)
    write_answer(out, {BACKTEST: scores})
    print(f"{opened.name}\n{describe(scores)}\n")
    failed = {f: reason for f, reason in run.failures.items() if f in run.feeder_ids}
    for feeder_id, reason in failed.items():
        print(f"Failed: feeder {feeder_id}: {reason}.")
    print(f"Results: {out / 'backtest.parquet'}")
    if failed:
        raise typer.Exit(3)
