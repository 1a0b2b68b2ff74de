"""A feeder small enough for a pencil, and running a study as far as its indices.

    CB --L1 2 km--+--S--L2 2 km--B (50)        A (100) is at the junction.
                  +--FU--L3 4 km--C (30), D (20)

Feeder G, beside it, has 3 km and one load of 60 customers. Temporary faults are off.
"""

from dataclasses import dataclass
from functools import cached_property

import pyarrow as pa

from pipeline.run import Run
from pipeline.study import open_study
from pipeline.workspace import analyse
from tests.studies import write_study

NETWORK = {
    "feeders": "feeder_id,source_node,conjunto_id\nF,s,K\nG,t,K",
    "branches": """
        branch_id,feeder_id,from_node,to_node,kind,length_km
        CB,F,s,h,breaker,
        L1,F,h,a,line,2
        S,F,a,s1,switch,
        L2,F,s1,b,line,2
        FU,F,a,f1,fuse,
        L3,F,f1,c,line,4
        GB,G,t,g1,breaker,
        GL,G,g1,g2,line,3
    """,
    "loads": "load_id,node,customers\nA,a,100\nB,b,50\nC,c,30\nD,c,20\nE,g2,60",
}
YEAR = ("history.first_day=2024-01-01", "history.last_day=2024-12-31")
BASE = ("rates.temporary_per_permanent=0", "run_date=2025-06-15")


def outage(outage_id, day, start="10:00", end="12:00", **columns):
    """A row of `outages` on feeder F, on a day of 2024 given as MM-DD."""
    times = {"start": f"2024-{day} {start}", "end": f"2024-{day} {end}"}
    return {"outage_id": outage_id, "feeder_id": "F"} | times | columns


def as_csv(rows):
    names = list(dict.fromkeys(name for row in rows for name in row))
    lines = [",".join(str(row.get(name, "")) for name in names) for row in rows]
    return "\n".join([",".join(names), *lines])


def write_small(folder, **tables):
    tables = {name: t if isinstance(t, str) else as_csv(t) for name, t in tables.items()}
    return write_study(folder, **NETWORK | tables)


@dataclass
class Tables:
    run: Run
    tables: dict

    def __call__(self, name, index=None):
        frame = self.tables[name].to_pandas()
        return frame.set_index(index) if index else frame

    @cached_property
    def feeders(self):
        """`feeder_calibration`, with the FEC and DEC that the loads' indices add up to."""
        loads = self("load_indices", "feeder_id")
        weight = loads["customers"] / loads["customers"].groupby(level=0).transform("sum")
        means = loads[["fic", "dic_h"]].mul(weight, axis=0).groupby(level=0).sum()
        return self("feeder_calibration", "feeder_id").assign(
            fec=means["fic"], dec_h=means["dic_h"]
        )

    @property
    def block_rates(self):
        return self("feeder_blocks", "block_id")["failure_rate_per_yr"]

    def codes(self, feeder_id):
        found = pa.concat_tables(self.run.findings).to_pylist()
        return {row["code"] for row in found if row["feeder_id"] == feeder_id}


def run_folder(folder, *settings, **how):
    with analyse(open_study(folder, settings), until="indices", **how) as run:
        return Tables(run, {table.name: run.read(table) for table in run.row_counts})


def run_small(folder, *settings, **tables):
    return run_folder(write_small(folder, **tables), *BASE, *settings)
