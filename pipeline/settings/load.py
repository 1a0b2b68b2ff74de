"""Reading settings from a TOML file and from --set."""

import codecs
import difflib
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from pipeline.problems import InputError, Problem

Model = TypeVar("Model", bound=BaseModel)


def load_settings(model: type[Model], file: Path | None, overrides: Iterable[str] = ()) -> Model:
    """Validate a TOML file, with `key=value` overrides on top, reporting every problem."""
    return validate_settings(model, read_toml(file) if file else {}, file, overrides)


def validate_settings(
    model: type[Model], values: dict[str, Any], file: Path | None, overrides: Iterable[str]
) -> Model:
    """As `load_settings`, for values already read. They are changed in place."""
    overridden = [_override(values, text) for text in overrides]
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problems = [_problem(model, file, overridden, found) for found in error.errors()]
        raise InputError(*problems) from None


def read_toml(file: Path) -> dict[str, Any]:
    """Parse TOML in any encoding that Notepad saves."""
    raw = file.read_bytes()
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        remedy = "Write numbers with a decimal point, and put text and paths in 'single quotes'."
        raise InputError(Problem(file, f"not valid TOML: {error}", remedy)) from None


def _override(values: dict[str, Any], text: str) -> str:
    key, has_value, raw = (part.strip() for part in text.partition("="))
    if not (key and has_value):
        remedy = "Write key=value, such as restoration.repair_h=3."
        raise InputError(Problem("--set", f"{text!r} is not a setting and its value", remedy))
    *sections, name = key.split(".")
    for section in sections:
        if not isinstance(values.get(section), dict):
            values[section] = {}
        values = values[section]
    values[name] = _parse_value(raw)
    return key


def _parse_value(raw: str) -> Any:
    """A TOML value; else text, or a list of texts whose quotes the shell removed."""
    try:
        return tomllib.loads(f"value = {raw}")["value"]
    except tomllib.TOMLDecodeError:
        if raw.startswith("[") and raw.endswith("]"):
            return [_parse_value(item.strip()) for item in raw[1:-1].split(",")]
        return raw


def _problem(
    model: type[BaseModel], file: Path | None, overridden: list[str], error: Mapping[str, Any]
) -> Problem:
    key = ".".join(map(str, error["loc"]))
    is_flag = any(f"{o}.".startswith(f"{key}.") or key.startswith(f"{o}.") for o in overridden)
    place = f"{'--set' if is_flag or file is None else file}, setting {key}"
    if error["type"] == "extra_forbidden":
        known = _names_at(model, error["loc"][:-1])
        close = difflib.get_close_matches(str(error["loc"][-1]), known, n=1)
        remedy = f"Did you mean {close[0]}?" if close else f"Use one of: {', '.join(known)}."
        return Problem(place, "no such setting", remedy)
    if error["type"] == "missing":
        return Problem(place, "it is missing", "Add it.")
    wanted = error["msg"].removeprefix("Value error, ").removeprefix("Input ").rstrip(".")
    # Tables and URLs are not echoed: they may hold a password.
    is_plain = not isinstance(error["input"], dict) and "://" not in str(error["input"])
    found = f"{error['input']!r} is not accepted" if is_plain else "it is not accepted"
    return Problem(place, found, f"It {wanted}." if wanted.startswith("should") else f"{wanted}.")


def _names_at(model: Any, path: tuple[str | int, ...]) -> list[str]:
    for step in path:
        if get_origin(model) in (dict, list, tuple):
            model = get_args(model)[get_origin(model) is dict]
        elif step in getattr(model, "model_fields", {}):
            model = model.model_fields[step].annotation
    return list(getattr(model, "model_fields", {}))
