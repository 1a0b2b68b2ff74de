"""Settings of the outage history and of calibration."""

from pipeline.settings.section import Section


class HistorySettings(Section):
    """Which records count."""


class CalibrationSettings(Section):
    """How rates and times are fitted."""
