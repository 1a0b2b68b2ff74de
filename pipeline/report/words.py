"""The report's words and numbers, in one language."""

import math
import tomllib
from datetime import date
from decimal import Decimal
from typing import Any

from configs import CONFIGS

Number = float | Decimal | None
MISSING = "–"


class Words:
    """Calling it gives a phrase: `words("coverage.feeders", done=3, all=4)`."""

    def __init__(self, language: str) -> None:
        self.language = language
        text = (CONFIGS / "report" / f"{language}.toml").read_text(encoding="utf-8")
        self.phrases: dict[str, Any] = tomllib.loads(text)
        self._marks = str.maketrans(".,", self.phrases["separators"])

    def __call__(self, key: str, /, **values: object) -> str:
        section, name = key.split(".")
        return str(self.phrases[section][name]).format(**values)

    def number(self, value: Number, decimals: int = 2) -> str:
        if value is None or not math.isfinite(value):
            return MISSING
        return f"{value:z,.{decimals}f}".translate(self._marks)

    def count(self, value: Number) -> str:
        return self.number(value, 0)

    def money(self, value: Number) -> str:
        return MISSING if value is None else f"R$\u00a0{self.count(value)}"

    def percent(self, share: float | None) -> str:
        """Never 0 % or 100 % unless it is exactly that."""
        if share is None:
            return MISSING
        whole = "<1" if 0 < share < 0.01 else ">99" if 0.99 < share < 1 else self.count(100 * share)
        return f"{whole}\u00a0%"

    def day(self, value: date | str) -> str:
        return date.fromisoformat(str(value)).strftime(self.phrases["date"])

    def work(self, row: dict[str, Any]) -> str:
        """A row of `investment_priority` as an instruction."""
        is_tie = row["other_feeder_id"] is not None
        action = "automate_tie" if is_tie and row["action"] == "automate" else row["action"]
        device = self(f"kind.{row['kind']}")
        values = {
            **row,
            "device": self("work.remote", device=device) if row["is_remote"] else device,
            "end": self(f"work.{row['end']}") if row["end"] else "",
            "km": self.number(row["length_km"]),
        }
        return self(f"work.{action}", **values)

    def finding(self, code: str, remedy: str | None) -> str:
        """What to do about a kind of finding: in this language if it is known, else as given."""
        return str(self.phrases["finding"].get(code, remedy or self("quality.nothing_to_do")))
