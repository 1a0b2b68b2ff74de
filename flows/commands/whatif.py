"""religa whatif"""

from pathlib import Path
from typing import Annotated

import typer

from flows import options


def command(
    study: options.StudyPath,
    works: Annotated[
        Path,
        typer.Option(
            metavar="FILE",
            help="A table of works: plan_id, action (insert, replace, move, remove, automate, tie, "
            "reconductor), branch_id, kind, end, to_branch_id, from_node, to_node, is_remote, "
            "cost_brl. See docs/works.md.",
        ),
    ],
    feeder: options.Feeders = None,
    substation: options.Substations = None,
    conjunto: options.Conjuntos = None,
    region: options.Regions = None,
    overrides: options.Overrides = None,
    out: options.Out = options.DEFAULT_OUT,
) -> None:
    """Show the indices before and after each plan of your own works, and what it is worth."""
    from pipeline.study import open_study
    from pipeline.tables.plans import WHATIF, WHATIF_INDICES
    from pipeline.works.whatif import whatif
    from pipeline.works.whatif_text import whatif_text
    from pipeline.workspace import write_answer

    selection = options.selection_of(feeder, substation, conjunto, region)
    answer = whatif(open_study(study, overrides or ()), works.expanduser(), selection)
    tables = {WHATIF: answer.plans, WHATIF_INDICES: answer.indices}
    write_answer(out, {table: table.from_rows(rows) for table, rows in tables.items()})
    print(whatif_text(answer))
    print(f"Results: {out / 'whatif.parquet'}")
