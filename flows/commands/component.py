"""religa component"""

import math
from pathlib import Path
from typing import Annotated

import typer

from flows import options


def command(
    failures: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="A row for each failure, with its repair_days or repair_h."
        ),
    ],
    units: Annotated[int, typer.Option(min=1, metavar="N", help="Units that were watched.")],
    days: Annotated[float, typer.Option(metavar="N", help="For how many days.")],
    overrides: options.Overrides = None,
    out: options.OptionalOut = None,
) -> None:
    """Bound the failure rate, repair time and unavailability of one kind of component."""
    from pipeline.settings import Settings
    from pipeline.settings.load import load_settings
    from pipeline.tables.uncertainty import COMPONENT_UNCERTAINTY
    from pipeline.uncertainty.component import study_component
    from pipeline.workspace import write_answer

    if not 0 < days < math.inf:
        raise typer.BadParameter("it should be a number above zero.", param_hint="--days")
    settings = load_settings(Settings, None, overrides or ())
    found = study_component(failures, units * days, settings)
    confidence = 100 * settings.uncertainty.confidence
    print(f"{found.failures:,} failures in {units * days:,g} unit-days; {confidence:g} % bounds.\n")
    print(f"{'quantity':22}{'method':12}{'mean':>14}{'low':>14}{'high':>14}")
    for row in found.rows:
        figures = "".join(f"{row[name]:14.7g}" for name in ("mean", "low", "high"))
        print(f"{row['quantity']:22}{row['method']:12}{figures}")
    for line in found.skipped:
        print(f"Skipped {line}")
    if out:
        write_answer(out, {COMPONENT_UNCERTAINTY: COMPONENT_UNCERTAINTY.from_rows(found.rows)})
