"""Choosing each feeder's source and window, and writing what was observed."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.regulation.thresholds import major_event_saidi
from pipeline.feeder_rows import is_of_feeders
from pipeline.history.fleet import FleetTree, fleet_tree
from pipeline.history.measured import observe_measured, read_measured
from pipeline.history.observation import (
    EXCLUDED,
    LOCAL,
    LOW_VOLTAGE,
    NETWORK,
    PLANNED,
    Observation,
    history_tables,
)
from pipeline.history.records import observe_records
from pipeline.history.window import Window, measured_window, records_window
from pipeline.problems import InputError, Problem
from pipeline.quality import Finding
from pipeline.run import Run
from pipeline.tables.history import FAULTS, OBSERVED_INDICES, ORIGINS, OUTAGE_DAYS
from pipeline.tables.records import MEASURED, OUTAGES

_SET_DAYS = "To choose the period, set history.first_day and history.last_day."
OUTSIDE_WINDOW = Finding("info", "outside_history", "outages", _SET_DAYS)
ASSUMED_PERIOD = Finding("warning", "assumed_history_period", "outages", _SET_DAYS)
SHORT_HISTORY = Finding("warning", "short_history", "outages", f"Add older records. {_SET_DAYS}")
MEASURED_UNPLACED = Finding("warning", "measured_unplaced", "measured", "Place their loads.")
STORMS_UNKNOWN = Finding("warning", "storms_unknown", "measured", "Add an outages table.")
SILENCE = Finding(
    "warning",
    "records_cover_part",
    "outages",
    "If it was renamed or split, give its records one id.",
)
_UNLIKELY = 1e-5
_MAJOR_DAY_DEVIATIONS = 2.5
_FEWEST_DAYS = 30


def observe(run: Run) -> None:
    fleet, source = fleet_tree(run), run.settings.history.source
    if source != "auto" and not run.has(OUTAGES if source == "outages" else MEASURED):
        found = f"the study has no {source} table"
        raise InputError(Problem("setting history.source", found, 'Add it, or set "auto".'))
    if run.has(OUTAGES):
        from pipeline.history.cleaning import clean_outages  # A BDGD alone needs no DuckDB.

        clean_outages(run, fleet)
    if not fleet.customers.any():
        run.skipped.append("observe: no customer is placed on any feeder. Add a loads table.")
        return

    chosen: list[Observation] = []
    with run.writer(OBSERVED_INDICES) as append:
        if run.has(OUTAGE_DAYS) and source != "measured":
            chosen += _from_records(run, fleet, append)
        if run.has(MEASURED) and source != "outages":
            chosen = _with_measured(run, fleet, chosen, append)
    if len(chosen) > 1:
        run.write(OBSERVED_INDICES, run.read(OBSERVED_INDICES).sort_by("feeder_id"))
    chosen = [observation for observation in chosen if observation.is_covered.any()]
    if not chosen:
        run.skipped.append(
            "calibration: no usable history falls on a feeder within the period, so rates are the "
            "given or default ones. See data_quality and the history settings."
        )
        return
    for table, rows in history_tables(fleet, chosen).items():
        run.write(table, rows)
    if chosen[0].source == "outages":
        _flag_silences(run, chosen[0].window)
    run.notes.append(_describe(run, chosen))


def events_by_day(run: Run) -> dict[date, int]:
    days = run.read(OUTAGE_DAYS).to_pydict()
    return dict(zip(days["day"], days["events"], strict=True))


def storm_days(run: Run, window: Window) -> list[date]:
    """The major event days of IEEE 1366, if they are dropped. The window is their baseline."""
    if run.settings.history.storms != "drop" or not window:
        return []
    days = run.read(OUTAGE_DAYS)
    is_inside = pc.and_(
        pc.greater_equal(days["day"], window.first_day), pc.less_equal(days["day"], window.last_day)
    )
    baseline = days["customer_hours"].filter(is_inside).to_numpy()
    if np.count_nonzero(baseline) < _FEWEST_DAYS:
        return []
    threshold = major_event_saidi(baseline, deviations=_MAJOR_DAY_DEVIATIONS)
    return days["day"].filter(pc.greater(days["customer_hours"], threshold)).to_pylist()


def _from_records(
    run: Run, fleet: FleetTree, append: Callable[[pa.Table], None]
) -> list[Observation]:
    events = events_by_day(run)
    window = records_window(events, run.settings.history, run.run_date)
    observation = observe_records(run, fleet, window, storm_days(run, window), append)
    if not window:
        return []
    if outside := sum(count for day, count in events.items() if not window.between(day, day)):
        message = (
            f"Outages ({outside:,}) lie outside the {len(window.spans)} months that calibrate, "
            f"{window}. A month in progress, or one that the records barely cover, does not."
        )
        run.flag(OUTSIDE_WINDOW.rows(message))
    history, earliest, latest = run.settings.history, min(events), max(events)
    if (not history.first_day and window.spans[0][1] < earliest) or (
        not history.last_day and window.spans[-1][0] > latest
    ):
        message = (
            f"The records run from {earliest} to {latest}. Being few, they are taken to cover "
            f"{window}, with no outage in the other months."
        )
        run.flag(ASSUMED_PERIOD.rows(message))
    if window.years < 1:
        message = f"The records cover only {window}: yearly figures are scaled up from that."
        run.flag(SHORT_HISTORY.rows(message))
    return [observation]


def _with_measured(
    run: Run, fleet: FleetTree, records: list[Observation], append: Callable[[pa.Table], None]
) -> list[Observation]:
    """The records' observation, if any, and the measured one for the feeders that it lacks."""
    is_taken = records[0].is_covered if records else np.zeros(len(fleet.feeder_ids), np.bool_)
    if is_taken[fleet.customers > 0].all():
        return records
    measured = read_measured(run, fleet)
    window = measured_window(set(measured.periods), run.settings.history, run.run_date)
    if not measured.is_in(window).any():
        return records
    observation, months = observe_measured(fleet, measured, window, run.settings)
    observation = replace(observation, is_covered=observation.is_covered & ~is_taken)
    covered = fleet.feeder_ids.filter(observation.is_covered).to_pylist()
    append(months.filter(is_of_feeders(months, covered)))
    if measured.unplaced_rows:
        message = (
            f"Measured rows ({measured.unplaced_rows:,}) are of loads that no source reaches, "
            "and calibrate nothing."
        )
        run.flag(MEASURED_UNPLACED.rows(message))
    if run.settings.history.storms != "keep":
        run.flag(STORMS_UNKNOWN.rows("Measured figures name no days: history.storms is ignored."))
    return [*records, observation]


