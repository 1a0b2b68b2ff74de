"""Adding up outage records: by load, by month and cause, and fault by fault."""

import unicodedata
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa

from engine.arrays import Flags, Floats, Indices
from engine.calibration.locate import NOWHERE
from pipeline.ahead import ahead
from pipeline.history import observation as origins
from pipeline.history.events import Events, event_times_h, find_events, find_local, locate_faults
from pipeline.history.fleet import FleetTree
from pipeline.history.interruptions import merge_steps
from pipeline.history.observation import LOCAL, MOMENTARY, NETWORK, Observation
from pipeline.history.steps import Steps, batches, read_log, read_steps, to_epoch_s
from pipeline.history.window import Window, is_within, local_months
from pipeline.run import Run
from pipeline.tables.history import CLEAN_OUTAGES, FAULTS, ORIGINS
from pipeline.topology.trees import take

_EMERGENCY, _CRITICAL_DAY = 3, 6
_BY_LOAD = 4  # Origins that are added up by load.


@dataclass(frozen=True)
class _Outcome:
    """What each step was, and the interruptions that it began.

    `sustained` and `momentary` are (2, steps): customers' interruptions, then their hours.
    """

    origin: Indices
    is_storm: Flags
    is_in_window: Flags
    sustained: Floats
    momentary: Floats


def observe_records(
    run: Run,
    fleet: FleetTree,
    window: Window,
    storm_days: list[date],
    on_months: Callable[[pa.Table], None] | None = None,
) -> Observation:
    """Totals over the window. `on_months` is given the rows of `observed_indices`, in order."""
    count = len(fleet.feeder_ids)
    by_load = np.zeros((2, _BY_LOAD, len(fleet.load_row)))
    spread, storms = np.zeros((2, _BY_LOAD, count)), np.zeros((2, count))
    is_covered, faults = np.zeros(count, np.bool_), [FAULTS.empty()]
    log, causes = read_log(run, fleet), _usual_spellings(run) if on_months else {}

    def add_up(steps: Steps) -> tuple[Steps, Events, _Outcome]:
        events = find_events(steps)
        return steps, events, _add_up(run, fleet, steps, events, window, storm_days, by_load)

    for steps, events, outcome in ahead(map(add_up, read_steps(run, fleet))):
        is_covered[steps.feeder] = True
        counted = outcome.sustained * outcome.is_in_window
        is_spread = steps.is_count & (outcome.origin < _BY_LOAD)
        is_storm = outcome.is_storm & (outcome.origin <= LOCAL)
        for quantity, values in enumerate(counted):
            where = (outcome.origin[is_spread], steps.feeder[is_spread])
            np.add.at(spread[quantity], where, values[is_spread])
            storms[quantity] += np.bincount(steps.feeder, values * is_storm, count)
        is_fault = outcome.origin == NETWORK
        faults.append(_faults(fleet, steps, events, is_fault, counted, log))
        if on_months:
            on_months(_months(fleet, steps, events, outcome, causes, run.settings.time_zone))
    by_load += (spread / np.maximum(fleet.customers, 1))[:, :, fleet.load_feeder]
    unattributed = spread[0, NETWORK] + spread[0, LOCAL]
    return Observation(
        "outages", window, is_covered, by_load, storms, unattributed, pa.concat_tables(faults)
    )


def _add_up(
    run: Run,
    fleet: FleetTree,
    steps: Steps,
    events: Events,
    window: Window,
    storm_days: list[date],
    by_load: Floats,
) -> _Outcome:
    """Classify and merge the steps, adding those in the window to `by_load`."""
    settings, start_s = run.settings, to_epoch_s(steps.start_s)
    is_storm = np.isin(steps.exclusion, (_EMERGENCY, _CRITICAL_DAY))
    is_kept = (steps.exclusion == 0) | (is_storm & (settings.history.storms == "keep"))
    days = ((day, day) for day in storm_days)
    is_kept &= steps.is_planned | ~is_within(days, start_s, settings.time_zone)
    is_fault = is_kept & ~steps.is_planned & ~steps.is_low_voltage
    is_local = find_local(fleet, steps, events, is_fault)[events.of_step]
    origin = np.select(
        [~is_kept, steps.is_planned, steps.is_low_voltage, is_local],
        [origins.EXCLUDED, origins.PLANNED, origins.LOW_VOLTAGE, LOCAL],
        NETWORK,
    )
    is_in_window = window.holds(start_s, settings.time_zone)
    threshold_s = max(round(settings.restoration.sustained_minutes * 60, 6), 1)

    # A bare count may include customers that no source reaches, and the indices do not.
    placed = fleet.customers / np.maximum(fleet.customers + fleet.unplaced_customers, 1)
    customers = steps.customers * placed[steps.feeder] * steps.is_count
    duration_s = steps.end_s - steps.start_s
    both = np.array([customers, customers * duration_s / 3600])
    sustained, momentary = both * (duration_s >= threshold_s), both * (duration_s < threshold_s)

    count, loads = len(origin), len(fleet.load_row)
    slot = np.where(is_in_window & (origin < _BY_LOAD), origin, _BY_LOAD) * loads
    for merged in merge_steps(fleet, steps, np.where(is_storm, 1, 2 * (steps.exclusion != 0))):
        is_short = merged.duration_s < threshold_s
        of_step = merged.step + count * is_short
        of_load = np.where(is_short, _BY_LOAD * loads, slot[merged.step]) + merged.load
        customers = fleet.load_customers[merged.load]
        for quantity, values in enumerate((merged.share, merged.share * merged.duration_s / 3600)):
            long, short = np.bincount(of_step, values * customers, 2 * count).reshape(2, count)
            sustained[quantity] += long
            momentary[quantity] += short
            totals = np.bincount(of_load, values, (_BY_LOAD + 1) * loads)
            by_load[quantity] += totals.reshape(-1, loads)[:_BY_LOAD]
    return _Outcome(origin, is_storm, is_in_window, sustained, momentary)


