"""Adding up measured DIC and FIC, and telling the network's part from each load's own."""

from dataclasses import dataclass
from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from engine.arrays import Flags, Floats, Indices, sum_by
from engine.calibration.exposure import ratio
from engine.calibration.measured import infer_faults
from pipeline.history.fleet import FleetTree
from pipeline.history.observation import LOCAL, NETWORK, Observation
from pipeline.history.steps import batches
from pipeline.history.window import Window
from pipeline.run import Run
from pipeline.settings import Settings
from pipeline.tables.declare import INSTANT
from pipeline.tables.history import FAULTS, OBSERVED_INDICES
from pipeline.tables.records import MEASURED
from pipeline.topology.trees import positions

Period = tuple[int, int | None]


@dataclass(frozen=True)
class Measured:
    """`totals` is (2, loads, periods): the FIC, then the DIC, of all a load's customers.

    A period is a year and a month, or None for the whole year.
    """

    periods: list[Period]
    totals: Floats
    unplaced_rows: int

    def is_in(self, window: Window) -> Flags:
        starts = {start for start, _ in window.spans}
        return np.array(
            [
                all(date(year, m, 1) in starts for m in ([month] if month else range(1, 13)))
                for year, month in self.periods
            ]
        )


def read_measured(run: Run, fleet: FleetTree) -> Measured:
    loads, unplaced_rows = len(fleet.load_row), 0
    totals: dict[int, Floats] = {}
    for batch in batches(run, MEASURED, ("load_id", "year", "month", "fic", "dic_h"), 1 << 20):
        load = positions(batch["load_id"], fleet.load_ids)
        unplaced_rows += int((load < 0).sum())
        period = batch["year"].to_numpy() * 13 + batch["month"].fill_null(0).to_numpy()
        codes = np.flatnonzero(np.bincount(period))
        slot = np.searchsorted(codes, period) * (loads + 1) + load + 1
        sums = np.array(
            [
                np.bincount(slot, batch[name].to_numpy(), len(codes) * (loads + 1))
                for name in ("fic", "dic_h")
            ]
        ).reshape(2, len(codes), -1)
        for position, code in enumerate(codes.tolist()):
            totals[code] = totals.get(code, 0.0) + sums[:, position, 1:]
    periods = [(code // 13, code % 13 or None) for code in sorted(totals)]
    return Measured(periods, np.stack([totals[c] for c in sorted(totals)], axis=2), unplaced_rows)


def observe_measured(
    fleet: FleetTree, measured: Measured, window: Window, settings: Settings
) -> tuple[Observation, pa.Table]:
    """Totals over the window, and the rows of `observed_indices`."""
    count, is_in_window = len(fleet.feeder_ids), measured.is_in(window)
    has_customers = fleet.load_customers > 0
    mean = measured.totals * (has_customers / np.maximum(fleet.load_customers, 1))[:, None]
    zones = _zones(fleet)
    faults, reached = _faults_by_zone(fleet, zones, mean[0], is_in_window)
    unplanned = 1 - settings.history.measured_planned_share
    share = unplanned * np.minimum(reached, mean[0]) / np.where(mean[0] > 0, mean[0], 1)
    network, local = mean * share, mean * (1 - share)

    # Customers who have left still count for the feeder, as they do for the regulator.
    left = _by_feeder(fleet, measured.totals * ~has_customers[:, None])
    local += (left / np.maximum(fleet.customers, 1)[:, None])[:, fleet.load_feeder]
    by_load = np.zeros((2, 4, len(fleet.load_row)))
    by_load[:, NETWORK] = network[:, :, is_in_window].sum(axis=2)
    by_load[:, LOCAL] = local[:, :, is_in_window].sum(axis=2)
    is_covered = _by_feeder(fleet, measured.totals).sum(axis=(0, 2)) > 0
    inferred = _fault_rows(fleet, zones, unplanned * faults * is_in_window, measured, settings)
    observation = Observation(
        "measured", window, is_covered, by_load, np.zeros((2, count)), np.zeros(count), inferred
    )
    customers = fleet.load_customers[:, None]
    by_origin = np.stack([_by_feeder(fleet, part * customers) for part in (network, local)], axis=3)
    return observation, _months(fleet, by_origin, measured.periods, is_in_window)


@dataclass(frozen=True)
class _Zones:
    """Protection zones. Those in series that feed the same customers cannot be told apart: they
    are a chain, named after its highest zone."""

    head_row: Indices
    above: Indices
    chain: Indices
    length_km: Floats
    load_zone: Indices


def _zones(fleet: FleetTree) -> _Zones:
    blocks = fleet.blocks
    head_block, of_block = np.unique(blocks.protector_index, return_inverse=True)
    head_row = blocks.head_index[head_block]
    is_source = head_row == fleet.first_row[fleet.row_feeder[head_row]]
    above = np.where(is_source, -1, of_block[blocks.parent_index[head_block]])
    below = fleet.customers_below(head_row)
    chain = np.where(~is_source & (below == below[above]), above, np.arange(len(above)))
    while (chain != chain[chain]).any():
        chain = chain[chain]
    of_row = of_block[blocks.block_index]
    length_km = sum_by(of_row, fleet.length_km, len(above))
    return _Zones(head_row, above, chain, length_km, of_row[fleet.load_row])


def _faults_by_zone(
    fleet: FleetTree, zones: _Zones, fic: Floats, is_in_window: Flags
) -> tuple[Floats, Floats]:
    """Each zone's faults, (zones, periods), and those that reach each load, (loads, periods)."""
    votes = fleet.load_customers > 0
    faults, reached = infer_faults(zones.above, zones.load_zone[votes], fic[votes])
    reached = reached[zones.load_zone]

    # Where a device feeds a single load, its zone's faults look just like the load's own. Split
    # them as the rest of the feeder does: so many faults a kilometre, so many a load.
    chain_km = sum_by(zones.chain, zones.length_km, len(zones.chain))
    load_chain, count = zones.chain[zones.load_zone], len(fleet.feeder_ids)
    is_only = votes & (fleet.customers_below(zones.head_row[load_chain]) == fleet.load_customers)
    is_shared = np.ones(len(chain_km), np.bool_)
    is_shared[load_chain[is_only]] = False
    feeder = fleet.row_feeder[zones.head_row]
    own = np.maximum(fic - reached, 0)[:, is_in_window].sum(axis=1)
    per_km = _ratio(feeder, faults[:, is_in_window].sum(axis=1), chain_km, is_shared, count)
    per_load = _ratio(fleet.load_feeder, own, np.ones(len(own)), votes & ~is_only, count)
    only = np.flatnonzero(is_only & (zones.above[load_chain] >= 0))
    on_lines = per_km[fleet.load_feeder[only]] * chain_km[load_chain[only]]
    either = on_lines + per_load[fleet.load_feeder[only]]
    is_own = 1 - np.divide(on_lines, either, out=np.full(len(only), 0.5), where=either > 0)
    moved = faults[load_chain[only]] * is_own[:, None]
    faults[load_chain[only]] -= moved
    reached[only] -= moved

    is_highest = (zones.chain == np.arange(len(chain_km))) * 1.0
    total_km = chain_km[zones.chain]
    part = np.divide(zones.length_km, total_km, out=is_highest, where=total_km > 0)
    return faults[zones.chain] * part[:, None], reached


def _ratio(group: Indices, top: Floats, bottom: Floats, is_used: Flags, count: int) -> Floats:
    return ratio(sum_by(group, top * is_used, count), sum_by(group, bottom * is_used, count))


def _by_feeder(fleet: FleetTree, totals: Floats) -> Floats:
    """From (2, loads, periods) to (2, feeders, periods)."""
    count = len(fleet.feeder_ids)
    sums = [[sum_by(fleet.load_feeder, one, count) for one in each.T] for each in totals]
    return np.array(sums).transpose(0, 2, 1)


def _fault_rows(
    fleet: FleetTree, zones: _Zones, faults: Floats, measured: Measured, settings: Settings
) -> pa.Table:
    zone, period = np.nonzero(faults)
    order = np.lexsort((zone, period, fleet.row_feeder[zones.head_row[zone]]))
    zone, period = zone[order], period[order]
    row = zones.head_row[zone]
    feeder, local = fleet.row_feeder[row], ZoneInfo(settings.time_zone)
    starts = [datetime(year, month or 1, 1, tzinfo=local) for year, month in measured.periods]
    return FAULTS.build(
        {
            "feeder_id": fleet.feeder_ids.take(feeder),
            "start": pa.array(starts, INSTANT).take(period),
            "count": faults[zone, period],
            "located_to": pa.repeat("zone", len(zone)),
            "block_id": fleet.branch_ids.take(row),
            "head_index": row - fleet.first_row[feeder],
            "customer_interruptions": faults[zone, period] * fleet.customers_below(row),
        }
    )


def _months(
    fleet: FleetTree, totals: Floats, periods: list[Period], is_in_window: Flags
) -> pa.Table:
    """`totals` is (2, feeders, periods, origins)."""
    feeder, period, origin = np.nonzero(totals.any(axis=0))
    interruptions, hours = totals[:, feeder, period, origin]
    names = [f"{year}-{month:02}" if month else str(year) for year, month in periods]
    return OBSERVED_INDICES.build(
        {
            "feeder_id": fleet.feeder_ids.take(feeder),
            "month": pa.array(names).take(period),
            "origin": pa.array(["network", "local"]).take(origin),
            "is_storm": np.zeros(len(feeder), np.bool_),
            "fec": interruptions / fleet.customers[feeder],
            "dec_h": hours / fleet.customers[feeder],
            "customer_interruptions": interruptions,
            "customer_hours": hours,
            "is_in_window": is_in_window[period],
        }
    )
