"""The indices of IEEE 1366, with and without major event days.

They count every interruption but those that belong to no stratum, which are the customer's own.
"""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from engine.arrays import Flags, Floats, Indices
from engine.regulation.tallies import tally_interruptions
from engine.regulation.thresholds import major_event_saidi
from pipeline.compliance.ledger import Ledger
from pipeline.compliance.records import NO_STRATUM, day_of, merge
from pipeline.tables.compliance import IEEE_INDICES, MAJOR_EVENT_DAYS
from pipeline.topology.trees import NONE

LEAST_BASELINE_DAYS = 20
# What is added up, in customers: by interruption, and then by customer and year.
_SUSTAINED, _HOURS, _MOMENTARY, _UNNAMED, _INTERRUPTED, _OFTEN, _ONCE_LONG, _LONG = range(8)


def ieee_tables(ledger: Ledger, feeder_ids: list[str]) -> tuple[pa.Table, pa.Table]:
    """`ieee_indices`, for the utility and these feeders, and `major_event_days`."""
    records, months = ledger.as_recorded, ledger.months
    served = _served(ledger)
    is_dated = records.month != NONE
    sums, hours = _add_up(ledger, is_dated)
    days, position = np.unique(records.day[is_dated], return_inverse=True)
    utility = np.maximum(served[-1], 1)[records.month[is_dated] // 12]
    saidi_h = np.bincount(position, hours[is_dated] / utility).astype(np.float64)
    major, judged_years = _major_event_days(ledger, days, saidi_h)
    is_major = np.isin(records.day, major["day"].cast(pa.int32()))
    without = _add_up(ledger, is_dated & ~is_major)[0] if is_major.any() else sums

    known = ledger.people.feeder_ids.to_pylist()
    rows = np.append(-1, np.flatnonzero(np.isin(known, feeder_ids)))
    parts = []
    for position_of_year, year in enumerate(months.years):
        reached = [reach for day, reach in months.recorded.items() if day.year == year]
        covered_days = sum((reach.last_day - reach.first_day).days + 1 for reach in reached)
        for has_major, totals in ((True, sums), (False, without)):
            if not reached or not (has_major or year in judged_years):
                continue
            labels = {
                "scope": ["utility"] + ["feeder"] * (len(rows) - 1),
                "scope_id": ["all", *(known[row] for row in rows[1:])],
                "year": [year] * len(rows),
                "has_major_events": [has_major] * len(rows),
            }
            figures = _indices(
                totals[:, rows, position_of_year], served[rows, position_of_year], covered_days
            )
            parts.append(IEEE_INDICES.build(labels | figures))
    order = [(name, "descending" if name == "scope" else "ascending") for name in IEEE_INDICES.key]
    return pa.concat_tables(parts).sort_by(order), major


def ieee_headline(indices: pa.Table) -> str:
    """The utility's latest year."""
    utility = indices.filter(pc.field("scope") == "utility").to_pylist()
    *without, whole = (row for row in utility if row["year"] == utility[-1]["year"])
    figures = "SAIDI {saidi_h:.3f} h, SAIFI {saifi:.3f}"
    text = f"IEEE 1366, {whole['days']} days of {whole['year']}: "
    if whole["saifi"] is None:
        return f"{text}no customers."
    others = (f"; without major event days, {figures.format(**row)}" for row in without)
    return f"{text}{figures.format(**whole)}{''.join(others)}."


def _served(ledger: Ledger) -> Floats:
    """(feeders + 2, years) array of customers: by feeder, of no feeder, and of the utility."""
    people, months = ledger.people, ledger.months
    count = len(people.feeder_ids) + 1
    by_feeder = np.bincount(people.feeder % count, people.served, count)
    monthly = ledger.units.sum(axis=0) + (people.served - people.counted).sum()
    is_recorded = months.is_recorded.reshape(-1, 12)
    utility = (monthly.reshape(-1, 12) * is_recorded).sum(axis=1) / np.maximum(
        is_recorded.sum(axis=1), 1
    )
    return np.vstack([np.repeat(by_feeder[:, None], len(months.years), axis=1), utility])


def _add_up(ledger: Ledger, is_kept: Flags) -> tuple[Floats, Floats]:
    """Sums by quantity, row of `_served` and year; and customer-hours by first record."""
    records, people, rules = ledger.as_recorded, ledger.people, ledger.settings.ieee
    count, years = len(people.feeder_ids) + 1, len(ledger.months.years)
    sums = np.zeros((_LONG + 1, count * years))
    is_included, year = records.stratum != NO_STRATUM, records.month // 12

    duration_s = records.end_s - records.start_s
    unnamed = records.count * (is_kept & is_included)
    sustained = unnamed * (duration_s > rules.sustained_minutes * 60)
    hours = sustained * duration_s / 3600
    cell = np.where(is_kept, records.feeder % count * years + year, 0)
    for quantity, values in enumerate((sustained, hours, unnamed - sustained, sustained)):
        sums[quantity] += np.bincount(cell, values, count * years)

    kept_year, customer_s = np.where(is_kept, year, NONE), np.zeros(len(records), np.int64)
    tallies = np.zeros((len(people), years, 4), np.int64)
    for batch in ledger.batches:
        found = merge(records, batch, is_included[batch.records])
        tally_interruptions(
            *(found.unit, found.record, found.duration_s, kept_year, people.served[batch.units]),
            *(float(rules.sustained_minutes * 60), customer_s, tallies[batch.units]),
        )
    times, total_s, longest_s, momentary = tallies.reshape(-1, 4).T
    by_unit: dict[int, NDArray[Any]] = {
        _SUSTAINED: times,
        _HOURS: total_s / 3600,
        _MOMENTARY: momentary,
        _INTERRUPTED: times > 0,
        _OFTEN: times >= rules.cemi_interruptions,
        _ONCE_LONG: (times > 0) & (longest_s >= rules.celid_single_h * 3600),
        _LONG: total_s >= rules.celid_total_h * 3600,
    }
    served = np.repeat(people.served, years)
    cell = ((people.feeder % count * years)[:, None] + np.arange(years)).ravel()
    for quantity, values in by_unit.items():
        sums[quantity] += np.bincount(cell, values * served, count * years)
    hours += customer_s / 3600
    by_feeder = sums.reshape(-1, count, years)
    return np.concatenate([by_feeder, by_feeder.sum(axis=1, keepdims=True)], axis=1), hours


def _major_event_days(ledger: Ledger, days: Indices, saidi_h: Floats) -> tuple[pa.Table, set[int]]:
    """The table, and the years that have a threshold."""
    rules, rows, judged = ledger.settings.ieee, [], set()
    year = np.array([day_of(day).year for day in days])
    for this_year in ledger.months.years:
        is_recent = (saidi_h > 0) & (year >= this_year - rules.baseline_years)
        is_estimate = bool((is_recent & (year < this_year)).sum() < LEAST_BASELINE_DAYS)
        baseline = saidi_h[is_recent & (year < this_year + is_estimate)]
        if len(baseline) < LEAST_BASELINE_DAYS:
            continue
        judged.add(this_year)
        threshold_h = major_event_saidi(baseline, deviations=rules.major_event_deviations)
        # The margin keeps identical days from exceeding their own mean by a rounding error.
        for day in np.flatnonzero((year == this_year) & (saidi_h > threshold_h * (1 + 1e-9))):
            values = (day_of(days[day]), saidi_h[day], threshold_h, len(baseline), is_estimate)
            rows.append(dict(zip(MAJOR_EVENT_DAYS.schema.names, values, strict=True)))
    return MAJOR_EVENT_DAYS.from_rows(rows), judged


def _indices(sums: Floats, served: Floats, days: int) -> dict[str, Any]:
    def ratio(above: Floats, below: Floats) -> Floats:
        return above / np.where(below > 0, below, np.nan)

    saidi_h, named = ratio(sums[_HOURS], served), sums[_SUSTAINED] - sums[_UNNAMED]
    # Where no record says who was interrupted, nothing is known of single customers.
    traced = np.where((named == 0) & (sums[_UNNAMED] > 0), 0, served)
    return {
        "days": [days] * len(served),
        "customers": served,
        "saifi": ratio(sums[_SUSTAINED], served),
        "saidi_h": saidi_h,
        "caidi_h": ratio(sums[_HOURS], sums[_SUSTAINED]),
        "asai": 1 - saidi_h / (24 * days),
        "maifi": ratio(sums[_MOMENTARY], served),
        "caifi": ratio(named, sums[_INTERRUPTED]),
        "cemi": ratio(sums[_OFTEN], traced),
        "celid_single": ratio(sums[_ONCE_LONG], traced),
        "celid_total": ratio(sums[_LONG], traced),
        "unnamed_share": ratio(sums[_UNNAMED], sums[_SUSTAINED]),
    }
