"""Observed DEC and FEC against their limits, what each customer is owed, and IEEE 1366."""

from concurrent.futures import ThreadPoolExecutor

from pipeline.run import Run
from pipeline.tables.compliance import IEEE_INDICES, LOAD_BILLING, MAJOR_EVENT_DAYS
from pipeline.tables.history import CLEAN_OUTAGES
from pipeline.tables.records import CUSTOMERS, MEASURED, OUTAGES


def execute(run: Run) -> None:
    standards = run.settings.regulation.standards
    if not standards:
        run.skipped.append("compliance: regulation.standards is empty.")
        return
    has_records = run.has(OUTAGES) or run.has(MEASURED)
    if not has_records:
        run.skipped.append("compliance: no records. Add an outages table, or use a BDGD.")
    if not (has_records or run.has(CUSTOMERS)):
        return
    from pipeline.compliance.aneel import write_customer_tables, write_verdicts
    from pipeline.compliance.ieee import ieee_headline, ieee_tables
    from pipeline.compliance.ledger import open_ledger
    from pipeline.compliance.population import NOBODY, billing_table, gather_population
    from pipeline.compliance.roster import read_roster

    ledger = open_ledger(run) if has_records else None
    has_aneel = "aneel" in standards
    if ledger is None:
        if has_aneel:  # Expected compensation needs this even with no history.
            people = gather_population(read_roster(run, set()), NOBODY)
            run.write(LOAD_BILLING, billing_table(people))
        if has_records:
            run.skipped.append(
                "compliance: no usable record falls in the period. See outages_set_aside, "
                "regulation.first_day and regulation.last_day."
            )
        return
    has_ieee = "ieee_1366" in standards and run.has(CLEAN_OUTAGES) and ledger.months.recorded
    sums = write_customer_tables(run, ledger) if has_aneel else None
    with ThreadPoolExecutor(1) as thread:  # The verdicts leave a core free.
        ieee = thread.submit(ieee_tables, ledger, run.feeder_ids) if has_ieee else None
        if sums:
            run.write(LOAD_BILLING, billing_table(ledger.people))
            write_verdicts(run, ledger, *sums)
    if ieee:
        indices, major_event_days = ieee.result()
        run.write(IEEE_INDICES, indices)
        run.write(MAJOR_EVENT_DAYS, major_event_days)
        if not has_aneel:
            run.notes.append(ieee_headline(indices))
