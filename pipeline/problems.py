"""Errors that a user can act on."""

import re
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Problem:
    """One fault in the input: where it is, what was found, and what to do."""

    place: Path | str
    found: str
    remedy: str
    row: int | None = None  # As a spreadsheet shows it: the header is row 1.
    column: str | None = None

    def __str__(self) -> str:
        where = str(self.place)
        where += "" if self.row is None else f", row {self.row}"
        where += "" if self.column is None else f", column {self.column}"
        return f"{where}: {self.found}. {self.remedy}"


class InputError(ValueError):
    """Everything wrong with the input. Nothing is published; the exit status is 2."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)  # Kept in args so the error pickles between workers.
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class RunError(RuntimeError):
    """A failure outside the input, such as a lost database. The exit status is 1."""


class FeederError(ValueError):
    """One feeder cannot be computed. It is recorded as failed and the others go on."""


def hide_passwords(text: str) -> str:
    """The text with the password of any URL in it replaced."""
    return re.sub(r"(://[^/:@\s]*:)[^\s\"]*@", r"\1***@", text)
