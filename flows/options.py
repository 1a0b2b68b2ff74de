"""Arguments and options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from pipeline.selection import Selection

DEFAULT_OUT = Path("results")

StudyPath = Annotated[
    Path,
    typer.Argument(
        metavar="STUDY", help="A study.toml, a folder of tables, a BDGD or an OpenDSS model."
    ),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a setting; repeatable."),
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The output folder.")]
OptionalOut = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Also write the answer to this folder.")
]
Feeders = Annotated[
    list[str] | None, typer.Option(metavar="ID", help="Only this feeder; repeatable.")
]
Substations = Annotated[
    list[str] | None, typer.Option(metavar="ID", help="Only this substation's feeders; repeatable.")
]
Conjuntos = Annotated[
    list[str] | None, typer.Option(metavar="ID", help="Only this conjunto's feeders; repeatable.")
]
Regions = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Only this region's feeders; repeatable.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Join this Dask scheduler's cluster.")
]
Workers = Annotated[
    int | None,
    typer.Option(min=0, metavar="N", help="Local Dask workers: one a core by default, 0 for none."),
]
Direct = Annotated[bool, typer.Option("--direct", help="Run without a Prefect server.")]


def selection_of(
    feeder: list[str] | None,
    substation: list[str] | None,
    conjunto: list[str] | None,
    region: list[str] | None,
) -> "Selection":
    from pipeline.selection import Selection

    return Selection(*(tuple(values or ()) for values in (feeder, substation, conjunto, region)))
