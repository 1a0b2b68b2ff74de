"""How one customer's compensation for one month comes about, from the stage's own arithmetic."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow.compute as pc

from engine.arrays import Indices
from engine.regulation.compensation import Breaches, amount_cents
from engine.regulation.exact import SECONDS_PER_HUNDREDTH, UNKNOWN, divide
from engine.regulation.limits import AREAS, VOLTAGE_CLASSES, Limit
from pipeline.compliance.continuity import (
    COUNTED,
    EXCLUDED,
    Continuity,
    Totals,
    find_continuity,
    is_among,
)
from pipeline.compliance.ledger import Ledger, open_ledger
from pipeline.compliance.limits import Span
from pipeline.compliance.messages import ADD_BANDS, ADD_LIMITS
from pipeline.compliance.payments import find_breaches, pay, unit_limits_c
from pipeline.compliance.records import NO_STRATUM, Batch, merge
from pipeline.problems import InputError, Problem
from pipeline.run import Run
from pipeline.study import Study
from pipeline.tables.history import CLEAN_OUTAGES
from pipeline.tables.records import CUSTOMERS
from pipeline.workspace import analyse

_TREATMENTS = (  # In the order of STRATUM_NAMES.
    *("planned: counts", "counts", "emergency: DISE only", "rationing or load shedding: excluded"),
    *("planned, on a critical day: DICRI only", "critical day: DICRI only"),
    *("planned, of external origin: excluded", "external origin: excluded"),
    *("the customer's own doing: excluded", "unknown exclusion code: NOT COUNTED"),
)


@dataclass(frozen=True)
class _Case:
    """A customer's month. The batch holds only the customer's unit."""

    ledger: Ledger
    customer: int
    batch: Batch
    month: int
    span: Span

    @property
    def unit(self) -> int:
        return int(self.batch.units.start)

    @property
    def vrc_cents(self) -> int:
        return int(self.ledger.people.customers.vrc_cents[self.customer])

    @property
    def limits_c(self) -> Indices:
        return unit_limits_c(self.ledger.people, self.batch.units, self.span)[0]

    @property
    def is_measured(self) -> bool:
        months = self.ledger.months
        return months.first_days[self.month].year in months.measured_pay_years


def explain_customer(study: Study, customer_id: str, month: str) -> str:
    """The interruptions, the limits, the formula and the amount."""
    if not re.fullmatch(r"[12]\d{3}-(0[1-9]|1[0-2])", month, re.ASCII):
        raise InputError(Problem("--month", f"{month!r} is not a month", "Write it as 2025-03."))
    with analyse(study, until="observe") as run:
        case = _find_case(run, customer_id, date.fromisoformat(f"{month}-01"))
        history = _from_measured() if case.is_measured else _from_records(run, case)
    ledger = case.ledger
    continuity = find_continuity(ledger, case.batch, Totals(ledger, ledger.records))
    parts = (_heading(case), history, _indices(case, continuity), _amounts(case, continuity))
    return (
        "\n".join([f"Customer {customer_id}, {month}", *(x for part in parts for x in part)]) + "\n"
    )


def _find_case(run: Run, customer_id: str, day: date) -> _Case:
    if not run.has(CUSTOMERS):
        raise InputError(Problem(run.study.path, "it has no customers", "Add a customers table."))
    ledger = open_ledger(run, customer_id=customer_id)
    if ledger is None:
        remedy = "Add an outages table, or use a BDGD."
        raise InputError(Problem(run.study.path, "it has no usable records", remedy))
    people, months, records, problems = ledger.people, ledger.months, ledger.records, []
    customer = pc.index(people.customers.ids, customer_id).as_py()
    if customer < 0:
        remedy = f"Give the id exactly as the study has it, such as {people.customers.ids[0]}."
        problems.append(Problem("--customer", f"there is no customer {customer_id!r}", remedy))
    covered = [first for first in months.first_days if months.pay_reach(first)]
    if day not in covered:
        remedy = "Limits are monthly, and the study has only annual DIC and FIC."
        if covered:
            remedy = f"They run from {covered[0]:%Y-%m} to {covered[-1]:%Y-%m}."
        problems.append(Problem("--month", f"the records do not cover {day:%Y-%m}", remedy))
    if problems:
        raise InputError(*problems)
    unit = int(np.searchsorted(people.first_customer, customer, side="right")) - 1
    own = np.flatnonzero((records.first_unit <= unit) & (unit < records.stop_unit))
    month = months.first_days.index(day)
    span = next(span for span in ledger.spans if span.months.start <= month < span.months.stop)
    return _Case(ledger, customer, Batch(slice(unit, unit + 1), own), month, span)


def _heading(case: _Case) -> list[str]:
    people, unit, months = case.ledger.people, case.unit, case.ledger.months
    (load,) = people.loads.table.slice(people.load[unit], 1).to_pylist()
    dec_c, fec_c = case.ledger.annual_limits_c[people.conjunto[unit], case.month // 12]
    limits = (
        "no limits" if dec_c == UNKNOWN else f"limits of DEC {_two(dec_c)} h, FEC {_two(fec_c)}"
    )
    vrc = "unknown" if case.vrc_cents == UNKNOWN else f"R$ {_two(case.vrc_cents)}"
    if people.customers.is_vrc_estimated[case.customer]:
        vrc += ", an ESTIMATE from energy and regulation.tariff"
    lines = [
        f"{VOLTAGE_CLASSES[people.voltage_class[unit]]}, {AREAS[people.area[unit]]}; "
        f"load {load['load_id'] or 'unknown'}, feeder {load['feeder_id'] or 'unknown'}.",
        f"Conjunto {people.conjunto_ids[people.conjunto[unit]]}, with {limits} for the year.",
        f"Rules: {case.span.rules.file.name}. VRC: {vrc}.",
    ]
    day = months.first_days[case.month]
    if (reach := months.pay_reach(day)) and not reach.is_whole:
        lines.append(f"The month is incomplete: it covers {reach.first_day} to {reach.last_day}.")
    if day.year in case.ledger.estimated_years:
        lines.append("Critical days and emergencies are ESTIMATES.")
    if not people.is_placed[unit] and not case.is_measured:
        lines.append("No source reaches its load, so records of devices are missing here.")
    return lines


def _from_measured() -> list[str]:
    return ["", "Only the month's measured DIC and FIC are known. DMIC, DICRI and DISE may add."]


def _from_records(run: Run, case: _Case) -> list[str]:
    ledger, batch, records = case.ledger, case.batch, case.ledger.records
    zone = ZoneInfo(ledger.months.time_zone)
    begins_s, ends_s = ledger.months.edges_s[2 * case.month : 2 * case.month + 2]

    def times(start_s: int, end_s: int) -> tuple[str, ...]:
        hours_c = divide(end_s - start_s, SECONDS_PER_HUNDREDTH, ledger.settings.rounding)
        instants = (datetime.fromtimestamp(instant, zone) for instant in (start_s, end_s))
        return (*(f"{instant:%Y-%m-%d %H:%M:%S}" for instant in instants), _two(hours_c))

    rows, first_s, last_s = [], begins_s, ends_s
    for family in (COUNTED, *EXCLUDED):
        found = merge(records, batch, is_among(records, batch, family))
        for record, duration_s in zip(found.record, found.duration_s, strict=True):
            start_s, end_s = records.start_s[record], records.start_s[record] + duration_s
            if start_s < ends_s and (end_s > begins_s or start_s == begins_s):
                first_s, last_s = min(first_s, start_s), max(last_s, end_s)
                rows.append((*times(start_s, end_s), _treatment(case, record, duration_s)))
    own = batch.records
    own = own[(records.start_s[own] < last_s) & (records.end_s[own] >= first_s)]
    given = run.read(CLEAN_OUTAGES, ["outage_id", "affects", "device_id", "exclusion"])
    steps = [
        (
            row["outage_id"] or "",
            *times(records.start_s[record], records.end_s[record]),
            f"below {row['device_id']}" if row["affects"] == "device" else f"the {row['affects']}",
            str(row["exclusion"]),
            _TREATMENTS[records.stratum[record]]
            + ", not in DMIC" * bool(records.is_notified[record]),
        )
        for record, row in zip(own, given.take(records.row[own]).to_pylist(), strict=True)
    ]
    header = ("Records", "start", "end", "hours", "affects", "code", "treatment")
    lines = _table(header, steps) or ["", "No record concerns this customer in this month."]
    lines += _table(("Interruptions, overlaps joined", "end", "hours", "treatment"), sorted(rows))
    is_unnamed = (
        (records.count > 0) & (records.stratum < NO_STRATUM) & (records.month == case.month)
    )
    if unnamed := (is_unnamed & (records.conjunto == ledger.people.conjunto[case.unit])).sum():
        lines.append(f"Its conjunto has records that name nobody ({unnamed:,}); they are not here.")
    return lines


def _treatment(case: _Case, record: int, duration_s: int) -> str:
    ledger, records = case.ledger, case.ledger.records
    if duration_s < ledger.sustained_s[case.month]:
        return f"under {case.span.rules.file.sustained_minutes:g} minutes: not counted"
    treatment = _TREATMENTS[records.stratum[record]]
    ends = ledger.months.holding(records.start_s[record] + np.array([0, duration_s - 1]))
    if (ends == case.month).all():
        return treatment
    mode = ledger.settings.month_end
    return treatment + (
        ", hours split by month" if mode == "split" else f", in the month of its {mode}"
    )


def _indices(case: _Case, continuity: Continuity) -> list[str]:
    values_c = np.concatenate([continuity.monthly_c, continuity.longest_events_c])[:, 0, case.month]
    rows = []
    for limit, value_c, limit_c in zip(Limit, values_c, case.limits_c, strict=False):
        is_known = UNKNOWN not in (value_c, limit_c)
        state = "" if not is_known else "EXCEEDED" if value_c > limit_c else "within"
        rows.append((limit.name, _two(value_c), _two(limit_c), state))
    return _table(("Index", "value", "limit", ""), rows)


def _amounts(case: _Case, continuity: Continuity) -> list[str]:
    ledger = case.ledger
    if case.limits_c[Limit.DIC] == UNKNOWN:
        remedy = ADD_LIMITS if case.span.rules.bands else ADD_BANDS
        return ["", f"What is owed is unknown, because its limits are. {remedy}"]
    breaches = find_breaches(ledger, case.batch, continuity, np.ones(1, np.bool_))
    own = np.flatnonzero(breaches.month == case.month)
    if not len(own):
        return ["", "No limit is exceeded. Owed: R$ 0.00"]
    if case.vrc_cents == UNKNOWN:
        return ["", "Compensation is owed, but VRC is unknown. Give customers.vrc_brl."]
    payments = pay(ledger, case.batch, breaches)
    cells = payments.cells
    is_own = (cells.customer == case.customer) & (cells.month[cells.cell] == case.month)
    lines = ["", *(_formula(case, breaches, breach) for breach in own.tolist())]
    if ledger.settings.cap == "month":
        lines.append("The month's violations share one cap.")
    return [*lines, f"Owed: R$ {_two(payments.total_cents[is_own][0])}"]


def _formula(case: _Case, breaches: Breaches, breach: int) -> str:
    terms, limit = case.span.rules.terms, Limit(breaches.limit[breach])
    value, allowed = _two(breaches.measured_c[breach]), _two(breaches.limit_c[breach])
    if "FIC" in limit.name:
        ratio = f"{value} / {allowed}" if terms.pays_whole_value else f"({value} / {allowed} - 1)"
        hours = f"{ratio} x {_two(case.limits_c[limit - 1])} h"  # The DIC limit of the same period.
    else:
        hours = f"{value} h" if terms.pays_whole_value else f"({value} - {allowed}) h"
    kei = terms.kei[case.ledger.people.voltage_class[case.unit], limit]
    text = f"{limit.name}: {hours} x R$ {_two(case.vrc_cents)} / {terms.hours_per_month} x {kei}"
    numerator, denominator = breaches.numerator[breach], breaches.denominator[breach]
    if numerator == terms.cap_in_vrc[limit] * denominator:
        text += f", capped at {terms.cap_in_vrc[limit]} x VRC"
    if limit >= Limit.DIC_QUARTER:
        text += ", less what its months in breach account for"
    vrc_cents, least_cents = np.asarray(case.vrc_cents), np.asarray(terms.least_cents)
    rounding = case.ledger.settings.rounding
    cents = amount_cents(vrc_cents, numerator, denominator, least_cents, rounding)
    paid = "paid" if breaches.is_paid[breach] else "not paid: only the largest is"
    return f"{text} = R$ {_two(cents)} ({paid})"


def _table(header: tuple[str, ...], rows: Sequence[tuple[str, ...]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in (header, *rows)]
    return ["", *lines] if rows else []


def _two(value_c: Indices | int) -> str:
    """Hundredths as a decimal, without passing through floating point."""
    whole, part = divmod(int(value_c), 100)
    return "-" if value_c == UNKNOWN else f"{whole}.{part:02d}"
