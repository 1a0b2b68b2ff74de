"""Time and peak memory of the ingest stage, on synthetic tables.

    python -m benchmarks.ingest [--rows 10000000] [--formats csv sqlite] [--observe]
    python -m benchmarks.ingest --network [--branches 1000000] [--customers 5000000]

Outages are read at a tenth of the size too, to show that time is proportional to rows. Each case
runs in a fresh process, and then once more with nothing changed.
"""

import argparse
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from benchmarks.stage_cost import cost_of, in_fresh_process
from pipeline.stages import run_stage, stages_until
from pipeline.study import open_study
from pipeline.workspace import open_run

SPANS_PER_FEEDER = 500
SPANS_PER_LOAD = 10
CHUNK_ROWS = 500_000
PERIOD_S = 3 * 365 * 86_400
CAUSES = pa.array(["Árvore", "Descarga atmosférica", "Vento", "Falha de material", "Animal"])


def ids(prefix: str, numbers: np.ndarray) -> pa.Array:
    return pc.binary_join_element_wise(prefix, pa.array(numbers).cast(pa.string()), "")


def write_csv(path: Path, chunks: Iterator[pa.Table] | list[pa.Table]) -> None:
    with path.open("wb") as file:
        for index, chunk in enumerate(chunks):
            if index == 0:
                file.write(",".join(chunk.column_names).encode() + b"\n")
            options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
            pyarrow.csv.write_csv(chunk, file, options)


def write_network(folder: Path, branch_count: int, customer_count: int) -> None:
    """Chains with a fuse and a load every ten spans. Rows are in no order."""
    random = np.random.default_rng(0)
    branch = random.permutation(branch_count)
    feeder, is_device = branch // SPANS_PER_FEEDER, branch % SPANS_PER_LOAD == 0
    feeders, loads = np.unique(feeder), np.arange(branch_count // SPANS_PER_LOAD)
    tables = {
        "feeders": {"feeder_id": ids("F", feeders), "source_node": ids("S", feeders)},
        "branches": {
            "branch_id": ids("B", branch),
            "feeder_id": ids("F", feeder),
            "from_node": pc.if_else(
                branch % SPANS_PER_FEEDER == 0, ids("S", feeder), ids("N", branch - 1)
            ),
            "to_node": ids("N", branch),
            "kind": pc.if_else(is_device, "fuse", "line"),
            "length_km": pa.array(random.uniform(0.01, 1.5, branch_count).round(3), mask=is_device),
            "is_open": np.zeros(branch_count, np.bool_),
        },
        "loads": {
            "load_id": ids("T", loads),
            "node": ids("N", loads * SPANS_PER_LOAD + 1),
            "customers": random.integers(1, 100, len(loads)),
            "average_kw": random.uniform(1, 80, len(loads)).round(2),
        },
    }
    if customer_count:
        tables["customers"] = {
            "customer_id": ids("UC", random.permutation(customer_count)),
            "load_id": ids("T", random.choice(loads, customer_count)),
            "voltage_class": pa.repeat("BT", customer_count),
            "area": pc.if_else(random.random(customer_count) < 0.8, "urban", "non_urban"),
            "vrc_brl": random.uniform(10, 300, customer_count).round(2),
        }
    for name, columns in tables.items():
        write_csv(folder / f"{name}.csv", [pa.table(columns)])


def outage_chunks(rows: int, branch_count: int) -> Iterator[pa.Table]:
    """Three years, in no order: a tenth of the rows name a fuse, and the others a load."""
    random = np.random.default_rng(1)
    for first in range(0, rows, CHUNK_ROWS):
        size = min(CHUNK_ROWS, rows - first)
        load = random.integers(0, branch_count // SPANS_PER_LOAD, size)
        has_device = random.random(size) < 0.1
        start = np.datetime64("2023-01-01", "s") + random.integers(0, PERIOD_S, size)
        yield pa.table(
            {
                "outage_id": ids("OC", np.arange(first, first + size)),
                "feeder_id": ids("F", load * SPANS_PER_LOAD // SPANS_PER_FEEDER),
                "start": pa.array(start).cast(pa.string()),
                "end": pa.array(start + random.integers(60, 20_000, size)).cast(pa.string()),
                "device_id": pc.if_else(has_device, ids("B", load * SPANS_PER_LOAD), None),
                "load_id": pc.if_else(has_device, None, ids("T", load)),
                "customers": random.integers(1, 500, size),
                "is_planned": (random.random(size) < 0.1).astype(np.int64),
                "cause": CAUSES.take(random.integers(0, len(CAUSES), size)),
            }
        )


def write_sqlite(folder: Path, chunks: Iterator[pa.Table]) -> None:
    with closing(sqlite3.connect(folder / "oms.db")) as database, database:
        database.execute(
            "CREATE TABLE outages "
            "(outage_id, feeder_id, start, end, device_id, load_id, customers, is_planned, cause)"
        )
        for chunk in chunks:
            rows = zip(*chunk.to_pydict().values(), strict=True)
            database.executemany("INSERT INTO outages VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)
        database.execute("CREATE INDEX by_start ON outages (start)")
    toml = '[sources.outages]\nurl = "sqlite:///oms.db"\n'
    (folder / "study.toml").write_text(toml, encoding="utf-8")


def measure(folder: Path, until: str) -> tuple[float, float, float]:
    def work() -> None:
        with open_run(open_study(folder), folder / "out") as run:
            for stage in stages_until(until):
                run_stage(run, stage)

    return cost_of(work)


def report(case: str, rows: int, folder: Path, until: str) -> None:
    for night in ("first", "again"):
        wall_s, cpu_s, peak_gb = in_fresh_process(measure, folder, until)
        per_row_us = wall_s / rows * 1e6
        print(
            f"{case:<9}{rows:>12,}  {night:<6}{wall_s:>8.1f}{cpu_s:>8.1f}"
            f"{per_row_us:>8.2f}{peak_gb:>9.2f}",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000, help="outage rows")
    parser.add_argument(
        "--formats", nargs="+", choices=("csv", "sqlite"), default=["csv", "sqlite"]
    )
    parser.add_argument("--observe", action="store_true", help="go on to validate and observe")
    parser.add_argument("--network", action="store_true", help="a large network, with no outages")
    parser.add_argument("--branches", type=int, default=1_000_000)
    parser.add_argument("--customers", type=int, default=5_000_000)
    arguments = parser.parse_args()
    until = "observe" if arguments.observe else "ingest"

    print(f"{'case':<9}{'rows':>12}  {'run':<6}{'s':>8}{'CPU s':>8}{'us/row':>8}{'peak GB':>9}")
    if arguments.network:
        with TemporaryDirectory() as name:
            write_network(Path(name), arguments.branches, arguments.customers)
            report("network", arguments.branches + arguments.customers, Path(name), until)
        return
    for kind in arguments.formats:
        for rows in (arguments.rows // 10, arguments.rows):
            with TemporaryDirectory() as name:
                folder, branch_count = Path(name), max(SPANS_PER_FEEDER, rows // 50_000 * 500)
                write_network(folder, branch_count, 0)
                if kind == "csv":
                    write_csv(folder / "outages.csv", outage_chunks(rows, branch_count))
                else:
                    write_sqlite(folder, outage_chunks(rows, branch_count))
                report(kind, rows, folder, until)


if __name__ == "__main__":
    main()
