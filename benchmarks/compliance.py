"""Time and peak memory of the compliance stage, on synthetic utilities of doubling size.

    python -m benchmarks.compliance [--customers 5000000] [--years 1] [--sizes 3] [--measured]

The earlier stages are run first; the stage itself then runs in a fresh process, and once more as
on a later night, which reuses the grouped customers and nothing that outages touch. `--measured`
replaces the outage records with a year of monthly DIC and FIC, as a BDGD gives them.
"""

import argparse
import pickle
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.stage_cost import in_fresh_process, stage_cost
from engine.regulation.intervals import merge_interruptions
from pipeline.lake import Lake
from pipeline.run import Run
from pipeline.stages import run_stage
from pipeline.study import open_study
from pipeline.synth.spec import Spec
from pipeline.synth.write import write_utility
from pipeline.tables.compliance import COMPENSATION
from pipeline.tables.records import CUSTOMERS, MEASURED, OUTAGES

CUSTOMERS_PER_FEEDER = 2500
FIC_PER_MONTH = 0.5
MEAN_INTERRUPTION_H = 1.8


def prepare(folder: Path, customers: int, years: int, is_measured: bool) -> None:
    spec = Spec(feeders=max(customers // CUSTOMERS_PER_FEEDER, 1), customers=customers, years=years)
    write_utility(spec, folder / "study")
    if is_measured:
        for name in ("outages.csv", "switching.csv"):
            (folder / "study" / name).unlink()
    run = Run(open_study(folder / "study"), Lake(folder / "lake"), folder)
    for stage in ("ingest", "validate", "observe"):
        run_stage(run, stage)
    if is_measured:
        write_measured(run, spec.last_day.year)
    (folder / "run.pickle").write_bytes(pickle.dumps(run))


def write_measured(run: Run, year: int) -> None:
    random, customers = np.random.default_rng(0), run.read(CUSTOMERS, ["customer_id", "load_id"])
    with run.writer(MEASURED) as append:
        for batch in customers.to_batches(50_000):
            fic = random.poisson(FIC_PER_MONTH, (len(batch), 12))
            customer, month = np.nonzero(fic)
            rows, fic = batch.take(customer), fic[customer, month]
            figures = {"fic": fic, "dic_h": random.gamma(fic, MEAN_INTERRUPTION_H).round(2)}
            when = {"year": np.full(len(month), year), "month": month + 1}
            append({name: rows[name] for name in rows.column_names} | when | figures)


def measure(folder: Path) -> tuple[int, int, float, float, float]:
    """Rows in, payments, seconds, CPU seconds and this process's peak gigabytes."""
    run = pickle.loads((folder / "run.pickle").read_bytes())
    merge_interruptions(*np.zeros((4, 0), np.int64), 0)  # In a run, earlier stages have loaded it.
    cost = stage_cost(run, "compliance")
    rows = sum(run.row_counts.get(table, 0) for table in (OUTAGES, MEASURED))
    return rows, run.row_counts[COMPENSATION], *cost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--customers", type=int, default=5_000_000)
    parser.add_argument("--years", type=int, default=1)
    parser.add_argument("--sizes", type=int, default=3, help="Each is half the next.")
    parser.add_argument("--measured", action="store_true")
    options = parser.parse_args()
    names = (
        "customers",
        "rows in",
        "payments",
        "s",
        "CPU s",
        "CPU s/million",
        "peak GB",
        "later night s",
    )
    print("".join(f"{name:>15}" for name in names))
    for halvings in reversed(range(options.sizes)):
        customers = options.customers >> halvings
        with TemporaryDirectory(prefix="religa-") as name:
            in_fresh_process(prepare, Path(name), customers, options.years, options.measured)
            rows, payments, wall_s, cpu_s, peak_gb = in_fresh_process(measure, Path(name))
            later_s = in_fresh_process(measure, Path(name))[2]
        counts = (f"{count:>15,}" for count in (customers, rows, payments))
        figures = (
            f"{x:>15.2f}" for x in (wall_s, cpu_s, cpu_s / customers * 1e6, peak_gb, later_s)
        )
        print(*counts, *figures, sep="", flush=True)


if __name__ == "__main__":
    main()
