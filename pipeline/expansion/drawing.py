"""Pictures of a plan and of its voltage profiles."""

import math
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from engine.arrays import Floats
from pipeline.expansion.answer import CheckedPlan
from pipeline.expansion.layout import lay_out

# Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000")
_GREY = "#777777"
_STYLES: dict[str | None, tuple[str, list[dict[str, Any]]]] = {
    "build": ("Build", [{"lw": 5}]),
    "reconductor": ("Reconductor", [{"lw": 6.5}, {"lw": 2, "color": "white"}]),
    "keep": ("Keep", [{"lw": 1.8}]),
    "open": ("Leave open", [{"lw": 1.8, "ls": (0, (3, 2))}]),
    None: ("Route not built", [{"lw": 1, "ls": (0, (1, 2.5)), "color": _GREY}]),
}
_NODES: dict[str, dict[str, Any]] = {
    "Substation": {"marker": "s", "ms": 21, "mfc": "#222222", "mec": "#222222"},
    "Load": {"marker": "o", "ms": 17, "mfc": "white", "mec": "#222222"},
    "Load outside voltage limits": {"marker": "D", "ms": 17, "mfc": "#F0E442", "mec": "#222222"},
    "Node without load": {"marker": "o", "ms": 17, "mfc": "#E4E4E4", "mec": "#BBBBBB"},
}
_INCHES_PER_HOP, _MOST_INCHES, _DPI = 0.75, 40, 130
_MOST_PANELS, _MOST_LEVELS, _INSIDE_LETTERS = 24, 4, 3


