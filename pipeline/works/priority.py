"""The tables and lines that tell what the portfolio is."""

from typing import Any

import numpy as np
import pandas as pd

from engine.planning.forest import build_order, frontier
from pipeline.compliance.limits import UNASSIGNED
from pipeline.quality import Finding
from pipeline.run import Run
from pipeline.tables import works as tables
from pipeline.works.catalogue import Catalogue
from pipeline.works.conjuntos import INDICES, Conjuntos
from pipeline.works.selection import GAINS, Alternatives, Choice, choose, without_idle_ties
from pipeline.works.spread import with_intervals

TARGET_MISSED = Finding(
    "warning",
    "risk_target_missed",
    "limits",
    "Raise works.budget_brl, works.stock, works.max_per_feeder or works.max_breach_probability.",
)
TIE_CAPACITY = Finding("info", "tie_capacity", "branches", "Check it with a load flow first.")
_CURVE_POINTS = 200
_NAMED = 3
_NEVER_PROPOSED = frozenset({"breaker", "removal", "relocation"})


def write_priorities(run: Run, catalogue: Catalogue) -> None:
    works = without_idle_ties(run.read(tables.FEEDER_WORKS).to_pandas())
    if works.empty:
        run.skipped.append(
            "works: none of those allowed would gain anything. See the `works` settings, such as "
            "works.min_gain_share, and give the branches lengths and rates."
        )
        return
    alternatives = Alternatives.of(with_intervals(run, works))
    conjuntos = Conjuntos.of(run, alternatives.rows["work_id"])
    choice = choose(alternatives, conjuntos, run.settings.works)
    rows = alternatives.rows.assign(is_selected=choice.is_selected)
    run.write(tables.WORK_ALTERNATIVES, rows.dropna(subset="work_id"))

    by_conjunto = _conjunto_table(run, rows, conjuntos, choice)
    run.write(tables.PORTFOLIO_CONJUNTOS, by_conjunto.reset_index())
    customers = max(conjuntos.today["customers"].sum(), 1)
    today = conjuntos.today["customers"] @ conjuntos.today[list(INDICES)] / customers
    ranked = _ranked(run, alternatives, conjuntos, choice, by_conjunto)
    run.write(tables.INVESTMENT_PRIORITY, ranked)
    ties = ranked[ranked["is_selected"] & ranked["other_feeder_id"].notna()]
    message = "This work's gain assumes that the other feeder can carry the load transferred."
    run.flag(TIE_CAPACITY.rows(message, feeder_id=ties["feeder_id"], element_id=ties["branch_id"]))
    run.write(tables.BUDGET_CURVE, _curve(alternatives, today, customers))

    summary = _summary(run, ranked, choice, today, customers)
    summary["has_illustrative_prices"] = not _NEVER_PROPOSED.issuperset(catalogue.illustrative)
    missed = by_conjunto[by_conjunto["meets_target"].eq(False)]
    summary["status"] = "target_missed" if len(missed) else choice.portfolio.solution.status
    run.write(tables.PORTFOLIO_SUMMARY, tables.PORTFOLIO_SUMMARY.from_rows([summary]))
    run.notes += _headlines(run, summary, ranked)
    if len(missed):
        _report_missed(run, missed, choice.budget_needed_brl)


def _conjunto_table(
    run: Run, rows: pd.DataFrame, conjuntos: Conjuntos, choice: Choice
) -> pd.DataFrame:
    fall = choice.is_selected @ conjuntos.falls
    table, selected = conjuntos.table(fall), rows[rows["is_selected"]]
    spent = selected.groupby(selected["conjunto_id"].fillna(UNASSIGNED))["cost_brl"].sum()
    table["cost_brl"] = spent.reindex(table.index, fill_value=0.0)
    table["meets_target"] = None
    if choice.most_fall is not None and (cap := run.settings.works.max_breach_probability):
        least = conjuntos.probabilities(choice.most_fall)
        table[[f"least_{index}_breach_probability" for index in INDICES]] = least.T
        is_over = conjuntos.probabilities(fall) > cap
        has_enough = (choice.needs > 0) & (fall >= choice.needs * (1 - 1e-6))  # But for rounding.
        is_met = (~is_over | has_enough.reshape(2, -1)).all(axis=0)
        table["meets_target"] = np.where(np.isnan(least).all(axis=0), None, is_met)
        if np.isnan(least).all():
            run.skipped.append(
                "works.max_breach_probability: no conjunto's risk is known. Add a limits table."
            )
    return table


def _ranked(
    run: Run,
    alternatives: Alternatives,
    conjuntos: Conjuntos,
    choice: Choice,
    by_conjunto: pd.DataFrame,
) -> pd.DataFrame:
    objective = run.settings.works.objective
    is_money = objective == "npv"
    cost = alternatives.values("present_cost_brl" if is_money else "cost_brl")
    benefit = alternatives.values("present_benefit_brl" if is_money else GAINS[objective])
    # Where interruptions have no price, hours still give an order.
    benefit = benefit + 1e-9 * alternatives.values("customer_hours_saved")
    order = build_order(alternatives.forest, cost, benefit, choice.portfolio.end_index)
    ranked = alternatives.rows.loc[order].assign(is_selected=choice.is_selected[order])
    ranked["rank"] = np.arange(len(ranked)) + 1
    ranked["cumulative_cost_brl"] = ranked["cost_brl"].cumsum()

    column = by_conjunto.index.get_indexer(ranked["conjunto_id"].fillna(UNASSIGNED))
    for name, first in (("dec_reduction_h", 0), ("fec_reduction", len(by_conjunto))):
        ranked[f"conjunto_{name}"] = conjuntos.falls[order, first + column] if len(order) else 0.0
    customers = max(by_conjunto["customers"].sum(), 1)
    ranked["utility_dec_reduction_h"] = ranked["customer_hours_saved"] / customers
    ranked["utility_fec_reduction"] = ranked["customer_interruptions_saved"] / customers
    risks = by_conjunto.filter(regex="probability_(before|after)")
    ranked[risks.columns] = risks.to_numpy()[column]
    return ranked


