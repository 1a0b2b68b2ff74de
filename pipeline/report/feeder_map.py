"""A feeder's map, or its one-line diagram, coloured by each block's share of its DEC."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from engine.arrays import Flags, Floats, Indices
from engine.network.model import KIND_NAMES, Kind
from pipeline.feeder_rows import Feeder, Rows
from pipeline.report import plot
from pipeline.report.words import Words
from pipeline.tables.network import NETWORK_BRANCHES, NETWORK_TIES

_KM_PER_DEGREE = 111.2
# Darker and thicker with the share, so that it also reads in grey.
_SHARE_EDGES = (0.02, 0.05, 0.10, 0.20)
_SHADES = (("#b9c3cd", 1.5), ("#fdb863", 2.2), ("#e8743b", 3), ("#b3263e", 3.8), ("#4a0c4e", 4.6))
_CORNERS = ("top left", "top right", "bottom right", "bottom left")
_SYMBOLS = {
    Kind.BREAKER: ("square", plot.INK, 12),
    Kind.RECLOSER: ("square", plot.BLUE, 10),
    Kind.SECTIONALIZER: ("pentagon", plot.BLUE, 10),
    Kind.SWITCH: ("circle", plot.INK, 6),
    Kind.FUSE: ("triangle-up", "#5d6875", 7),
    Kind.RECLOSING_FUSE: ("triangle-down", plot.BLUE, 8),
}


@dataclass(frozen=True)
class FeederMap:
    figure: plot.Figure
    is_geographic: bool


def feeder_map(
    words: Words, feeder: Feeder, blocks: list[dict[str, Any]], works: list[dict[str, Any]]
) -> FeederMap:
    branches, ties = feeder[NETWORK_BRANCHES], feeder[NETWORK_TIES]
    parent, kind = branches["parent_index"], branches.codes("kind")
    block_id, branch_id = branches["block_id"], branches["branch_id"]
    place = _geographic(branches)
    is_geographic = place is not None
    if place is None:
        place = _schematic(parent)

    total = sum(block["dec_contribution_h"] for block in blocks) or 1.0
    hours = {block["block_id"]: block["dec_contribution_h"] for block in blocks}
    shade = np.searchsorted(_SHARE_EDGES, [hours.get(b, 0.0) / total for b in block_id], "right")
    traces = []
    for number, (colour, width) in enumerate(_SHADES):
        x, y = _strokes(place, parent, shade == number, has_elbows=not is_geographic)
        name = words("map.shares").split("|")[number]
        traces.append(plot.line(name, x, y, colour, width=width) | {"hoverinfo": "skip"})

    def mark(name: str, at: Any, labels: list[str], symbol: str, colour: str, size: int) -> None:
        x, y = place[np.array(at, np.int64)].T
        traces.append(plot.points(name, x, y, colour, labels, symbol=symbol, size=size))

    for device, style in _SYMBOLS.items():
        name = words(f"kind.{KIND_NAMES[device]}")
        at = [i for i in np.flatnonzero(kind == device) if branch_id[i] in hours]
        labels = [
            words("map.device", kind=name, id=branch_id[i], h=words.number(hours[branch_id[i]], 3))
            for i in at
        ]
        mark(name, at, labels, *style)
    joined = zip(ties["branch_id"], ties["other_feeder_id"], strict=True)
    labels = [words("map.tie_to", id=tie, feeder=other) for tie, other in joined]
    mark(words("map.tie"), ties["from_index"], labels, "diamond", plot.GREEN, 10)

    row_of = {node: row for row, node in enumerate(branches["node"])}
    for key, symbol, is_selected in (("selected", "star", True), ("proposed", "star-open", False)):
        shown = [w for w in works if w["is_selected"] == is_selected and w["node"] in row_of]
        labels = [f"{work['rank']}. {words.work(work)}" for work in shown]
        mark(words(f"map.{key}"), [row_of[w["node"]] for w in shown], labels, symbol, plot.BLUE, 17)
        ranks = [str(work["rank"]) for work in shown]
        corners = [_CORNERS[n % len(_CORNERS)] for n in range(len(shown))]  # Works often cluster.
        traces[-1] |= {"mode": "markers+text", "text": ranks, "textposition": corners}

    free = {"rangemode": "normal", "visible": is_geographic}
    yaxis = free | ({"scaleanchor": "x"} if is_geographic else {"autorange": "reversed"})
    figure = plot.figure(traces, words("map.east"), words("map.north"), xaxis=free, yaxis=yaxis)
    return FeederMap(figure, is_geographic)


def _geographic(branches: Rows) -> Floats | None:
    """Kilometres east and north of the source. A node with no place takes its parent's."""
    degrees = np.column_stack([branches["longitude"], branches["latitude"]])
    is_known = np.isfinite(degrees).all(axis=1)
    if is_known.mean() < 0.5:
        return None
    origin, parent = degrees[is_known.argmax()].copy(), branches["parent_index"]
    for row in np.flatnonzero(~is_known):
        degrees[row] = degrees[parent[row]] if row else origin
    return ((degrees - origin) * _KM_PER_DEGREE * [np.cos(np.radians(origin[1])), 1]).round(3)


def _schematic(parent: Indices) -> Floats:
    """A step to the right for each branch. The deepest path goes straight, laterals below it."""
    height = np.zeros(len(parent), np.int64)
    children: list[list[int]] = [[] for _ in parent]
    for row in range(len(parent) - 1, 0, -1):
        height[parent[row]] = max(height[parent[row]], height[row] + 1)
        children[parent[row]].append(row)
    place, lanes, stack = np.zeros((len(parent), 2)), 0, [0]
    while stack:
        row = stack.pop()
        place[row] = (place[parent[row], 0] + 1 if row else 0, lanes)
        lanes += not children[row]
        stack += sorted(children[row], key=lambda child: height[child])
    return place


def _strokes(place: Floats, parent: Indices, is_shown: Flags, *, has_elbows: bool) -> Floats:
    """The branches shown as one path with gaps, which is far lighter than a line for each."""
    path, previous = [], -1
    for row in (np.flatnonzero(is_shown[1:]) + 1).tolist():
        start = place[parent[row]]
        if parent[row] != previous:
            path += [(np.nan, np.nan), start]
        if has_elbows and start[1] != place[row, 1]:
            path.append((start[0], place[row, 1]))
        path.append(place[row])
        previous = row
    return np.array(path, np.float64).reshape(-1, 2).T