def draw(checked: CheckedPlan, plan_file: Path, voltages_file: Path) -> None:
    # A dollar sign in a name is text; a letter that the font lacks is a box, and no more.
    with rc_context({"text.parse_math": False, "font.size": 9}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        _plan(checked).savefig(plan_file, dpi=_DPI, bbox_inches="tight")
        _profiles(checked).savefig(voltages_file, dpi=_DPI, bbox_inches="tight")


def _plan(checked: CheckedPlan) -> Figure:
    named = checked.named
    places = lay_out(len(named.node_ids), named.case.ends)
    low, high = places.min(axis=0) - 0.5, places.max(axis=0) + 0.5
    span = high - low
    figure = Figure(span * min(max(_INCHES_PER_HOP, 6 / span.max()), _MOST_INCHES / span.max()))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    axes.set_axis_off()
    keys = _draw_branches(axes, checked, places) | _draw_nodes(axes, checked, places)
    axes.legend(
        list(keys.values()),
        list(keys),
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        frameon=False,
        handlelength=3,
        labelspacing=1,
    )
    investment = checked.appraisal.costs["investment"]
    title = f"{named.title}: plan with an investment of {investment:,.0f} (not to scale)"
    axes.set_title(title, loc="left", fontsize=12)
    return figure


def _key(style: dict[str, Any]) -> Line2D:
    return Line2D([], [], **style)


def _draw_branches(axes: Axes, checked: CheckedPlan, places: Floats) -> dict[str, Any]:
    """Colour tells the conductor, and the stroke the action. Returns the legend's entries."""
    named, chosen = checked.named, checked.appraisal.plan.conductor_index
    conductors = np.unique(chosen[chosen >= 0]).tolist()
    colours = {index: _COLOURS[n % len(_COLOURS)] for n, index in enumerate(conductors)}
    parallels: Counter[tuple[int, ...]] = Counter()
    for branch, ends in enumerate(np.sort(named.case.ends).tolist()):
        start, end = places[ends]
        middle = (start + end) / 2 + 0.2 * parallels[tuple(ends)] * (end - start)[::-1] * [1, -1]
        parallels[tuple(ends)] += 1
        action = checked.action(branch)
        strokes = _STYLES[action][1]
        if action == "reconductor" and not checked.appraisal.plan.is_closed[branch]:
            strokes = [strokes[0] | {"ls": (0, (1, 0.6))}, *strokes[1:]]
        for stroke in strokes:
            style: dict[str, Any] = {"color": colours.get(chosen[branch])} | stroke
            axes.plot(*np.array([start, middle, end]).T, **style)
        if action and len(conductors) > len(_COLOURS):
            axes.annotate(named.conductor_ids[chosen[branch]], middle, fontsize=6, ha="center")
    actions = {checked.action(branch) for branch in range(len(chosen))}
    keys: dict[str, Any] = {
        label: tuple(_key({"color": _GREY} | stroke) for stroke in strokes)
        for action, (label, strokes) in _STYLES.items()
        if action in actions
    }
    for index, colour in colours.items():
        keys[f"Conductor {named.conductor_ids[index]}"] = Line2D([], [], color=colour, lw=5)
    return keys


def _draw_nodes(axes: Axes, checked: CheckedPlan, places: Floats) -> dict[str, Any]:
    case = checked.named.case
    voltage_pu = (checked.exact or checked.appraisal.flow).voltage_pu
    is_outside = ((voltage_pu < case.min_voltage_pu) | (voltage_pu > case.max_voltage_pu)).any(1)
    kinds = np.select([case.is_substation, ~case.has_load, is_outside], [0, 3, 2], 1)
    is_inside = max(map(len, checked.named.node_ids)) <= _INSIDE_LETTERS
    keys = {}
    for kind, (label, style) in enumerate(_NODES.items()):
        if (kinds == kind).any():
            size = {} if is_inside else {"ms": style["ms"] / 2}
            axes.plot(*places[kinds == kind].T, ls="", **(style | size))
            keys[label] = _key(style | {"ms": 9, "ls": ""})
    for name, place, is_dark in zip(
        checked.named.node_ids, places, case.is_substation, strict=True
    ):
        axes.annotate(
            name,
            place,
            (0, 0 if is_inside else 12),
            textcoords="offset points",
            ha="center",
            va="center_baseline",
            fontsize=7.5,
            color="white" if is_dark and is_inside else "black",
            bbox=None if is_inside else {"fc": "white", "ec": "none", "alpha": 0.8, "pad": 0.5},
        )
    return keys


def _profiles(checked: CheckedPlan) -> Figure:
    """One panel for each feeder; of many, those with the lowest voltages."""
    named, case = checked.named, checked.named.case
    linear_pu = checked.appraisal.flow.voltage_pu
    by_feeder: dict[str, list[tuple[int, int]]] = {}
    for node, parent, _ in checked.links:
        by_feeder.setdefault(checked.feeder_ids[node], []).append((parent, node))
    lowest = sorted(by_feeder, key=lambda name: linear_pu[np.array(by_feeder[name])].min())
    shown = [name for name in by_feeder if name in lowest[:_MOST_PANELS]]
    heaviest = np.argsort(-case.load_factor, kind="stable")
    levels = heaviest[
        np.unique(np.linspace(0, len(heaviest) - 1, _MOST_LEVELS).round()).astype(int)
    ]

    columns = min(len(shown), 4)
    rows = math.ceil(len(shown) / columns)
    figure = Figure((max(3 * columns, 8), 2.4 * rows + 1.2), layout="constrained")
    panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    for axes, name in zip(panels, shown, strict=False):
        _draw_profile(axes, checked, np.array(by_feeder[name]), levels.tolist())
        axes.set_title(f"Feeder {name}", loc="left", fontsize=10)
    for axes in panels[len(shown) :]:
        axes.set_axis_off()
    keys = {
        f"Level {named.level_ids[level]} (× {case.load_factor[level]:g})": Line2D([], [], color=hue)
        for level, hue in zip(levels, _COLOURS, strict=False)
    }
    keys["Linear model"] = Line2D([], [], color=_GREY, marker="o", ms=4, mfc="none", ls="")
    keys["Limit"] = Line2D([], [], color="black", ls="--", lw=0.8)
    figure.legend(list(keys.values()), list(keys), loc="outside right center", frameon=False)
    subject = "exact load flow" if checked.exact else "linear model only; the exact flow collapses"
    if len(shown) < len(by_feeder):
        subject += f", the {len(shown)} lowest of {len(by_feeder)} feeders"
    figure.suptitle(f"{named.title}: voltage profiles, {subject}", x=0.01, ha="left", fontsize=12)
    figure.supxlabel("Distance from the substation (km)", fontsize=10)
    figure.supylabel("Voltage (pu)", fontsize=10)
    return figure


def _draw_profile(axes: Axes, checked: CheckedPlan, pairs: np.ndarray, levels: list[int]) -> None:
    case, distance_km = checked.named.case, checked.distance_km
    linear_pu, nodes = checked.appraisal.flow.voltage_pu, pairs[:, 1]
    for level, colour in zip(levels, _COLOURS, strict=False):
        if checked.exact:
            points = np.column_stack([distance_km, checked.exact.voltage_pu[:, level]])
            axes.add_collection(LineCollection(points[pairs], color=colour, lw=1.4))
        axes.plot(distance_km[nodes], linear_pu[nodes, level], "o", ms=4, mfc="none", color=colour)
    axes.axhline(case.min_voltage_pu, color="black", ls="--", lw=0.8)
    if linear_pu.max() > case.max_voltage_pu - 0.02:
        axes.axhline(case.max_voltage_pu, color="black", ls="--", lw=0.8)
    worst = nodes[linear_pu[nodes, levels[0]].argmin()]
    place = distance_km[worst], linear_pu[worst, levels[0]]
    name = checked.named.node_ids[worst]
    axes.annotate(name, place, (4, -3), textcoords="offset points", fontsize=8)
    axes.margins(0.08)
    axes.grid(color="#EEEEEE")
    axes.tick_params(labelbottom=True)
    axes.spines[["top", "right"]].set_visible(False)
