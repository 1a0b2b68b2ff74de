"""religa synth"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    feeders: Annotated[int, typer.Option(metavar="N", help="Feeders.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write the study to.")],
    segments: Annotated[
        int | None, typer.Option(metavar="N", help="Line spans in all; by default 500 a feeder.")
    ] = None,
    customers: Annotated[
        int | None, typer.Option(metavar="N", help="Customers in all; by default 5 a span.")
    ] = None,
    years: Annotated[
        int, typer.Option(metavar="N", help="Years of outages, ending with 2025; 0 for none.")
    ] = 3,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same files.")] = 0,
) -> None:
    """Write a synthetic utility, with its true rates kept aside."""
    from pipeline.synth.spec import Spec
    from pipeline.synth.write import write_utility

    spec = Spec(feeders=feeders, segments=segments, customers=customers, years=years, seed=seed)
    rows = write_utility(spec, out)
    print(f"Wrote a synthetic utility to {out}")
    for label, count in (
        ("Feeders", rows["feeders"]),
        ("Line spans", spec.span_count),
        ("Devices", rows["branches"] - spec.span_count),
        ("Loads", rows["loads"]),
        ("Customers", rows["customers"]),
        ("Outage rows", rows["outages"]),
    ):
        print(f"  {label:<12}{count:>12,}")
    print(f"True rates and indices: {out / 'truth'}")
