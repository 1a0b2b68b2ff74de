"""Everything that the stage and `religa explain` compute from, read and placed once."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.arrays import Indices
from engine.regulation.exact import to_hundredths
from pipeline.compliance import measured
from pipeline.compliance.counts import monthly_units
from pipeline.compliance.estimates import Estimates, estimate_exclusions, unflagged_years
from pipeline.compliance.limits import Span, conjunto_limits, limit_spans
from pipeline.compliance.months import Months, lay_out_months, measured_coverage, recorded_coverage
from pipeline.compliance.population import Population, gather_population
from pipeline.compliance.records import (
    Batch,
    Records,
    day_of,
    local_days,
    place_records,
    read_rows,
    seconds,
    split_into_batches,
    time_records,
)
from pipeline.compliance.roster import read_roster
from pipeline.compliance.rule_sets import RuleSet, in_force, load_rule_sets
from pipeline.run import Run
from pipeline.settings.regulation import RegulationSettings
from pipeline.tables.history import OUTAGE_DAYS

# A batch's payments are held at once, and in a bad year most customers are owed for most months.
_BATCH_CUSTOMERS = 50_000
_CUSTOMERS_PER_UNIT = 5  # What a unit costs in memory, in customers.


@dataclass(frozen=True)
class Ledger:
    """The inputs as arrays.

    Attributes
    ----------
    rules
        The set of each month.
    units : (conjuntos, months) array
        NUC.
    annual_limits_c : (conjuntos, years, 2) array
        Of DEC and FEC, or UNKNOWN.
    """

    settings: RegulationSettings
    months: Months
    rules: list[RuleSet]
    people: Population
    as_recorded: Records
    estimates: Estimates
    readings: measured.Readings
    batches: list[Batch]
    units: Indices
    annual_limits_c: Indices
    spans: list[Span]

    @property
    def records(self) -> Records:
        """Those that verdicts and compensation rest on."""
        return self.estimates.records if self.settings.apply_estimates else self.as_recorded

    @property
    def estimated_years(self) -> frozenset[int]:
        return self.estimates.years if self.settings.apply_estimates else frozenset()

    @cached_property
    def sustained_s(self) -> Indices:
        """The least length that counts, in each month."""
        return np.array([round(rules.file.sustained_minutes * 60) for rules in self.rules])


def open_ledger(run: Run, *, customer_id: str | None = None) -> Ledger | None:
    """None if neither the records nor `measured` cover any month.

    With a `customer_id`, only that customer's rows of `measured` are read.
    """
    settings, rows = run.settings.regulation, read_rows(run)
    periods, measured_conjuntos = measured.survey(run)
    months = _months(run, rows, periods)
    if not months.years:
        return None
    rule_sets = load_rule_sets(run.study)
    rules = [in_force(rule_sets, day.year, day.month) for day in months.first_days]
    with ThreadPoolExecutor(1) as thread:  # The records are put in order while customers are read.
        timing = thread.submit(time_records, run, rows, months, rules)
        counted = rows["conjunto_id"].filter(pc.equal(rows["affects"], "count")).drop_null()
        roster = read_roster(run, measured_conjuntos | set(counted.unique().to_pylist()))
        pa.default_memory_pool().release_unused()  # Arrow would keep what the customers took.
        conjunto_ids = roster.conjunto_ids.to_pylist()
        limits = [conjunto_limits(run, conjunto_ids, year)[:2] for year in months.years]
        annual_limits_c = to_hundredths(limits).transpose(2, 0, 1)
        spans = limit_spans(rules, annual_limits_c)

        readings = measured.read_months(run, roster, months, spans, customer_id)
        people = gather_population(roster, _named(rows, readings))
        del roster
    records = place_records(rows, timing.result(), people)
    batches = split_into_batches(records, _batch_edges(people))
    units = monthly_units(run, rows, records, people, months)
    years = unflagged_years(run, records, months)
    return Ledger(
        settings,
        months,
        rules,
        people,
        records,
        estimate_exclusions(
            years, rows["outage_id"], records, batches, people, months, rules, units
        ),
        measured.place_readings(readings, people),
        batches,
        units,
        annual_limits_c,
        spans,
    )


def _named(rows: pa.Table, readings: pa.Table) -> pa.Table:
    named = rows.select(["customer_id", "load_id"]).filter(pc.equal(rows["affects"], "customer"))
    return pa.concat_tables([named, readings.select(["customer_id"])], promote_options="default")


def _months(run: Run, rows: pa.Table, periods: Counter[tuple[int, int | None]]) -> Months:
    days = run.read(OUTAGE_DAYS).to_pydict()
    events = dict(zip(days["day"], days["events"], strict=True))
    recorded = recorded_coverage(events, run.settings.regulation, run.run_date) if events else {}

    day = local_days(seconds(rows["start"]), run.settings.time_zone)
    affected = rows["affected_customers"].to_numpy()
    is_count = pc.equal(rows["affects"], "count").to_numpy()
    days_met = pa.array(day).dictionary_encode()
    distinct = days_met.dictionary.to_numpy()
    lead = np.bincount(days_met.indices.to_numpy(), np.where(is_count, -affected, affected))
    named_lead: Counter[int] = Counter()
    for number, customers in zip(distinct, lead, strict=True):
        named_lead[day_of(number).year] += customers
    return lay_out_months(
        recorded,
        measured_coverage(periods, run.settings.regulation, run.run_date),
        time_zone=run.settings.time_zone,
        annual_years={year for year, month in periods if month is None},
        named_years={day.year for day in recorded if named_lead[day.year] > 0},
    )


def _batch_edges(people: Population) -> Indices:
    size = np.append(0, (people.listed + _CUSTOMERS_PER_UNIT).cumsum())[people.first_unit]
    _, first_load = np.unique(size // _BATCH_CUSTOMERS, return_index=True)
    return np.union1d(people.first_unit[first_load], [len(people)])
