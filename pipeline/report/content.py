"""What each part of the report shows, gathered from the result tables."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import pyarrow as pa

from pipeline.feeder_rows import split_by_feeder
from pipeline.report import charts
from pipeline.report.charts import Row
from pipeline.report.feeder_map import feeder_map
from pipeline.report.words import Words
from pipeline.results import Results
from pipeline.tables.network import NETWORK_BRANCHES, NETWORK_TIES
from pipeline.tables.quality import DATA_QUALITY

_DETAILED_BRANCHES = 60_000  # Keeps the maps to about 2 MB.
_EXAMPLES = 5


def grouped(rows: Iterable[Row], key: str) -> dict[Any, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row[key]].append(row)
    return groups


def only_row(table: pa.Table) -> Row | None:
    return table[:1].to_pylist()[0] if len(table) else None


def conjuntos(results: Results, words: Words) -> list[Row]:
    """Each conjunto with its last observed year, its outlook and its charts, riskiest first."""
    periods = grouped(results.read("conjunto_compliance").to_pylist(), "conjunto_id")
    risks = {row["conjunto_id"]: row for row in results.read("compliance_risk").to_pylist()}
    found = []
    for conjunto_id in sorted(periods.keys() | risks.keys(), key=str):
        risk, own = risks.get(conjunto_id), periods.get(conjunto_id, [])
        years = sorted((r for r in own if r["period_kind"] == "year"), key=lambda r: r["year"])
        chances = [risk and risk[f"{index}_breach_probability"] for index in ("dec", "fec")]
        figures = (charts.year_chart(words, index, own, risk) for index in charts.LIMITS)
        found.append(
            {
                "conjunto_id": conjunto_id,
                "years": [year | {"verdict": verdict(year)} for year in years],
                "risk": risk,
                "chance": max((c for c in chances if c is not None), default=None),
                "charts": [figure for figure in figures if figure],
            }
        )
    return sorted(found, key=lambda conjunto: -(conjunto["chance"] or 0))


def verdict(year: Row) -> str:
    """An unfinished year is `so_far` only if nothing but time stands between it and a verdict."""
    if year["is_compliant"] is not None:
        return "compliant" if year["is_compliant"] else "breach"
    used = (year["dec_limit_used"], year["fec_limit_used"])
    is_on_track = not year["is_complete"] and None not in used and not year["left_out_records"]
    return "so_far" if is_on_track else "unknown"


def standings(conjuntos: list[Row]) -> list[Row]:
    """How many conjuntos have each verdict in the last year, and in the last whole one."""
    by_year = grouped((year for conjunto in conjuntos for year in conjunto["years"]), "year")
    found = []
    for year in sorted(by_year, reverse=True)[:2]:
        rows = by_year[year]
        counts = {name: len(group) for name, group in grouped(rows, "verdict").items()}
        is_complete = any(row["is_complete"] for row in rows)
        last_day = max(row["last_day"] for row in rows)
        found.append({"year": year, "all": len(rows), "until": None if is_complete else last_day})
        found[-1] |= {n: counts.get(n, 0) for n in ("compliant", "breach", "so_far", "unknown")}
        if is_complete:
            break
    return found


def compensation(results: Results) -> Row:
    """The forecast year's expected total, and the last year's amount owed."""
    risks = results.read("compliance_risk").to_pylist()
    priced = [row for row in risks if row["expected_compensation_brl"] is not None]
    wanted = [("scope", "=", "utility"), ("period_kind", "=", "year")]
    years = results.read("compensation_totals", filters=wanted).to_pylist()
    return {
        "year": max((row["year"] for row in priced), default=None),
        "expected_brl": sum(row["expected_compensation_brl"] for row in priced),
        "unpriced_conjuntos": len(risks) - len(priced),
        "owed": max(years, key=lambda row: row["period"], default=None),
    }


def feeders(results: Results, works: list[Row]) -> list[Row]:
    """Every feeder with its interval and its works; failed ones first, then by DEC."""
    wanted = [("scope", "=", "feeder"), ("quantity", "=", "dec_h")]
    intervals = grouped(results.read("uncertainty", filters=wanted).to_pylist(), "scope_id")
    works_of = grouped(works, "feeder_id")
    rows = results.read("feeder_indices").to_pylist()
    for row in rows:
        methods = sorted(intervals[row["feeder_id"]], key=lambda r: r["method"] != "cumulants")
        row |= {"interval": methods[0] if methods else None, "works": works_of[row["feeder_id"]]}
    return sorted(rows, key=lambda row: (row["status"] == "ok", -(row["dec_h"] or 0)))


def worst_feeders(results: Results, feeders: list[Row], works: list[Row], most: int) -> list[str]:
    """The worst by DEC, with those of the first works among them, as far as the page can hold."""
    sizes = results.read("network_feeders").to_pydict()
    branches = dict(zip(sizes["feeder_id"], sizes["branches"], strict=True))
    worst = [row["feeder_id"] for row in feeders if row["dec_h"] is not None and row["customers"]]
    first_works = [work["feeder_id"] for work in works[:5]]
    chosen: list[str] = []
    for feeder_id in list(dict.fromkeys([*worst[:5], *first_works, *worst]))[:most]:
        if not chosen or sum(branches[f] for f in (*chosen, feeder_id)) <= _DETAILED_BRANCHES:
            chosen.append(feeder_id)
    return chosen


def details(results: Results, words: Words, feeders: Sequence[Row]) -> list[Row]:
    """The given feeders, each with its map, its charts and its worst blocks."""
    ids = [row["feeder_id"] for row in feeders]
    if not ids:
        return []

    def read(table: Any) -> pa.Table:
        return results.read(table, filters=[("feeder_id", "in", ids)])

    blocks = grouped(read("block_indices").to_pylist(), "feeder_id")
    observed = {row["load_id"]: row["dic_h"] for row in read("observed_loads").to_pylist()}
    loads = (
        r | {"observed_dic_h": observed.get(r["load_id"])} for r in read("load_indices").to_pylist()
    )
    loads_of = grouped(loads, "feeder_id")
    networks = split_by_feeder({t: read(t) for t in (NETWORK_BRANCHES, NETWORK_TIES)}, ids)
    return [
        row
        | {
            "map": feeder_map(words, network, blocks[feeder_id], row["works"]),
            "blocks": blocks[feeder_id][:5],
            "fit": charts.fit_chart(words, loads_of[feeder_id]),
            "distribution": charts.distribution_chart(words, _states(words, row)),
        }
        for feeder_id, row, network in zip(ids, feeders, networks, strict=True)
    ]


def _states(words: Words, feeder: Row) -> dict[str, tuple[float, float]]:
    """Today, and after the selected works; with none selected, after those proposed."""
    if not feeder["interval"]:
        return {}
    states = {words("chart.today"): (feeder["dec_h"], feeder["interval"]["sd"])}
    selected = [work for work in feeder["works"] if work["is_selected"]]
    if built := selected or feeder["works"]:
        name = words("chart.after_selected" if selected else "chart.after_proposed")
        states[name] = (built[-1]["feeder_dec_after_h"], built[-1]["feeder_dec_after_sd_h"])
    return states


def findings(results: Results, words: Words) -> list[Row]:
    """`data_quality` by code, gravest first, with a few examples of each."""
    rows = results.read(DATA_QUALITY)
    groups = rows.to_pandas().groupby(["severity", "code"], sort=False).indices
    order = DATA_QUALITY.column("severity").choices
    found = []
    for (severity, code), positions in groups.items():
        examples = rows.take(positions[:_EXAMPLES]).to_pylist()
        advice = words.finding(code, examples[0]["remedy"])
        group = {"severity": severity, "code": code, "count": len(positions)}
        found.append(group | {"advice": advice, "examples": examples})
    return sorted(found, key=lambda group: (order.index(group["severity"]), -group["count"]))
