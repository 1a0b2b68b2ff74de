"""Settings of what is published for dashboards."""

from pipeline.settings.section import Section


class PublishSettings(Section):
    """Formats and databases that results go to."""