def _curve(alternatives: Alternatives, today: pd.Series, customers: int) -> dict[str, Any]:
    values, forest = alternatives.values, alternatives.forest
    count = (forest.parent_index >= 0) * 1.0
    others = np.column_stack([values("customer_interruptions_saved"), values("npv_brl"), count])
    points = frontier(forest, values("cost_brl"), values("customer_hours_saved"), others)
    if len(points) > _CURVE_POINTS:  # Closer together at the start, where the curve bends most.
        wanted = np.linspace(0, 1, _CURVE_POINTS) ** 2 * (len(points) - 1)
        points = points[np.unique(wanted.round().astype(np.int64))]
    cost_brl, hours, interruptions, npv_brl, works = points.T
    return {
        "budget_brl": cost_brl,
        "dec_h": today["dec"] - hours / customers,
        "fec": today["fec"] - interruptions / customers,
        "npv_brl": npv_brl,
        "works": works.round(),
    }


def _summary(
    run: Run, ranked: pd.DataFrame, choice: Choice, today: pd.Series, customers: int
) -> dict[str, Any]:
    works, solution = run.settings.works, choice.portfolio.solution
    selected = ranked[ranked["is_selected"]]
    unit = customers if works.objective in INDICES else 1
    has_demand = ranked["ens_reduction_mwh"].notna().any()
    return {
        "objective": works.objective,
        "gain": solution.value / unit,
        "bound": solution.bound / unit,
        "gap": solution.gap,
        "budget_brl": works.budget_brl,
        "works": len(selected),
        "cost_brl": selected["cost_brl"].sum(),
        "npv_brl": selected["npv_brl"].sum(),
        "dec_before_h": today["dec"],
        "dec_after_h": today["dec"] - selected["utility_dec_reduction_h"].sum(),
        "fec_before": today["fec"],
        "fec_after": today["fec"] - selected["utility_fec_reduction"].sum(),
        "ens_reduction_mwh": selected["ens_reduction_mwh"].sum() if has_demand else None,
        "budget_needed_brl": choice.budget_needed_brl,
    }


def _headlines(run: Run, summary: dict[str, Any], ranked: pd.DataFrame) -> list[str]:
    prices = " at illustrative prices" * summary["has_illustrative_prices"]
    scope = "Works" if run.selection.is_everything else "Works, on the selected feeders only"
    if summary["works"]:
        line = (
            f"{scope}: {summary['works']:,} of {len(ranked):,} selected, for "
            f"R$ {summary['cost_brl']:,.0f}{prices}. DEC {summary['dec_before_h']:.3f} to "
            f"{summary['dec_after_h']:.3f} h, FEC {summary['fec_before']:.3f} to "
            f"{summary['fec_after']:.3f}, NPV R$ {summary['npv_brl']:,.0f}."
        )
        counts = ranked["feeder_id"][ranked["is_selected"]].value_counts()
        if full := (counts >= run.settings.works.max_per_feeder).sum():
            line += f" On {full:,} of the feeders, works.max_per_feeder stopped the search."
    else:
        is_limited = summary["budget_brl"] is not None or run.settings.works.stock
        why = "pays for itself" if summary["objective"] == "npv" else "helps"
        why += " within the budget and stock" * bool(is_limited)
        line = f"{scope}: {len(ranked):,} ranked; none selected, as none {why}{prices}."
    single = ranked[ranked["other_feeder_id"].isna()]  # Half a tie would read badly.
    shown = single[single["is_selected"]].nlargest(1, "customer_hours_saved")
    label = "Largest single work" if len(shown) else "Best work"
    best = [
        f"{label}: {row.description}, for R$ {row.cost_brl:,.0f}. It takes "
        f"{row.dec_reduction_h:.3f} h off the DEC of feeder {row.feeder_id}."
        for row in (shown if len(shown) else single.head(1)).itertuples()
    ]
    return [line, *best]


def _report_missed(run: Run, missed: pd.DataFrame, budget_needed_brl: float | None) -> None:
    cap = run.settings.works.max_breach_probability or 0.0
    shortfalls = {
        name: "; ".join(
            f"{index.upper()} risk goes from {row[f'{index}_breach_probability_before']:.1%} to "
            f"{row[f'{index}_breach_probability_after']:.1%}, and at any cost no lower than "
            f"{row[f'least_{index}_breach_probability']:.1%}"
            for index in INDICES
            if row[f"{index}_breach_probability_after"] > cap
        )
        for name, row in missed.iterrows()
    }
    messages = [f"The target of {cap:.1%} is missed: {text}." for text in shortfalls.values()]
    run.flag(TARGET_MISSED.rows(messages, element_id=list(shortfalls)))
    named = [f"conjunto {name} ({text})" for name, text in list(shortfalls.items())[:_NAMED]]
    line = f"The risk target of {cap:.1%} is missed in {', '.join(named)}"
    if len(missed) > _NAMED:
        line += f" and {len(missed) - _NAMED:,} more; see portfolio_conjuntos"
    if budget_needed_brl is not None:
        whole_brl = np.ceil(round(budget_needed_brl, 2))
        line += f". A budget of R$ {whole_brl:,.0f} would meet every target within reach"
    run.notes.append(f"{line}.")
