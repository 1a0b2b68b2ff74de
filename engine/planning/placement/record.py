"""Keeping the best plans that any search has come across."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from engine.arrays import Flags, Floats, Indices
from engine.planning.placement.task import NO_DEVICES

# A gain or a gap below these shares of the objective is only the rounding of sums.
LEAST_GAIN = 1e-12
LEAST_GAP = 1e-9

Judge = Callable[[Sequence[Indices]], Floats]


@dataclass(frozen=True)
class Curve:
    """For k from 0 up: the best plan found with at most k devices, its value by a full evaluation,
    and a value that no plan with at most k devices beats (NaN where none is known)."""

    plans: list[Indices]
    values: Floats
    bounds: Floats

    @property
    def is_optimal(self) -> Flags:
        return self.bounds >= self.values


class Record:
    """Judges plans of at most `count` devices, and remembers the best of each size."""

    def __init__(self, judge: Judge, count: int) -> None:
        self._judge, self.count = judge, count
        self.before = float(judge([NO_DEVICES])[0])
        self._plans = [NO_DEVICES] * (count + 1)
        self._values = np.full(count + 1, self.before)

    def score(self, plans: Sequence[Indices]) -> Floats:
        values = self._judge(plans) if plans else np.zeros(0)
        for plan, value in zip(plans, values, strict=True):
            if is_gain(self._values[len(plan)], value):
                self._plans[len(plan)], self._values[len(plan)] = plan, value
        return values

    def peel(self, plan: Indices, *, only_idle: bool = False) -> None:
        """Try the plan with its least useful device left out, again and again."""
        (value,) = self.score([plan])
        while len(plan):
            fewer = [plan[plan != site] for site in plan]
            values = self.score(fewer)
            if only_idle and is_gain(values.min(), value):
                return
            plan, value = fewer[int(np.argmin(values))], values.min()

    @property
    def best(self) -> Indices:
        return self.curve(np.zeros(self.count + 1)).plans[-1]

    def curve(self, bounds: Floats, *, rounding: float = 0.0) -> Curve:
        """A larger plan replaces a smaller one only if it gains something."""
        plans, values = self._plans.copy(), self._values.copy()
        for k in range(1, self.count + 1):
            if not is_gain(values[k - 1], values[k]):
                plans[k], values[k] = plans[k - 1], values[k - 1]
        is_closed = np.abs(values - bounds) <= np.maximum(rounding, LEAST_GAP * values)
        if np.any(~is_closed & (bounds > values)):
            raise AssertionError("A plan beats its bound: the search and the evaluation disagree.")
        return Curve(plans, values, np.where(is_closed, values, bounds))


def is_gain(old: float, new: float) -> bool:
    return bool(new < old * (1 - LEAST_GAIN))
