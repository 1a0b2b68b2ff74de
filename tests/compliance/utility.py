"""A small utility, and the compliance stage run on it.

F1: S1 -B1- a -- b -SW- c -- d.  Load A (60 customers) is at b, and load B (40) at d, below SW.
F2: S2 -B2- e -- f.              Load C (100) is at f, in another conjunto.
"""

import csv
import io
from dataclasses import dataclass
from datetime import datetime, timedelta

from pipeline.selection import Selection
from pipeline.stages import run_stage
from pipeline.study import open_study
from pipeline.workspace import analyse
from tests.studies import write_study

NETWORK = {
    "feeders": """
        feeder_id,source_node,conjunto_id
        F1,S1,X
        F2,S2,Y
    """,
    "branches": """
        branch_id,feeder_id,from_node,to_node,kind,length_km
        B1,F1,S1,a,breaker,0
        L1,F1,a,b,line,1
        SW,F1,b,c,switch,0
        L2,F1,c,d,line,1
        B2,F2,S2,e,breaker,0
        L3,F2,e,f,line,1
    """,
    "loads": """
        load_id,node,customers
        B,d,40
        A,b,60
        C,f,100
    """,
    "customers": """
        customer_id,load_id,voltage_class,area,vrc_brl
        a1,A,BT,urban,50
        b1,B,BT,urban,50
        b2,B,BT,urban,73
        c1,C,BT,urban,50
    """,
    "limits": """
        conjunto_id,year,dec_limit_h,fec_limit
        X,2024,8,6
        Y,2024,8,6
        X,2025,8,6
        Y,2025,8,6
    """,
}
WHOLE_2024 = ("regulation.first_day=2024-01-01", "regulation.last_day=2024-12-31")


def outage(start, hours=0.0, *, seconds=0, **columns):
    """A record that starts at this local time; by default, of all of feeder F1."""
    begins = datetime.fromisoformat(start)
    ends = begins + timedelta(hours=hours, seconds=seconds)
    is_aimed = columns.keys() & {"device_id", "load_id", "customer_id", "customers"}
    aim = {} if is_aimed else {"device_id": "B1"}
    return {"feeder_id": "F1", "start": begins, "end": ends, "exclusion": 0, **aim, **columns}


def as_csv(rows):
    text = io.StringIO()
    names = dict.fromkeys(name for row in rows for name in row)
    writer = csv.DictWriter(text, names, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def write_utility(folder, outages=(), **tables):
    """A table given as None is left out."""
    if outages:
        tables["outages"] = as_csv([{"outage_id": f"O{n}"} | row for n, row in enumerate(outages)])
    given = {name: text for name, text in (NETWORK | tables).items() if text is not None}
    return write_study(folder, **given)


@dataclass
class Closing:
    """What the stage gave."""

    tables: dict
    findings: list
    said: str

    def rows(self, table, **wanted):
        rows = self.tables[table].to_pylist()
        return [row for row in rows if all(row[name] == value for name, value in wanted.items())]

    def row(self, table, **wanted):
        (row,) = self.rows(table, **wanted)
        return row

    def conjunto(self, period, conjunto_id="X"):
        return self.row("conjunto_compliance", conjunto_id=conjunto_id, period=period)

    def owed(self, customer_id):
        rows = self.rows("compensation", customer_id=customer_id)
        return {row["month"]: str(row["compensation_brl"]) for row in rows}

    def finding(self, code):
        return " ".join(f["message"] for f in self.findings if f["code"] == f"compliance_{code}")


def close(study, *settings, **selection):
    opened = open_study(study, ("run_date=2026-06-15", *settings))
    with analyse(opened, until="observe", selection=Selection(**selection)) as run:
        run_stage(run, "compliance")
        tables = {table.name: run.read(table) for table in run.row_counts}
    findings = [row for rows in run.findings for row in rows.to_pylist()]
    return Closing(tables, findings, "\n".join([*run.notes, *run.skipped]))
