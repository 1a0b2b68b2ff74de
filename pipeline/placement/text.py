"""The answer to `religa place`, for a terminal."""

import math
from typing import Any

from pipeline.placement.place import Answer, Rows
from pipeline.run import Run
from pipeline.summary import columns

_NAMES = {"dec": "DEC", "fec": "FEC", "ens": "ENS", "cost": "Cost of interruptions", "risk": "Risk"}
_FORMS = {"dec": "{:.4f} h", "fec": "{:.4f}", "ens": "{:,.3f} MWh", "cost": "R$ {:,.0f}"}
_INDICES = {"dec": "_h", "fec": "", "ens": "_mwh"}
_MOST_ROWS = 25
_MOST_FAILURES = 5


def placement_text(answer: Answer, run: Run) -> str:
    summary = answer.summary
    objective, kind = summary["objective"], summary["kind"].replace("_", " ")
    lines = [
        f"{run.study.name}: {_many(summary['feeders'], 'feeder')}, "
        f"{_many(summary['customers'], 'customer')}, "
        f"{_many(summary['candidates'], 'place')} for a {kind}.",
        f"{_change(objective, summary['before'], summary['after'])} "
        f"with {summary['devices']:,} of at most {_many(summary['max_devices'], 'device')}. "
        f"{_proof(summary)}",
    ]
    others = [
        _change(name, summary[f"{name}_before{unit}"], summary[f"{name}_after{unit}"])
        for name, unit in _INDICES.items()
        if name != objective and f"{name}_before{unit}" in summary
    ]
    lines.append(f"{'; '.join(others)}.")
    lines += _devices("Feeder", answer.devices, objective)
    if objective == "risk":
        lines += _comparison(answer)
    if summary["devices"] > 1:
        lines += _curve(answer.curve[: summary["devices"] + 1], objective)
    remarks = [*_remarks(answer, run), *run.notes]
    failed = [name for name in run.feeder_ids if name in run.failures]
    remarks += [f"Left out: feeder {f}: {run.failures[f]}." for f in failed[:_MOST_FAILURES]]
    if len(failed) > _MOST_FAILURES:
        remarks.append(f"Left out: {len(failed) - _MOST_FAILURES:,} more; run `religa check`.")
    return "\n".join([*lines, "", *remarks])


def _figure(objective: str, value: float) -> str:
    return f"{100 * value:.4g} %" if objective == "risk" else _FORMS[objective].format(value)


def _many(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _change(objective: str, before: float, after: float) -> str:
    text = f"{_NAMES[objective]} {_figure(objective, before)}"
    if math.isclose(before, after):
        return f"{text}, unchanged"
    text += f" to {_figure(objective, after)}"
    if objective == "risk":
        return text
    return f"{text} a year ({100 * (after - before) / (before or 1):+.1f} %)"


def _proof(summary: dict[str, Any]) -> str:
    if summary["status"] == "optimal":
        return "Proven optimal."
    if summary["status"] == "heuristic":
        return "The swarm's best: nothing is proven."
    if not summary["bound"]:
        return "The best found: there are too many plans to prove it."
    bound = _figure(summary["objective"], summary["bound"])
    return f"No plan is below {bound} (gap {100 * summary['gap']:.2g} %)."


def _devices(title: str, devices: Rows, objective: str) -> list[str]:
    has_places = not all(math.isnan(row["longitude"]) for row in devices)
    header = (title, "branch", "end", "customers below", "own gain", "latitude, longitude")
    rows = [
        (
            row["feeder_id"],
            row["branch_id"],
            row["end"],
            f"{row['customers_below']:,}",
            _figure(objective, row["gain"]),
            f"{row['latitude']:.6f}, {row['longitude']:.6f}".replace("nan, nan", "unknown"),
        )[: 5 + has_places]
        for row in devices[:_MOST_ROWS]
    ]
    more = [f"And {len(devices) - len(rows):,} more."] * (len(devices) > len(rows))
    return columns(header[: 5 + has_places], rows) + more


def _comparison(answer: Answer) -> list[str]:
    summary = answer.summary
    plans = (
        ("Robust", "after", "dec_after_h", "safety_margin"),
        ("Conventional", "conventional_risk", "conventional_dec_h", "conventional_safety_margin"),
    )
    lines = columns(
        ("Plan", f"risk of DEC above {summary['dec_limit_h']:.4f} h", "DEC", "safety margin"),
        [
            (
                name,
                _figure("risk", summary[risk]),
                _figure("dec", summary[dec]),
                f"{summary[margin]:.3f}",
            )
            for name, risk, dec, margin in plans
        ],
    )
    if _places(answer.conventional) == _places(answer.devices):
        return [*lines, "The two plans are the same."]
    return lines + _devices("Conventional plan: feeder", answer.conventional, "risk")


def _places(devices: Rows) -> set[tuple[str, str]]:
    return {(row["branch_id"], row["end"]) for row in devices}


def _curve(curve: Rows, objective: str) -> list[str]:
    step = 1 + len(curve) // _MOST_ROWS
    rows: list[tuple[str, ...]] = [
        (str(row["max_devices"]), _figure(objective, row["after"]), _figure(objective, row["gain"]))
        for row in [*curve[:-1:step], curve[-1]]
    ]
    return columns(("Devices", _NAMES[objective], "gain"), rows)


def _remarks(answer: Answer, run: Run) -> list[str]:
    summary, settings = answer.summary, run.settings
    remarks = []
    if not summary["candidates"]:
        remarks.append(
            "No place is allowed. See the `candidates` table and works.max_protective_in_series; "
            "a sectionalizer also needs a recloser above it."
        )
    elif summary["devices"] < min(summary["max_devices"], summary["candidates"]):
        is_sure = summary["status"] == "optimal"
        verdict = "would gain anything" if is_sure else "was found that gains anything"
        remarks.append(f"No further device that the rules of protection allow {verdict}.")
    if summary["objective"] == "fec" and summary["kind"] == "switch" and not summary["devices"]:
        remarks.append("A switch lowers FEC only if it acts within restoration.sustained_minutes.")
    if summary["objective"] == "risk" and summary["dec_after_h"] > summary["dec_limit_h"]:
        remarks.append(
            "The expected DEC stays above the limit: more devices or other works are needed."
        )
    if summary["objective"] == "cost" and not settings.economics.interruption_brl_per_kwh:
        remarks.append("Costs are illustrative: set economics.interruption_brl_per_kwh.")
    most = settings.works.max_fuse_customers
    if "fuse" in summary["kind"] and any(row["customers_below"] > most for row in answer.devices):
        remarks.append(
            f"A fuse here would feed over {most:,} customers. Load current is not checked: "
            "list the places that you accept in a `candidates` table."
        )
    return remarks
