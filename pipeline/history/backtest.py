"""Fitting each method on the earlier part of a history, and scoring it on the later part."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import pyarrow as pa

from engine.arrays import Flags, Floats
from engine.reliability.indices import evaluate
from pipeline.feeder_rows import split_by_feeder
from pipeline.history.calibrate import calibration_job, fleet_priors, pooled_feeders
from pipeline.history.fleet import FleetTree, fleet_tree
from pipeline.history.inputs import Parameters
from pipeline.history.measured import observe_measured, read_measured
from pipeline.history.observation import LOCAL, NETWORK, Observation, history_tables
from pipeline.history.observe import events_by_day, storm_days
from pipeline.history.records import observe_records
from pipeline.history.window import Window, measured_window, records_window
from pipeline.history.zones import zones_job
from pipeline.jobs import compute_batch
from pipeline.model import TOPOLOGY_TABLES, calibrated_network
from pipeline.problems import InputError, Problem
from pipeline.run import Run
from pipeline.stages.calibrate import OUTPUTS
from pipeline.tables.calibration import FEEDER_PRIORS, LOAD_SHARES
from pipeline.tables.declare import Table
from pipeline.tables.history import BACKTEST, FEEDER_HISTORY
from pipeline.tables.network import NETWORK_LOADS

METHODS = {
    "length": {"method": "length"},
    "history": {"method": "history"},
    "credibility": {"method": "credibility", "feeder_totals": "observed"},
    "credibility_shrunk": {"method": "credibility", "feeder_totals": "shrunk"},
}
_MOST_UNATTRIBUTED = 0.1


def backtest(run: Run, split: date | None = None) -> pa.Table:
    """The table `backtest`, for a run that has been through `observe`.

    `split` is the first day predicted; by default a year before the end, or half way.
    """
    if not run.has(FEEDER_HISTORY):
        remedy = "Add an outages table or use a BDGD, and see `religa check`."
        raise InputError(Problem(run.study.path, "there is no history to test against", remedy))
    fleet = fleet_tree(run)
    window, observe = _source(run, fleet)
    earlier, later = (observe(part) for part in _split(run, window, split))
    observed = later.by_load[:, [NETWORK, LOCAL]].sum(axis=1) / later.window.years
    is_scored = later.is_covered & (fleet.customers > 0)
    is_scored &= np.isin(fleet.feeder_ids.to_numpy(False), run.live_feeder_ids)
    if not is_scored.any():
        raise InputError(Problem(run.study.path, "no feeder has a history", "Select others."))
    # Bare counts of customers say nothing about loads.
    interruptions = fleet.feeder_means(observed)[0] * fleet.customers * later.window.years
    has_loads = is_scored & (later.unattributed <= _MOST_UNATTRIBUTED * interruptions)
    is_load_scored = has_loads[fleet.load_feeder] & (fleet.load_customers > 0)

    rows = []
    periods = {"fit_period": str(earlier.window), "test_period": str(later.window)}
    for method, fitted in fit_methods(run, history_tables(fleet, [earlier])):
        predicted = predict_loads(run, fleet, fitted)
        by_feeder = fleet.feeder_means(predicted), fleet.feeder_means(observed)
        for level, quantities, (guess, truth), is_used in (
            ("feeder", ("fec", "dec_h"), by_feeder, is_scored),
            ("load", ("fic", "dic_h"), (predicted, observed), is_load_scored),
        ):
            for quantity, one, other in zip(quantities, guess, truth, strict=True):
                names = {"method": method, "level": level, "quantity": quantity}
                rows += [names | periods | score for score in _score(one, other, is_used)]
    return BACKTEST.from_rows(rows)


def fit_methods(
    run: Run, history: Mapping[Table, pa.Table]
) -> Iterator[tuple[str, dict[Table, pa.Table]]]:
    """Each method's name, and the model that it fits to these history tables."""
    tables = {table: run.read(table) for table in TOPOLOGY_TABLES} | dict(history)
    common = Parameters.of(run.settings)
    variants = {
        name: replace(common, calibration=common.calibration.model_copy(update=changes))
        for name, changes in METHODS.items()
    }
    tables |= compute_batch(
        zones_job(common), tables, pooled_feeders(run)["feeder_id"].to_pylist()
    ).tables
    tables[FEEDER_PRIORS] = fleet_priors(run, tables, variants["credibility_shrunk"])
    for name, parameters in variants.items():
        fitted = compute_batch(calibration_job(OUTPUTS, parameters), tables, run.live_feeder_ids)
        run.failures |= fitted.failures
        yield name, tables | dict(fitted.tables)


