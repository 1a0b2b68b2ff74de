"""Several feeders that share one number of devices."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from engine.arrays import Floats, Indices
from engine.planning.placement.record import LEAST_GAP, Curve, Record
from engine.planning.placement.search import THOROUGH, Effort, best_places
from engine.planning.placement.task import NO_DEVICES, Task


class Fleet:
    """The tasks' sites, numbered one task after another. A plan is a sorted array of these."""

    def __init__(self, tasks: Sequence[Task]) -> None:
        self.tasks = tasks
        self.first_site = np.cumsum([0, *(len(task.sites) for task in tasks)])
        self.open_sites = self.join([task.open_sites for task in tasks])
        self._before = [task.cost(NO_DEVICES) for task in tasks]
        self._costs: dict[tuple[int, bytes], float] = {}

    def join(self, plans: Sequence[Indices]) -> Indices:
        """One plan out of a plan for each task."""
        return np.concatenate([plan + self.first_site[f] for f, plan in enumerate(plans)])

    def split(self, plan: Indices) -> dict[int, Indices]:
        """The plan of each task that gets a device."""
        owner = np.searchsorted(self.first_site, plan, side="right") - 1
        return {f: plan[owner == f] - self.first_site[f] for f in dict.fromkeys(owner.tolist())}

    def allows(self, plan: Indices) -> bool:
        return all(self.tasks[f].allows(part) for f, part in self.split(plan).items())

    def costs(self, plans: Sequence[Indices]) -> Floats:
        """Each plan's cost over the whole fleet. No feeder's plan is evaluated twice."""
        costs = np.tile(self._before, (len(plans), 1))
        for row, plan in enumerate(plans):
            for f, part in self.split(plan).items():
                if (key := (f, part.tobytes())) not in self._costs:
                    self._costs[key] = self.tasks[f].cost(part)
                costs[row, f] = self._costs[key]
        return costs.sum(axis=1)


def place_on_fleet(fleet: Fleet, count: int, *, effort: Effort = THOROUGH) -> Curve:
    """Search every feeder once, then harder only those that keep the answer from being proven."""
    count = min(count, len(fleet.open_sites))
    curves = [best_places(task, count, effort=replace(effort, max_steps=0)) for task in fleet.tasks]
    is_settled = [not effort.max_steps or curve.is_optimal.all() for curve in curves]
    while True:
        bounds, shares = share_out([curve.bounds for curve in curves], count)
        doubtful = [
            f
            for f, curve in enumerate(curves)
            if not (is_settled[f] or curve.is_optimal[shares[:, f]].all())
        ]
        if not doubtful:
            break
        for f in doubtful:
            curves[f], is_settled[f] = best_places(fleet.tasks[f], count, effort=effort), True

    record = Record(fleet.costs, count)
    for row in share_out([curve.values for curve in curves], count)[1]:
        record.score([fleet.join([curve.plans[k] for curve, k in zip(curves, row, strict=True)])])
    return record.curve(bounds, rounding=LEAST_GAP * record.before)


def share_out(curves: Sequence[Floats], count: int) -> tuple[Floats, Indices]:
    """A knapsack: for each total up to `count`, the least sum of one point of each curve.

    Returns
    -------
    least : (count + 1,) array
    shares : (count + 1, curves) array
        The point taken from each curve. Of equal ones it is the first.
    """
    totals = np.arange(count + 1)
    change, taken = np.zeros(count + 1), []
    for curve in curves:
        left = totals[:, None] - np.arange(len(curve))
        options = np.where(left >= 0, change[np.maximum(left, 0)] + (curve - curve[0]), np.inf)
        taken.append(options.argmin(axis=1))
        change = options.min(axis=1)
    shares = np.zeros((count + 1, len(curves)), np.int64)
    for f in reversed(range(len(curves))):
        shares[:, f] = taken[f][totals]
        totals = totals - shares[:, f]
    return np.maximum(change + sum(curve[0] for curve in curves), 0.0), shares
