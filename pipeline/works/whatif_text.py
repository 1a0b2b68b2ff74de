"""The answer to `religa whatif`, for a terminal."""

import math
from itertools import groupby
from typing import Any

from pipeline.summary import columns
from pipeline.works.whatif import Answer

_MOST_FEEDERS = 6
_HEADER = ("", "DEC h", "after", "fall", "FEC", "after", "fall", "ENS MWh", "after")


def whatif_text(answer: Answer) -> str:
    lines = []
    for plan_id, found in groupby(answer.plans, key=lambda row: row["plan_id"]):
        models = list(found)
        rows = []
        for whole in models:
            feeders = [
                row
                for row in answer.indices
                if (row["scope"], row["plan_id"], row["model"])
                == ("feeder", plan_id, whole["model"])
            ]
            rows.append(_cells(f"{whole['model']} model, all feeders", whole))
            rows += [
                _cells(f"  feeder {row['scope_id']}", row)
                for row in feeders[:_MOST_FEEDERS]
                if row["customers"] != whole["customers"]
            ]
        lines += [f"Plan {plan_id}: R$ {models[0]['cost_brl']:,.0f}", *columns(_HEADER, rows)[1:]]
        lines += [*map(_worth, models), ""]
    return "\n".join([*lines, *answer.cautions])


def _cells(label: str, row: dict[str, Any]) -> tuple[str, ...]:
    cells = [label]
    for index, unit in (("dec", "_h"), ("fec", "")):
        cells += [_figure(row[f"{index}_{when}{unit}"], "{:.4f}") for when in ("before", "after")]
        cells.append(_figure(row[f"{index}_reduction_percent"], "{:.2f} %"))
    return (*cells, *(_figure(row[f"ens_{when}_mwh"], "{:,.3f}") for when in ("before", "after")))


def _worth(row: dict[str, Any]) -> str:
    payback = _figure(row["payback_years"], "payback {:.2f} years", "no payback within its life")
    ratio = _figure(row["benefit_cost_ratio"], "{:.2f}")
    line = f"{row['model'].capitalize()}: NPV R$ {row['npv_brl']:,.0f}"
    line += f", benefit/cost {ratio}, {payback}"
    low_h, high_h = row["dec_reduction_low_h"], row["dec_reduction_high_h"]
    if math.isfinite(low_h):
        line += f"; the fall in DEC lies between {low_h:.4f} and {high_h:.4f} h"
    return f"{line}."


def _figure(value: float, form: str, otherwise: str = "-") -> str:
    return form.format(value) if math.isfinite(value) else otherwise
