"""Settings of the report."""

from pipeline.settings.section import Section


class ReportSettings(Section):
    """What the report shows."""
