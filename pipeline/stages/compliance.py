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
    from pipeline.compliance.aneel import write_aneel_tables
    from pipeline.compliance.ieee import ieee_headline, ieee_tables
    from pipeline.compliance.ledger import open_ledger
    from pipeline.compliance.population import NOBODY, billing_table, gather_population
    from pipeline.compliance.roster import read_roster

    ledger = open_ledger(run) if has_records else None
    if "aneel" in standards:  # Expected compensation needs this even with no history.
        people = ledger.people if ledger else gather_population(read_roster(run, set()), NOBODY)
        run.write(LOAD_BILLING, billing_table(people))
    if ledger is None:
        if has_records:
            run.skipped.append(
                "compliance: no usable record falls in the period. See outages_set_aside, "
                "regulation.first_day and regulation.last_day."
            )
        return
    has_ieee = "ieee_1366" in standards and run.has(CLEAN_OUTAGES) and ledger.months.recorded
    with ThreadPoolExecutor(1) as thread:
        ieee = thread.submit(ieee_tables, ledger, run.feeder_ids) if has_ieee else None
        if "aneel" in standards:
            write_aneel_tables(run, ledger)
    if ieee:
        indices, major_event_days = ieee.result()
        run.write(IEEE_INDICES, indices)
        run.write(MAJOR_EVENT_DAYS, major_event_days)
        if "aneel" not in standards:
            run.notes.append(ieee_headline(indices))
