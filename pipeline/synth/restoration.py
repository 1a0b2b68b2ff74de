"""The outage rows and switching operations of one fault, by the engine's switching model."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from engine.reliability.rules import Rules
from engine.reliability.switching import strand, switchgear
from pipeline.synth.rates import REMOTE_SWITCH_H
from pipeline.synth.utility import SyntheticFeeder

NONE = -1


class Moment(IntEnum):
    """The instants of an outage, in order."""

    START, REMOTE, MANUAL, END = range(4)


class Step(NamedTuple):
    """An outage row: all below a block's device, or else one load, is out until a moment."""

    block_index: int
    load_index: int
    until: int


class Operation(NamedTuple):
    """A block's device, or else one of the feeder's ties, is opened or closed."""

    block_index: int
    tie_index: int
    is_opening: int
    moment: int


Script = tuple[list[Step], list[Operation]]


def open_and_close(block: int) -> Script:
    """One device is open from start to end, as for planned work or a blown fuse."""
    operations = [Operation(block, NONE, 1, Moment.START), Operation(block, NONE, 0, Moment.END)]
    return [Step(block, NONE, Moment.END)], operations


class Restorer:
    """Writes the script of a permanent fault in any block of one feeder."""

    def __init__(self, feeder: SyntheticFeeder) -> None:
        self._gear = gear = switchgear(feeder.network, feeder.blocks)
        self._end: list[int] = gear.end_index.tolist()
        self._times_h = Rules().threshold_h, REMOTE_SWITCH_H, feeder.manual_switch_h
        self._stranded = [strand(gear, time_h) for time_h in self._times_h]
        self._load_block = feeder.load_block_index
        loads_in = np.bincount(self._load_block, minlength=len(self._end))
        self._loads_before = np.append(0, loads_in.cumsum())

    def script(self, faulted: int) -> Script:
        until: dict[tuple[int, int], int] = {}
        operations = []
        opened: set[int] = set()
        closed_ties: set[int] = set()
        for moment, (zone, fed_zone, fed_block) in enumerate(self._stranded):
            head = int(zone[faulted])
            fed = fed_block[fed_zone == head].tolist()
            # The tripped device's row stands even if it feeds nobody.
            for target in self._still_out(head, fed) if moment else [(head, NONE)]:
                until[target] = moment + 1
            to_open = {head, *fed}
            to_close = self._feeding_ties(head, fed, self._times_h[moment])
            operations += _changes(opened, to_open, closed_ties, to_close, moment)
            opened, closed_ties = to_open, to_close
        operations += _changes(opened, set(), closed_ties, set(), Moment.END)
        steps = [Step(*target, moment) for target, moment in until.items()]
        return sorted(steps, key=lambda step: step.until), operations

    def _still_out(self, head: int, fed: list[int]) -> list[tuple[int, int]]:
        """The fewest devices and loads that cover all below `head` but the subtrees in `fed`."""
        targets, block = [], head
        while block < self._end[head]:
            end = self._end[block]
            if block in fed:
                block = end
            elif any(block < other < end for other in fed):
                targets += [(NONE, int(load)) for load in np.flatnonzero(self._load_block == block)]
                block += 1
            else:
                if self._loads_before[end] > self._loads_before[block]:
                    targets.append((block, NONE))
                block = end
        return targets

    def _feeding_ties(self, head: int, fed: list[int], time_h: float) -> set[int]:
        """One tie for each fed subtree: from beyond the zone, or from a subtree already fed."""
        gear = self._gear
        operable = np.flatnonzero(gear.tie_switch_h <= time_h).tolist()

        def subtree(block: int) -> int:
            """The fed subtree that holds a block; else the zone's head, or NONE beyond it."""
            return next((top for top in (*fed, head) if top <= block < self._end[top]), NONE)

        joins = {
            tie: {subtree(gear.tie_from_index[tie]), subtree(gear.tie_to_index[tie])}
            for tie in operable
        }
        live, chosen = {NONE}, set()
        for _ in fed:
            tie = next(t for t, ends in joins.items() if ends & live and (ends - live) & set(fed))
            live |= joins[tie]
            chosen.add(tie)
        return chosen


def _changes(
    opened: set[int], to_open: set[int], closed_ties: set[int], to_close: set[int], moment: int
) -> list[Operation]:
    """Openings come first, so that nothing closes onto the fault or into a loop."""
    return [
        *(Operation(block, NONE, 1, moment) for block in sorted(to_open - opened)),
        *(Operation(NONE, tie, 1, moment) for tie in sorted(closed_ties - to_close)),
        *(Operation(block, NONE, 0, moment) for block in sorted(opened - to_open)),
        *(Operation(NONE, tie, 0, moment) for tie in sorted(to_close - closed_ties)),
    ]
