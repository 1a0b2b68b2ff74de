"""`conjunto_compliance` and `utility_compliance`: DEC and FEC by month, quarter and year."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from engine.arrays import Flags, Indices
from engine.regulation.collective import global_performance, over_conjuntos, over_months
from engine.regulation.exact import SECONDS_PER_HUNDREDTH, UNKNOWN, divide, from_hundredths
from pipeline.compliance.continuity import COUNTED
from pipeline.compliance.doubts import Doubts
from pipeline.compliance.ledger import Ledger
from pipeline.compliance.verdicts import Verdict, judge, with_missing_conjuntos
from pipeline.tables.compliance import CONJUNTO_COMPLIANCE, STRATA, UTILITY_COMPLIANCE
from pipeline.topology.trees import take

_FIGURES = (
    *("dec_h", "fec", "estimated_dec_h", "estimated_fec"),
    *(name for stratum in STRATA for name in (f"dec_{stratum}_h", f"fec_{stratum}")),
)
_UTILITY = -1


@dataclass(frozen=True)
class Figures:
    """Arrays with a row for each conjunto, and a last one for the utility.

    Attributes
    ----------
    monthly_c : (rows, months, figures) array
    units : (rows, months) array
    limits_c : (rows, years, 2) array
    """

    monthly_c: Indices
    units: Indices
    limits_c: Indices


@dataclass(frozen=True)
class Compliance:
    """The two tables, and each conjunto's verdict by its position and year."""

    conjuntos: pa.Table
    utility: pa.Table
    verdicts: dict[tuple[int, int], Verdict]


def monthly_figures(
    ledger: Ledger, by_stratum: Indices, estimated: Indices, measured: Indices | None
) -> Figures:
    """From `Totals.sums` as recorded and with estimated exclusions, and from `measured_totals`."""
    rounding, months = ledger.settings.rounding, ledger.months
    counted = [
        sums[:, :, COUNTED, :].sum(axis=2, keepdims=True) for sums in (by_stratum, estimated)
    ]
    totals = np.concatenate([*counted, by_stratum], axis=2) * [1, 100]
    if measured is not None:
        is_measured = months.is_of(months.measured_years)
        totals[:, is_measured, 0] = measured[:, is_measured]
    divisor = np.maximum(ledger.units, 1)[:, :, None, None] * [SECONDS_PER_HUNDREDTH, 1]
    monthly_c = divide(totals, divisor, rounding).reshape(*ledger.units.shape, len(_FIGURES))

    is_reached = np.array([reach is not None for reach in months.reach])
    weights = (ledger.units * is_reached).reshape(len(ledger.units), -1, 12).sum(axis=2)
    limits_c = ledger.annual_limits_c
    is_lacking = ((limits_c == UNKNOWN) & (weights > 0)[:, :, None]).any(axis=0)
    global_c = over_conjuntos(np.maximum(limits_c, 0), weights, rounding)
    return Figures(
        np.concatenate([monthly_c, [over_conjuntos(monthly_c, ledger.units, rounding)]]),
        np.vstack([ledger.units, ledger.units.sum(axis=0)]),
        np.concatenate([limits_c, [np.where(is_lacking | (global_c == 0), UNKNOWN, global_c)]]),
    )


