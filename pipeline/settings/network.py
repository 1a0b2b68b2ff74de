"""Settings of the reliability model."""

from typing import Literal

from pydantic import Field, NonNegativeFloat

from pipeline.settings.section import Section


class RestorationSettings(Section):
    """How supply comes back after a permanent fault."""

    model: Literal["switching", "staged"] = "switching"
    """The restoration model."""
    manual_switch_h: NonNegativeFloat = 1.0
    """Time of a manual device that gives none."""
    remote_switch_h: NonNegativeFloat = 0.05
    """Time of a remote device that gives none. Under 3 minutes it also lowers FEC."""
    repair_h: NonNegativeFloat = 4.0
    """Repair time of a branch that gives none."""
    locate_h: NonNegativeFloat = 0.7
    """Staged model: time to find a fault."""
    remote_locate_factor: float = Field(0.3, ge=0, le=1)
    """Staged model: share of the locating time left for faults just below a remote device."""
    remote_switch_factor: float = Field(0.0, ge=0, le=1)
    """Staged model: likewise for the switching time."""
    sustained_minutes: NonNegativeFloat = 3.0
    """A modelled interruption this long or longer is sustained."""


class ProtectionSettings(Section):
    """What devices do about temporary faults."""

    breakers_reclose: bool = True
    """Whether a breaker recloses, where `branches.is_reclosing` does not say."""
    fuse_saving: bool = False
    """Whether a recloser clears a temporary fault before a plain fuse below it blows."""


class ZoneSettings(Section):
    """The lines that one kind of device protects."""

    rate_per_km_yr: NonNegativeFloat | None = None
    """Sustained faults; by default from configs/protection_zones.csv."""
    repair_h: NonNegativeFloat | None = None
    """Restoration time; likewise."""


class RateSettings(Section):
    """Rates and times of branches that give none. Calibration starts from them."""

    by: Literal["kind", "device"] = "kind"
    """Whether a line's rate and time follow its kind or the device that protects it."""
    line_per_km_yr: NonNegativeFloat = 0.2
    """Permanent faults of a line."""
    transformer_per_yr: NonNegativeFloat = 0.015
    """Permanent faults of a transformer."""
    regulator_per_yr: NonNegativeFloat = 0.015
    """Permanent faults of a regulator."""
    device_per_yr: NonNegativeFloat = 0.0
    """Permanent faults of a switch or protective device."""
    transformer_repair_h: NonNegativeFloat | None = None
    """Repair time of a transformer; by default `restoration.repair_h`."""
    regulator_repair_h: NonNegativeFloat | None = None
    """Repair time of a regulator; likewise."""
    temporary_per_permanent: NonNegativeFloat = 0.35
    """Temporary faults of a line that gives neither rate, for each permanent one."""
    zones: dict[
        Literal["breaker", "recloser", "sectionalizer", "fuse", "reclosing_fuse"], ZoneSettings
    ] = Field(default_factory=dict)
    """Your own figures for `by = "device"`."""
