"""From steps, which may overlap, to what customers lived through."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats, Indices
from engine.calibration.locate import NOWHERE
from engine.regulation.intervals import merge_interruptions
from pipeline.history.fleet import FleetTree
from pipeline.history.steps import Steps

_MOST_AT_ONCE = 3_000_000


@dataclass(frozen=True)
class Interruptions:
    """One for each load, or named customer, and merged run of steps; `step` began the run.

    `share` is the part of the load's customers that it stands for.
    """

    step: Indices
    load: Indices
    share: Floats
    duration_s: Indices


def merge_steps(fleet: FleetTree, steps: Steps, stratum: Indices) -> Iterator[Interruptions]:
    """Merge the steps that name whom they affect, each stratum apart, as compliance does."""
    unit_load, share, first, stop = _units(fleet, steps)
    size = np.bincount(steps.feeder - steps.feeder[0], stop - first).cumsum()
    part = (size // _MOST_AT_ONCE).astype(np.int64)[steps.feeder - steps.feeder[0]]
    group = part * (stratum.max() + 1) + stratum
    for number in np.unique(group[~steps.is_count]):
        # Feeders share no unit, so steps need be in order of start only within each feeder.
        step = np.flatnonzero((group == number) & ~steps.is_count)
        unit, began, duration_s = merge_interruptions(
            first[step], stop[step], steps.start_s[step], steps.end_s[step], len(unit_load)
        )
        yield Interruptions(step[began], unit_load[unit], share[unit], duration_s)


def _units(fleet: FleetTree, steps: Steps) -> tuple[Indices, Floats, Indices, Indices]:
    """Each unit's load and share of it, and each step's range of units.

    A unit is a customer that some step names, or the rest of a load. Units are in the order of
    their rows, so that those below a device are a range.
    """
    loads = np.arange(fleet.first_load[steps.feeder[0]], fleet.first_load[steps.feeder[-1] + 1])
    named = np.flatnonzero(steps.is_customer)
    coded = steps.rows["customer_id"].take(named).combine_chunks().dictionary_encode()
    code = steps.load[named] * max(len(named), 1) + coded.indices.to_numpy()
    _, first_naming, customer = np.unique(code, return_index=True, return_inverse=True)
    unit_load = np.concatenate([loads, steps.load[named[first_naming]]])

    customers = fleet.load_customers[unit_load]
    share = 1 / np.maximum(customers, 1)
    own = np.searchsorted(loads, unit_load[len(loads) :])
    share[: len(loads)] = 1 - np.bincount(own, share[len(loads) :], len(loads)).clip(max=1)

    by_load = fleet.load_row[unit_load] * len(fleet.load_row) + unit_load
    order = np.argsort(by_load, kind="stable")
    by_load = by_load[order]
    of_load = np.append(fleet.load_row, 0)[steps.load] * len(fleet.load_row) + steps.load
    has_load = steps.load != NOWHERE
    low = np.where(has_load, of_load, steps.device_row * len(fleet.load_row))
    high = np.where(has_load, of_load + 1, fleet.end_row[steps.device_row] * len(fleet.load_row))
    first = np.searchsorted(by_load, low)
    stop = np.where(steps.is_count, first, np.searchsorted(by_load, high))
    first[named] = np.argsort(order)[len(loads) + customer]
    stop[named] = first[named] + 1
    return unit_load[order], share[order], first, stop
