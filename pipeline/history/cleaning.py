"""Cleaning `outages`: every row is either kept, with what it affects, or set aside."""

import glob
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.network.model import is_device
from pipeline.ahead import ahead
from pipeline.history.cleaning_trail import REPAIRS, report
from pipeline.history.fleet import FleetTree
from pipeline.run import Run
from pipeline.sql import connect
from pipeline.tables.history import CLEAN_OUTAGES, OUTAGE_DAYS, OUTAGES_SET_ASIDE
from pipeline.tables.network import NETWORK_FEEDERS, UNPLACED_LOADS
from pipeline.tables.records import CUSTOMERS, OUTAGES
from pipeline.topology.trees import positions, take

_BATCH_ROWS = 1 << 17
_MEMORY_MB = 600
_ROWS_IN_MEMORY = 600_000
# Databases write 1899, 1900, 1970 or 9999 for a date that they lack.
_EARLIEST_S, _LATEST_S = (datetime(year, 1, 1, tzinfo=UTC).timestamp() for year in (1971, 2200))
_RECORDED = ", ".join(f'"{name}"' for name in OUTAGES.schema.names)
_CONTENT = ", ".join(
    f'"{name}"' for name in OUTAGES.schema.names if name not in ("source_file", "source_row")
)

# A device's id may also be a load's: a BDGD's ids repeat between its layers.
_RESOLVE = f"""
WITH looked_up AS (
    SELECT o.*, f.feeder AS said_feeder, c.customer_id IS NOT NULL AS is_customer_known,
        b.feeder AS device_feeder, b.first_index, b.end_index, b.below,
        d.load_id IS NOT NULL AND (b.feeder IS NULL OR NOT b.is_device
            OR coalesce(d.feeder = f.feeder AND b.feeder <> f.feeder, false)) AS is_device_a_load,
        coalesce(c.load_id, o.load_id, CASE WHEN is_device_a_load THEN o.device_id END) AS its_load
    FROM outages o
    LEFT JOIN known_feeders f ON f.feeder_id = o.feeder_id
    LEFT JOIN known_customers c ON c.customer_id = o.customer_id
    LEFT JOIN known_branches b ON b.branch_id = o.device_id
    LEFT JOIN known_loads d ON d.load_id = o.device_id
), scoped AS (
    SELECT o.*, l.load_index,
        CASE WHEN customer_id IS NOT NULL AND (is_customer_known OR l.load_id IS NOT NULL)
                THEN 'customer'
            WHEN customer_id IS NOT NULL THEN 'count'
            WHEN l.load_id IS NOT NULL THEN 'load'
            WHEN its_load IS NULL AND device_feeder IS NOT NULL THEN 'device'
            ELSE 'count' END AS affects,
        CASE WHEN customer_id IS NOT NULL THEN 1 WHEN affects = 'load' THEN l.customers
            WHEN affects = 'device' THEN below ELSE o.customers END AS affected_customers,
        coalesce(l.feeder, CASE WHEN NOT is_device_a_load THEN device_feeder END, said_feeder)
            AS feeder,
        coalesce(device_feeder = coalesce(l.feeder, device_feeder) AND NOT is_device_a_load, false)
            AS has_device
    FROM looked_up o LEFT JOIN known_loads l ON l.load_id = o.its_load
)
SELECT {_RECORDED}, its_load, affects, affected_customers, load_index, feeder, said_feeder,
    CASE WHEN has_device THEN first_index END AS first_index,
    CASE WHEN has_device THEN end_index END AS end_index,
    CASE WHEN start IS NULL OR "end" IS NULL THEN 'missing_time'
        WHEN epoch_us(start) / 1e6 NOT BETWEEN {_EARLIEST_S} AND {_LATEST_S} THEN 'missing_time'
        WHEN "end" < start THEN 'reversed_time'
        WHEN epoch_us("end") - epoch_us(start) > getvariable('longest_us') THEN 'too_long'
        WHEN affects = 'count' AND feeder IS NULL AND conjunto_id IS NULL THEN 'unknown_feeder'
        WHEN affected_customers IS NOT NULL THEN NULL
        WHEN load_id IS NOT NULL THEN 'unknown_load'
        WHEN device_id IS NOT NULL THEN 'unknown_device'
        ELSE 'affects_nobody' END AS reason,
    hash({_CONTENT}) AS digest
FROM scoped
"""
_ORDER = 'feeder NULLS LAST, start, outage_id, "end", digest, source_file, source_row'


# Quarter hours first: turning every row into a local day is slow, and no zone needs finer.
_DAYS = """
SELECT to_timestamp(quarter * 900)::DATE AS day, sum(events)::BIGINT AS events,
    sum(customer_s) / 3600 AS customer_hours
FROM (
    SELECT epoch_us(start) // 900000000 AS quarter, count(DISTINCT hash(outage_id)) AS events,
        sum(CASE WHEN is_planned THEN 0
            ELSE affected_customers * ((epoch_us("end") - epoch_us(start)) // 1000000) END)
            AS customer_s
    FROM clean_outages GROUP BY quarter
) GROUP BY day ORDER BY day
"""


