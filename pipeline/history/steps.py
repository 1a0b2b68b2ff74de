"""Reading `clean_outages` and the switching log, a few whole feeders at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from engine.arrays import Flags, Floats, Indices
from engine.calibration.locate import NOWHERE
from engine.network.model import is_device
from pipeline.history.fleet import FleetTree
from pipeline.run import Run
from pipeline.tables.declare import Table
from pipeline.tables.history import CLEAN_OUTAGES
from pipeline.tables.network import NETWORK_TIES
from pipeline.tables.records import SWITCHING
from pipeline.topology.trees import positions

BATCH_ROWS = 1 << 16
_YEAR_ONE_S = -62_135_596_800 - 86_400
_COLUMNS = (
    *("outage_id", "feeder_id", "start", "end", "located", "customer_id", "is_planned", "level"),
    *("exclusion", "cause", "affects", "affected_customers", "load_index", "first_index"),
)


@dataclass(frozen=True)
class Steps:
    """Rows of `clean_outages` that touch placed customers, by feeder and start.

    Attributes
    ----------
    start_s, end_s, located_s
        Seconds since year 1, so that none is negative; `located_s` may be NOWHERE.
    load, device_row
        Positions in the fleet, or NOWHERE. The device may be named beside a load or customer.
    """

    rows: pa.Table
    feeder: Indices
    start_s: Indices
    end_s: Indices
    located_s: Indices
    load: Indices
    device_row: Indices
    customers: Floats
    exclusion: Indices
    is_planned: Flags
    is_low_voltage: Flags
    is_customer: Flags
    is_count: Flags


def to_epoch_s(seconds: Indices) -> Indices:
    return seconds + _YEAR_ONE_S


def batches(
    run: Run, table: Table, columns: Sequence[str], rows: int | None = None
) -> Iterator[pa.RecordBatch]:
    if run.has(table):
        with run.lake.fs.open(run.lake.path(table), "rb") as file:
            parquet = pq.ParquetFile(file, pre_buffer=False)
            yield from parquet.iter_batches(rows or BATCH_ROWS, columns=list(columns))


def read_steps(run: Run, fleet: FleetTree) -> Iterator[Steps]:
    for rows in _whole_feeders(batches(run, CLEAN_OUTAGES, _COLUMNS)):
        is_unplaced = pc.and_(
            pc.is_in(rows["affects"], pa.array(["customer", "load"])), rows["load_index"].is_null()
        )
        rows = rows.filter(pc.invert(is_unplaced)).combine_chunks()
        if len(rows):
            yield _steps(rows, fleet)


def read_log(run: Run, fleet: FleetTree) -> pa.Table:
    """Operations of known devices by feeder and time; a tie's once for each feeder it can feed."""
    ties = run.read(NETWORK_TIES)
    tie_feeder = positions(ties["feeder_id"], fleet.feeder_ids)
    far_feeder = positions(ties["other_feeder_id"], fleet.feeder_ids)
    rows = np.flatnonzero(is_device(fleet.kind))
    ids = pa.chunked_array([*fleet.branch_ids.take(rows).chunks, *ties["branch_id"].chunks])
    near = np.concatenate([fleet.row_feeder[rows], tie_feeder, [NOWHERE]])
    far = np.concatenate([fleet.row_feeder[rows], far_feeder, [NOWHERE]])
    block = np.append(fleet.blocks.block_index[rows], np.full(len(ties) + 1, NOWHERE))
    parts = []
    for batch in batches(run, SWITCHING, ("outage_id", "device_id", "action", "time")):
        device, time_s = positions(batch["device_id"], ids), _seconds(batch["time"])
        operations = pa.table(
            {
                "outage_id": batch["outage_id"],
                "block": block[device].astype(np.int32),
                "is_opening": pc.equal(batch["action"], "open"),
                "time_s": time_s,
            }
        )
        is_usable = (time_s != NOWHERE) & batch["action"].is_valid().to_numpy(False)
        for feeder in (near[device], np.where(far[device] == near[device], NOWHERE, far[device])):
            of_feeder = operations.append_column("feeder", [feeder.astype(np.int32)])
            parts.append(of_feeder.filter(is_usable & (feeder != NOWHERE)))
    if not parts:
        return pa.table({})
    log = pa.concat_tables(parts)
    return log.take(np.argsort(log["feeder"].to_numpy(), kind="stable"))


def _whole_feeders(stream: Iterator[pa.RecordBatch]) -> Iterator[pa.Table]:
    held: list[pa.RecordBatch] = []
    for batch in stream:
        batch = batch[: len(batch) - batch["feeder_id"].null_count]
        if not len(batch):
            continue
        last_begins = pc.index(batch["feeder_id"], batch["feeder_id"][-1]).as_py()
        if last_begins:
            yield pa.Table.from_batches([*held, batch[:last_begins]])
            held = []
        held.append(batch[last_begins:])
    if held:
        yield pa.Table.from_batches(held)


def _seconds(instants: pa.Array | pa.ChunkedArray) -> Indices:
    microseconds = pc.subtract(instants.cast(pa.int64()), _YEAR_ONE_S * 1_000_000 - 500_000)
    return microseconds.fill_null(NOWHERE).to_numpy() // 1_000_000


def _steps(rows: pa.Table, fleet: FleetTree) -> Steps:
    feeder = positions(rows["feeder_id"], fleet.feeder_ids)

    def in_fleet(column: str, first: Indices) -> Indices:
        own = rows[column].fill_null(NOWHERE).to_numpy()
        return np.where(own == NOWHERE, NOWHERE, first[feeder] + own)

    return Steps(
        rows=rows,
        feeder=feeder,
        start_s=_seconds(rows["start"]),
        end_s=_seconds(rows["end"]),
        located_s=_seconds(rows["located"]),
        load=in_fleet("load_index", fleet.first_load),
        device_row=in_fleet("first_index", fleet.first_row),
        customers=rows["affected_customers"].to_numpy().astype(np.float64),
        exclusion=rows["exclusion"].to_numpy(),
        is_planned=rows["is_planned"].to_numpy(),
        is_low_voltage=pc.equal(rows["level"], "LV").to_numpy(),
        is_customer=pc.equal(rows["affects"], "customer").to_numpy(),
        is_count=pc.equal(rows["affects"], "count").to_numpy(),
    )


def log_of(log: pa.Table, steps: Steps) -> tuple[pa.Table, Indices]:
    """The log's rows of these steps' feeders, by time, and each one's feeder."""
    feeder = log["feeder"].to_numpy()
    first, stop = np.searchsorted(feeder, np.array([steps.feeder[0], steps.feeder[-1] + 1], "i4"))
    rows = log[first:stop].sort_by([("time_s", "ascending"), ("is_opening", "descending")])
    return rows, rows["feeder"].to_numpy().astype(np.int64)
