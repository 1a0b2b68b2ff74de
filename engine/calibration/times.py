"""Scaling restoration times until DEC is met."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import Flags
from engine.network.model import Network
from engine.reliability.rules import Rules

PAPER_REPAIR_SHARE = 0.7
_LARGEST_SCALE = 1e4
_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Times:
    """Times before scaling, and which of the network's own follow them.

    Attributes
    ----------
    is_repair_free
        Elements whose repair time is scaled.
    is_manual, is_tie_manual
        Manual devices that give no time of their own.
    """

    locate_h: float
    manual_switch_h: float
    is_repair_free: Flags
    is_manual: Flags
    is_tie_manual: Flags

    def switch_h(self, scale: float, rules: Rules) -> float:
        """No crew is quick enough to make an interruption momentary, unless the settings say so."""
        least_h = min(self.manual_switch_h, rules.sustained_h) * (rules.model == "switching")
        return max(self.manual_switch_h * scale, least_h)

    def applied(self, network: Network, scale: float, rules: Rules) -> Network:
        switch_h = self.switch_h(scale, rules)
        repair_h = np.maximum(network.repair_h, rules.sustained_h) * scale
        repair_h = np.maximum(repair_h, rules.sustained_h)
        return replace(
            network,
            repair_h=np.where(self.is_repair_free, repair_h, network.repair_h),
            switch_h=np.where(self.is_manual, switch_h, network.switch_h),
            tie_switch_h=np.where(self.is_tie_manual, switch_h, network.tie_switch_h),
            locate_h=self.locate_h * scale,
        )


def split_restoration(
    repair_h: float, locate_share: float, repair_share: float, rules: Rules
) -> tuple[float, float]:
    """The `locate_h` and `manual_switch_h` that go with this `repair_h`.

    The staged model adds the three up. In the switching model both `manual_switch_h` and
    `repair_h` run from the start of the outage, and so include the stages before them.
    """
    repairing = (1 - locate_share) * repair_share
    if rules.model == "switching":
        return repair_h * locate_share, repair_h * (1 - repairing)
    total_h = repair_h / repairing
    return total_h * locate_share, total_h * (1 - locate_share) * (1 - repair_share)


def solve_scale(dec_h_at: Callable[[float], float], dec_h: float) -> bool:
    """Find the scale that gives `dec_h`, leaving it as the last one tried; False if none does.

    DEC is linear in the scale but for kinks, where a scaled time passes a fixed one, so secants
    land on the answer in a step or two. It jumps only downward, where an interruption becomes
    sustained and the rates fall to keep FEC; a bracket therefore always closes on a true root.
    """
    low, high = -np.inf, np.inf
    scale, last_scale, last_error = 1.0, 0.0, -dec_h
    for attempt in range(200):
        error = dec_h_at(scale) - dec_h
        if abs(error) <= _TOLERANCE * dec_h:
            return True
        if scale == (0.0 if error > 0 else _LARGEST_SCALE):
            return False
        low, high = (low, scale) if error > 0 else (scale, high)
        slope = (error - last_error) / (scale - last_scale)
        guess = scale - error / slope if slope > 0 else np.nan
        if not low < guess < high or (attempt > 6 and attempt % 2):
            guess = (low + high) / 2 if high < np.inf else 4 * low + 1
        last_scale, last_error = scale, error
        scale = float(np.clip(guess, 0.0, _LARGEST_SCALE))
        if scale == last_scale:
            break
    return False
