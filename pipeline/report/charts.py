"""The report's charts, maps aside."""

from datetime import date
from typing import Any

import numpy as np

from engine.arrays import Floats
from pipeline.report import plot
from pipeline.report.words import Words

Row = dict[str, Any]
LIMITS = {"dec_h": "dec_limit_h", "fec": "fec_limit"}


def year_chart(
    words: Words, index: str, periods: list[Row], risk: Row | None
) -> plot.Figure | None:
    """One conjunto's DEC or FEC as it builds up through its last two years, and the forecast."""
    year = risk["year"] if risk else max(row["year"] for row in periods)
    traces, so_far = [], (0.0, 0.0)
    for shown, colour in ((year - 1, plot.GREY), (year, plot.BLUE)):
        x, y = _running_total([row for row in periods if row["year"] == shown], index)
        if len(x) > 1:
            traces.append(plot.line(str(shown), x, y, colour))
            so_far = (x[-1], y[-1]) if shown == year else so_far
    if risk and risk[f"expected_{index}"] is not None and so_far[0] < 12:
        (month, value), name = so_far, words("chart.forecast", year=year)
        edges = [value, risk[f"high_{index}"], risk[f"low_{index}"], value]
        ends = [value, risk[f"expected_{index}"]]
        band = plot.area(
            words("chart.band"), [month, 12, 12, month], edges, plot.BLUE, fill="toself"
        )
        traces += [plot.line(name, [month, 12], ends, plot.BLUE, dash="dot"), band]
    given = [row[LIMITS[index]] for row in (risk, *periods) if row and row["year"] == year]
    if not traces:
        return None
    if given and given[0] is not None:
        name = words("chart.limit", year=year)
        traces.append(plot.line(name, [0, 12], [given[0]] * 2, plot.VERMILION, dash="dash"))
    months = {"tickvals": np.arange(0.5, 12).tolist(), "ticktext": words("chart.months").split()}
    xaxis = months | {
        "range": [0, 12.1],
        "showgrid": False,
        "tickangle": 0,
        "tickfont": {"size": 10},
    }
    return plot.figure(traces, "", words(f"chart.running_{index}"), xaxis=xaxis)


def _running_total(periods: list[Row], index: str) -> tuple[list[float], list[float]]:
    """Months weigh by their customers, as in the regulation; the last point is the year's row."""
    months = [r for r in periods if r["period_kind"] == "month" and r[index] is not None]
    years = [r for r in periods if r["period_kind"] == "year" and r[index] is not None]
    x, y, total, customers = [0.0], [0.0], 0.0, 0.0
    for count, row in enumerate(sorted(months, key=lambda r: r["period"])[:-1], start=1):
        total += row[index] * row["customers"]
        customers += row["customers"]
        x.append(_month_position(row["last_day"]))
        y.append(total * count / customers if customers else 0.0)
    return x + [_month_position(r["last_day"]) for r in years], y + [r[index] for r in years]


def _month_position(day: date) -> float:
    following = date(day.year + day.month // 12, day.month % 12 + 1, 1)
    return day.month - 1 + day.day / (following - day.replace(day=1)).days


def budget_chart(words: Words, curve: list[Row], portfolio: Row) -> plot.Figure:
    largest = max(row["budget_brl"] for row in curve)
    unit, scale = ("millions", 1e6) if largest >= 2e6 else ("thousands", 1e3)
    x, y = [row["budget_brl"] / scale for row in curve], [row["dec_h"] for row in curve]
    cost, after = portfolio["cost_brl"], portfolio["dec_after_h"]
    label = f"{words.money(cost)}\nDEC {words.number(after)} h"
    name = words("chart.portfolio")
    chosen = plot.points(
        name, [cost / scale], [after], plot.ORANGE, [label], symbol="star", size=18
    )
    traces = [plot.line(words("chart.lowest_dec"), x, y, plot.BLUE), chosen]
    return plot.figure(traces, words(f"chart.{unit}"), words("column.dec_h"))


def fit_chart(words: Words, loads: list[Row]) -> plot.Figure | None:
    """Each load's modelled DIC against what it suffered."""
    loads = [row for row in loads if row["customers"] and row["observed_dic_h"] is not None]
    if not loads:
        return None
    x, y = ([row[name] for row in loads] for name in ("observed_dic_h", "dic_h"))
    labels = [row["load_id"] for row in loads]
    top = max(*x, *y)
    traces = [
        plot.line(words("chart.equal"), [0, top], [0, top], plot.GREY, width=1, dash="dash"),
        plot.points(words("chart.loads"), x, y, plot.BLUE, labels, symbol="circle", size=8),
    ]
    return plot.figure(traces, words("chart.observed_dic"), words("chart.modelled_dic"))


def distribution_chart(words: Words, states: dict[str, tuple[float, float]]) -> plot.Figure | None:
    """Gamma densities with the mean and standard deviation of long-run DEC in each state."""
    states = {name: (mean, sd) for name, (mean, sd) in states.items() if mean and sd}
    if not states:
        return None
    traces = []
    for (name, (mean, sd)), colour in zip(states.items(), (plot.GREY, plot.BLUE), strict=False):
        x = np.linspace(max(mean - 4 * sd, mean / 20), mean + 5 * sd, 80)
        density = _gamma_density(x, mean, sd)
        traces.append(plot.area(name, x, density, colour, fill="tozeroy", width=2.5))
    return plot.figure(traces, words("column.dec_h"), words("chart.density"))


def _gamma_density(x: Floats, mean: float, sd: float) -> Floats:
    from scipy.special import gammaln

    shape, rate = (mean / sd) ** 2, mean / sd**2
    return np.exp(shape * np.log(rate * x) - rate * x - gammaln(shape)) / x
