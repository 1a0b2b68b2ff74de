"""CPU time of the uncertainty stage at its default settings, and again with every feeder reused."""

import argparse
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from pipeline.run import Run
from pipeline.stages import run_stage
from pipeline.study import open_study
from pipeline.synth.spec import Spec
from pipeline.synth.write import write_utility
from pipeline.tables.uncertainty import COMPENSATION_TERMS, GROUP_EVIDENCE
from pipeline.workspace import analyse


def stage_seconds(run: Run) -> float:
    for table in (GROUP_EVIDENCE, COMPENSATION_TERMS):  # A run writes these only once.
        run.row_counts.pop(table, None)
    start = time.process_time()
    run_stage(run, "uncertainty")
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--feeders", type=int, default=2000, help="of 500 spans")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    given = parser.parse_args()
    with TemporaryDirectory() as name:
        small, large = Path(name) / "small", Path(name) / "large"
        write_utility(Spec(feeders=2), small)
        with analyse(open_study(small, given.set), until="uncertainty"):  # Compiles the kernels.
            write_utility(Spec(feeders=given.feeders), large)
        with analyse(open_study(large, given.set), until="compliance") as run:
            first, again = stage_seconds(run), stage_seconds(run)
    print(f"{given.feeders:,} synthetic feeders: {first:.1f} s of CPU; {again:.1f} s when reused.")
    print(f"The fan-out takes {1000 * (first - again) / given.feeders:.1f} ms a feeder.")


if __name__ == "__main__":
    main()