def compliance_tables(
    ledger: Ledger, figures: Figures, doubts: Doubts, is_selected: Flags
) -> Compliance:
    """Only the selected conjuntos get rows, but the utility's always cover them all."""
    exists = ((figures.units > 0) | doubts.has_totals)[:_UTILITY].any(axis=1)
    rows = np.append(np.flatnonzero(exists), _UTILITY)
    shown = np.flatnonzero(is_selected[rows[:-1]])
    conjuntos, utility = [], []
    verdicts: dict[tuple[int, int], Verdict] = {}
    for label, kind, months in _periods(ledger):
        year = ledger.months.first_days[months[0]].year
        units = figures.units[rows][:, months]
        index_c = over_months(figures.monthly_c[rows][:, months], units, ledger.settings.rounding)
        index_c[~units.any(axis=1)] = UNKNOWN
        limits_c = figures.limits_c[rows, months[0] // 12]
        columns = _describe(ledger, label, kind, months, len(rows)) | _values(ledger, year, index_c)
        columns["customers"] = units.mean(axis=1)
        columns["dec_limit_h"], columns["fec_limit"] = from_hundredths(limits_c).T
        columns["left_out_records"] = doubts.left_out[rows][:, months].sum(axis=1)
        extra: dict[str, Any] = {"conjuntos": [len(rows) - 1]}
        if kind == "year":
            facts = zip(rows, index_c[:, :2], limits_c, columns["customers"], strict=True)
            judged = [judge(ledger, doubts, row, year, *fact) for row, *fact in facts]
            judged[_UTILITY] = with_missing_conjuntos(judged[_UTILITY], judged[:_UTILITY])
            verdicts |= {(int(rows[position]), year): judged[position] for position in shown}
            columns |= _headroom(index_c[:, :2], limits_c)
            columns["is_compliant"] = [verdict.is_compliant for verdict in judged]
            columns["note"] = [verdict.note for verdict in judged]
            if year not in ledger.months.measured_years:
                columns["left_out_records"] += doubts.undated[rows]
            extra |= _standing(judged[:-1])
            if columns["is_complete"][0] and judged[_UTILITY].is_compliant is not None:
                pair = index_c[_UTILITY, :2], limits_c[_UTILITY]
                extra["dgc"] = [global_performance(*pair, ledger.settings.rounding) / 100]
        ids = take(ledger.people.conjunto_ids, rows)
        table = CONJUNTO_COMPLIANCE.build(columns | {"conjunto_id": ids})
        conjuntos.append(table.take(shown))
        total = table[_UTILITY:].drop_columns("conjunto_id").to_pydict()
        utility.append(UTILITY_COMPLIANCE.build(total | extra))
    order = [("conjunto_id", "ascending"), ("period", "ascending")]
    return Compliance(
        pa.concat_tables(conjuntos).sort_by(order),
        pa.concat_tables(utility).sort_by("period"),
        verdicts,
    )


def _periods(ledger: Ledger) -> Iterator[tuple[str, str, list[int]]]:
    """Each period's label and kind, and those of its months that the records reach."""
    months = ledger.months
    for year in months.years:
        reached = [m for m in range(len(months))[months.of_year(year)] if months.reach[m]]
        yield str(year), "year", reached
        if year in months.annual_years:
            continue
        for quarter in sorted({month // 3 for month in reached}):
            inside = [month for month in reached if month // 3 == quarter]
            yield f"{year}-Q{quarter % 4 + 1}", "quarter", inside
        for month in reached:
            yield months.labels[month], "month", [month]


def _describe(
    ledger: Ledger, label: str, kind: str, months: list[int], rows: int
) -> dict[str, Any]:
    reached = [reach for month in months if (reach := ledger.months.reach[month])]
    year = reached[0].first_day.year
    facts = {
        "period": label,
        "period_kind": kind,
        "year": year,
        "months": len(months),
        "last_day": reached[-1].last_day,
        "is_complete": sum(r.is_whole for r in reached)
        == {"month": 1, "quarter": 3, "year": 12}[kind],
        "source": "measured" if year in ledger.months.measured_years else "outages",
        "is_estimate": year in ledger.estimated_years,
    }
    return {name: [value] * rows for name, value in facts.items()}


def _values(ledger: Ledger, year: int, index_c: Indices) -> dict[str, Any]:
    values = dict(zip(_FIGURES, from_hundredths(index_c).T, strict=True))
    if year in ledger.months.measured_years:  # It does not say what was planned or excluded.
        return {name: values[name] for name in ("dec_h", "fec")}
    if year not in ledger.estimates.years:
        del values["estimated_dec_h"], values["estimated_fec"]
    return values


def _headroom(index_c: Indices, limits_c: Indices) -> dict[str, Any]:
    is_known = (index_c != UNKNOWN) & (limits_c > 0)
    used = np.where(is_known, index_c / np.maximum(limits_c, 1), np.nan)
    left = np.where(is_known, (limits_c - index_c) / 100, np.nan)
    names = ("dec_limit_used", "fec_limit_used", "dec_headroom_h", "fec_headroom")
    return dict(zip(names, (*used.T, *left.T), strict=True))


def _standing(verdicts: list[Verdict]) -> dict[str, Any]:
    states = [verdict.is_within for verdict in verdicts if verdict.is_within is not None]
    return {
        "conjuntos_compliant": [sum(verdict.is_compliant is True for verdict in verdicts)],
        "conjuntos_in_breach": [states.count(False)],
        "share_within_limits": [states.count(True) / len(states) if states else None],
    }
