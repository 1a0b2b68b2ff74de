"""Joining outage records to feeders, whose ids and names each system spells its own way."""

import re
from collections import defaultdict

import pyarrow as pa
import pyarrow.compute as pc

from pipeline.sources.names import plain
from pipeline.sources.report import Remark, quoted
from pipeline.sources.text import map_distinct
from pipeline.tables.declare import TEXT


def loose(text: str) -> str:
    """Without case, accents, spaces, leading zeros, or the .0 that a data frame adds."""
    return re.sub(r"^(\d+)\.0$", r"\1", plain(text).replace(" ", "")).lstrip("0")


class FeederNames:
    """Tries the id, the name, then each loosely. A spelling that fits two feeders fits none."""

    def __init__(self, feeders: pa.Table) -> None:
        self._ids = feeders["feeder_id"].to_pylist()
        self._exact: list[dict[str, set[str]]] = []
        self._loose: list[dict[str, set[str]]] = []
        for column in ("feeder_id", "name"):
            for lookups, spell in ((self._exact, str), (self._loose, loose)):
                lookups.append(defaultdict(set))
                for text, feeder_id in zip(feeders[column].to_pylist(), self._ids, strict=True):
                    if text and feeder_id:
                        lookups[-1][spell(text)].add(feeder_id)
        self._found: dict[str, str] = {}

    def resolve(self, outages: pa.Table) -> pa.Table:
        """With each feeder's id; what fits none stays as it was written."""
        resolved = map_distinct(outages["feeder_id"].combine_chunks(), self._resolve, TEXT)
        position = outages.schema.get_field_index("feeder_id")
        return outages.set_column(position, outages.field(position), resolved)

    def _resolve(self, text: str) -> str:
        if text not in self._found:
            fits = [lookup.get(text) for lookup in self._exact]
            fits += [lookup.get(loose(text)) for lookup in self._loose]
            best = next(filter(None, fits), set())
            self._found[text] = next(iter(best)) if len(best) == 1 else text
        return self._found[text]

    def share_matched(self, feeder_ids: pa.ChunkedArray) -> Remark:
        unknown = feeder_ids.filter(pc.invert(pc.is_in(feeder_ids, pa.array(self._ids, TEXT))))
        total, matched = len(feeder_ids), len(feeder_ids) - len(unknown)
        percent = 1000 * matched // total / 10  # Rounded down: 100 % means all.
        message = f"Outages: {matched:,} of {total:,} rows ({percent:g} %) match a feeder"
        if not len(unknown):
            return Remark("feeders_matched", message, severity="info")
        counts = sorted(unknown.value_counts().to_pylist(), key=lambda each: -each["counts"])
        worst = [f"{quoted(each['values'] or '')} ({each['counts']:,})" for each in counts[:5]]
        remedy = "Give feeders.name, or translate them under sources.outages.values.feeder_id."
        return Remark("feeders_matched", f"{message}; not {', '.join(worst)}", remedy)
