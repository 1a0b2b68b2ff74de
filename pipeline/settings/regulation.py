"""Settings of compliance and compensation."""

from pipeline.settings.section import Section


class RegulationSettings(Section):
    """Which rules apply."""
