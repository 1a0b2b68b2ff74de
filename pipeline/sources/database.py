"""A source's database: read-only, streamed, with passwords kept out of every message."""

import os
import re
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from itertools import chain
from typing import Any
from urllib.parse import quote, quote_plus

import numpy as np
import sqlalchemy as sa
from sqlalchemy import exc

from pipeline.problems import InputError, Problem
from pipeline.settings.sources import SourceSettings
from pipeline.sources.grid import Batch, Grid, Wanted, from_python
from pipeline.sources.report import Report
from pipeline.study import Study

CHUNK_ROWS = 20_000
_CONNECT_TIMEOUT_S = 30
_DRIVERS = {
    "postgres": "postgresql+psycopg",
    "postgresql": "postgresql+psycopg",
    "mysql": "mysql+pymysql",
    "mariadb": "mariadb+pymysql",
}
_EXTRAS = {"postgresql": "postgres", "mysql": "mysql", "mariadb": "mysql"}
# Text, quoted names and comments, whose colons are not parameters; casts; and parameters.
_TOKEN = re.compile(
    r"""'[^']*'|"[^"]*"|`[^`]*`|--[^\n]*|/\*.*?\*/|::+|(?<!\w):(?P<name>[^\W\d]\w*)|:""", re.DOTALL
)
# Connection, deadlock, resources, shutdown or time-out, input and output.
_PASSING_SQLSTATES = ("08", "40", "53", "57", "58")
_PASSING_MYSQL = (1040, 1053, 1205, 1213, 1317, 1927, 1969, 2002, 2003, 2006, 2013, 2055, 3024)
_PASSING_SQLITE = ("SQLITE_BUSY", "SQLITE_LOCKED", "SQLITE_IOERR", "SQLITE_CORRUPT")
_REFUSED_LOGIN = re.compile(
    "authentication failed|no password supplied|does not exist|pg_hba|access denied|"
    "unknown database|login failed|invalid connection option|not permitted to log in",
    re.IGNORECASE,
)


class LostConnectionError(Exception):
    """Worth another try. Its message holds no password."""


