"""A small file of the planner's, and the problems found in its rows."""

from pathlib import Path
from typing import Any

from pipeline.problems import InputError, Problem
from pipeline.settings import Settings
from pipeline.sources.files import read_file, row_numbers
from pipeline.tables.declare import Table


class UserFile:
    """Its records, as dictionaries. Problems are gathered, to be raised together."""

    def __init__(self, path: Path, table: Table, settings: Settings) -> None:
        self.path, self._table, self._settings = path, table, settings
        self.rows: list[dict[str, Any]] = read_file(path, table, settings).to_pylist()
        self._refused: list[tuple[int, str | None, str, str]] = []

    def refuse(self, index: int, column: str | None, found: str, remedy: str) -> None:
        if (index, column, found, remedy) not in self._refused:
            self._refused.append((index, column, found, remedy))

    def raise_problems(self) -> None:
        if not self._refused:
            return
        rows = row_numbers(self.path, self._table, self._settings)
        raise InputError(
            *(
                Problem(self.path, found, remedy, int(rows[index]), column)
                for index, column, found, remedy in sorted(self._refused, key=lambda p: p[0])
            )
        )
