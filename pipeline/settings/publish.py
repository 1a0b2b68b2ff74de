"""Settings of what is published for dashboards."""

from typing import Literal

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
