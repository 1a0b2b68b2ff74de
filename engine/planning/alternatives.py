"""One feeder's tree of alternatives.

Several greedy searches, each with its own taste, grow chains of works from the network as it is.
Every node is a full evaluation of the network with all the works on its path, so a work's gain is
what it adds to those before it.

References
----------
Kagan, Schmidt, Oliveira and Robba, figure 2.1: see docs/works.md.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from engine.arrays import Floats
from engine.network.model import Kind
from engine.planning.economics import Outlook
from engine.planning.edits import Edited, ZoneRates
from engine.planning.plans import AddTie, Automate, Insert, Replace, RetimeTie, apply_plan
from engine.planning.practice import Places, Practice
from engine.planning.proposals import Menu, Sites, Work, propose
from engine.planning.screening import Measure, Screen
from engine.reliability.indices import CUSTOMERS, KW, Reliability, evaluate
from engine.reliability.rules import Rules

COST_COLUMN = 2
COST, DEC, ENS = Measure(COST_COLUMN), Measure(CUSTOMERS), Measure(KW)
FEC = Measure(CUSTOMERS, counts_hours=False)
_MOST_TRIALS = 4


@dataclass(frozen=True)
class Taste:
    """How one chain picks its next work.

    Attributes
    ----------
    prefers
        The best gain for the money; the best net present value while any work pays (for the COST
        measure only); or the largest gain at any price.
    without
        Items of stock that it does without.
    """

    measure: Measure
    prefers: Literal["ratio", "npv", "gain"]
    depth: int
    without: tuple[str, ...] = ()


@dataclass(frozen=True)
class Search:
    """All that is the same for every feeder. The first taste is the main one."""

    tastes: tuple[Taste, ...]
    practice: Practice
    rules: Rules
    outlook: Outlook
    min_gain_share: float
    zones: ZoneRates | None


@dataclass
class State:
    """The feeder with some works built, in whatever order."""

    edited: Edited
    result: Reliability
    totals: dict[Measure, float] = field(default_factory=dict)
    proposals: dict[Measure, list[tuple[Work, float]]] = field(default_factory=dict)
    places: Places | None = None

    def total(self, measure: Measure) -> float:
        if measure not in self.totals:
            self.totals[measure] = float(measure.caused(self.result).sum())
        return self.totals[measure]


Path = tuple[Work, ...]


class Tree:
    """The alternatives of one feeder.

    Attributes
    ----------
    nodes
        The state at the end of each path, the empty one first and parents before children.
    """

    def __init__(
        self,
        sites: Sites,
        brl_per_h: Floats,
        menu: Menu,
        times_h: tuple[float, float],
        search: Search,
    ) -> None:
        """`brl_per_h` is at each node; `times_h` are a new remote and a new manual device's."""
        self._sites, self._brl_per_h, self._menu = sites, brl_per_h, menu
        self._times_h, self._search = times_h, search
        self._states: dict[frozenset[Work], State] = {}
        self.nodes: dict[Path, State] = {(): self._state(())}

    def grow(self, robust: Sequence[Work] = (), shared: Work | None = None) -> None:
        """Add each taste's chain, the `robust` switches, and this feeder's half of a tie."""
        main, *others = self._search.tastes
        self._add_robust(robust)
        chain = self._extend((), main)
        for taste in others:
            self._extend((), taste)
        self._add_cheaper_starts(main)
        if shared:
            self._add_tie(chain, shared, main)

    def places(self, path: Path) -> Places:
        state = self._state(path)
        state.places = state.places or Places(state.edited.network, self._search.practice)
        return state.places

    def _extend(self, start: Path, taste: Taste) -> Path:
        path = start
        while len(path) < taste.depth and (work := self._next(path, taste)):
            path = (*path, work)
        if taste.prefers == "npv":
            # Gains shift with the order, so a second pass still mends some.
            path = self._best_value_first(start, path, taste)
            path = self._best_value_first(start, path, taste)
        for length in range(len(start), len(path)):
            self._keep(path[: length + 1])
        return path

    def _best_value_first(self, start: Path, chain: Path, taste: Taste) -> Path:
        """The same works by gain for the money, so that a budget cuts off the least rewarding."""
        by_ratio = replace(taste, prefers="ratio")
        scores = {
            work: self._score(work, self._gain(chain[:length], work, taste.measure), by_ratio)
            for length, work in enumerate(chain)
            if length >= len(start)
        }
        path, left = start, sorted(scores, key=scores.__getitem__, reverse=True)
        while left:
            ready = (w for w in left if self._fits(path, w) and self._gain(path, w, taste.measure))
            if (work := next(ready, None)) is None:
                return chain
            left.remove(work)
            path = (*path, work)
        return path

    def _next(self, path: Path, taste: Taste) -> Work | None:
        """Evaluate the best estimates in turn, until none left could beat the best so far."""
        scored = [
            (self._score(work, gain, taste), work)
            for work, gain in self._proposals(path, taste.measure)
            if not any(item in taste.without for item in work.items)
        ]
        scored.sort(key=lambda pair: pair[0], reverse=True)
        best, most = None, (0, 0.0)
        for (tier, estimate), work in scored[:_MOST_TRIALS]:
            if (tier, estimate) <= most:
                break
            if gain := self._gain(path, work, taste.measure):
                score = self._score(work, gain, taste)
                best, most = (work, score) if score > most else (best, most)
        return best

    def _score(self, work: Work, gain: float, taste: Taste) -> tuple[int, float]:
        outlook = self._search.outlook
        if taste.prefers == "gain":
            return 1, gain
        if taste.measure != COST:
            return 0, gain / max(work.price.cost_brl, 1e-9)
        benefit, cost = gain * outlook.growing_factor, work.price.present_cost_brl(outlook)
        if taste.prefers == "npv" and benefit > cost:
            return 1, benefit - cost
        return 0, benefit / max(cost, 1e-9)

    def _gain(self, path: Path, work: Work, measure: Measure) -> float:
        """Zero if it is too small to be worth a row, or if DEC or FEC would rise."""
        before, after = self._state(path), self._state((*path, work))
        if any(after.total(m) > before.total(m) * (1 + 1e-9) for m in (DEC, FEC)):
            return 0.0
        gain = before.total(measure) - after.total(measure)
        return gain if gain > self._least_gain(measure) else 0.0

    def _least_gain(self, measure: Measure) -> float:
        return max(self._search.min_gain_share, 1e-9) * self.nodes[()].total(measure)

    def _add_cheaper_starts(self, main: Taste) -> None:
        """Single works for a budget too small to start any chain."""
        dearest = min((p[0].price.cost_brl for p in self.nodes if p), default=0.0)
        for work, _ in sorted(self._proposals((), main.measure), key=lambda p: -p[1]):
            if work.price.cost_brl < dearest and self._gain((), work, main.measure):
                self._keep((work,))
                dearest = work.price.cost_brl

    def _add_robust(self, switches: Sequence[Work]) -> None:
        """The one that gains most first. One that crowds another, or adds nothing, is left out."""
        path: Path = ()
        left = list(switches)
        while left := [work for work in left if self._fits(path, work)]:
            gains = [self._gain(path, work, DEC) for work in left]
            if not max(gains):
                break
            path = self._keep((*path, left.pop(gains.index(max(gains)))))

    def _add_tie(self, chain: Path, half: Work, main: Taste) -> None:
        """Offer the tie at every point of the main chain, and go on from the first where it helps.

        It is offered even where it gains nothing here, since the neighbour may need it.
        """
        has_gone_on = False
        for length in range(len(chain) + 1):
            if not self._fits(chain[:length], half):
                continue
            path = self._keep((*chain[:length], half))
            if not has_gone_on and self._gain(path[:-1], half, main.measure):
                self._extend(path, main)
                has_gone_on = True

    def _fits(self, path: Path, work: Work) -> bool:
        """Whether practice allows a work that was not proposed on top of these."""
        edited, places = self._state(path).edited, self.places(path)
        match work.change:
            case Insert(element, is_downstream, device):
                at = edited.branch_index[element]
                return bool(places.is_free[int(is_downstream), at] and places.takes(device)[at])
            case Replace(element, device):
                return bool(places.takes(device)[edited.branch_index[element]])
            case Automate(element):
                return bool(places.takes_remote[edited.branch_index[element]])
            case AddTie(from_index):
                node = edited.node_index[from_index]
            case RetimeTie(tie):
                node = edited.network.tie_from_index[tie]
            case _:
                return True
        return bool(places.is_unfused[node] and edited.network.kind[node] < Kind.FUSE)

    def _proposals(self, path: Path, measure: Measure) -> list[tuple[Work, float]]:
        state, search = self._state(path), self._search
        if measure not in state.proposals:
            network = state.edited.network
            weights = network.customers, network.average_kw, state.edited.at_nodes(self._brl_per_h)
            weight = weights[measure.column]
            screen = Screen(
                state.result, weight, measure, search.rules, self._times_h, search.zones
            )
            found = propose(self._sites, self._menu, path, state.edited, screen, self.places(path))
            least = self._least_gain(measure)
            state.proposals[measure] = [(work, gain) for work, gain in found if gain > least]
        return state.proposals[measure]

    def _keep(self, path: Path) -> Path:
        self.nodes.setdefault(path, self._state(path))
        return path

    def _state(self, path: Path) -> State:
        built = frozenset(path)
        if built not in self._states:
            edited = apply_plan(self._sites.network, (w.change for w in path), self._search.zones)
            cost = edited.at_nodes(self._brl_per_h)[:, None]
            result = evaluate(edited.network, self._search.rules, extra_weights=cost)
            self._states[built] = State(edited, result)
        return self._states[built]
