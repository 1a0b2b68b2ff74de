"""Reading a large synthetic BDGD, beside pyogrio's time for the same layers and columns.

    python -m benchmarks.bdgd [--feeders 2000] [--segments 1000000] [--customers 5000000]
                              [--zip] [--keep DIR]

The file has the faults of real ones: dangling ties, spans drawn either way, gaps in the PACs,
customers listed twice, and 64-character ids. Each reading is timed in a new process.
"""

import argparse
import shutil
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyogrio
import shapely

from benchmarks.stage_cost import cost_of, in_fresh_process
from pipeline.sources.bdgd import layers
from pipeline.stages import run_stage
from pipeline.study import open_study
from pipeline.synth.spec import Spec
from pipeline.synth.tables import make_tables
from pipeline.synth.utility import make_utility
from pipeline.tables.network import NETWORK_FEEDERS
from pipeline.topology.trees import positions
from pipeline.workspace import open_run

CODES = {"switch": "19", "fuse": "22", "reclosing_fuse": "27", "breaker": "29"}
CODES |= {"recloser": "32", "sectionalizer": "35"}
GAP_SHARE, TWICE_SHARE, INTERRUPTED_MONTH_SHARE = 0.002, 0.025, 0.25
_BATCH_ROWS = 100_000


def write_bdgd(path: Path, spec: Spec) -> None:
    tables, rng = make_tables(make_utility(spec)), np.random.default_rng(spec.seed)
    feeders, branches, nodes = (tables[name] for name in ("feeders", "branches", "nodes"))
    xy = np.column_stack([nodes["longitude"], nodes["latitude"]])

    def write(layer: str, columns: Any, shapes: np.ndarray | None = None) -> None:
        options = {}
        if shapes is not None:
            columns = pa.table(columns | {"shape": pa.array(shapely.to_wkb(shapes), pa.binary())})
            options = {"geometry_name": "shape", "geometry_type": shapes[0].geom_type}
            options["crs"] = "EPSG:4674"
        data = pa.table(columns) if isinstance(columns, dict) else columns
        pyogrio.write_arrow(data, path, layer=layer, driver="OpenFileGDB", **options)

    write("BASE", {"DAT_INC": ["01/01/2025"], "DAT_FNL": ["31/12/2025"]})
    heads = {"COD_ID": feeders["feeder_id"], "PAC_INI": feeders["source_node"]}
    write("CTMT", heads | {"SUB": feeders["substation_id"]})

    is_device = pc.is_in(branches["kind"], pa.array(list(CODES)))
    devices, spans = branches.filter(is_device), branches.filter(pc.invert(is_device))
    ends = np.stack([xy[positions(spans[c], nodes["node"])] for c in ("from_node", "to_node")], 1)
    ends = np.where(rng.random((len(spans), 1, 1)) < 0.5, ends, ends[:, ::-1])
    gaps = pc.if_else(rng.random(len(spans)) < GAP_SHARE, spans["branch_id"], spans["from_node"])
    columns = {"COD_ID": spans["branch_id"], "CTMT": spans["feeder_id"], "PAC_2": gaps}
    columns |= dict.fromkeys(("PAC_1", "PN_CON_1"), spans["to_node"])
    columns |= {"PN_CON_2": spans["from_node"], "COMP": pc.multiply(spans["length_km"], 1000)}
    lines = shapely.multilinestrings(shapely.linestrings(ends), indices=np.arange(len(ends)))
    write("SSDMT", columns, lines)

    columns = {
        "COD_ID": devices["branch_id"],
        "CTMT": devices["feeder_id"],
        "PAC_1": devices["from_node"],
        "PAC_2": pc.if_else(devices["is_open"], devices["branch_id"], devices["to_node"]),
        "TIP_UNID": [CODES[kind] for kind in devices["kind"].to_pylist()],
        "P_N_OPE": pc.if_else(devices["is_open"], "A", "F"),
        "TLCD": devices["is_remote"].cast(pa.int32()),
    }
    write("UNSEMT", columns, shapely.points(xy[positions(devices["to_node"], nodes["node"])]))

    loads, customers = tables["loads"], tables["customers"]
    feeder_id = branches["feeder_id"].take(positions(loads["node"], branches["to_node"]))
    columns = {"COD_ID": loads["load_id"], "PAC_1": loads["node"], "CTMT": feeder_id}
    write("UNTRMT", columns, shapely.points(xy[positions(loads["node"], nodes["node"])]))
    batches = _customer_batches(customers, loads["load_id"], feeder_id, rng)
    first = next(batches)
    write("UCBT_tab", pa.RecordBatchReader.from_batches(first.schema, chain([first], batches)))