def clean_outages(run: Run, fleet: FleetTree) -> None:
    """Write `clean_outages`, `outages_set_aside` and `outage_days`, and say what was done."""
    conjunto_ids = run.read(NETWORK_FEEDERS)["conjunto_id"]
    trail: Counter[tuple[str, str | None]] = Counter()
    with run.writer(CLEAN_OUTAGES) as keep, run.writer(OUTAGES_SET_ASIDE) as set_aside:
        for rows in ahead(_without_duplicates(_resolved(run, fleet))):
            feeder = rows["feeder"].fill_null(-1).to_numpy()
            feeder_id = take(fleet.feeder_ids, feeder)
            is_kept = rows["reason"].is_null()
            findings = {name: pc.and_(is_kept, test(rows)) for name, test in REPAIRS.items()}
            _tally(trail, rows, feeder_id, findings)
            set_aside(rows.select(OUTAGES_SET_ASIDE.schema.names).filter(pc.invert(is_kept)))

            is_count = pc.equal(rows["affects"], "count")
            of_feeder = pc.if_else(is_count, take(conjunto_ids, feeder), None)
            filled = {
                "feeder_id": feeder_id,
                "load_id": rows["its_load"],
                "conjunto_id": pc.coalesce(rows["conjunto_id"], of_feeder),
                "is_planned": rows["is_planned"].fill_null(False),
                "level": rows["level"].fill_null("MV"),
                "exclusion": rows["exclusion"].fill_null(0),
            }
            columns = {name: rows[name] for name in CLEAN_OUTAGES.schema.names} | filled
            keep(pa.table(columns).filter(is_kept))
    with connect(run, CLEAN_OUTAGES, memory_mb=_MEMORY_MB) as database:
        run.write(OUTAGE_DAYS, database.sql(_DAYS).to_arrow_table())
    report(run, trail)


def _resolved(run: Run, fleet: FleetTree) -> Iterator[pa.RecordBatch]:
    with connect(run, OUTAGES, CUSTOMERS, memory_mb=_MEMORY_MB) as database:
        database.execute("SET preserve_insertion_order = false")
        database.execute("SET threads = 2")  # Each takes its own share of the memory.
        feeders = {"feeder_id": fleet.feeder_ids, "feeder": np.arange(len(fleet.feeder_ids))}
        database.register("known_feeders", pa.table(feeders))
        devices = database.sql("SELECT DISTINCT device_id FROM outages").to_arrow_table()
        database.register("known_branches", _known_branches(fleet, devices["device_id"]))
        database.register("known_loads", _known_loads(run, fleet))
        database.execute(
            "CREATE TEMP TABLE known_customers AS SELECT customer_id, load_id FROM customers "
            "WHERE customer_id IN (SELECT DISTINCT customer_id FROM outages)"
        )
        longest_us = min(int(run.settings.history.longest_outage_days * 86_400e6), 2**62)
        database.execute("SET VARIABLE longest_us = ?", [longest_us])
        rows = database.sql(_RESOLVE)
        if run.row_counts[OUTAGES] > _ROWS_IN_MEMORY:
            # The joins and the sort each spill to disk well, but not both at once.
            path = str(run.scratch / "resolved_outages.parquet")
            rows.write_parquet(path)
            database.execute("DROP TABLE known_customers")
            rows = database.read_parquet(glob.escape(path), hive_partitioning=False)
        yield from rows.order(_ORDER).to_arrow_reader(_BATCH_ROWS)


def _known_branches(fleet: FleetTree, device_ids: pa.ChunkedArray) -> pa.Table:
    row = np.flatnonzero(positions(fleet.branch_ids, device_ids) >= 0)
    feeder = fleet.row_feeder[row]
    return pa.table(
        {
            "branch_id": fleet.branch_ids.take(row),
            "feeder": feeder,
            "first_index": row - fleet.first_row[feeder],
            "end_index": fleet.end_row[row] - fleet.first_row[feeder],
            "below": fleet.customers_below(row).astype(np.int64),
            "is_device": is_device(fleet.kind[row]),
        }
    )


def _known_loads(run: Run, fleet: FleetTree) -> pa.Table:
    placed = {
        "load_id": fleet.load_ids,
        "feeder": fleet.load_feeder,
        "load_index": np.arange(len(fleet.load_row)) - fleet.first_load[fleet.load_feeder],
        "customers": fleet.load_customers.astype(np.int64),
    }
    unplaced = run.read(UNPLACED_LOADS)
    feeder = pc.index_in(unplaced["feeder_id"], fleet.feeder_ids).cast(pa.int64())
    unplaced = unplaced.select(["load_id", "customers"]).append_column("feeder", feeder)
    return pa.concat_tables([pa.table(placed), unplaced], promote_options="default")


def _without_duplicates(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.Table]:
    """Give the reason `duplicate` to each row that repeats the one before it."""
    last = None
    for batch in batches:
        if not len(batch):
            continue
        rows, digest = pa.table(batch), batch["digest"].to_numpy()
        is_repeat = np.append(digest[0] == last, digest[1:] == digest[:-1])
        last = digest[-1]
        reason = pc.if_else(is_repeat, "duplicate", rows["reason"])
        yield rows.drop_columns("reason").append_column("reason", reason)


def _tally(
    trail: Counter[tuple[str, str | None]],
    rows: pa.Table,
    feeder_id: pa.Array,
    repairs: dict[str, pa.ChunkedArray],
) -> None:
    """Count rows by finding and feeder."""
    masks = repairs | {
        reason: pc.equal(rows["reason"], reason)
        for reason in rows["reason"].drop_null().unique().to_pylist()
    }
    for code, mask in masks.items():
        for found in feeder_id.filter(mask).value_counts().to_pylist():
            trail[code, found["values"]] += found["counts"]
