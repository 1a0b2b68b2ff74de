"""ANEEL's tables: one pass over the batches, and then the conjuntos' verdicts."""

from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from typing import Any

import numpy as np
import pyarrow as pa

from engine.arrays import Flags
from pipeline.compliance import customer_tables, messages
from pipeline.compliance.coded_writer import coded_writer
from pipeline.compliance.continuity import Totals, add_counted, find_continuity
from pipeline.compliance.doubts import find_doubts
from pipeline.compliance.ledger import Ledger
from pipeline.compliance.measured import measured_totals
from pipeline.compliance.payment_totals import PaymentTotals
from pipeline.compliance.payments import Payments, find_breaches, pay
from pipeline.compliance.periods import compliance_tables, monthly_figures
from pipeline.compliance.records import Batch
from pipeline.run import Run
from pipeline.tables import compliance as tables
from pipeline.tables.declare import Table
from pipeline.topology.trees import positions

_THREADS = 2  # With the one that writes, more would only wait for the interpreter's lock.
_Outcome = tuple[dict[Table, dict[str, Any]], Payments | None]


def write_verdicts(run: Run, ledger: Ledger, totals: Totals, owed: pa.Table) -> None:
    """Given what `write_customer_tables` returned."""
    people, months, estimates = ledger.people, ledger.months, ledger.estimates
    is_wanted = _selected_units(run, ledger)
    estimated = totals
    if estimates.records is not ledger.records:
        estimated = Totals(ledger, estimates.records)
        for batch in ledger.batches:
            add_counted(ledger, batch, estimated)

    measured = measured_totals(run, people, months) if months.measured_years else None
    figures = monthly_figures(ledger, totals.sums, estimated.sums, measured)
    is_selected = (people.by_conjunto(is_wanted) > 0) | run.selection.is_everything
    doubts = find_doubts(run, ledger, totals.sums, measured)
    compliance = compliance_tables(ledger, figures, doubts, is_selected)
    run.write(tables.CONJUNTO_COMPLIANCE, compliance.conjuntos)
    run.write(tables.UTILITY_COMPLIANCE, compliance.utility)
    if estimates.years:
        days = estimates.critical_days
        is_shown = is_selected[positions(days["conjunto_id"], people.conjunto_ids)]
        run.write(tables.CRITICAL_DAYS, days.filter(is_shown))
        run.write(tables.EMERGENCIES, estimates.emergencies)
    messages.tell_of_verdicts(run, ledger, compliance)
    messages.tell_of_compensation(run, ledger, owed, is_wanted)


def _selected_units(run: Run, ledger: Ledger) -> Flags:
    """A feeder that failed in the model still has customers who are owed."""
    people = ledger.people
    selected = positions(pa.array(run.feeder_ids, pa.string()), people.feeder_ids)
    return np.isin(people.feeder, selected) | run.selection.is_everything


def write_customer_tables(run: Run, ledger: Ledger) -> tuple[Totals, pa.Table]:
    """Write the tables that grow with customers; return the sums, and `compensation_totals`."""
    totals, is_wanted = Totals(ledger, ledger.records), _selected_units(run, ledger)
    has_customers = len(ledger.people.customers.ids) > 0
    wanted = {
        tables.MONTHLY_CONTINUITY: len(ledger.records) > 0,
        tables.CUSTOMER_CONTINUITY: has_customers and ledger.settings.list_every_customer,
        tables.COMPENSATION: has_customers,
    }

    def compute(batch: Batch) -> _Outcome:
        continuity = find_continuity(ledger, batch, totals)
        is_own = is_wanted[batch.units]
        if not is_own.any():
            return {}, None
        parts = {
            table: rows_of(ledger, batch, continuity, is_own)
            for table, rows_of in (
                (tables.MONTHLY_CONTINUITY, customer_tables.load_rows),
                (tables.CUSTOMER_CONTINUITY, customer_tables.customer_rows),
            )
            if wanted[table]
        }
        if not has_customers:
            return parts, None
        payments = pay(ledger, batch, find_breaches(ledger, batch, continuity, is_own))
        rows = customer_tables.compensation_rows(ledger, batch, continuity, payments)
        return parts | {tables.COMPENSATION: rows}, payments

    owed = PaymentTotals(ledger)
    with ExitStack() as stack:
        append = {
            table: stack.enter_context(coded_writer(run, table))
            for table, is_on in wanted.items()
            if is_on
        }
        outcomes = stack.enter_context(closing(_computed_ahead(compute, ledger.batches)))
        for done, (parts, payments) in enumerate(outcomes):
            run.on_progress("compliance", done, len(ledger.batches))
            for table, rows in parts.items():
                append[table](rows)
            if payments:
                owed.add(ledger.batches[done], payments)
    summed = owed.table(is_wanted)
    if has_customers:
        run.write(tables.COMPENSATION_TOTALS, summed)
    return totals, summed


def _computed_ahead(
    compute: Callable[[Batch], _Outcome], batches: list[Batch]
) -> Generator[_Outcome, None, None]:
    """The outcomes in order, with only a few in memory at a time."""
    with ThreadPoolExecutor(_THREADS) as threads:
        pending: deque[Future[_Outcome]] = deque()
        for batch in batches:
            pending.append(threads.submit(compute, batch))
            if len(pending) > _THREADS:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
