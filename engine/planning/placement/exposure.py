"""The distribution of a fleet's customer-hours under any plan."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from engine.arrays import Floats, Indices
from engine.planning.placement.fleet import Fleet
from engine.planning.placement.task import NO_DEVICES, WEIGHT, Task
from engine.uncertainty.distribution import Cumulants
from engine.uncertainty.evidence import Evidence
from engine.uncertainty.terms import Terms, hour_terms

_ORDERS = 4
_LEAST_FACTOR = 0.05
_FURTHEST_SD = 6.0


class Exposure:
    """Sums up a plan as a *state*, a vector to which feeders' changes simply add.

    It holds the four cumulants of all the groups that only one feeder has, then the terms of each
    group that feeders share. A new device's own faults join the group of its branch.

    Parameters
    ----------
    group_index
        For each task, the group of each element among those of `evidence`.
    fixed
        What no plan alters, by group.
    """

    def __init__(
        self,
        fleet: Fleet,
        group_index: Sequence[Indices],
        evidence: Evidence,
        fixed: Terms | None = None,
    ) -> None:
        self.fleet, self._group_index, self._evidence = fleet, group_index, evidence
        self._groups = [np.unique(index, return_inverse=True) for index in group_index]
        self._terms: dict[tuple[int, bytes], Floats] = {}
        self._changes: dict[tuple[int, bytes], Floats] = {}
        self._base = np.zeros((2, len(evidence)))
        if fixed is not None:
            self._base += fixed.mean, fixed.repair
        users = np.zeros(len(evidence), np.int64)
        for f, (own, _) in enumerate(self._groups):
            self._base[:, own] += self._feeder_terms(f, NO_DEVICES)
            users[own] += 1
        self._is_shared = users > 1
        self._shared_evidence = evidence[self._is_shared]
        self.base_state = self._state(np.arange(len(evidence)), self._base)
        self.before = self.of_states(self.base_state[None])[0]

    def change(self, f: int, part: Indices) -> Floats:
        """What one task's plan adds to the state."""
        if (key := (f, part.tobytes())) not in self._changes:
            own = self._groups[f][0]
            before = self._base[:, own]
            after = before + (self._feeder_terms(f, part) - self._feeder_terms(f, NO_DEVICES))
            old, new = self._state(own, np.stack([before, after], axis=1))
            self._changes[key] = new - old
        return self._changes[key]

    def cumulants(self, plans: Sequence[Indices]) -> Cumulants:
        states = np.tile(self.base_state, (len(plans), 1))
        for state, plan in zip(states, plans, strict=True):
            for f, part in self.fleet.split(plan).items():
                state += self.change(f, part)
        return self.of_states(states)

    def of_states(self, states: Floats) -> Cumulants:
        shared = Terms(*np.split(states[:, _ORDERS:], 2, axis=1)).cumulants(self._shared_evidence)
        total = shared + Cumulants(*states[:, :_ORDERS].T)
        return replace(total, variance=np.maximum(total.variance, 0.0))

    def at_limit(self, plan: Indices, limit: float) -> list[Task]:
        """The tasks with the likeliest rates and repair times that put this plan on the limit.

        To first order, what lowers the cost of these tasks lowers the risk.
        """
        terms = self._base.copy()
        for f, part in self.fleet.split(plan).items():
            change = self._feeder_terms(f, part) - self._feeder_terms(f, NO_DEVICES)
            terms[:, self._groups[f][0]] += change
        total = Terms(*terms).cumulants(self._evidence)
        sd = float(total.sd) or np.inf
        pull = np.clip((limit - total.mean) / sd, -_FURTHEST_SD, _FURTHEST_SD) / sd
        variances = np.array([self._evidence.rate.variance, self._evidence.repair.variance])
        rate, repair = np.maximum(1 + pull * variances * terms, _LEAST_FACTOR)

        def shifted(task: Task, group: Indices) -> Task:
            network = replace(
                task.network,
                failure_rate_per_yr=task.network.failure_rate_per_yr * rate[group],
                temporary_rate_per_yr=task.network.temporary_rate_per_yr * rate[group],
                repair_h=task.network.repair_h * repair[group],
            )
            return replace(task, network=network)

        return list(map(shifted, self.fleet.tasks, self._group_index))

    def _feeder_terms(self, f: int, part: Indices) -> Floats:
        """Means and repair parts of the task's own groups, (2, groups)."""
        if (key := (f, part.tobytes())) not in self._terms:
            task, (own, position) = self.fleet.tasks[f], self._groups[f]
            edited = task.install(part)
            group = edited.at_branches(position)
            group[edited.device_index] = position[task.sites.element_index[part]]
            terms = hour_terms(task.evaluate(edited), group, len(own), WEIGHT)
            self._terms[key] = np.array([terms.mean, terms.repair])
        return self._terms[key]

    def _state(self, groups: Indices, terms: Floats) -> Floats:
        """From the terms of these groups, (2, ..., groups)."""
        is_shared = self._is_shared[groups]
        private = Terms(*terms[..., ~is_shared]).cumulants(self._evidence[groups[~is_shared]])
        shared = np.zeros((*terms.shape[:-1], len(self._shared_evidence)))
        position = np.searchsorted(np.flatnonzero(self._is_shared), groups[is_shared])
        shared[..., position] = terms[..., is_shared]
        return np.concatenate([np.stack(private.orders, axis=-1), *shared], axis=-1)
