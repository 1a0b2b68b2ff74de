"""The feeders of CTMT."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from engine.arrays import Floats
from pipeline.problems import InputError, Problem
from pipeline.sources.bdgd import layers, trail
from pipeline.sources.bdgd.cells import codes_of, first_rows, mend_accents
from pipeline.sources.bdgd.geodatabase import Geodatabase
from pipeline.sources.bdgd.trail import Trail
from pipeline.topology.trees import NONE


@dataclass(frozen=True)
class Feeders:
    """A value for each feeder. `energy` is the year's, in the unit that the utility chose."""

    ids: pa.Array
    names: pa.Array
    substation_ids: pa.Array
    source_pacs: pa.Array
    energy: Floats

    def with_more(self, ids: pa.Array) -> "Feeders":
        blank = pa.nulls(len(ids), pa.string())
        known = (self.names, self.substation_ids, self.source_pacs)
        names, substation_ids, pacs = (pa.concat_arrays([values, blank]) for values in known)
        energy = np.append(self.energy, np.zeros(len(ids)))
        return Feeders(pa.concat_arrays([self.ids, ids]), names, substation_ids, pacs, energy)


def read_feeders(gdb: Geodatabase, source_nodes: dict[str, str], notes: Trail) -> Feeders:
    rows = gdb.read(layers.FEEDERS)
    codes, ids = codes_of(rows["COD_ID"])
    kept = first_rows(codes, rows["PAC_INI"].is_null().to_numpy(zero_copy_only=False))
    kept = kept[codes[kept] != NONE]
    notes.feeder_ids = ids
    message = "This row repeats a feeder or names none, so it is left out."
    notes.note(trail.DUPLICATE, message, layer="CTMT", feeder=np.delete(codes, kept))

    given = rows["NOME"].take(kept).to_pylist()
    names = [mend_accents(name) for name in given]
    broken = [i for i, name in enumerate(names) if name != given[i] or "\ufffd" in (name or "")]
    messages = [f"Its name is badly encoded. It is read as {names[i]!r}." for i in broken]
    notes.note(trail.ACCENTS, messages, feeder=broken)

    pacs = dict(zip(ids.to_pylist(), rows["PAC_INI"].take(kept).to_pylist(), strict=True))
    if unknown := sorted(set(source_nodes) - set(pacs)):
        found = f"CTMT has no feeder {', '.join(map(repr, unknown))}"
        raise InputError(Problem("setting bdgd.source_nodes", found, "Use its COD_ID."))
    months = [np.fmax(rows[month][kept], 0) for month in layers.ENERGY if month in rows]
    return Feeders(
        ids,
        pa.array(names, pa.string()),
        rows["SUB"].take(kept),
        pa.array((pacs | source_nodes).values(), pa.string()),
        sum(months, np.zeros(len(ids))),
    )
