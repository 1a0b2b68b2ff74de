"""A night that reuses the grouped customers gives what a first night would."""

import pandas as pd
import pyarrow.parquet as pq
import pytest

from pipeline.compliance import roster
from pipeline.stages import run_stage
from pipeline.study import open_study
from pipeline.tables.compliance import COMPENSATION, GROUPED_CUSTOMERS
from pipeline.workspace import open_run
from tests.compliance.utility import NETWORK, close, outage, write_utility

FIRST = [outage("2024-03-05 10:00", 8)]
LATER = [*FIRST, outage("2024-04-05 10:00", 10, customer_id="b1")]
CUSTOMERS = NETWORK["customers"].replace("a1,A,BT,urban,50", "a1,A,BT,urban,")
LOADS = "load_id,node,customers,average_kw\nB,d,40,40\nA,b,60,60\nC,f,100,100"


def write(folder, outages, **tables):
    return write_utility(folder, outages, **({"customers": CUSTOMERS, "loads": LOADS} | tables))


def night(study, out, *settings):
    with open_run(open_study(study, ("run_date=2026-06-15", *settings)), out) as run:
        for stage in ("ingest", "validate", "observe", "compliance"):
            run_stage(run, stage)
        return {table.name: run.read(table) for table in run.row_counts}


def test_new_outages_do_not_group_the_customers_again(tmp_path, monkeypatch):
    night(write(tmp_path / "study", FIRST), tmp_path / "out")
    study = write(tmp_path / "study", LATER)
    fresh = close(study)
    monkeypatch.delattr(roster, "_group_customers")
    assert night(study, tmp_path / "out") == fresh.tables
    # 8 h and 10 h × 50 / 730 × 34.
    assert fresh.owed("b1") == {"2024-03": "18.63", "2024-04": "23.29"}
    assert fresh.owed("b2") == {"2024-03": "27.20"}


@pytest.mark.parametrize(
    ("tables", "settings"),
    [
        ({"customers": CUSTOMERS.replace("73", "80")}, ()),
        ({"loads": LOADS.replace("60,60", "60,90")}, ()),
        ({}, ("regulation.tariff.bt_brl_per_kwh=0.9",)),
    ],
)
def test_whatever_changes_a_charge_is_noticed(tmp_path, tables, settings):
    before = night(write(tmp_path / "study", FIRST), tmp_path / "out")
    study = write(tmp_path / "study", FIRST, **tables)
    after = night(study, tmp_path / "out", *settings)
    assert after["compensation"] == close(study, *settings).tables["compensation"]
    assert after["compensation"] != before["compensation"]


def test_a_damaged_file_is_made_again(tmp_path):
    study = write(tmp_path / "study", FIRST)
    before = night(study, tmp_path / "out")
    (tmp_path / "out" / "lake" / f"{GROUPED_CUSTOMERS.name}.parquet").write_bytes(b"half")
    assert night(study, tmp_path / "out") == before


def test_coded_text_is_read_as_plain_text(tmp_path):
    night(write(tmp_path / "study", FIRST), tmp_path / "out")
    path = tmp_path / "out" / "lake" / "compensation.parquet"
    assert pq.read_schema(path).equals(COMPENSATION.schema, check_metadata=False)
    assert pq.read_schema(path).field("dic_h").metadata[b"unit"] == b"h"
    assert pd.read_parquet(path)["month"].max() == "2024-03"  # A categorical has no maximum.
