"""How faults are cleared and supply is restored."""

from dataclasses import dataclass
from typing import Literal

HOURS_PER_YEAR = 8760.0


@dataclass(frozen=True)
class Rules:
    """The assumptions of an evaluation.

    Attributes
    ----------
    sustained_h
        An interruption this long or longer is sustained; a shorter one is momentary.
    remote_locate_factor, remote_switch_factor
        Staged model: the share of each time left for faults just below a remote device.
    has_fuse_saving
        Whether a recloser clears a temporary fault before a plain fuse below it blows.
    """

    model: Literal["switching", "staged"] = "switching"
    sustained_h: float = 0.05
    remote_locate_factor: float = 0.3
    remote_switch_factor: float = 0.0
    has_fuse_saving: bool = False

    @property
    def threshold_h(self) -> float:
        """`sustained_h` less a hair, so that rounding cannot make 3 minutes momentary."""
        return self.sustained_h * (1 - 1e-9)
