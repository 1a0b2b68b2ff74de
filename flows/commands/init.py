"""religa init"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The study's folder.")],
) -> None:
    """Start a study: a commented study.toml and empty tables. Overwrites nothing."""
    from pipeline.sources.blank_study import write_blank_study

    written, kept = write_blank_study(folder.expanduser())
    if written:
        print(f"Wrote to {folder}: {', '.join(written)}.")
    if kept:
        print(f"Already there, and left as they are: {', '.join(kept)}.")
    print("Fill in feeders, branches and loads, or put a BDGD in the folder. The rest is optional.")
    print(f"Then: religa check {folder}")
