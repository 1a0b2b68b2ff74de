"""Settings of what is published for dashboards."""

import re
from typing import Literal

from pydantic import field_validator

from pipeline.problems import hide_passwords
from pipeline.settings.section import Section


class PublishSettings(Section):
    """Formats and databases that results go to, besides Parquet."""

    formats: tuple[Literal["csv", "xlsx", "gpkg"], ...] = ()
    """Also write `csv/` for Excel in Brazil, `results.xlsx`, or `network.gpkg` for QGIS."""
    database_url: str | None = None
    """A PostgreSQL database to publish to, such as `postgresql://religa@host/bi`."""
    password_env: str | None = None
    """The environment variable that holds that database's password."""
    database_schema: str = "religa"
    """The schema of the published tables. Religa owns every table in it that it names."""
    tables: tuple[str, ...] | None = None
    """The results that go to CSV, xlsx and the database; by default all but the model's own."""

    @field_validator("database_url")
    @classmethod
    def _is_postgres_without_password(cls, url: str | None) -> str | None:
        if url and not re.match(r"postgres(ql)?(\+\w+)?://", url):
            raise ValueError("should be a URL that starts with postgresql://")
        if url and (hide_passwords(url) != url or "password=" in url):
            raise ValueError("should hold no password: name its variable in publish.password_env")
        return url
