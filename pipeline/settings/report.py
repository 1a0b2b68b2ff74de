"""Settings of the report."""

from typing import Literal

from pydantic import NonNegativeInt, field_validator

from pipeline.settings.section import Section


class ReportSettings(Section):
    """What the report shows."""

    language: Literal["en", "pt-BR"] = "en"
    """English or Brazilian Portuguese; `pt` and `pt_BR` are understood."""
    detailed_feeders: NonNegativeInt = 30
    """The most feeders that get a map and charts. Fewer do if they are very large."""
    listed_works: NonNegativeInt = 100
    """Rows of `investment_priority` that are listed."""

    @field_validator("language", mode="before")
    @classmethod
    def _any_spelling(cls, name: object) -> object:
        return {"pt": "pt-BR", "en": "en"}.get(
            str(name).lower().replace("_", "-").split("-")[0], name
        )
