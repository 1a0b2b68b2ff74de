"""Finding the branches, ties and nodes that a planner names."""

import difflib
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.feeder_rows import feeder_ranges
from pipeline.run import Run
from pipeline.tables.network import BRANCHES, NETWORK_BRANCHES, NETWORK_TIES

_MOST_COMPARED = 20_000


@dataclass(frozen=True)
class Place:
    """A position among one feeder's rows of `network_branches` or `network_ties`."""

    feeder_id: str
    index: int


class Refusal(Exception):
    """What is wrong with one cell of a work: its column, what was found, and the remedy."""


class Elements:
    """Look-ups in a run's network. Those that find nothing raise `Refusal`."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._branches, self._ties = run.read(NETWORK_BRANCHES), run.read(NETWORK_TIES)
        self._branch_ranges = feeder_ranges(self._branches)
        self._tie_ranges = feeder_ranges(self._ties)
        self._live = set(run.live_feeder_ids)

    def is_live(self, place: Place) -> bool:
        return place.feeder_id in self._live

    def ties(self, branch_id: str | None) -> list[Place]:
        """An open device, as each computed feeder sees it; empty if it is no tie."""
        found = _find(self._ties, "branch_id", branch_id, self._tie_ranges)
        if found and not any(map(self.is_live, found)):
            self.require_live(found[0], "branch_id")
        return list(filter(self.is_live, found))

    def branch(self, branch_id: str | None, column: str) -> Place:
        """A closed branch of a computed feeder."""
        if branch_id is None:
            raise Refusal(column, "it is empty", "Give the id of a branch.")
        if found := _find(self._branches, "branch_id", branch_id, self._branch_ranges):
            return self.require_live(found[0], column)
        if self.ties(branch_id):
            remedy = "A tie can be automated, replaced or removed; the action `tie` adds one."
            raise Refusal(column, f"{branch_id!r} is normally open", remedy)
        listed = self._run.read(BRANCHES, ["branch_id"])["branch_id"]
        if pc.index(listed, branch_id).as_py() >= 0:
            found_text = (
                f"no source reaches {branch_id!r}, or it is an open device that feeds nothing"
            )
            raise Refusal(column, found_text, "`religa check` tells why.")
        raise Refusal(column, f"there is no branch {branch_id!r}", _likely(branch_id, listed))

    def node(self, node: str | None, column: str, otherwise: str = "") -> Place:
        if node is None:
            raise Refusal(column, "it is empty", f"Give the id of a node.{otherwise}")
        if found := _find(self._branches, "node", node, self._branch_ranges):
            return next(filter(self.is_live, found), found[0])
        remedy = _likely(node, self._branches["node"]) + otherwise
        raise Refusal(column, f"no source reaches a node {node!r}", remedy)

    def cell(self, place: Place, column: str) -> object:
        return self._branches[column][
            self._branch_ranges[place.feeder_id].start + place.index
        ].as_py()

    def require_live(self, place: Place, column: str) -> Place:
        feeder_id = place.feeder_id
        if why := self._run.failures.get(feeder_id):
            raise Refusal(column, f"its feeder {feeder_id} failed: {why}", "Correct that first.")
        if not self.is_live(place):
            raise Refusal(column, f"its feeder {feeder_id} is not selected", "Widen the selection.")
        return place


def _find(table: pa.Table, column: str, value: str | None, ranges: dict[str, slice]) -> list[Place]:
    is_match = pc.equal(table[column], pa.scalar(value, pa.string())).fill_null(False)
    rows = np.flatnonzero(is_match.to_numpy()).tolist()
    feeder_ids = [table["feeder_id"][row].as_py() for row in rows]
    return [Place(f, row - ranges[f].start) for f, row in zip(feeder_ids, rows, strict=True)]


def _likely(text: str, known: pa.ChunkedArray) -> str:
    """A remedy that names the ids most like the one given."""
    alike = known.filter(pc.match_substring(known, text[: len(text) // 2 + 1], ignore_case=True))
    alike = alike if len(alike) else known.drop_null()
    by_case = {name.casefold(): name for name in alike[:_MOST_COMPARED].to_pylist()}
    close = [by_case[name] for name in difflib.get_close_matches(text.casefold(), by_case)]
    if close:
        return f"Did you mean {' or '.join(close)}?"
    return f"Use an id of the network, such as {alike[len(alike) // 2].as_py()}."
