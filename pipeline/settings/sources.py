"""Settings of the files and databases that tables come from."""

import codecs
import re
from datetime import date, datetime
from typing import Any, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, NonNegativeInt, PositiveFloat, field_validator, model_validator

from pipeline.settings.section import Section

_PASSWORD_IN_URL = re.compile(r"://[^/:]*:[^@]+@|(password|passwd|pwd)\s*(=|%3d)", re.IGNORECASE)


class FileSettings(Section):
    """How files are read where they are ambiguous. A source may override each for its table."""

    encoding: str | None = None
    """Such as `cp850`. UTF-8, UTF-16 and Windows-1252 are recognised without it."""
    delimiter: Literal[",", ";", "\t", "|"] | None = None
    """What separates cells; by default found from the header."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, which settles `1.234`; by default found from the file's other numbers."""
    date_order: Literal["dmy", "mdy"] | None = None
    """Settles `01/02/2024`; by default found from the file's other dates."""
    repeated_hour: Literal["first", "second"] | None = None
    """Which is meant of the two hours that share a name when summer time ends; by default the
    first, with a warning."""
    utility: str | None = None
    """Whose rows to take from ANEEL's open data: a `SigAgente` or a CNPJ. By default the utility
    that has the network's conjuntos."""

    @field_validator("encoding")
    @classmethod
    def _is_known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(codecs.lookup(name or "utf-8").name)
        except (LookupError, ValueError):
            raise ValueError("should be an encoding, such as cp1252 or cp850") from None
        return name


class SourceSettings(FileSettings):
    """Where one input table comes from, as `[sources.outages]`. With no file and no database,
    it describes the table's file in the study's folder."""

    file: str | list[str] | None = None
    """A file, a pattern such as `outages/*.csv`, or a list of them."""
    sheet: str | None = None
    """The sheet of a workbook; by default the one that has the table's columns."""
    url: str | None = None
    """A SQLAlchemy URL with no password: `sqlite:///oms.db`, `postgresql://user@host/oms`."""
    url_env: str | None = None
    """Instead of `url`: the environment variable that holds it, password and all."""
    password_env: str | None = None
    """The environment variable that holds the password."""
    query: str | None = None
    """The SELECT statement that gives the rows."""
    table: str | None = None
    """Instead of `query`: a table or view, as `name` or `schema.name`; by default the input's
    own name."""
    parameters: dict[str, bool | int | float | datetime | date | str] = Field(default_factory=dict)
    """Values bound to each `:name` in the query."""
    look_back_days: NonNegativeInt = 90
    """For outages and switching: how far before the newest record each pull reads again."""
    is_incremental: bool = True
    """False pulls the whole history on every run."""
    retries: NonNegativeInt = 3
    """Further tries after a lost connection, with waits that double from `retry_wait_s`."""
    retry_wait_s: float = Field(2.0, ge=0)
    """The first of those waits."""
    timeout_s: PositiveFloat = 900
    """How long a database may stay silent before the connection counts as lost."""
    time_zone: str | None = None
    """The zone of this source's times that state none; by default the study's."""
    columns: dict[str, str] = Field(default_factory=dict)
    """Religa's name for a column = yours, as `start = "DH_INICIO"` or `start = "DAY + HOUR"`."""
    values: dict[str, dict[str, bool | int | float | str]] = Field(default_factory=dict)
    """For each column, your value = Religa's, as `is_planned = { P = true, A = false }`."""
    scale: dict[str, PositiveFloat] = Field(default_factory=dict)
    """Factors that convert units, as `length_km = 0.001` for a column in metres."""
    ignore: list[str] = Field(default_factory=list)
    """Your columns to leave out without a word."""

    @field_validator("time_zone")
    @classmethod
    def _is_known_zone(cls, name: str | None) -> str | None:
        return name if name is None else known_zone(name)

    @model_validator(mode="before")
    @classmethod
    def _holds_no_password(cls, given: Any) -> Any:
        # On the whole section, whose input is never echoed in an error.
        if isinstance(given, dict):
            texts = [str(given.get(name, "")) for name in ("url", "url_env", "file")]
            if "password" in given or any(map(_PASSWORD_IN_URL.search, texts)):
                raise ValueError(
                    "should hold no password: put it in an environment variable, "
                    "and give that variable's name as password_env"
                )
        return given

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if sum(map(bool, (self.file, self.url, self.url_env))) > 1:
            raise ValueError("should have only one of file, url and url_env")
        if self.query and self.table:
            raise ValueError("should have a query or a table, not both")
        if (self.query or self.table or self.password_env) and not self.is_database:
            raise ValueError("should have a url or url_env, to say which database is meant")
        return self

    @property
    def is_database(self) -> bool:
        return bool(self.url or self.url_env)


def known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError("should be an IANA time zone, such as America/Manaus") from None
    return name
