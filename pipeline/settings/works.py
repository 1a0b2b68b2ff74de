"""Settings of works and their economics."""

from pipeline.settings.section import Section


class WorksSettings(Section):
    """Which works are considered."""


class EconomicsSettings(Section):
    """What works and interruptions cost."""
