"""Which of a feeder's rates and times calibration may change, and how its times are split."""

from dataclasses import replace

import numpy as np

from engine.arrays import Flags
from engine.calibration.feeder import History, Plan
from engine.calibration.times import PAPER_REPAIR_SHARE, Times, split_restoration
from engine.network.model import Kind, Network
from pipeline.feeder_rows import Feeder
from pipeline.history.inputs import Parameters, stage_share
from pipeline.tables.calibration import FEEDER_PRIORS
from pipeline.tables.history import FAULTS
from pipeline.tables.network import NETWORK_BRANCHES, NETWORK_TIES

_FLEET_TIMES = 10  # Outages that the fleet's split of the restoration time is worth.
_LARGEST_SHARE = 0.95  # So that no stage takes no time at all.
_ENOUGH_EMPTY = 0.25


def is_given(feeder: Feeder, column: str) -> Flags:
    has_value = ~np.isnan(feeder[NETWORK_BRANCHES][column])
    has_value[0] = False  # The source's zero is ours, not the user's.
    return has_value


def plans_to_try(
    feeder: Feeder, start: Network, history: History, parameters: Parameters, *, is_exact: bool
) -> list[Plan]:
    """What to try, in order, until the history is met: given values are held first."""
    settings = parameters.calibration
    branches, ties = feeder[NETWORK_BRANCHES], feeder[NETWORK_TIES]
    everything = np.ones(len(branches), np.bool_)
    line_km = (start.length_km + 1e-9) * (start.kind == Kind.LINE.value)

    def choices(*columns: str) -> list[list[Flags]]:
        """Which branches' values of these columns are free. The first column decides."""
        is_empty = [~is_given(feeder, column) for column in columns]
        every = [everything] * len(columns)
        if settings.given_values == "keep" or not history.years or np.all(is_empty):
            return [is_empty]
        has_room = line_km @ is_empty[0] >= _ENOUGH_EMPTY * line_km.sum()
        return [is_empty, every] if settings.given_values == "auto" and has_room else [every]

    times = Times(
        *_starting_times_h(feeder, parameters),
        is_repair_free=everything,
        is_manual=np.isnan(branches["switch_h"]) & ~branches["is_remote"],
        is_tie_manual=np.isnan(ties["switch_h"]) & ~ties["is_remote"],
    )
    method = "credibility" if settings.method == "none" else settings.method
    return [
        Plan(method, is_exact, permanent, temporary, replace(times, is_repair_free=repair))
        for permanent, temporary in choices("failure_rate_per_yr", "temporary_rate_per_yr")
        for (repair,) in choices("repair_h")
    ]


def _starting_times_h(feeder: Feeder, parameters: Parameters) -> tuple[float, float]:
    """Locating and switching times in the proportions that the records show, else the settings'."""
    settings, restoration = parameters.calibration, parameters.restoration
    faults, is_credible = feeder[FAULTS], settings.method == "credibility"

    def share(stage: str, pooled: str) -> float:
        own, count = stage_share(faults[stage], faults["duration_h"])
        fleet = float(feeder[FEEDER_PRIORS][pooled][0])
        if count and is_credible:
            own += (fleet - own) * _FLEET_TIMES / (_FLEET_TIMES + count)
        return min(own if count else fleet, _LARGEST_SHARE)

    locating = settings.locate_share
    locating = share("locate_h", "locate_share") if locating is None else locating
    switched = share("switch_h", "switched_share") if is_credible else np.nan
    if np.isnan(locating):
        if np.isnan(switched) and settings.repair_share is None:
            return restoration.locate_h, restoration.manual_switch_h
        before_h = restoration.locate_h + restoration.manual_switch_h
        before = 1 - (settings.repair_share or 1) if np.isnan(switched) else switched
        locating = before * restoration.locate_h / (before_h or 1)
    repairing = (
        PAPER_REPAIR_SHARE
        if np.isnan(switched)
        else min((1 - switched) / (1 - locating), _LARGEST_SHARE)
    )
    repair_h = max(restoration.repair_h, parameters.rules.sustained_h)
    return split_restoration(
        repair_h, locating, settings.repair_share or repairing, parameters.rules
    )
