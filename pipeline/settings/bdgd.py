"""Settings of the network models read from other programs' formats."""

from pipeline.settings.section import Section


class BdgdSettings(Section):
    """How a BDGD is read."""


class OpenDssSettings(Section):
    """How an OpenDSS model is read."""
