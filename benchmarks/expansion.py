"""The eight published expansion optima: accuracy, gap and time on one core.

Run as `python -m benchmarks.expansion` from the repository.
"""

import argparse
import csv
import sys
import time
from pathlib import Path

from pipeline.expansion.case_files import read_case
from pipeline.expansion.study import solve_scenario

CASES = Path(__file__).parents[1] / "tests" / "cases"
FIGURES = ("objective", "investment", "fec", "dec_h", "ens_mwh", "losses_mwh")
TOLERANCE, MOST_SECONDS = 0.003, 30


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, nargs="+", choices=(10, 54), default=(10, 54))
    parser.add_argument("--cases", type=int, nargs="+", choices=range(1, 5), default=range(1, 5))
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    flags = parser.parse_args()
    print(
        "nodes case  objective  published   diff %  worst %    FEC  DEC h  ENS MWh"
        "  V err %  loss err %   gap %  CPU s  wall s"
    )
    are_met = []
    for nodes in flags.nodes:
        folder = CASES / f"expansion_{nodes}node"
        with (folder / "optima.csv").open(encoding="utf-8", newline="") as file:
            rows = [row for row in csv.DictReader(file) if int(row["case"]) in flags.cases]
        are_met += [_measure(folder, nodes, row, tuple(flags.set)) for row in rows]
    print(f"worst %: the largest difference among {', '.join(FIGURES)}.")
    print(f"{sum(are_met)} of {len(are_met)} optimal within 0.3 % and {MOST_SECONDS} s of CPU.")
    sys.exit(not all(are_met))


def _measure(
    folder: Path, nodes: int, published: dict[str, str], overrides: tuple[str, ...]
) -> bool:
    cpu_s, wall_s = time.process_time(), time.perf_counter()
    found = solve_scenario(read_case(folder, overrides), tuple(published["costs"].split())).summary
    cpu_s, wall_s = time.process_time() - cpu_s, time.perf_counter() - wall_s
    if found["status"] != "optimal":
        print(f"{nodes:5} {published['case']:>4}  {found['status']}: {found['message']}")
        return False
    differences = [found[name] / float(published[name]) - 1 for name in FIGURES]
    worst = max(map(abs, differences))
    print(
        f"{nodes:5} {published['case']:>4} {found['objective']:10,.0f} "
        f"{float(published['objective']):10,.0f} {100 * differences[0]:+8.3f} {100 * worst:8.3f} "
        f"{found['fec']:6.3f} {found['dec_h']:6.3f} {found['ens_mwh']:8.3f} "
        f"{100 * found['max_voltage_error']:8.3f} {100 * found['losses_error']:+11.3f} "
        f"{100 * found['gap']:7.4f} {cpu_s:6.1f} {wall_s:7.1f}",
        flush=True,
    )
    return worst <= TOLERANCE and cpu_s <= MOST_SECONDS


if __name__ == "__main__":
    main()
