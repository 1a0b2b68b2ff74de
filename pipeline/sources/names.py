"""The names that people give to tables, columns and values, in English and Portuguese."""

import csv
import re
import unicodedata
from functools import cache, lru_cache

from configs import CONFIGS
from pipeline.tables.declare import FLAG, Column, Table
from pipeline.tables.records import TRAIL

VOCABULARY = ("table_names.csv", "column_names.csv", "value_names.csv", "exclusion_phrases.csv")
_LINKING_WORDS = {"de", "da", "do", "das", "dos", "of"}
_ID_WORDS = ("id", "cod", "codigo", "num", "numero", "identificador")
_COUNT_WORDS = ("n", "no", "num", "numero", "qtd", "qtde", "quantidade", "total")


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """In lower case, without accents, with single spaces."""
    letters = unicodedata.normalize("NFKD", text).casefold()
    return " ".join("".join(c for c in letters if not unicodedata.combining(c)).split())


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Letters and digits only, so that `Nó de origem` and `NO_ORIGEM` are one name."""
    words = re.findall(r"[^\W_]+", plain(text))
    inner = [word for word in words[1:-1] if word not in _LINKING_WORDS]
    return "".join(words if len(words) < 3 else [words[0], *inner, words[-1]])


def given_columns(table: Table) -> tuple[Column, ...]:
    """The columns that users supply."""
    return tuple(column for column in table.columns if column not in TRAIL)


def table_names(table: Table) -> set[str]:
    """The folded names that a table's file or sheet may have."""
    rows = [row for row in _config("table_names.csv") if row["table"] == table.name]
    return {fold(table.name), *(fold(name) for row in rows for name in row["names"].split("|"))}


def column_names(table: Table) -> dict[str, tuple[str, str]]:
    """For each folded heading, the column it stands for and what is assumed in taking it so."""
    declared = [column.name for column in given_columns(table)]
    names: dict[str, tuple[str, str]] = {}
    for row in _config("column_names.csv"):
        column = row["column"]
        if row["table"] in ("", table.name) and column in declared:
            for name in map(fold, row["names"].split("|")):
                names |= dict.fromkeys(_spellings(name, column), (column, row["caveat"]))
    names |= {fold(f"{c.name} {c.unit}"): (c.name, "") for c in given_columns(table)}
    return names | {fold(name): (name, "") for name in declared}


def _spellings(name: str, column: str) -> list[str]:
    if column.endswith("_id"):
        return [name, f"{name}id", *(word + name for word in _ID_WORDS)]
    if column == "customers":
        return [name, *(word + name for word in _COUNT_WORDS)]
    return [name]


@cache
def value_names(column: Column) -> dict[str, str]:
    """For each folded word, the choice it stands for; a flag's choices are `true` and `false`."""
    choices = ("true", "false") if column.dtype == FLAG else column.choices
    names = {
        fold(name): row["value"]
        for row in _config("value_names.csv")
        if row["column"] in ("", column.name) and row["value"] in choices
        for name in row["names"].split("|")
    }
    return names | {fold(choice): choice for choice in choices}


def exclusion_code(text: str) -> int | None:
    """ANEEL's code for a reason given in words; None unless exactly one reason is named."""
    words = fold(text)
    codes = [
        int(row["code"])
        for row in _config("exclusion_phrases.csv")
        if any(fold(phrase) in words for phrase in row["phrases"].split("|"))
    ]
    return codes[0] if len(codes) == 1 else None


@cache
def _config(name: str) -> list[dict[str, str]]:
    with (CONFIGS / name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
