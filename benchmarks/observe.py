"""Time and peak memory of the observe and calibrate stages, on a synthetic utility.

    python -m benchmarks.observe [--feeders 2000] [--years 3] [--rows 0]

`--rows 10000000` repeats the outages, shifted in time, until there are about that many.
"""

import argparse
import pickle
from pathlib import Path
from tempfile import TemporaryDirectory

import pyarrow as pa
import pyarrow.compute as pc

from benchmarks.stage_cost import in_fresh_process, stage_cost
from pipeline.lake import Lake
from pipeline.run import Run
from pipeline.stages import run_stage
from pipeline.study import open_study
from pipeline.synth.spec import Spec
from pipeline.synth.tables import make_tables
from pipeline.synth.utility import make_utility
from pipeline.tables.network import BRANCHES, FEEDERS, LOADS
from pipeline.tables.records import CUSTOMERS, OUTAGES, SWITCHING

SHIFT_S = 45_000


def prepare(folder: Path, spec: Spec, rows: int) -> None:
    tables = make_tables(make_utility(spec))
    run = Run(open_study(folder), Lake(folder / "lake"), folder)
    for table in (FEEDERS, BRANCHES, LOADS, CUSTOMERS, SWITCHING):
        run.write(table, tables[table.name])
    outages = tables[OUTAGES.name]
    with run.writer(OUTAGES) as append:
        append(outages)
        for copy in range(1, round(rows / len(outages))):
            shift = pa.scalar(copy * SHIFT_S, pa.duration("s"))
            moved = {name: pc.add(outages[name], shift) for name in ("start", "end", "located")}
            moved["outage_id"] = pc.binary_join_element_wise(outages["outage_id"], str(copy), "-")
            append({name: outages[name] for name in outages.column_names} | moved)
    run_stage(run, "validate")
    (folder / "run.pickle").write_bytes(pickle.dumps(run))


def measure(folder: Path) -> None:
    run = pickle.loads((folder / "run.pickle").read_bytes())
    print(f"{run.row_counts[OUTAGES]:,} outage rows, {len(run.feeder_ids):,} feeders (synthetic)")
    for stage in ("observe", "calibrate"):
        wall_s, cpu_s, peak_gb = stage_cost(run, stage)
        print(f"{stage:<10}{wall_s:>7.2f} s{cpu_s:>7.2f} CPU s{peak_gb:>6.2f} GB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--feeders", type=int, default=2000)
    parser.add_argument("--years", type=int, default=3)
    parser.add_argument("--rows", type=int, default=0)
    size = parser.parse_args()
    with TemporaryDirectory(prefix="religa-") as name:
        spec = Spec(feeders=size.feeders, years=size.years)
        in_fresh_process(prepare, Path(name), spec, size.rows)
        in_fresh_process(measure, Path(name))


if __name__ == "__main__":
    main()
