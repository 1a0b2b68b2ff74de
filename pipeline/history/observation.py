"""What a history adds up to, whichever table it comes from."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from engine.arrays import Flags, Floats
from pipeline.feeder_rows import is_of_feeders
from pipeline.history.fleet import FleetTree
from pipeline.history.window import Window
from pipeline.tables.declare import Table
from pipeline.tables.history import FAULTS, FEEDER_HISTORY, OBSERVED_LOADS

# Positions in ORIGINS.
NETWORK, LOCAL, PLANNED, LOW_VOLTAGE, EXCLUDED, MOMENTARY = range(6)


@dataclass(frozen=True)
class Observation:
    """Totals over a window. The first axis of 2 is interruptions, then hours.

    Attributes
    ----------
    is_covered : (feeders,) array
        The feeder appears in the source, so that no record of a fault means no fault.
    by_load : (2, 4, loads) array
        What each load's mean customer suffered from each origin up to LOW_VOLTAGE.
    storms : (2, feeders) array
        Customers' totals from NETWORK and LOCAL that carry a storm's code.
    unattributed : (feeders,) array
        Customer interruptions of those origins that name no load, and were spread evenly.
    """

    source: str
    window: Window
    is_covered: Flags
    by_load: Floats
    storms: Floats
    unattributed: Floats
    faults: pa.Table


def history_tables(fleet: FleetTree, chosen: list[Observation]) -> dict[Table, pa.Table]:
    """What calibration reads. No feeder may be covered by two of the observations."""
    parts: dict[Table, list[pa.Table]] = {t: [t.empty()] for t in HISTORY_TABLES}
    for observation in chosen:
        covered = fleet.feeder_ids.filter(observation.is_covered).to_pylist()
        for table, rows in _tables(fleet, observation).items():
            data = table.build(rows)
            parts[table].append(data.filter(is_of_feeders(data, covered)))
    merged = {table: pa.concat_tables(tables) for table, tables in parts.items()}
    return {t: data.sort_by("feeder_id") if len(chosen) > 1 else data for t, data in merged.items()}


HISTORY_TABLES = (FEEDER_HISTORY, OBSERVED_LOADS, FAULTS)


def _tables(fleet: FleetTree, observation: Observation) -> dict[Table, object]:
    window, count = observation.window, len(fleet.feeder_ids)
    fic, dic_h = observation.by_load / window.years
    loads = {
        "feeder_id": fleet.feeder_ids.take(fleet.load_feeder),
        "load_id": fleet.load_ids,
        "fic": fic[NETWORK] + fic[LOCAL],
        "dic_h": dic_h[NETWORK] + dic_h[LOCAL],
    }
    for name, origin in (("local", LOCAL), ("planned", PLANNED), ("low_voltage", LOW_VOLTAGE)):
        loads |= {f"{name}_fic": fic[origin], f"{name}_dic_h": dic_h[origin]}
    storm_fec, storm_dec_h = observation.storms / np.maximum(fleet.customers, 1) / window.years
    fec, dec_h = fleet.feeder_means(np.array([loads["fic"], loads["dic_h"]]))
    feeders = {
        "feeder_id": fleet.feeder_ids,
        "source": [observation.source] * count,
        "history_yr": [window.years] * count,
        "first_day": [window.first_day] * count,
        "last_day": [window.last_day] * count,
        "observed_fec": fec,
        "observed_dec_h": dec_h,
        "storm_fec": storm_fec,
        "storm_dec_h": storm_dec_h,
    }
    return {FEEDER_HISTORY: feeders, OBSERVED_LOADS: loads, FAULTS: observation.faults}
