"""What the stage tells the user: headlines, what was skipped, and rows of `data_quality`."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from engine.arrays import Flags
from engine.regulation.exact import UNKNOWN
from engine.regulation.limits import Limit
from pipeline.compliance.estimates import LEAST_BASELINE_DAYS
from pipeline.compliance.ledger import Ledger
from pipeline.compliance.payments import unit_limits_c
from pipeline.compliance.periods import Compliance
from pipeline.compliance.records import NO_STRATUM, UNKNOWN_CODE
from pipeline.compliance.roster import UNASSIGNED
from pipeline.quality import Finding
from pipeline.run import Run
from pipeline.tables.history import CLEAN_OUTAGES
from pipeline.tables.records import LIMITS
from pipeline.topology.trees import NONE

ADD_LIMITS = (
    "Add a limits table, name ANEEL's file with --set sources.limits.file=FILE, "
    "or set regulation.dec_limit_h and regulation.fec_limit."
)
ADD_BANDS = "Name a table of individual limits in a rule set of your own: regulation.rule_sets."
_STATE_PERIOD = "If that is wrong, set regulation.first_day and regulation.last_day."
_GIVE_CONJUNTO = f"'{UNASSIGNED}' holds customers with no conjunto: fill in feeders.conjunto_id."
_GIVE_VRC = "Give customers.vrc_brl, or your own regulation.tariff."

# By code: the severity, the table and the remedy.
_FINDINGS: dict[str, tuple[Any, str, str]] = {
    "no_limits": ("warning", "limits", ADD_LIMITS),
    "no_customer_count": ("warning", "customer_counts", "Add it to the customer_counts table."),
    "unknown_exclusion": ("warning", "outages", "Use ANEEL's codes, or add yours to a rule set."),
    "records_left_out": ("warning", "outages", "Correct the rows in outages_set_aside."),
    "customers_out_of_reach": ("warning", "loads", "Give the conjunto's whole network, connected."),
    "no_records": ("warning", "outages", "Check that the records cover all the utility."),
    "incomplete_year": ("info", "outages", _STATE_PERIOD),
    "months_assumed": ("info", "outages", _STATE_PERIOD),
    "outside_period": ("info", "outages", "Check their dates, and the period in the settings."),
    "estimated_exclusions": ("info", "outages", "Give each record its exclusion code."),
    "no_individual_limits": ("warning", "limits", ADD_LIMITS),
    "no_rule_set_limits": ("warning", "limits", ADD_BANDS),
    "unlisted_customers": ("warning", "customers", "List every customer of each load."),
    "unreached_customers": ("warning", "customers", "Correct their load_id, or connect the load."),
    "count_only_records": ("warning", "outages", "Give each record its device, load or customer."),
    "monthly_totals_only": ("warning", "measured", "Add the outage records."),
    "estimated_vrc": ("warning", "customers", _GIVE_VRC),
    "unknown_vrc": ("warning", "customers", "Give customers.vrc_brl or customers.monthly_kwh."),
}


def tell_of_verdicts(run: Run, ledger: Ledger, compliance: Compliance) -> None:
    ids = ledger.people.conjunto_ids.to_pylist()
    found: dict[str, dict[tuple[str | None, str], None]] = {}
    for (conjunto, year), verdict in compliance.verdicts.items():
        for remark in (remark for remark in verdict.remarks if remark.code):
            is_general = remark.code in ("incomplete_year", "months_assumed")
            subject = f"{year}" if is_general else f"Conjunto {ids[conjunto]}, {year}"
            row = (None if is_general else ids[conjunto], f"{subject}: {remark.text}")
            found.setdefault(remark.code, {})[row] = None
    for code, rows in found.items():
        element_ids, texts = zip(*rows, strict=True)
        _flag(run, code, list(texts), list(element_ids))

    years = compliance.utility.filter(pc.field("period_kind") == "year").to_pylist()
    shown = [row for row in years[-2:] if row is years[-1] or not years[-1]["is_complete"]]
    run.notes += [_headline(run, row, compliance) for row in shown if row["dec_h"] is not None]
    for code in ("no_limits", "unknown_exclusion"):
        if lacking := [key for key, v in compliance.verdicts.items() if code in v.codes]:
            conjuntos, of_years = map(set, zip(*lacking, strict=True))
            why = "no limits for" if code == "no_limits" else f"{_unknown_codes(run, ledger)} in"
            names = {ids[conjunto] for conjunto in conjuntos}
            remedy = _FINDINGS[code][2]
            if code == "no_limits" and UNASSIGNED in names and run.has(LIMITS):
                remedy = _GIVE_CONJUNTO if len(names) == 1 else f"{remedy} {_GIVE_CONJUNTO}"
            run.skipped.append(
                f"compliance verdicts of {_listed(of_years)}: {why} conjunto "
                f"{_listed(names)}. {remedy}"
            )
    if outside := run.row_counts.get(CLEAN_OUTAGES, 0) - (ledger.records.month != NONE).sum():
        text = f"Records that begin outside the period covered ({outside:,}) are not counted."
        _flag(run, "outside_period", text)
    _tell_of_estimates(run, ledger)


def tell_of_compensation(run: Run, ledger: Ledger, owed: pa.Table, is_wanted: Flags) -> None:
    people, months, records = ledger.people, ledger.months, ledger.records
    if not len(people.customers.ids):
        run.skipped.append("compensation: no customers. Add a customers table.")
        return
    is_payable = is_wanted & (people.listed > 0)
    gaps = _years_without_limits(run, ledger, is_payable)
    for year in months.measured_pay_years:
        gaps[year].append("DIC and FIC only: DMIC, DICRI and DISE need outage records")
        text = f"{year}: compensation covers DIC and FIC only, not DMIC, DICRI or DISE."
        _flag(run, "monthly_totals_only", text)
    for year in sorted(set(months.years) - months.measured_pay_years):
        of_year = records.month // 12 == months.years.index(year)
        if year in months.annual_years and not of_year.any():
            gaps[year] = ["not computed: limits are monthly, and only annual DIC and FIC are given"]
        if unnamed := (of_year & (records.count > 0) & (records.stratum < NO_STRATUM)).sum():
            gaps[year].append(f"without records that give only a count of customers ({unnamed:,})")
            text = f"{year}: records that give only a count ({unnamed:,}) compensate nobody."
            _flag(run, "count_only_records", text)
        if unknown := (of_year & (records.stratum == UNKNOWN_CODE)).sum():
            gaps[year].append(f"without records of unknown exclusion code ({unknown:,})")
    if unlisted := (people.served - people.listed)[is_wanted].sum():
        text = f"Customers that loads count but the table lacks ({unlisted:,}) are taken as BT "
        _flag(run, "unlisted_customers", text + "in DEC and FEC, and get no compensation.")
    if records.is_of_device.any() and (lost := people.listed[is_wanted & ~people.is_placed].sum()):
        text = f"Customers whose load is unknown or unplaced ({lost:,}) get no compensation "
        _flag(run, "unreached_customers", text + "for the records of devices.")
    if unlisted:
        gaps[months.years[-1]].append(f"without customers that the table lacks ({unlisted:,})")
    _tell_of_totals(run, ledger, owed, gaps)


def _years_without_limits(run: Run, ledger: Ledger, is_payable: Flags) -> dict[int, list[str]]:
    """For each year, what its total lacks."""
    gaps: dict[int, list[str]] = {year: [] for year in ledger.months.years}
    for span in ledger.spans:
        year = ledger.months.first_days[span.months.start].year
        is_unknown = unit_limits_c(ledger.people, slice(None), span)[:, Limit.DIC] == UNKNOWN
        count = ledger.people.listed[is_payable & is_unknown].sum()
        if not count or gaps[year] or year in ledger.months.annual_years:
            continue
        gaps[year].append(f"without customers whose limits are unknown ({count:,})")
        has_bands = bool(span.rules.bands)
        text = f"{year}: customers with no individual limits ({count:,}) get no compensation."
        _flag(run, "no_individual_limits" if has_bands else "no_rule_set_limits", text)
        if not has_bands:
            name = span.rules.file.name
            run.skipped.append(
                f"compensation of {year}: no individual limits in '{name}'. {ADD_BANDS}"
            )
    return gaps


def _tell_of_totals(run: Run, ledger: Ledger, owed: pa.Table, gaps: dict[int, list[str]]) -> None:
    is_total = (pc.field("scope") == "utility") & (pc.field("period_kind") == "year")
    totals = {int(row["period"]): row for row in owed.filter(is_total).to_pylist()}
    for year, total in totals.items():
        if total["estimated_brl"]:
            text = f"R$ {total['estimated_brl']:,} of it from estimated VRC"
            gaps[year].insert(0, text)
            _flag(
                run, "estimated_vrc", f"{year}: R$ {total['compensation_brl']:,} is owed, {text}."
            )
        if unpriced := total["unpriced_payments"]:
            gaps[year].append(f"without payments of unknown VRC ({unpriced:,})")
            _flag(run, "unknown_vrc", f"{year}: payments ({unpriced:,}) have no amount.")
    if unpriced := sum(total["unpriced_payments"] for total in totals.values()):
        remedy = _FINDINGS["unknown_vrc"][2]
        run.skipped.append(f"compensation amounts ({unpriced:,}): no VRC. {remedy}")
    year = ledger.months.years[-1]
    total = totals.get(year)
    if total and total["unpriced_payments"] == total["payments"]:
        amount = "amount unknown"
    elif total:
        amount = f"R$ {total['compensation_brl']:,} (payments: {total['payments']:,})"
    else:
        amount = "none found" if gaps[year] else "nothing is owed"
    whose = "" if run.selection.is_everything else ", selected feeders"
    run.notes.append(f"Compensation {year}{whose}: {'; '.join([amount, *gaps[year]])}.")


def _headline(run: Run, row: dict[str, Any], compliance: Compliance) -> str:
    year = row["year"]
    verdicts = [verdict for (_, of_year), verdict in compliance.verdicts.items() if of_year == year]
    states = sorted(Counter(verdict.state for verdict in verdicts).items())
    text = f"Compliance {year}" + ("" if row["is_complete"] else f", to {row['last_day']}")
    text += f": the utility's DEC is {row['dec_h']:.2f} h and its FEC {row['fec']:.2f}"
    if row["dec_limit_h"] is not None:
        text += f", against {row['dec_limit_h']:.2f} and {row['fec_limit']:.2f}"
    text += ". Conjuntos: " if run.selection.is_everything else ". Selected conjuntos: "
    text += ", ".join(f"{count:,} {state}" for state, count in states) or "none"
    if row["left_out_records"]:
        text += f"; records left out: {row['left_out_records']:,}"
    if any("months_assumed" in verdict.codes for verdict in verdicts):
        text += "; months beyond the records are taken as quiet"
    if any(verdict.codes - {"incomplete_year", "no_limits"} for verdict in verdicts):
        text += "; see conjunto_compliance.note"
    return f"{text}."


def _unknown_codes(run: Run, ledger: Ledger) -> str:
    rows = ledger.records.row[ledger.records.stratum == UNKNOWN_CODE]
    codes = run.read(CLEAN_OUTAGES, ["exclusion"])["exclusion"].take(rows).unique().to_pylist()
    # Text that is not a number is read as -1.
    return "unknown exclusion code " + _listed("(text)" if c == -1 else str(c) for c in codes)


def _tell_of_estimates(run: Run, ledger: Ledger) -> None:
    estimates = ledger.estimates
    if not estimates.years:
        return
    use = "applied" if ledger.settings.apply_estimates else "shown but not applied"
    text = (
        f"The records of {_listed(estimates.years)} carry no exclusion codes. Estimated critical "
        f"days ({len(estimates.critical_days):,}) and emergencies "
        f"({len(estimates.emergencies):,}) are {use}: see regulation.apply_estimates."
    )
    if len(estimates.critical_days) or len(estimates.emergencies):
        run.notes.append(text)
    if lacking := estimates.years_without_baseline:
        text += f" Critical days of {_listed(lacking)} need {LEAST_BASELINE_DAYS} earlier days."
    _flag(run, "estimated_exclusions", text)


def _flag(run: Run, code: str, message: Any, element_ids: Any = None) -> None:
    severity, table, remedy = _FINDINGS[code]
    finding = Finding(severity, f"compliance_{code}", table, remedy)
    run.flag(finding.rows(message, element_id=element_ids))


def _listed(values: Iterable[Any], most: int = 3) -> str:
    ordered = [str(value) for value in sorted(values)]
    more = f" and {len(ordered) - most:,} more" if len(ordered) > most else ""
    return ", ".join(ordered[:most]) + more
