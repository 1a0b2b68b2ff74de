"""religa place"""

from typing import Annotated, Literal

import typer

from flows import options

DeviceKind = Literal["switch", "recloser", "sectionalizer", "fuse", "reclosing_fuse", "breaker"]


def command(
    study: options.StudyPath,
    devices: Annotated[
        int, typer.Option(min=0, metavar="K", help="The most devices, over all selected feeders.")
    ],
    kind: Annotated[DeviceKind, typer.Option(help="What to install.")] = "switch",
    objective: Annotated[
        Literal["dec", "fec", "ens", "cost", "risk"],
        typer.Option(help="What to minimise; risk is the probability of a DEC above the limit."),
    ] = "dec",
    method: Annotated[
        Literal["exact", "pso"],
        typer.Option(help="A search that proves its answer or a bound, or the particle swarm."),
    ] = "exact",
    remote: Annotated[
        bool, typer.Option("--remote", help="The new devices are remotely controlled.")
    ] = False,
    limit: Annotated[
        float | None,
        typer.Option(
            metavar="HOURS",
            help="The DEC limit of --objective risk; by default the low end of today's interval.",
        ),
    ] = None,
    feeder: options.Feeders = None,
    substation: options.Substations = None,
    conjunto: options.Conjuntos = None,
    region: options.Regions = None,
    overrides: options.Overrides = None,
    out: options.Out = options.DEFAULT_OUT,
) -> None:
    """Find the best places for a number of devices over the selected feeders together."""
    from pipeline.placement.place import place
    from pipeline.placement.question import Question
    from pipeline.placement.text import placement_text
    from pipeline.study import open_study
    from pipeline.workspace import analyse, make_folder, write_answer

    if remote and kind in ("fuse", "reclosing_fuse"):
        raise typer.BadParameter("a fuse cannot be remotely controlled.", param_hint="--remote")
    if limit is not None and objective != "risk":
        raise typer.BadParameter("it goes with --objective risk.", param_hint="--limit")
    own = [] if limit is None else [f"placement.dec_limit_h={limit}"]
    opened = open_study(study, [*(overrides or ()), *own])
    make_folder(out)  # A folder that cannot be used is found before the search, not after it.
    selection = options.selection_of(feeder, substation, conjunto, region)
    with analyse(opened, until="indices", selection=selection) as run:
        answer = place(run, Question(devices, kind, objective, method, remote))
    write_answer(out, answer.tables())
    print(placement_text(answer, run))
    print(f"Results: {out / 'placement.parquet'}")
    if answer.summary["failed_feeders"]:
        raise typer.Exit(3)