class Database:
    """The rows of one source's query."""

    def __init__(self, name: str, source: SourceSettings, study: Study) -> None:
        self.place, self.source = f"sources.{name}", source
        self._secrets: list[str] = []
        self.url = self._full_url(study)
        self._engine = self._create_engine()
        sa.event.listen(self._engine, "handle_error", _abandon_unread_rows)
        self.query = self._statement(name)

    @property
    def identity(self) -> str:
        """The URL less its secrets."""
        return self._hide(self.url.render_as_string(hide_password=True))

    def quote(self, name: str) -> str:
        """A name as it can stand in a statement."""
        quoted = self._engine.dialect.identifier_preparer.quote_identifier(name)
        return quoted.replace("%%", "%").replace(":", r"\:")

    @contextmanager
    def grid(self, statement: str, parameters: Mapping[str, Any]) -> Iterator[Grid]:
        """The statement's rows. Reading them a second time runs it again."""
        with closing(self._rows(statement, parameters)) as first:
            header = next(first)
            unread = [first]

            def batches(wanted: Wanted, report: Report) -> Iterator[Batch]:
                chunks = unread.pop() if unread else self._rows_again(statement, parameters)
                row = 1
                for chunk in chunks:
                    cells = list(zip(*chunk, strict=True))
                    columns = {p: from_python(cells[p], dtype) for p, dtype in wanted.items()}
                    yield Batch(columns, np.arange(row, row + len(chunk)))
                    row += len(chunk)

            yield Grid(self.place, header, None, batches, ".", is_query=True)

    def scalar(self, statement: str, parameters: Mapping[str, Any]) -> Any:
        """The first cell, or None."""
        rows = list(chain.from_iterable(self._rows_again(statement, parameters)))
        return rows[0][0] if rows else None

    def _rows_again(self, statement: str, parameters: Mapping[str, Any]) -> Iterator[Any]:
        with closing(self._rows(statement, parameters)) as rows:
            next(rows)
            yield from rows

    def _rows(self, statement: str, parameters: Mapping[str, Any]) -> Any:
        """The headings, then chunks of rows."""
        is_connected = False
        try:
            with self._engine.connect() as connection:
                self._make_read_only(connection)
                is_connected = True
                streaming = connection.execution_options(yield_per=CHUNK_ROWS)
                bound = {**self.source.parameters, **parameters}
                with streaming.execute(sa.text(statement), bound) as result:
                    yield list(result.keys())
                    yield from result.partitions(CHUNK_ROWS)
            return
        except Exception as error:  # Drivers raise all kinds, and any may hold a password.
            failure = self._explain(error, is_connected)
        raise failure  # Out here, so that the driver's error is not even its context.

    def _make_read_only(self, connection: sa.Connection) -> None:
        backend = self.url.get_backend_name()
        if backend == "postgresql":
            connection.exec_driver_sql("SET TRANSACTION READ ONLY")
            limit = sa.text("SELECT set_config('statement_timeout', :ms, true)")
            connection.execute(limit, {"ms": str(round(self.source.timeout_s * 1000))})
        elif backend in ("mysql", "mariadb"):
            connection.exec_driver_sql("SET SESSION TRANSACTION READ ONLY")

    def _explain(self, error: Exception, is_connected: bool) -> Exception:
        cause = getattr(error, "orig", None) or error
        said = " ".join(self._hide(str(cause)).partition("\nLINE ")[0].split()).rstrip(".")
        code = cause.args[0] if cause.args else None
        is_passing = (
            getattr(error, "connection_invalidated", False)
            or isinstance(error, OSError)
            or str(getattr(cause, "sqlstate", "")).startswith(_PASSING_SQLSTATES)
            or code in _PASSING_MYSQL
            or getattr(cause, "sqlite_errorname", "").startswith(_PASSING_SQLITE)
        )
        if is_connected and not is_passing:
            remedy = f"Correct {self.place}.query or .table; it must be one SELECT statement."
            return InputError(Problem(self.place, f"the database said: {said}", remedy))
        # Trying a wrong password again would only lock the account.
        is_misconfigured = not isinstance(error, exc.DBAPIError | OSError)
        if not is_connected and (is_misconfigured or _REFUSED_LOGIN.search(said)):
            remedy = "Correct the URL, or the password in the variable that password_env names."
            return InputError(Problem(self.place, f"the connection was refused: {said}", remedy))
        return LostConnectionError(said)

    def _hide(self, text: str) -> str:
        for secret in sorted(self._secrets, key=len, reverse=True):
            for spelling in (
                secret,
                quote(secret, safe=""),
                quote_plus(secret),
                repr(secret)[1:-1],
            ):
                text = text.replace(spelling, "***")
        return text

    def _full_url(self, study: Study) -> sa.URL:
        url = self._parse(self.source.url or self._environment("url_env"))
        url = url.set(drivername=_DRIVERS.get(url.drivername, url.drivername))
        if self.source.password_env:
            url = url.set(password=self._environment("password_env"))
        hidden = [url.password]
        for key, values in url.normalized_query.items():
            hidden += values if re.search("pass|pwd|odbc_connect", key, re.IGNORECASE) else ()
        self._secrets = [secret for secret in hidden if secret]
        if url.get_backend_name() != "sqlite":
            return url
        path = study.resolve(url.database or "")
        if not path.is_file():
            remedy = "Write sqlite:///relative/path.db or sqlite:////absolute/path.db."
            raise InputError(Problem(self.place, f"there is no file {path}", remedy))
        return sa.URL.create("sqlite", database=str(path.resolve()))

    def _parse(self, text: str) -> sa.URL:
        try:
            url = sa.make_url(text.strip())
        except (exc.ArgumentError, ValueError):
            url = None
        # An @ in a password would leave the rest of it in the host's name, and so in messages.
        if url is None or "@" in (url.host or "") or (url.host and "@" in (url.database or "")):
            remedy = "Write it as postgresql://user@host:5432/name, and use password_env."
            raise InputError(Problem(self.place, "its URL cannot be read", remedy))
        return url

    def _environment(self, setting: str) -> str:
        name = getattr(self.source, setting)
        if (value := os.environ.get(name)) is None:
            # Anything else may be the password itself, put here by mistake.
            shown = name if re.fullmatch(r"[A-Z][A-Z0-9_]*", name) else "that it names"
            found = f"the environment variable {shown} is not set"
            raise InputError(Problem(f"setting {self.place}.{setting}", found, "Set it."))
        return value

    def _create_engine(self) -> sa.Engine:
        url, timeout_s = self.url, self.source.timeout_s
        connect_s = max(2, round(min(timeout_s, _CONNECT_TIMEOUT_S)))
        options: dict[str, Any] = {}
        if url.get_backend_name() == "sqlite":
            address = f"file:{quote(str(url.database), safe=':')}?mode=ro"
            wait_s = min(timeout_s, _CONNECT_TIMEOUT_S)
            options["creator"] = lambda: sqlite3.connect(address, timeout=wait_s, uri=True)
        elif url.drivername.endswith("+psycopg"):
            silence = {"keepalives_idle": 60, "tcp_user_timeout": round(timeout_s * 1000)}
            options["connect_args"] = {"connect_timeout": connect_s, **silence}
        elif url.drivername.endswith("+pymysql"):
            options["connect_args"] = {"connect_timeout": connect_s, "read_timeout": timeout_s}
        try:
            return sa.create_engine(url, poolclass=sa.NullPool, hide_parameters=True, **options)
        except (ImportError, exc.ArgumentError, ValueError) as error:
            found = f"{url.drivername} cannot be used ({self._hide(str(error))})"
        extra = _EXTRAS.get(url.get_backend_name())
        remedy = f"Install Religa's `{extra}` extra." if extra else "Install its driver."
        raise InputError(Problem(self.place, found, remedy))

    def _statement(self, name: str) -> str:
        source = self.source
        if not source.query:
            return "SELECT * FROM " + ".".join(
                map(self._table_name, (source.table or name).split("."))
            )
        unbound = []

        def escape(token: re.Match[str]) -> str:
            if token["name"] and token["name"] not in source.parameters:
                unbound.append(token["name"])
            is_bound = token["name"] or token[0].startswith("::")
            return token[0] if is_bound else token[0].replace(":", r"\:")

        statement = _TOKEN.sub(escape, source.query).strip().rstrip(";")
        if unbound:
            found = f"the query has no value for :{', :'.join(dict.fromkeys(unbound))}"
            remedy = f"Give it in {self.place}.parameters. Religa adds the look-back by itself."
            raise InputError(Problem(self.place, found, remedy))
        return statement

    def _table_name(self, part: str) -> str:
        """A plain name stays unquoted, so that the database folds its case as usual."""
        reserved = self._engine.dialect.identifier_preparer.reserved_words
        is_plain = re.fullmatch(r"[A-Za-z_]\w*", part, re.ASCII) and part.lower() not in reserved
        return part if is_plain else self.quote(part.strip('"`'))


def _abandon_unread_rows(context: Any) -> None:
    """PyMySQL would try to drain a lost connection later, and print a traceback."""
    if context.is_disconnect and context.connection and not context.connection.invalidated:
        driver = context.connection.connection.dbapi_connection
        if result := getattr(driver, "_result", None):
            result.unbuffered_active = False
