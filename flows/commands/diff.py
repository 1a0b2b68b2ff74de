"""religa diff"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    before: Annotated[
        Path, typer.Argument(help="An output folder, or one run's folder under its runs/.")
    ],
    after: Annotated[
        Path | None, typer.Argument(help="Likewise. Without it, BEFORE's last two runs.")
    ] = None,
) -> None:
    """Say what changed between two runs."""
    from pipeline.compare import compare_runs, last_two_runs
    from pipeline.results import Results

    print(compare_runs(*((Results(before), Results(after)) if after else last_two_runs(before))))
