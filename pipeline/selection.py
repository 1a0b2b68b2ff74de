"""Choosing the feeders of a regional study."""

import difflib
from dataclasses import dataclass, fields

import pyarrow as pa

from pipeline.problems import InputError, Problem


@dataclass(frozen=True)
class Selection:
    """A feeder is selected if it matches any value of every field that has values."""

    feeder_id: tuple[str, ...] = ()
    substation_id: tuple[str, ...] = ()
    conjunto_id: tuple[str, ...] = ()
    region: tuple[str, ...] = ()

    @property
    def is_everything(self) -> bool:
        return not any(vars(self).values())

    def apply(self, feeders: pa.Table, loads: pa.Table) -> list[str]:
        """The selected feeders' ids. A conjunto selects each feeder that has a load in it."""
        chosen = set(feeders["feeder_id"].to_pylist())
        problems = []
        for name in (f.name for f in fields(self) if getattr(self, f.name)):
            members: dict[str, set[str]] = {}
            for table in (feeders, loads) if name == "conjunto_id" else (feeders,):
                pairs = zip(table[name].to_pylist(), table["feeder_id"].to_pylist(), strict=True)
                for value, feeder_id in pairs:
                    if value is not None:
                        members.setdefault(value, set()).add(feeder_id)
            wanted = getattr(self, name)
            problems += [_unknown(name, v, list(members)) for v in wanted if v not in members]
            chosen &= set().union(*(members.get(value, ()) for value in wanted))
        if not chosen and not problems:
            problems.append(Problem("The selection", "no feeder matches all of it", "Widen it."))
        if problems:
            raise InputError(*problems)
        return sorted(chosen)


def _unknown(name: str, value: str, known: list[str]) -> Problem:
    word = name.removesuffix("_id")
    close = difflib.get_close_matches(value, known, n=5) or sorted(known)[:5]
    remedy = f"The study has, for example: {', '.join(close)}."
    remedy = remedy if known else f"Fill in the column {name} of the feeders table."
    return Problem(f"--{word}", f"there is no {word} {value!r}", remedy)
