"""Publishing to PostgreSQL in one transaction, so that a dashboard never sees half a run."""

import io
import os
import re
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.csv

from pipeline.problems import InputError, Problem, RunError
from pipeline.publishing.choice import chosen_tables
from pipeline.results import Results
from pipeline.settings.publish import PublishSettings
from pipeline.tables import all_tables
from pipeline.tables.declare import COUNT, DATE, FLAG, INSTANT, NUMBER, TEXT, Table

if TYPE_CHECKING:
    from psycopg import Cursor

_CHUNK_ROWS = 65_536
_TYPES = {
    TEXT: "text",
    NUMBER: "double precision",
    COUNT: "bigint",
    FLAG: "boolean",
    DATE: "date",
    INSTANT: "timestamptz",
}


def check_database_settings(settings: PublishSettings) -> None:
    """What can be known before the night's work is done."""
    try:
        import psycopg  # noqa: F401
    except ImportError:
        remedy = "Install Religa with its `postgres` extra."
        raise InputError(Problem("setting publish.database_url", "no driver", remedy)) from None
    if settings.password_env and settings.password_env not in os.environ:
        found = "the environment variable that it names is not set"
        raise InputError(Problem("setting publish.password_env", found, "Set it to the password."))


def publish_to_postgres(results: Results, settings: PublishSettings) -> None:
    import psycopg
    from psycopg import sql

    url = re.sub(r"^\w+(\+\w+)?://", "postgresql://", settings.database_url or "")
    password = os.environ[settings.password_env] if settings.password_env else None
    tables = chosen_tables(settings) + [t for t in all_tables().values() if t.role == "history"]
    schema = settings.database_schema
    try:
        with (
            psycopg.connect(url, password=password, connect_timeout=30) as connection,
            connection.cursor() as cursor,
        ):
            cursor.execute("SET LOCAL lock_timeout = '10min'")
            cursor.execute("SELECT pg_advisory_xact_lock(hashtext(%s))", [f"religa {schema}"])
            # IF NOT EXISTS would need a privilege that the owner of an existing schema may lack.
            if not cursor.execute("SELECT FROM pg_namespace WHERE nspname = %s", [schema]).rowcount:
                cursor.execute(sql.SQL("CREATE SCHEMA {}").format(sql.Identifier(schema)))
            for table in tables:
                _declare(cursor, schema, table)
                _replace_rows(cursor, schema, table, results.read(table))
    except psycopg.Error as error:
        reason = str(error).strip().splitlines()[0]
        raise RunError(
            f"The results are in {results.folder}, but publishing them to PostgreSQL failed: "
            f"{reason}. The database keeps the run it had; the next run brings it up to date."
        ) from None


def _declare(cursor: "Cursor", schema: str, table: Table) -> None:
    """Create what is missing. Tables are never dropped, so users' views and grants survive."""
    from psycopg import sql

    name = sql.Identifier(schema, table.name)
    cursor.execute(sql.SQL("CREATE TABLE IF NOT EXISTS {} ()").format(name))
    cursor.execute(sql.SQL("SELECT * FROM {} LIMIT 0").format(name))
    present = {column.name for column in cursor.description or ()}
    for column in table.columns:
        if column.name not in present:
            kind = sql.SQL("numeric" if pa.types.is_decimal(column.dtype) else _TYPES[column.dtype])
            own = sql.Identifier(column.name)
            cursor.execute(sql.SQL("ALTER TABLE {} ADD {} {}").format(name, own, kind))
            comment = sql.SQL("COMMENT ON COLUMN {}.{} IS {}")
            cursor.execute(comment.format(name, own, sql.Literal(column.meaning)))


def _replace_rows(cursor: "Cursor", schema: str, table: Table, data: pa.Table) -> None:
    from psycopg import sql

    name = sql.Identifier(schema, table.name)
    # Not TRUNCATE: it would block readers, and show an empty table to those already reading.
    cursor.execute(sql.SQL("DELETE FROM {}").format(name))
    columns = sql.SQL(", ").join(map(sql.Identifier, data.column_names))
    statement = sql.SQL("COPY {} ({}) FROM STDIN (FORMAT csv, ENCODING 'UTF8')").format(
        name, columns
    )
    with cursor.copy(statement) as copy:
        for batch in data.to_batches(_CHUNK_ROWS):
            text = io.BytesIO()
            pyarrow.csv.write_csv(batch, text, pyarrow.csv.WriteOptions(include_header=False))
            copy.write(text.getvalue())