def _customer_batches(
    customers: pa.Table, load_ids: pa.ChunkedArray, feeder_ids: pa.ChunkedArray, rng: Any
) -> Iterator[pa.RecordBatch]:
    """In no order, as in real files. All are at low voltage."""
    load = positions(customers["load_id"], load_ids)
    fic = (rng.random((12, len(load_ids))) < INTERRUPTED_MONTH_SHARE) * 1.0
    dic_h = fic * rng.exponential(2.0, fic.shape)
    order = rng.permutation(len(customers))
    for start in range(0, len(order), _BATCH_ROWS):
        rows = order[start : start + _BATCH_ROWS]
        ids, twice = [rng.bytes(32).hex() for _ in rows], int(TWICE_SHARE * len(rows))
        status = ["AT"] * len(rows) + ["DS"] * twice
        rows = np.append(rows, rows[:twice])
        at = load[rows]
        columns = {
            "COD_ID": ids + ids[:twice],
            "UNI_TR_MT": load_ids.take(at),
            "CTMT": feeder_ids.take(at),
            "CONJ": (at // 1000).astype(np.int32),
            "SIT_ATIV": status,
            "ARE_LOC": pc.if_else(pc.equal(customers["area"].take(rows), "urban"), "UB", "NU"),
            "CLAS_SUB": rng.choice(["RE1", "RE2", "CO1", "RU1"], len(rows)),
            **{name: rng.exponential(200.0, len(rows)) for name in layers.ENERGY},
            **dict(zip(layers.DIC, dic_h[:, at], strict=True)),
            **dict(zip(layers.FIC, fic[:, at], strict=True)),
        }
        yield from pa.table(columns).combine_chunks().to_batches()


def read_with_pyogrio(path: Path, out: Path) -> str:
    """Into Arrow, its fastest way, and no further."""
    rows = 0
    names = {name for name, _ in pyogrio.list_layers(path)}
    for layer in (layer for layer in layers.ALL if layer.name in names):
        columns = [*layer.required, *layer.text, *layer.numbers]
        options = {"columns": columns, "read_geometry": layer.has_geometry}
        rows += len(pyogrio.read_arrow(path, layer=layer.name, **options)[1])
    return f"{rows:,} rows"


def read_with_religa(path: Path, out: Path) -> str:
    """The ingest stage: fingerprint, reading, repairs, and the tables written to the lake."""
    with open_run(open_study(path), out) as run:
        run_stage(run, "ingest")
    return ", ".join(f"{table.name} {count:,}" for table, count in run.row_counts.items())


def count_placed(path: Path, out: Path) -> str:
    with open_run(open_study(path), out) as run:
        run_stage(run, "ingest")
        run_stage(run, "validate")
        feeders = run.read(NETWORK_FEEDERS)
    totals = (f"{pc.sum(feeders[c]).as_py():,} {c}" for c in ("customers", "unplaced_customers"))
    return ", ".join(totals)


def measure(read: Callable[[Path, Path], str], path: Path, out: Path) -> tuple[Any, ...]:
    """Seconds, seconds of CPU, peak gigabytes, and what was read."""
    said: list[str] = []
    return *cost_of(lambda: said.append(read(path, out))), said[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--feeders", type=int, default=2000)
    parser.add_argument("--segments", type=int, default=1_000_000)
    parser.add_argument("--customers", type=int, default=5_000_000)
    parser.add_argument("--zip", action="store_true", help="read it zipped, as ANEEL gives it")
    parser.add_argument("--keep", type=Path, help="a folder to keep the BDGD in, and reuse it from")
    given = parser.parse_args()
    spec = Spec(feeders=given.feeders, segments=given.segments, customers=given.customers, years=0)
    with TemporaryDirectory() as temporary:
        folder, out = given.keep or Path(temporary), Path(temporary) / "out"
        path = folder / f"synthetic_{given.feeders}_{given.segments}_{given.customers}.gdb"
        if not path.exists():
            folder.mkdir(parents=True, exist_ok=True)
            in_fresh_process(write_bdgd, Path(temporary) / "new.gdb", spec)
            shutil.move(Path(temporary) / "new.gdb", path)
        if given.zip:
            if not path.with_suffix(".gdb.zip").exists():
                shutil.make_archive(str(path), "zip", folder, path.name)
            path = path.with_suffix(".gdb.zip")
        timings = []
        for label, read in (
            ("pyogrio", read_with_pyogrio),
            ("Religa", read_with_religa),
            ("Religa, file unchanged", read_with_religa),
        ):
            timings.append(in_fresh_process(measure, read, path, out))
            print("{}: {:.1f} s, {:.1f} s of CPU, {:.2f} GB ({})".format(label, *timings[-1]))
        wall, cpu = (timings[1][i] / timings[0][i] for i in (0, 1))
        print(f"Religa takes {wall:.2f} times pyogrio's time ({cpu:.2f} times its CPU).")
        print(f"After the repairs: {count_placed(path, out)}.")


if __name__ == "__main__":
    main()
