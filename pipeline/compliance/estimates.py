"""Emergencies and critical days, estimated for years whose records carry no exclusion codes."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pyarrow as pa

from engine.arrays import Flags, Floats, Indices
from engine.regulation.thresholds import critical_day_calls, emergency_customer_hours
from pipeline.compliance.months import Months
from pipeline.compliance.population import Population
from pipeline.compliance.records import (
    INC,
    IND,
    INE,
    IP,
    IPC,
    Batch,
    Records,
    day_number,
    day_of,
    merge,
    seconds,
)
from pipeline.compliance.rule_sets import RuleSet
from pipeline.run import Run
from pipeline.tables.compliance import CRITICAL_DAYS, EMERGENCIES
from pipeline.tables.records import OUTAGES
from pipeline.topology.trees import NONE

LEAST_BASELINE_DAYS = 365


@dataclass(frozen=True)
class Estimates:
    """What was estimated.

    Attributes
    ----------
    years
        Those with no exclusion codes; `years_without_baseline` have too little before them.
    records
        The records with the estimated strata; the same object if nothing was found.
    """

    years: frozenset[int]
    years_without_baseline: frozenset[int]
    records: Records
    critical_days: pa.Table
    emergencies: pa.Table


def unflagged_years(run: Run, records: Records, months: Months) -> frozenset[int]:
    """Those whose figures come from records of which none, as given, has an exclusion code."""

    def years_of(month: Indices) -> frozenset[int]:
        return frozenset(months.years[year] for year in np.unique(month[month != NONE] // 12))

    flagged = run.read(OUTAGES, ["start", "exclusion"]).drop_null()
    flagged_years = years_of(months.holding(seconds(flagged["start"])))
    return years_of(records.month) - flagged_years - months.measured_years


def estimate_exclusions(
    years: frozenset[int],
    outage_ids: pa.ChunkedArray,
    records: Records,
    batches: list[Batch],
    people: Population,
    months: Months,
    rules: list[RuleSet],
    units: Indices,
) -> Estimates:
    """`rules` has a set for each month, and `units` each conjunto's NUC by month."""
    if not years:
        return Estimates(years, years, records, CRITICAL_DAYS.empty(), EMERGENCIES.empty())
    is_open = np.append(months.is_of(years), False)[records.month]
    # An id may be used again in another month, so an event is an outage's records of one day.
    keys = records.day * (len(outage_ids) + 1) + records.outage
    _, first, event = np.unique(keys, return_index=True, return_inverse=True)

    threshold_h = _emergency_thresholds(months, rules, units)[records.month[first]]
    is_fault = is_open & (records.stratum == IND)
    hours = _customer_hours(records, batches, people, event, is_fault, threshold_h)
    is_emergency = hours >= threshold_h
    found = np.flatnonzero(is_emergency)
    emergencies = {
        "outage_id": outage_ids.take(records.row[first[found]]),
        "day": pa.array(records.day[first[found]].astype(np.int32), pa.date32()),
        "customer_hours": hours[found],
        "threshold_customer_hours": threshold_h[found],
        "is_estimate": np.ones(len(found), np.bool_),
    }
    stratum = np.where(is_fault & is_emergency[event], INE, records.stratum)

    days, is_critical, lacking = _critical_days(
        years, records, stratum, event, people, months, rules
    )
    stratum[is_critical & (stratum == IND)] = INC
    stratum[is_critical & (stratum == IP)] = IPC
    return Estimates(
        years,
        lacking,
        replace(records, stratum=stratum) if (stratum != records.stratum).any() else records,
        days,
        EMERGENCIES.build(emergencies).sort_by([("day", "ascending"), ("outage_id", "ascending")]),
    )


def _emergency_thresholds(months: Months, rules: list[RuleSet], units: Indices) -> Floats:
    """For each month, from the units of the October before, or else of its own January."""
    thresholds = []
    for day, rule_set in zip(months.first_days, rules, strict=True):
        january = months.of_year(day.year).start
        count = units[:, january - 3 if day.year - 1 in months.years else january].sum()
        constants = dict(rule_set.file.emergency)
        thresholds.append(emergency_customer_hours(count, **constants) if count else np.inf)
    return np.array(thresholds)


def _customer_hours(
    records: Records,
    batches: list[Batch],
    people: Population,
    event: Indices,
    is_fault: Flags,
    threshold_h: Floats,
) -> Floats:
    """Of each event. Overlaps are merged only where the plain sum reaches the threshold."""
    before = np.append(0, people.served.cumsum())
    hours = (records.end_s - records.start_s) / 3600 * is_fault
    named = before[records.stop_unit] - before[records.first_unit]
    plain = np.bincount(event, hours * (named + records.count))
    is_large = plain >= threshold_h
    merged = np.bincount(event, hours * records.count)
    for batch in batches:
        of_event = event[batch.records]
        for one in np.unique(of_event[is_large[of_event]]):
            found = merge(records, batch, (of_event == one) & is_fault[batch.records])
            merged[one] += people.served[batch.units][found.unit] @ found.duration_s / 3600
    return np.where(is_large, merged, plain)


def _critical_days(
    years: frozenset[int],
    records: Records,
    stratum: Indices,
    event: Indices,
    people: Population,
    months: Months,
    rules: list[RuleSet],
) -> tuple[pa.Table, Flags, frozenset[int]]:
    """The days, whether each record began on one, and the years that lack a baseline."""
    spans = [reach for _, reach in sorted(months.recorded.items())]
    days = np.concatenate(
        [np.arange(day_number(r.first_day), day_number(r.last_day) + 1) for r in spans]
    )
    year = np.array([day_of(day).year for day in days])
    shape = (len(people.conjunto_ids), len(days))
    is_covered = np.isin(records.day, days)
    cell = records.conjunto * len(days) + np.searchsorted(days, records.day) * is_covered
    is_call = is_covered & ~records.is_planned & (stratum != INE)
    calls_of = np.unique(cell[is_call] * len(event) + event[is_call]) // len(event)
    calls = np.bincount(calls_of, minlength=np.prod(shape)).reshape(shape)
    had_emergency, is_critical = np.zeros((2, *shape), np.bool_)
    had_emergency.flat[cell[is_covered & (stratum == INE)]] = True

    rows, lacking = [], set()
    for this_year in sorted(years):
        rule = rules[months.of_year(this_year).start].file.critical_day
        is_earlier = (year < this_year) & (year >= this_year - rule.baseline_years)
        if is_earlier.sum() < LEAST_BASELINE_DAYS:
            lacking.add(this_year)
            continue
        for conjunto, conjunto_id in enumerate(people.conjunto_ids.to_pylist()):
            baseline = calls[conjunto, is_earlier & ~had_emergency[conjunto]]
            if len(baseline) < 2 or not baseline.any():
                continue
            threshold = critical_day_calls(baseline, deviations=rule.deviations)
            for day in np.flatnonzero((year == this_year) & (calls[conjunto] > threshold)):
                is_critical[conjunto, day] = True
                rows.append(
                    _row(
                        conjunto_id,
                        day_of(days[day]),
                        calls[conjunto, day],
                        threshold,
                        len(baseline),
                    )
                )
    table = CRITICAL_DAYS.from_rows(sorted(rows, key=lambda row: (row["conjunto_id"], row["day"])))
    return table, is_critical.ravel()[cell] & is_covered, frozenset(lacking)


def _row(conjunto_id: str, day: date, calls: int, threshold: float, baseline_days: int) -> dict:
    values = (conjunto_id, day, int(calls), threshold, baseline_days, True)
    return dict(zip(CRITICAL_DAYS.schema.names, values, strict=True))
