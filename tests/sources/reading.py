"""Running the ingest stage alone, and reading one file."""

from datetime import UTC, datetime
from textwrap import dedent

import pytest

from pipeline.problems import InputError
from pipeline.settings import Settings
from pipeline.sources.files import read_file
from pipeline.stages import run_stage
from pipeline.study import open_study
from pipeline.workspace import open_run
from tests.studies import write_study

NETWORK = {
    "feeders": "feeder_id,source_node,name,conjunto_id\n007,s,AL CENTRO,12836\nB,t,AL 02,12836",
    "branches": """
        branch_id,feeder_id,from_node,to_node,kind,length_km
        L1,007,s,a,line,2
        L2,B,t,b,line,3
    """,
    "loads": "load_id,node,customers,average_kw\nT1,a,10,5\nT2,b,20,8",
}


def small_study(folder, toml=None, **tables):
    return write_study(folder / "study", toml=toml, **(NETWORK | tables))


def ingest(folder, *overrides, out="out"):
    with open_run(open_study(folder, overrides), folder.parent / out) as run:
        run_stage(run, "ingest")
    return run


def findings(run):
    """Each code's messages, joined."""
    found = {}
    for row in (row for table in run.findings for row in table.to_pylist()):
        found[row["code"]] = found.get(row["code"], "") + row["message"]
    return found


def read(folder, table, content, name=None, **settings):
    """The columns that hold anything."""
    path = folder / (name or f"{table.name}.csv")
    if content is not None:
        raw = content if isinstance(content, bytes) else dedent(content).lstrip("\n").encode()
        path.write_bytes(raw)
    data = read_file(path, table, Settings(**settings)).to_pydict()
    return {name: cells for name, cells in data.items() if any(c is not None for c in cells)}


def problems(call, *arguments, **keywords):
    with pytest.raises(InputError) as refused:
        call(*arguments, **keywords)
    return refused.value.problems


def places(found):
    return [(problem.row, problem.column) for problem in found]


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)
