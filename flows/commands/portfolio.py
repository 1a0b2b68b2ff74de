"""religa portfolio"""

import math
from pathlib import Path
from typing import Annotated

import typer

from flows import options


def command(
    operations: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="A table of operation, install_cost, gain; site, kind, requires. Or a folder that "
            "holds it as `operations`.",
        ),
    ],
    budget: Annotated[
        float | None, typer.Option(min=0, metavar="AMOUNT", help="The most to spend.")
    ] = None,
    stock: Annotated[
        list[str] | None,
        typer.Option(metavar="KIND=N", help="The most of a kind, as recloser=2; repeatable."),
    ] = None,
    out: options.Out = options.DEFAULT_OUT,
) -> None:
    """Choose among works that you have already appraised, under a budget and a stock."""
    from pipeline.sources.files import find_file
    from pipeline.tables.plans import CHOSEN_OPERATIONS, OPERATIONS, OPERATIONS_SUMMARY
    from pipeline.works.operations import choose_from_file
    from pipeline.workspace import write_answer

    if budget is not None and math.isnan(budget):
        raise typer.BadParameter("give a number.", param_hint="--budget")
    counts = {}
    for entry in stock or ():
        kind, _, count = (part.strip() for part in entry.partition("="))
        if not (kind and count.isdecimal()):
            raise typer.BadParameter(f"write {entry!r} as recloser=2.", param_hint="--stock")
        counts[kind] = int(count)
    path = operations.expanduser()
    if path.is_dir():
        path = find_file(path, OPERATIONS) or path / "operations.csv"
    rows, summary = choose_from_file(path, budget, counts)
    tables = {CHOSEN_OPERATIONS: rows, OPERATIONS_SUMMARY: [summary]}
    write_answer(out, {table: table.from_rows(found) for table, found in tables.items()})

    chosen = [row for row in rows if row["is_selected"]]
    for row in chosen:
        print(f"{row['operation']}: cost {row['install_cost']:,.0f}, gain {row['gain']:,.0f}")
    print(
        f"{len(chosen):,} of {len(rows):,} chosen: cost {summary['install_cost']:,.0f}, "
        f"gain {summary['gain']:,.0f} ({summary['status']}, gap {summary['gap']:.2%})."
    )
    print(f"Results: {out / 'chosen_operations.parquet'}")
