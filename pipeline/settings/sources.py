"""Settings of the files and databases that tables come from."""

from pipeline.settings.section import Section


class FileSettings(Section):
    """How files are read where they are ambiguous."""


class SourceSettings(Section):
    """Where one input table comes from."""
