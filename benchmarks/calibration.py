"""The calibration methods on synthetic utilities whose true rates are known.

    python -m benchmarks.calibration [--feeders 200] [--years 3] [--seed 0]

Each method is fitted on `years` of history and scored against the truth and against the next year.
"""

import argparse
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from engine.arrays import Floats
from pipeline.history.backtest import fit_methods, predict_loads
from pipeline.history.fleet import fleet_tree
from pipeline.history.observation import HISTORY_TABLES, LOCAL, NETWORK
from pipeline.history.records import observe_records
from pipeline.history.window import Window, whole_months
from pipeline.run import Run
from pipeline.study import open_study
from pipeline.synth.spec import Spec
from pipeline.synth.tables import make_tables
from pipeline.synth.truth import PARTS
from pipeline.synth.utility import make_utility
from pipeline.tables.calibration import BRANCH_RATES
from pipeline.tables.history import FAULTS
from pipeline.tables.network import NETWORK_BRANCHES
from pipeline.tables.records import MEASURED, OUTAGES
from pipeline.workspace import analyse

LAST_YEAR = 2025
NETWORK_TABLES = ("feeders", "branches", "loads")


def as_measured(run: Run, window: Window) -> dict[str, pa.Table]:
    """The history as a BDGD has it: monthly DIC and FIC of all origins together."""
    fleet, months = fleet_tree(run), []
    for span in window.spans:
        by_load = observe_records(run, fleet, Window((span,)), []).by_load
        fic, dic_h = by_load.sum(axis=1) * fleet.load_customers
        ids = {"customer_id": fleet.load_ids, "load_id": fleet.load_ids}
        period = {"year": [span[0].year] * len(fic), "month": [span[0].month] * len(fic)}
        months.append(MEASURED.build({**ids, **period, "fic": fic, "dic_h": dic_h}).filter(fic > 0))
    return {"measured": pa.concat_tables(months)}


def as_counts(run: Run, window: Window) -> dict[str, pa.Table]:
    """The primary faults as ANEEL's open data has them: no device, just a count of customers."""
    faults = run.read(FAULTS).to_pandas()
    hours = faults["customer_hours"] / faults["customer_interruptions"]
    outages = faults[["outage_id", "feeder_id", "start"]].assign(
        end=faults["start"] + pd.to_timedelta((hours * 3600).round(), unit="s"),
        customers=faults["customer_interruptions"].round(),
    )
    return {"outages": OUTAGES.build(outages)}


Recast = Callable[[Run, Window], dict[str, pa.Table]]
CASES: dict[str, tuple[dict[str, Any], Recast | None]] = {
    "gamma rates, as assumed": ({}, None),
    "log-normal rates": ({"heterogeneity": "lognormal", "block_cv": 1.2}, None),
    "hot spots": ({"heterogeneity": "hot_spots"}, None),
    "bursts of faults": ({"clustered_share": 0.3}, None),
    "drifting rates": ({"drift_sd": 0.3}, None),
    "rates exactly by length": ({"heterogeneity": "none"}, None),
    "monthly DIC and FIC only": ({}, as_measured),
    "counts of customers only": ({}, as_counts),
}


@contextmanager
def observed(tables: Mapping[str, pa.Table], *settings: str) -> Iterator[Run]:
    """A run of these tables, as far as `observe`."""
    with TemporaryDirectory() as folder:
        for name, table in tables.items():
            if "/" not in name and name not in ("customers", "nodes", "limits"):
                pq.write_table(table, Path(folder) / f"{name}.parquet")
        with analyse(open_study(folder, settings), until="observe") as run:
            yield run


def compare(spec: Spec, recast: Recast | None = None) -> pd.DataFrame:
    """Root mean square errors by method, fitted on all but the last year of `spec`."""
    tables = make_tables(make_utility(spec))
    past = whole_months(date(spec.first_year, 1, 1), date(LAST_YEAR - 1, 12, 1))
    # The true rates leave storms out.
    settings = (f"history.last_day={past.last_day}", "history.storms=drop_flagged")
    with observed(tables, *settings) as run:
        last_year = whole_months(date(LAST_YEAR, 1, 1), date(LAST_YEAR, 12, 1))
        by_load = observe_records(run, fleet_tree(run), last_year, []).by_load
        origins = slice(None) if recast is as_measured else [NETWORK, LOCAL]
        loads = tables["truth/loads"].to_pandas().set_index("load_id")
        loads = loads.loc[fleet_tree(run).load_ids.to_numpy()]
        parts = PARTS if recast is as_measured else PARTS[:2]
        true = np.array([sum(loads[f"{p}_{name}"] for p in parts) for name in ("fic", "dic_h")])
        targets = {"true": true, "next": by_load[:, origins].sum(axis=1)}
        if recast is None:
            return _errors(run, tables["truth/blocks"], targets)
        history = recast(run, past)
    with observed({name: tables[name] for name in NETWORK_TABLES} | history, *settings) as run:
        return _errors(run, tables["truth/blocks"], targets)


def _errors(run: Run, true_blocks: pa.Table, targets: Mapping[str, Floats]) -> pd.DataFrame:
    """`targets` are each load's FIC and DIC, (2, loads)."""
    fleet = fleet_tree(run)
    truth = true_blocks.to_pandas().set_index("block_id")["failure_rate_per_yr"]
    block_ids = run.read(NETWORK_BRANCHES)["block_id"].to_numpy()
    errors = {}
    for method, fitted in fit_methods(run, {table: run.read(table) for table in HISTORY_TABLES}):
        rates = pd.Series(fitted[BRANCH_RATES]["failure_rate_per_yr"].to_numpy())
        misses = {"block rate": rates.groupby(block_ids).sum()[truth.index] - truth}
        predicted = predict_loads(run, fleet, fitted)
        for name, target in targets.items():
            both = (*(predicted - target), *fleet.feeder_means(predicted - target))
            names = (f"{name} {index}" for index in ("FIC", "DIC", "FEC", "DEC"))
            misses |= dict(zip(names, both, strict=True))
        errors[method] = {name: np.sqrt(np.mean(miss**2)) for name, miss in misses.items()}
    return pd.DataFrame(errors).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--feeders", type=int, default=200)
    parser.add_argument("--years", type=int, default=3)
    parser.add_argument("--seed", type=int, default=0)
    size = parser.parse_args()
    print(f"Synthetic: {size.feeders} feeders, fitted on {size.years} years. RMSE, per year.")
    for name, (changes, recast) in CASES.items():
        spec = Spec(feeders=size.feeders, years=size.years + 1, seed=size.seed, **changes)
        print(f"\n{name}\n{compare(spec, recast).to_string(float_format='%.3f')}", flush=True)


if __name__ == "__main__":
    main()