def _source(run: Run, fleet: FleetTree) -> tuple[Window, Callable[[Window], Observation]]:
    """The whole window of the source that most feeders use, and a way to observe part of it."""
    sources, settings = run.read(FEEDER_HISTORY)["source"].to_pylist(), run.settings
    if 2 * sources.count("outages") >= len(sources):
        # A score on months that are only assumed to be quiet would mean nothing.
        window = records_window(
            events_by_day(run), settings.history, run.run_date, assume_quiet=False
        )
        days = storm_days(run, window)
        return window, lambda part: observe_records(run, fleet, part, days)
    measured = read_measured(run, fleet)

    def observe(part: Window) -> Observation:
        years = {start.year for start, _ in part.spans}
        is_cut = [month is None and year in years for year, month in measured.periods]
        if (is_cut & ~measured.is_in(part)).any():
            found = "its measured DIC and FIC are yearly, and the split falls inside a year"
            remedy = "Use monthly figures or outage records, or two years split at 1 January."
            raise InputError(Problem(run.study.path, found, remedy))
        return observe_measured(fleet, measured, part, settings)[0]

    return measured_window(set(measured.periods), settings.history, run.run_date), observe


def _split(run: Run, window: Window, split: date | None) -> tuple[Window, Window]:
    months = len(window.spans)
    if months < 2:
        found = f"its history, {window}, is too short to split"
        raise InputError(Problem(run.study.path, found, "Give two months or more."))
    split = split or window.spans[-min(12, months // 2)][0]
    if split.day != 1 or not window.first_day < split <= window.last_day:
        remedy = f"Give a month after the first of the history, which is {window}."
        raise InputError(Problem("--split", f"{split:%Y-%m} does not divide the history", remedy))
    return window.between(None, split - timedelta(days=1)), window.between(split, None)


def predict_loads(run: Run, fleet: FleetTree, fitted: Mapping[Table, pa.Table]) -> Floats:
    """Each load's FIC and DIC, (2, loads); NaN on feeders that were not fitted."""
    parameters = Parameters.of(run.settings)
    predicted = np.full((2, len(fleet.load_row)), np.nan)
    first_load = dict(zip(fleet.feeder_ids.to_pylist(), fleet.first_load, strict=False))
    for feeder in split_by_feeder(fitted, run.live_feeder_ids):
        result = evaluate(calibrated_network(feeder, parameters.restoration), parameters.rules)
        block, own = (
            result.blocks.block_index[feeder[NETWORK_LOADS]["node_index"]],
            feeder[LOAD_SHARES],
        )
        loads = first_load[feeder.feeder_id] + np.arange(len(block))
        predicted[0, loads] = result.fic[block] + own["local_fic"]
        predicted[1, loads] = result.dic_h[block] + own["local_dic_h"]
    return predicted


def _score(predicted: Floats, observed: Floats, is_used: Flags) -> list[dict[str, Any]]:
    is_used = is_used & ~np.isnan(predicted)
    if not is_used.any():
        return []
    predicted, observed = predicted[is_used], observed[is_used]
    scaled = predicted * observed.mean() / (predicted.mean() or 1.0)
    return [
        {
            "count": len(observed),
            "observed_mean": observed.mean(),
            "predicted_mean": predicted.mean(),
            "rmse": np.sqrt(np.mean((predicted - observed) ** 2)),
            "mae": np.abs(predicted - observed).mean(),
            "scaled_rmse": np.sqrt(np.mean((scaled - observed) ** 2)),
        }
    ]


def describe(scores: pa.Table) -> str:
    """The scores as text: a paragraph for each index, with its best method marked."""
    rows = scores.to_pylist()
    lines = [f"Fitted on {rows[0]['fit_period']}, scored on {rows[0]['test_period']}."]
    for quantity, title in (("fec", "FEC"), ("dec_h", "DEC h"), ("fic", "FIC"), ("dic_h", "DIC h")):
        group = [row for row in rows if row["quantity"] == quantity]
        if not group:
            continue
        best, first = min(round(row["rmse"], 3) for row in group), group[0]
        lines += [
            "",
            f"{title} a year, {first['count']:,} {first['level']}s: "
            f"observed mean {first['observed_mean']:.3f}",
            f"  {'method':<19}{'mean':>9}{'RMSE':>9}{'MAE':>9}{'scaled RMSE':>13}",
        ]
        lines += [
            f"  {row['method']:<19}{row['predicted_mean']:>9.3f}{row['rmse']:>9.3f}"
            f"{row['mae']:>9.3f}{row['scaled_rmse']:>13.3f}"
            + "  least RMSE"
            * (round(row["rmse"], 3) == best)
            for row in group
        ]
    if all(row["level"] == "feeder" for row in rows):
        lines += ["", "Loads are not scored: the records give only counts of customers."]
    return "\n".join(lines)
