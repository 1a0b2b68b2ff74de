"""Settings of intervals and risk."""

from pipeline.settings.section import Section


class UncertaintySettings(Section):
    """How uncertainty is propagated."""
