"""Settings of device placement."""

from pipeline.settings.section import Section


class PlacementSettings(Section):
    """How places for devices are searched."""