def _flag_silences(run: Run, window: Window) -> None:
    """Feeders whose records begin too late or end too early for chance: their rates are diluted."""
    rows = run.read(OBSERVED_INDICES, ["feeder_id", "month", "events", "is_in_window"])
    rows = rows.filter(pc.and_(rows["is_in_window"], rows["events"].is_valid()))
    months = pa.array([f"{start:%Y-%m}" for start, _ in window.spans])
    rows = rows.append_column("number", pc.index_in(rows["month"], months))
    feeders = rows.group_by("feeder_id").aggregate(
        [("number", "min"), ("number", "max"), ("number", "count_distinct")]
    )
    for feeder_id, first, last, count in zip(*feeders.to_pydict().values(), strict=True):
        if ((last - first + 1) / len(months)) ** count < _UNLIKELY:
            message = (
                f"Its records run only from {months[first]} to {months[last]}, but are spread over "
                f"{window}: its observed indices and rates may be too low."
            )
            run.flag(SILENCE.rows(message, feeder_id=feeder_id))


def _describe(run: Run, chosen: list[Observation]) -> str:
    names = {"outages": "outage records", "measured": "measured DIC and FIC"}
    sources = [f"{names[o.source]}, {o.window}, on {o.is_covered.sum():,} feeders" for o in chosen]
    note = f"History: {'; '.join(sources)}."
    faults = run.read(FAULTS)
    recorded = faults["located_to"].filter(faults["duration_h"].is_valid())
    if len(recorded):
        block, zone = (pc.mean(pc.equal(recorded, to)).as_py() for to in ("block", "zone"))
        note += (
            f" Of {len(recorded):,} primary faults, {block:.0%} are located to a block and "
            f"{zone:.0%} to a protection zone."
        )
    return note + _what_counts(run)


def _what_counts(run: Run) -> str:
    """How DEC and FEC differ from the regulator's, as far as these records make them differ."""
    rows = run.read(OBSERVED_INDICES, ["origin", "is_storm", "events", "is_in_window"])
    rows = rows.filter(pc.and_(rows["is_in_window"], rows["events"].is_valid()))
    kinds = rows.group_by(["origin", "is_storm"]).aggregate([]).to_pylist()
    found = {(ORIGINS.index(kind["origin"]), kind["is_storm"]) for kind in kinds}
    origins = {origin for origin, _ in found}
    names = {PLANNED: "planned", LOW_VOLTAGE: "LV", EXCLUDED: "excluded"}
    parts = ["include storm days"] if found & {(NETWORK, True), (LOCAL, True)} else []
    if left_out := [name for origin, name in names.items() if origin in origins]:
        listed = filter(None, [", ".join(left_out[:-1]), left_out[-1]])
        parts.append(f"leave out {' and '.join(listed)} outages")
    return f" Modelled and observed figures {' and '.join(parts)}." if parts else ""
