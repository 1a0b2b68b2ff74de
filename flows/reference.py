"""The manual's reference pages, made from the code. Run as `python -m flows.reference FOLDER`."""

import inspect
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import pyarrow as pa
import typer
from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from flows.cli import app
from pipeline.settings import Settings
from pipeline.sources.names import given_columns
from pipeline.tables import all_tables
from pipeline.tables.declare import Column, Table

_MADE = "<!-- Made by `make reference`; edit the code, not this page. -->"
_ROLES = {
    "input": ("Input tables", "Columns in bold are required. Ids are text."),
    "result": (
        "Result tables",
        "Each is `OUT/latest/<table>.parquet`, unless its stage is skipped.",
    ),
    "answer": ("Answers of on-demand commands", "Each is `OUT/<table>.parquet`."),
    "history": ("Dashboard tables", "Each is `OUT/latest/bi/<table>.parquet`."),
}
_TYPES = {"string": "text", "double": "number", "int64": "integer", "bool": "true or false"}


def pages() -> dict[str, str]:
    made = {"commands.md": _commands(), "settings.md": _settings(), "tables.md": _tables()}
    return {name: "\n".join([_MADE, *lines]).rstrip() + "\n" for name, lines in made.items()}


def _row(*cells: str) -> str:
    return "| " + " | ".join(" ".join(cell.split()).replace("|", "\\|") for cell in cells) + " |"


def _header(*cells: str) -> list[str]:
    return [_row(*cells), "|---" * len(cells) + "|"]


def _commands() -> Iterator[str]:
    group: Any = typer.main.get_command(app)
    yield from ("# Commands", "", group.epilog, "")
    for name, command in group.commands.items():
        yield from (f"## religa {name}", "", command.help, "")
        yield from _header("Argument", "Default", "Meaning")
        for parameter in command.params:
            is_option = parameter.param_type_name == "option"
            words = [parameter.opts[0]] if is_option else [parameter.name.upper()]
            if is_option and not parameter.is_flag:
                words.append(parameter.metavar or parameter.display_type(typer.Context(command)))
            is_plain = parameter.default is None or parameter.default is False
            default = "required" if parameter.required else "" if is_plain else parameter.default
            yield _row(f"`{' '.join(words)}`", str(default), parameter.help or "")
        yield ""


def _settings() -> Iterator[str]:
    yield from (
        "# Settings",
        "",
        "Write them in `study.toml`, or give `--set section.key=value`.",
        "",
    )
    yield from _section(Settings, "")


def _section(model: type[BaseModel], prefix: str) -> Iterator[str]:
    if prefix:
        yield from (f"## [{prefix}]", "")
    yield from (inspect.getdoc(model) or "", "", *_header("Setting", "Default", "Meaning"))
    nested = []
    for name, field in model.model_fields.items():
        key = f"{prefix}.{name}".lstrip(".")
        inner = next(_parts(field.annotation, _is_model), None)
        if inner:
            nested.append((inner, key + ".<name>" * (get_origin(field.annotation) is dict)))
        if inner and not field.description:
            continue
        literal = next(_parts(field.annotation, lambda t: get_origin(t) is Literal), None)
        choices = f" Choices: {', '.join(map(json.dumps, get_args(literal)))}." if literal else ""
        value = to_jsonable_python(field.get_default(call_default_factory=True))
        default = "" if value in (None, {}, []) else f"`{json.dumps(value, ensure_ascii=False)}`"
        yield _row(f"`{name}`", default, (field.description or "") + choices)
    yield ""
    for inner, key in nested:
        yield from _section(inner, key)


def _is_model(annotation: Any) -> bool:
    is_class = isinstance(annotation, type) and get_origin(annotation) is None
    return is_class and issubclass(annotation, BaseModel)


def _parts(annotation: Any, is_wanted: Any) -> Iterator[Any]:
    if is_wanted(annotation):
        yield annotation
    for argument in get_args(annotation):
        yield from _parts(argument, is_wanted)


def _tables() -> Iterator[str]:
    yield from (
        "# Tables",
        "",
        "Later releases may add tables and columns, and never remove one.",
        "",
    )
    for role, (title, introduction) in _ROLES.items():
        tables = sorted((t for t in all_tables().values() if t.role == role), key=lambda t: t.name)
        links = ", ".join(f"[{table.name}](#{table.name})" for table in tables)
        yield from (f"## {title}", "", introduction, "", links, "")
        for table in tables:
            yield from _table(table)


def _table(table: Table) -> Iterator[str]:
    key = f" Key: {', '.join(table.key)}." if table.key else ""
    yield from (f"### {table.name}", "", f"One row is {table.one_row_is}.{key}", "")
    yield from _header("Column", "Type", "Unit", "Meaning")
    for column in given_columns(table) if table.role == "input" else table.columns:
        name = f"**{column.name}**" if column.is_required and table.role == "input" else column.name
        choices = f" Values: {', '.join(column.choices)}." if column.choices else ""
        yield _row(name, _type(column), column.unit, column.meaning + choices)
    yield ""


def _type(column: Column) -> str:
    if pa.types.is_temporal(column.dtype):
        return "date" if pa.types.is_date(column.dtype) else "instant"
    return "decimal" if pa.types.is_decimal(column.dtype) else _TYPES[str(column.dtype)]


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for page, text in pages().items():
        (folder / page).write_text(text, encoding="utf-8", newline="\n")
