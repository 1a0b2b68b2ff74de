"""Small studies whose answers can be found with a pencil, and a quick way to run them."""

from contextlib import contextmanager

from pipeline.selection import Selection
from pipeline.study import open_study
from pipeline.tables.uncertainty import UNCERTAINTY
from pipeline.workspace import analyse
from tests.studies import write_study

# Two feeders of one span each: 2 and 6 faults a year that last 3 h, for 100 customers each.
TWO_SPANS = {
    "feeders": "feeder_id,source_node,conjunto_id\nA,a0,C\nB,b0,C",
    "branches": """
        branch_id,feeder_id,from_node,to_node,kind,failure_rate_per_yr,repair_h,rate_group
        LA,A,a0,a1,line,2,3,line
        LB,B,b0,b1,line,6,3,line
    """,
    "loads": "load_id,node,customers,average_kw\nPA,a1,100,50\nPB,b1,100,150",
    "evidence": "rate_group,failures,repair_cv\nline,12,0",
}


def two_spans(folder, **changed):
    tables = {name: text for name, text in (TWO_SPANS | changed).items() if text is not None}
    return write_study(folder, **tables)


@contextmanager
def analysed(study, *overrides, feeders=()):
    selection = Selection(tuple(feeders))
    with analyse(open_study(study, overrides), until="uncertainty", selection=selection) as run:
        yield run


def frame(run, table=UNCERTAINTY):
    return run.read(table).to_pandas().set_index(list(table.key)).sort_index()


def codes(run):
    return {code for rows in run.findings for code in rows["code"].to_pylist()}
