"""Do the intervals hold what they claim to, through the whole pipeline?

A synthetic utility's first years calibrate. Its later years are each a "next year", and their
mean is the truth where storms come on top of the known rates.
"""

import argparse
from dataclasses import replace
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from pipeline.run import Run
from pipeline.study import open_study
from pipeline.synth.spec import Spec
from pipeline.synth.tables import make_tables
from pipeline.synth.utility import make_utility
from pipeline.synth.write import write_utility
from pipeline.tables.compliance import COMPENSATION, CONJUNTO_COMPLIANCE
from pipeline.tables.history import OBSERVED_INDICES
from pipeline.tables.uncertainty import ANNUAL_OUTCOMES, COMPLIANCE_RISK, UNCERTAINTY
from pipeline.uncertainty.risk import breach_risks
from pipeline.workspace import analyse

FIRST_YEAR = 2023
QUANTITIES = ["fec", "dec_h"]
CALM = {"has_storms": False}
SCENARIOS = {
    "calm": CALM,
    "storms": {},
    "hot_spots": CALM | {"heterogeneity": "hot_spots"},
    "bursts": CALM | {"clustered_share": 0.3},
}


def measure(spec: Spec, fitted_years: int, folder: Path, *overrides: str) -> dict[str, float]:
    """Shares inside the 95 % intervals, and forecasts over outcomes, for one utility."""
    last_year = FIRST_YEAR + spec.years - 1
    spec = replace(spec, last_day=date(last_year, 12, 31))
    first_unseen = FIRST_YEAR + fitted_years
    write_utility(spec, folder)
    limits = pd.read_csv(folder / "limits.csv", dtype={"conjunto_id": str})
    figures = ["dec_limit_h", "fec_limit"]  # The same every year, so that all years are alike.
    limits[figures] = limits.groupby("conjunto_id")[figures].transform("last")
    limits.to_csv(folder / "limits.csv", index=False)
    dates = f"history.last_day={first_unseen - 1}-12-31", f"run_date={last_year + 1}-01-15"
    with analyse(open_study(folder, (*dates, *overrides)), until="uncertainty") as run:
        years = _later_years(run, range(first_unseen, last_year + 1))
        truth = years.groupby(["scope_id", "quantity"])["value"].mean()
        if not spec.has_storms:
            truth = _known_truth(spec)
        means = _of_feeders(run.read(UNCERTAINTY).to_pandas()).merge(truth.reset_index())
        outcomes = _of_feeders(run.read(ANNUAL_OUTCOMES).to_pandas()).merge(years)
        return {
            **_inside("long run", means, "low", "high"),
            **_inside("one year", outcomes, "good_year", "bad_year"),
            **_conjuntos(run, first_unseen),
            **_compensation(run, first_unseen, last_year),
        }


def _of_feeders(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["scope"] == "feeder"]


def _inside(label: str, rows: pd.DataFrame, low: str, high: str) -> dict[str, float]:
    inside = rows["value"].between(rows[low], rows[high])
    shares = inside.groupby([rows["quantity"], rows["method"]]).mean()
    return {f"{label}, {q}, {method}": 100 * share for (q, method), share in shares.items()}


def _later_years(run: Run, years: range) -> pd.DataFrame:
    rows = run.read(OBSERVED_INDICES).to_pandas()
    rows = rows[rows["origin"].isin(["network", "local"])]
    keys = [rows["feeder_id"], rows["month"].str[:4].astype(int)]
    every = pd.MultiIndex.from_product([run.feeder_ids, years], names=["scope_id", "year"])
    totals = rows.groupby(keys)[QUANTITIES].sum().reindex(every, fill_value=0.0)
    return totals.reset_index().melt(["scope_id", "year"], var_name="quantity")


def _known_truth(spec: Spec) -> pd.Series:
    feeders = make_tables(make_utility(replace(spec, years=1)))["truth/feeders"].to_pandas()
    truth = {q: feeders[f"network_{q}"] + feeders[f"transformer_{q}"] for q in QUANTITIES}
    rows = pd.DataFrame(truth | {"scope_id": feeders["feeder_id"]})
    return rows.melt("scope_id", var_name="quantity").set_index(["scope_id", "quantity"])["value"]


def _conjuntos(run: Run, first_unseen: int) -> dict[str, float]:
    """What counted against the limits in each later year, beside the typical year's forecast."""
    rows = run.read(CONJUNTO_COMPLIANCE).to_pandas()
    rows = rows[
        (rows["period_kind"] == "year") & rows["is_complete"] & (rows["year"] >= first_unseen)
    ]
    checks = []
    for (conjunto_id, quantity), risk in breach_risks(run).items():
        values = rows.loc[rows["conjunto_id"] == conjunto_id, quantity]
        inside = values.between(*risk.year.interval(0.95)).mean()
        checks.append((quantity, inside, float(risk.probability()), (values > risk.limit).mean()))
    names = ["counted year inside", "breach forecast", "breach observed"]
    means = pd.DataFrame(checks, columns=["quantity", *names]).groupby("quantity").mean()
    return {f"conjuntos, {q}, {name}": 100 * means[name][q] for q in means.index for name in names}


def _compensation(run: Run, first_unseen: int, last_year: int) -> dict[str, float]:
    rows = run.read(COMPENSATION, ["month", "compensation_brl", "events_brl"]).to_pandas()
    rows = rows[rows["month"].str[:4].astype(int).between(first_unseen, last_year)]
    total, events = (rows[name].astype(float).sum() for name in ("compensation_brl", "events_brl"))
    forecast = np.nansum(run.read(COMPLIANCE_RISK)["typical_year_compensation_brl"].to_numpy())
    owed = (total - events) / (last_year - first_unseen + 1)
    return {"compensation, forecast over owed": 100 * forecast / owed if owed else np.nan}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--feeders", type=int, default=400)
    parser.add_argument("--spans", type=int, default=150, help="of each feeder")
    parser.add_argument("--years", type=int, default=3, help="that calibrate")
    parser.add_argument("--later-years", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--scenario", choices=SCENARIOS, action="append")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    given = parser.parse_args()
    spans, results = given.feeders * given.spans, {}
    for name in given.scenario or SCENARIOS:
        size = {"feeders": given.feeders, "segments": spans, "customers": spans}
        spec = Spec(
            **size, years=given.years + given.later_years, seed=given.seed, **SCENARIOS[name]
        )
        with TemporaryDirectory() as folder:
            results[name] = measure(spec, given.years, Path(folder) / "study", *given.set)
    print(f"{given.feeders} synthetic feeders, {given.years} years of history; all figures in %.")
    print(pd.DataFrame(results).round(1).to_string())


if __name__ == "__main__":
    main()
