"""Building rows of `data_quality`."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import pyarrow as pa

from pipeline.tables.declare import TEXT, Table
from pipeline.tables.quality import DATA_QUALITY


@dataclass(frozen=True)
class Finding:
    """A kind of thing that is repaired, assumed or left out."""

    severity: Literal["error", "warning", "info"]
    code: str
    table: str
    remedy: str = ""

    def rows(self, message: Any, *, feeder_id: Any = None, element_id: Any = None) -> pa.Table:
        """Each argument is one text, repeated, or a sequence with a value for each row."""
        values = {**vars(self), "message": message, "feeder_id": feeder_id}
        values["element_id"] = element_id
        many = {name: v for name, v in values.items() if not isinstance(v, str | None)}
        count = len(next(iter(many.values()))) if many else 1
        one = {n: pa.repeat(pa.scalar(v, TEXT), count) for n, v in values.items() if n not in many}
        return DATA_QUALITY.build(one | many)


def findings_of(step: str) -> Table:
    """Where a step that may be reused keeps its own rows of `data_quality`."""
    return replace(DATA_QUALITY, name=f"{step}_findings", role="work")