def _faults(
    fleet: FleetTree, steps: Steps, events: Events, is_fault: Flags, counted: Floats, log: pa.Table
) -> pa.Table:
    interruptions, hours = (np.bincount(events.of_step, v * is_fault, len(events)) for v in counted)
    zone, block = locate_faults(fleet, steps, events, is_fault, log)
    found = np.where(block == NOWHERE, zone, block)
    head = np.where(found == NOWHERE, NOWHERE, fleet.blocks.head_index[found])
    feeder = steps.feeder[events.first_step]
    columns = {
        "count": np.ones(len(events)),
        "head_index": np.where(head == NOWHERE, NOWHERE, head - fleet.first_row[feeder]),
        "customer_interruptions": interruptions,
        "customer_hours": hours,
        **event_times_h(steps, events, is_fault),
    }
    kept = np.flatnonzero(interruptions > 0)
    kept = kept[np.argsort(events.first_step[kept])]
    precision = (block[kept] == NOWHERE).astype(np.int64) + (found[kept] == NOWHERE)
    named = steps.rows.select(["feeder_id", "outage_id", "start"]).take(events.first_step[kept])
    return FAULTS.build(
        {
            **dict(zip(named.column_names, named.columns, strict=True)),
            "located_to": pa.array(FAULTS.column("located_to").choices).take(precision),
            "block_id": take(fleet.branch_ids, head[kept]),
            **{name: values[kept] for name, values in columns.items()},
        }
    )


def _months(
    fleet: FleetTree,
    steps: Steps,
    events: Events,
    outcome: _Outcome,
    causes: dict[str, str],
    time_zone: str,
) -> pa.Table:
    month = local_months(to_epoch_s(steps.start_s), time_zone)
    usual = sorted(set(causes.values()))
    rank = {cause: position for position, cause in enumerate(usual)}
    spelled = steps.rows["cause"].combine_chunks().dictionary_encode("encode")
    ranks = [rank.get(causes.get(text, ""), NOWHERE) for text in spelled.dictionary.to_pylist()]
    cause = np.array(ranks)[spelled.indices.to_numpy()]

    values = np.concatenate([outcome.sustained, outcome.momentary], axis=1)
    origin = np.append(outcome.origin, np.full(len(month), MOMENTARY))
    kept = np.flatnonzero(values[0] > 0)
    step = kept % len(month)
    keys = {
        "feeder": steps.feeder[step],
        "month": month[step],
        "origin": origin[kept],
        "cause": cause[step],
        "is_storm": outcome.is_storm[step],
        "is_in_window": outcome.is_in_window[step],
    }
    figures = {"event": events.of_step[step], "count": values[0, kept], "hours": values[1, kept]}
    sums = (
        pa.table(keys | figures)
        .group_by(list(keys), use_threads=False)
        .aggregate([("event", "count_distinct"), ("count", "sum"), ("hours", "sum")])
        .sort_by([(key, "ascending") for key in keys])
    )
    feeder = sums["feeder"].to_numpy()
    months, of_row = np.unique(sums["month"].to_numpy(), return_inverse=True)
    return pa.table(
        {
            "feeder_id": fleet.feeder_ids.take(feeder),
            "month": pa.array(months.astype("datetime64[M]").astype(str)).take(of_row),
            "origin": pa.array(ORIGINS).take(sums["origin"]),
            "cause": take(pa.array(usual, pa.string()), sums["cause"].to_numpy()),
            "is_storm": sums["is_storm"],
            "events": sums["event_count_distinct"],
            "fec": sums["count_sum"].to_numpy() / np.maximum(fleet.customers[feeder], 1),
            "dec_h": sums["hours_sum"].to_numpy() / np.maximum(fleet.customers[feeder], 1),
            "customer_interruptions": sums["count_sum"],
            "customer_hours": sums["hours_sum"],
            "is_in_window": sums["is_in_window"],
        }
    )


def _usual_spellings(run: Run) -> dict[str, str]:
    """For each cause, the most usual of its spellings that differ in case, accents or signs."""
    counts: Counter[str] = Counter()
    for batch in batches(run, CLEAN_OUTAGES, ["cause"]):
        found = batch["cause"].drop_null().value_counts()
        counts.update(dict(zip(*(part.to_pylist() for part in found.flatten()), strict=True)))
    usual: dict[str, str] = {}
    return {
        text: usual.setdefault(_folded(text), text)
        for text in sorted(counts, key=lambda text: (-counts[text], text))
    }


def _folded(text: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))
