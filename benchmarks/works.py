"""The works stage: CPU time a feeder, and the fleet's programme at full size.

A synthetic utility is run through the stage. Its feeders' alternatives are then repeated, with
gains scattered at random, to make a fleet of any size for the part that does not fan out.
"""

import argparse
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from pipeline.run import Run
from pipeline.study import open_study
from pipeline.synth.spec import Spec
from pipeline.synth.write import write_utility
from pipeline.tables import works as tables
from pipeline.tables.indices import LOAD_INDICES
from pipeline.tables.uncertainty import CONJUNTO_YEARS
from pipeline.works.catalogue import load_catalogue
from pipeline.works.generate import generate_works
from pipeline.works.priority import write_priorities
from pipeline.workspace import analyse

_IDS = ("feeder_id", "other_feeder_id", "work_id", "requires", "conjunto_id")
_SCATTERED = ("customer_hours_saved", "present_benefit_brl")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--feeders", type=int, default=40, help="feeders of 500 spans computed")
    parser.add_argument("--fleet", type=int, default=2000, help="feeders in the programme")
    sizes = parser.parse_args()
    with TemporaryDirectory() as name:
        folder = Path(name) / "study"
        write_utility(Spec(feeders=sizes.feeders), folder)
        study = open_study(folder, ["lake.reuse=false"])
        with analyse(study, until="works") as run:
            started_s = time.process_time()
            generate_works(run, load_catalogue(study))
            each_ms = 1000 * (time.process_time() - started_s) / sizes.feeders
            works = run.row_counts[tables.FEEDER_WORKS] / sizes.feeders
            print(f"Alternatives: {each_ms:.0f} ms and {works:.0f} works a feeder.")
            _repeat(run, max(sizes.fleet // sizes.feeders, 1))
            per_feeder = f"works.budget_brl={5000 * sizes.fleet}"
            ample = f"works.budget_brl={100_000 * sizes.fleet}"
            stock = f"works.stock={{fuse={sizes.fleet // 10},automation={sizes.fleet // 20}}}"
            cap = "works.max_breach_probability=0.3"
            for limits in (
                [],
                [per_feeder],
                [ample],
                [ample, stock],
                [ample, cap],
                [per_feeder, cap],
            ):
                run.study = open_study(folder, limits)
                started_s = time.process_time()
                write_priorities(run, load_catalogue(study))
                (found,) = run.read(tables.PORTFOLIO_SUMMARY).to_pylist()
                print(
                    f"{' '.join(limits) or 'No limit'}: {time.process_time() - started_s:.1f} s, "
                    f"{found['works']:,} works, {found['status']}, gap {found['gap']:.4%}."
                )


def _repeat(run: Run, copies: int) -> None:
    rng = np.random.default_rng(0)
    for table in (tables.FEEDER_WORKS, tables.WORK_GAINS, LOAD_INDICES, CONJUNTO_YEARS):
        rows = run.read(table).to_pandas()
        named = rows.columns.intersection(_IDS)
        rows = pd.concat(
            rows.assign(**{c: f"{n:04}" + rows[c] for c in named}) for n in range(copies)
        )
        if table == tables.FEEDER_WORKS:
            rows[list(_SCATTERED)] *= rng.uniform(0.7, 1.3, (len(rows), 1))
            rows["npv_brl"] = rows["present_benefit_brl"] - rows["present_cost_brl"]
        run.write(table, rows)


if __name__ == "__main__":
    main()
