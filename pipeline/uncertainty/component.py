"""Bounds on the rate, repair time and unavailability of one kind of component (Neves, 3.3.3)."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

import numpy as np

from engine.arrays import Floats
from engine.uncertainty.evidence import LEAST_FAILURES, Evidence
from engine.uncertainty.ranges import confidence_ranges
from engine.uncertainty.sampling import named_rng, resampled_totals, summarise
from engine.uncertainty.terms import Terms
from pipeline.problems import InputError, Problem
from pipeline.settings import Settings
from pipeline.settings.uncertainty import Method
from pipeline.sources.files import read_file, row_numbers
from pipeline.tables.uncertainty import COMPONENT_FAILURES
from pipeline.uncertainty.records import LEAST_RECORDS

Row = dict[str, Any]


@dataclass(frozen=True)
class ComponentStudy:
    """Rows of COMPONENT_UNCERTAINTY, and a line for each thing left out."""

    failures: int
    rows: list[Row]
    skipped: list[str]


def study_component(path: Path, unit_days: float, settings: Settings) -> ComponentStudy:
    """By the methods of `uncertainty.methods` if it is set, else by all five."""
    repair_days, gap_days = _read_failures(path, settings)
    own, count = settings.uncertainty, len(repair_days)
    mean_days = float(repair_days.mean()) if count else 0.0
    has_spread = count > 1 and mean_days > 0
    cv = repair_days.std(ddof=1) / mean_days if has_spread else own.repair_cv
    evidence, tails = (
        Evidence.counted(count, cv),
        [(1 - own.confidence) / 2, (1 + own.confidence) / 2],
    )

    per_day = max(count, LEAST_FAILURES) / unit_days
    rate = np.concatenate([[1.0], evidence.rate.sd, *map(evidence.rate_quantile, tails)]) * per_day
    if not count:
        rate[[0, 2]] = 0.0
    repair = np.concatenate([[1.0], evidence.repair.sd, *map(evidence.repair_quantile, tails)])
    exact = {"failure_rate_per_day": rate, "failure_rate_per_yr": 365 * rate}
    if count:
        exact |= {"repair_days": mean_days * repair, "repair_h": 24 * mean_days * repair}
    rows = [
        {
            "quantity": name,
            "method": "exact",
            **dict(zip(("mean", "sd", "low", "high"), row, strict=True)),
        }
        for name, row in exact.items()
    ]

    methods = list(own.methods if "methods" in own.model_fields_set else get_args(Method))
    skipped = []
    if not count:
        methods, skipped = [], ["repair time and unavailability: no repair is recorded."]
    elif "bootstrap" in methods and (count < LEAST_RECORDS or not (gap_days > 0).all()):
        methods.remove("bootstrap")
        skipped.append(
            f"bootstrap: it needs {LEAST_RECORDS} failures, each with a gap_days above zero: "
            "the time since the previous failure."
        )
    records = np.column_stack((gap_days, repair_days))
    rows += [_unavailability(m, per_day * mean_days, evidence, records, settings) for m in methods]
    return ComponentStudy(count, [row | {"confidence": own.confidence} for row in rows], skipped)


def _unavailability(
    method: str, product: float, evidence: Evidence, records: Floats, settings: Settings
) -> Row:
    """λr/(1 + λr) rises with the product λr, so the product's bounds give its own."""
    own, terms = settings.uncertainty, Terms(np.array([product]), np.array([product]))
    row = {"quantity": "unavailability", "method": method, "mean": product / (1 + product)}
    if method in ("monte_carlo", "bootstrap"):
        rng = named_rng(settings.seed, "component")
        if method == "monte_carlo":
            rate, repair = evidence.draw(0, rng, own.samples)
        else:
            gap, repair = resampled_totals(records, rng, own.samples)
            rate = 1 / gap
        samples = product * rate * np.maximum(repair, 0.0)
        summary = summarise(samples / (1 + samples), own.confidence)._asdict()
        return (
            row | {name: float(value) for name, value in summary.items()} | {"samples": own.samples}
        )

    cumulants = terms.cumulants(evidence)
    if method == "cumulants":
        ends = np.array(cumulants.interval(own.confidence))
    else:
        alpha = own.alpha_cut if method == "fuzzy" else 0.0
        ends = terms.at(*confidence_ranges(evidence, own.confidence).cut(alpha))[:, 0]
    low, high = ends / (1 + ends)
    return row | {"sd": float(cumulants.sd) / (1 + product) ** 2, "low": low, "high": high}


def _read_failures(path: Path, settings: Settings) -> tuple[Floats, Floats]:
    """Each failure's repair time and gap, in days. A gap that is not given is NaN."""
    if not path.is_file():
        remedy = "Give a table with a row for each failure, and a column repair_days or repair_h."
        raise InputError(Problem(path, "no such file", remedy))
    table = read_file(path, COMPONENT_FAILURES, settings)
    days, hours, gap_days = (column.to_numpy() for column in table.columns)
    if len(unclear := np.flatnonzero(np.isnan(days) == np.isnan(hours))):
        lines = row_numbers(path, COMPONENT_FAILURES, settings)
        found, remedy = (
            "the repair time is not given once",
            "Fill in either repair_days or repair_h.",
        )
        raise InputError(*(Problem(path, found, remedy, row=int(lines[i])) for i in unclear[:20]))
    return np.where(np.isnan(days), hours / 24, days), gap_days
