"""religa expand"""

import math
import re
import sys
from pathlib import Path
from typing import Annotated

import typer

from flows import options

_MOST_GROWTH_PERCENT = 10_000


def command(
    case: Annotated[
        list[Path],
        typer.Argument(metavar="CASE...", help="A folder with expansion.toml and its tables."),
    ],
    costs: Annotated[
        str, typer.Option(metavar="NAMES", help="The costs to minimise, separated by commas.")
    ] = "investment,maintenance,voltage,losses,reliability",
    growth: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PERCENTS",
            help="A scenario for each growth of all loads, such as 0,10,22.5; repeatable.",
        ),
    ] = None,
    overrides: options.Overrides = None,
    out: options.Out = options.DEFAULT_OUT,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
    direct: options.Direct = False,
) -> None:
    """Plan new branches, conductors and feeder routes at the least cost, reliability included."""
    from flows.expansion import expand
    from pipeline.expansion import study
    from pipeline.expansion.text import answer_text

    chosen = _costs(costs)
    scenarios = study.read_scenarios(case, _growths(growth or ["0"]), overrides or ())
    answers = expand(
        scenarios, out, costs=chosen, scheduler=scheduler, workers=workers, is_direct=direct
    )
    for answer in answers:
        text = answer_text(answer, has_works=len(answers) == 1)
        print(text, file=sys.stdout if answer.checked else sys.stderr)
    print(f"Results: {out / 'expansion_summary.parquet'}")
    planned = sum(answer.checked is not None for answer in answers)
    if not planned:
        raise typer.Exit(1)
    if len(answers) == 1:
        print(f"Drawings: {out / study.PLAN_PICTURE}, {out / study.VOLTAGES_PICTURE}")
        print(f"Network for `religa run`: {out / study.NETWORK_FOLDER}")
    else:
        print(f"Drawings and networks: {out / study.SCENARIOS_FOLDER}")
    if planned < len(answers):
        raise typer.Exit(3)


def _words(text: str) -> list[str]:
    return re.findall(r"[^\s,;%]+", text.lower())


def _costs(text: str) -> tuple[str, ...]:
    from engine.expansion.case import COSTS

    unknown = [word for word in _words(text) if word not in COSTS]
    if unknown or not _words(text):
        found = f"{unknown[0]!r} is not a cost" if unknown else "it is empty"
        raise typer.BadParameter(f"{found}. Choose among {','.join(COSTS)}.", param_hint="--costs")
    return tuple(name for name in COSTS if name in _words(text))


def _growths(texts: list[str]) -> list[float]:
    try:
        percents = [float(word) for word in _words(",".join(texts))]
    except ValueError:
        percents = [math.nan]
    if not (percents and all(-100 < percent <= _MOST_GROWTH_PERCENT for percent in percents)):
        remedy = f"give percentages above -100 and up to {_MOST_GROWTH_PERCENT}, such as 0,10,22.5."
        raise typer.BadParameter(remedy, param_hint="--growth")
    return list(dict.fromkeys(percents))
