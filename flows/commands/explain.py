"""religa explain"""

import csv
import io
from typing import Annotated, Literal

import typer

from flows import options


def command(
    study: options.StudyPath,
    feeder: Annotated[str | None, typer.Option(metavar="ID", help="The feeder.")] = None,
    matrix: Annotated[
        Literal["classes", "frequency", "hours"],
        typer.Option(help="Rows are faulted blocks, columns affected blocks."),
    ] = "classes",
    customer: Annotated[str | None, typer.Option(metavar="ID", help="The customer.")] = None,
    month: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="Their month.")] = None,
    overrides: options.Overrides = None,
    out: options.OptionalOut = None,
) -> None:
    """Print one feeder's matrix as CSV, or how one customer's compensation comes about."""
    from pipeline.study import open_study
    from pipeline.workspace import make_folder

    if (feeder is None) == (customer is None) or (customer is None) != (month is None):
        raise typer.BadParameter("give either --feeder, or --customer with --month.")
    opened = open_study(study, overrides or ())
    if customer is not None and month is not None:
        from pipeline.compliance.explain import explain_customer

        name, text = "compensation.txt", explain_customer(opened, customer, month)
    else:
        from pipeline.explain import explain_feeder

        name, text = f"{matrix}.csv", _as_csv(explain_feeder(opened, str(feeder), matrix))
    print(text.rstrip("\n"))
    if out:
        (make_folder(out) / name).write_text(text, encoding="utf-8")


def _as_csv(rows: list[list[str | float]]) -> str:
    from pipeline.spreadsheet_text import defuse

    text = io.StringIO()
    cells = ([defuse(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(cells)
    return text.getvalue()
