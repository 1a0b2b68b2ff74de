"""What reading a table turned up: problems that stop the run, and remarks that do not."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from pipeline.problems import Problem

SHOWN = 20  # Of one kind of problem in one column. The rest are counted.


@dataclass(frozen=True)
class Remark:
    """A row of `data_quality`, told once for all the cells that it applies to."""

    code: str
    message: str
    remedy: str = ""
    subject: str = ""  # Remarks with one code and subject are added together.
    count: int = 1
    severity: Literal["warning", "info"] = "warning"

    @property
    def text(self) -> str:
        more = f" The same goes for {self.count - 1:,} more." if self.count > 1 else ""
        return f"{self.message}.{more}"


@dataclass
class Report:
    """Gathers problems and remarks, in bounded memory however bad the file."""

    remarks: dict[tuple[str, str], Remark] = field(default_factory=dict)
    _shown: list[Problem] = field(default_factory=list)
    _counts: Counter[tuple[Path | str, str | None, str]] = field(default_factory=Counter)

    def refuse(self, *problems: Problem) -> None:
        self._shown += problems

    def refuse_many(
        self, place: Path | str, column: str | None, kind: str, count: int, each: Iterable[Problem]
    ) -> None:
        """Add `count` problems of one kind; only the first few are taken from `each`."""
        room = SHOWN - self._counts[place, column, kind]
        self._shown += [problem for _, problem in zip(range(room), each, strict=False)]
        self._counts[place, column, kind] += count

    def remark(self, remark: Remark) -> None:
        key = remark.code, remark.subject
        if earlier := self.remarks.get(key):
            remark = replace(earlier, count=earlier.count + remark.count)
        self.remarks[key] = remark

    @property
    def problems(self) -> list[Problem]:
        """By file and row, then the counts of those not shown."""
        hidden = [
            Problem(place, f"{count - SHOWN:,} more rows: {kind}", "Correct them too.", None, name)
            for (place, name, kind), count in self._counts.items()
            if count > SHOWN
        ]
        shown = dict.fromkeys(self._shown)
        return sorted(shown, key=lambda p: (str(p.place), p.row or 0)) + hidden


def quoted(value: object) -> str:
    """A cell as a message shows it: short, and with control characters spelt out."""
    text = str(value)
    return repr(text if len(text) <= 60 else f"{text[:57]}...")
