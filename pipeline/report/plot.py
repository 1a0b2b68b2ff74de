"""The parts of a Plotly figure, as plain data, in Okabe and Ito's colour-blind-safe colours."""

import html
from collections.abc import Iterable
from typing import Any

import numpy as np

Figure = dict[str, Any]
Trace = dict[str, Any]

BLUE, ORANGE, VERMILION, GREEN, PURPLE = "#0072b2", "#e69f00", "#d55e00", "#009e73", "#cc79a7"
INK, GREY, GRID = "#1c2530", "#8a94a0", "#e6e9ed"


def figure(traces: Iterable[Trace], x_title: str, y_title: str, **axes: dict[str, Any]) -> Figure:
    def axis(name: str, title: str) -> dict[str, Any]:
        plain = {"title": {"text": title}, "gridcolor": GRID, "zeroline": False}
        return plain | {"rangemode": "tozero", "exponentformat": "none"} | axes.get(name, {})

    layout = {"xaxis": axis("xaxis", x_title), "yaxis": axis("yaxis", y_title)}
    return {"data": [trace for trace in traces if len(trace["x"])], "layout": layout}


def line(
    name: str, x: Any, y: Any, colour: str, *, width: float = 2.5, dash: str = "solid"
) -> Trace:
    style = {"color": colour, "width": width, "dash": dash}
    return {"name": name, "x": _plain(x), "y": _plain(y), "mode": "lines", "line": style}


def area(name: str, x: Any, y: Any, colour: str, *, fill: str, width: float = 0) -> Trace:
    red, green, blue = bytes.fromhex(colour[1:])
    shade = {"fill": fill, "fillcolor": f"rgba({red},{green},{blue},0.18)", "hoverinfo": "skip"}
    return line(name, x, y, colour, width=width) | shade


def points(
    name: str, x: Any, y: Any, colour: str, labels: Iterable[str], *, symbol: str, size: float
) -> Trace:
    marker = {
        "color": colour,
        "symbol": symbol,
        "size": size,
        "line": {"color": "#fff", "width": 1},
    }
    return {
        "name": name,
        "x": _plain(x),
        "y": _plain(y),
        "mode": "markers",
        "marker": marker,
        # Plotly reads a few HTML tags, links among them, and labels hold users' ids.
        "hovertext": [html.escape(label, quote=False).replace("\n", "<br>") for label in labels],
        "hoverinfo": "text",
    }


def _plain(values: Any) -> list[float | None]:
    rounded = np.asarray(values, np.float64).round(4)
    return np.where(np.isfinite(rounded), rounded, None).tolist()  # type: ignore[call-overload]
