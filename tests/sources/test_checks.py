"""Bad input: every problem at once, each with its place."""

import shutil
import tomllib

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from configs import CONFIGS
from pipeline.settings import Settings
from pipeline.sources.keys import Locator, check_key
from pipeline.sources.report import Report
from pipeline.study import open_study
from pipeline.tables.network import BRANCHES, LOADS
from pipeline.tables.records import CUSTOMERS, LIMITS, OUTAGES
from tests.sources.reading import NETWORK, findings, ingest, places, problems, read, small_study
from tests.studies import write_study


def test_every_problem_of_every_table_at_once(tmp_path, religa):
    study = small_study(
        tmp_path,
        branches="""
            branch_id,feeder_id,from_node,to_node,kind,length_km,is_open
            L1,7,s,a,line,-2,
            L2,B,t,b,fuze,,maybe

            L1,B,b,b,switch,1,
        """,
        loads="load_id,node,customers\nT1,a,1.5\nT2,nowhere,",
        customers="customer_id,load_id,voltage_class,area\n1,T1,BT,urban\n2,T9,XT,urban",
        candidates="branch_id,end\nL9,upstream",
        limits="conjunto_id,year,dec_limit_h,fec_limit\n1,2025,8,6\n1,2025,9,NaN",
    )
    assert {(p.place.name, p.row, p.column) for p in problems(ingest, study)} == {
        ("branches.csv", 2, "feeder_id"),
        ("branches.csv", 2, "length_km"),
        ("branches.csv", 3, "kind"),
        ("branches.csv", 3, "is_open"),
        ("branches.csv", 5, "branch_id"),
        ("branches.csv", 5, "to_node"),
        ("branches.csv", 5, "length_km"),
        ("loads.csv", 2, "customers"),
        ("loads.csv", 3, "customers"),
        ("loads.csv", 3, "node"),
        ("customers.csv", 3, "load_id"),
        ("customers.csv", 3, "voltage_class"),
        ("candidates.csv", 2, "branch_id"),
        ("limits.csv", 3, "conjunto_id"),
        ("limits.csv", 3, "fec_limit"),
    }
    outcome = religa("check", study)
    assert outcome.status == 2 and "15 problems found" in outcome.stderr
    for hint in ("Did you mean '007'?", "Did you mean fuse?", "'L1' is already in row 2"):
        assert hint in outcome.stderr


def test_a_flood_of_one_fault_is_counted_and_hides_no_other(tmp_path):
    rows = "".join(f"L{i},n,many\n" for i in range(500))
    found = problems(read, tmp_path, LOADS, f"load_id,node,customers\n{rows}last,n,-1")
    assert len(found) == 22 and found[-2].row == 502
    assert found[-1].found.startswith("480 more rows")


@given(st.lists(st.text("01é", min_size=1, max_size=80), max_size=30), st.integers(0, 30))
def test_repeated_keys_are_those_that_a_set_finds(ids, cut):
    ids = ids + ids[:1] * (cut % 2)
    data = pa.table({"load_id": pa.chunked_array([ids[:cut], ids[cut:]], pa.string())})
    check_key(data, Locator("loads", LOADS), report := Report())
    assert bool(report.problems) == (len(set(ids)) < len(ids))


@pytest.mark.parametrize("heading", ["lenght_km", "length_m", "Comprimento (m)", "repair_min"])
def test_a_misspelt_column_or_another_unit_is_refused(tmp_path, heading):
    text = f"branch_id,feeder_id,from_node,to_node,kind,{heading}\n1,F,a,b,line,5"
    assert places(problems(read, tmp_path, BRANCHES, text)) == [(1, heading)]
    source = {"branches": {"ignore": [heading]}}
    assert "length_km" not in read(tmp_path, BRANCHES, None, sources=source)


def test_missing_and_doubled_columns(tmp_path):
    found = problems(read, tmp_path, LOADS, "load_id,customers,Customers\nA,1,2")
    assert sorted(places(found)) == [(1, "customers"), (1, "node")]


def test_an_id_that_a_spreadsheet_shortened_is_refused(tmp_path):
    found = problems(read, tmp_path, LOADS, "load_id;node;customers\n1,23457E+11;n;1")
    assert places(found) == [(2, "load_id")]


def test_what_is_not_read_is_said(tmp_path):
    loads = "load_id,node,customers,owner\nT1,a,10,me"
    run = ingest(small_study(tmp_path, loads=loads, outage="outage_id\n1"))
    assert "'owner'" in findings(run)["unknown_column"]
    assert "outage.csv" in findings(run)["file_not_read"]
    assert len(run.notes) == 2


def test_mapping_columns_values_and_units(tmp_path):
    toml = """
        [sources.branches]
        file = "gis/part*.txt"
        columns = { kind = "TIP", length_km = "COMP" }
        values = { kind = { 22 = "fuse", "" = "line" } }
        scale = { length_km = 0.001 }
    """
    study = small_study(tmp_path, toml)
    (study / "gis").mkdir()
    for part, row in (("1", "L1,007,s,a,,1500"), ("2", "L2,B,t,b,22,")):
        text = f"branch_id,feeder_id,from_node,to_node,tip,comp\n{row}"
        (study / "gis" / f"part{part}.txt").write_text(text, encoding="utf-8")
    branches = ingest(study).read(BRANCHES).to_pydict()
    assert (branches["kind"], branches["length_km"]) == (["line", "fuse"], [1.5, None])


def test_mistakes_in_sources(tmp_path):
    toml = """
        [sources.outage]
        [sources.limits]
        file = "nothing.csv"
        [sources.loads.columns]
        CARGA = "load_id"
    """
    text = "\n".join(map(str, problems(ingest, small_study(tmp_path, toml))))
    assert text.count("\n") == 2
    for expected in ("Did you mean outages?", "nothing.csv", 'load_id = "CARGA"'):
        assert expected in text


def test_the_network_tables_are_needed_and_the_others_may_be_bare(tmp_path):
    header = "customer_id,load_id,voltage_class,area"
    study = small_study(tmp_path, customers=header)
    assert not ingest(study).has(CUSTOMERS)
    (study / "feeders.csv").unlink()
    write_study(study, loads="load_id,node,customers")
    assert [p.found for p in problems(ingest, study)] == [
        "there is no table feeders",
        "it has no rows",
    ]


def test_outages_are_joined_to_feeders_by_id_or_name(tmp_path):
    names = ["007", "7", "al  centro", "AL02", "ZZ", ""]
    rows = "".join(f"1,{name},2024-01-01 10:00,2024-01-01 11:00\n" for name in names)
    run = ingest(small_study(tmp_path, outages=f"outage_id,feeder_id,start,end\n{rows}"))
    assert run.read(OUTAGES)["feeder_id"].to_pylist() == ["007", "007", "007", "B", "ZZ", None]
    assert "4 of 6 rows (66.6 %)" in run.notes[0]


def test_a_spelling_that_fits_two_feeders_fits_neither(tmp_path):
    feeders = "feeder_id,source_node\n007,s\nB,t\n07,u"
    outages = "outage_id,feeder_id,start,end\n1,7,,\n2,07,,"
    run = ingest(small_study(tmp_path, feeders=feeders, outages=outages))
    assert run.read(OUTAGES)["feeder_id"].to_pylist() == ["7", "07"]


def test_init_writes_a_study_that_runs_once_filled_and_overwrites_nothing(tmp_path, religa):
    study = tmp_path / "new" / "study"
    assert religa("init", study).status == 0
    assert religa("check", study).stderr.count("it has no rows") == 3
    write_study(study, toml="seed = 7", **NETWORK)
    (study / "loads.csv").rename(study / "cargas.txt")
    before = {path.name: path.read_bytes() for path in study.iterdir()}
    assert religa("init", study).status == 0
    assert {path.name: path.read_bytes() for path in study.iterdir()} == before
    assert set(ingest(study).inputs) == {"feeders", "branches", "loads"}


@pytest.mark.parametrize("path", sorted((CONFIGS / "studies").iterdir()), ids=lambda p: p.name)
def test_example_studies_are_valid_with_their_commented_settings_too(path):
    lines = path.read_text(encoding="utf-8").splitlines()
    active = [s.removeprefix("# ") if " = " in s or s.startswith("# [") else s for s in lines]
    assert Settings.model_validate(tomllib.loads("\n".join(active))).sources["outages"]


def test_a_folder_with_one_bdgd_is_a_study(tmp_path, mux):
    limits = "conjunto_id,year,dec_limit_h,fec_limit\n12722,2024,8,6"
    study = write_study(tmp_path / "study", limits=limits, loads="load_id,node,customers")
    shutil.copy(mux, study)
    run = ingest(study)
    assert run.row_counts[CUSTOMERS] == 12_977 and run.has(LOADS) and run.has(LIMITS)


def test_which_bdgd_of_a_folder_is_the_network(tmp_path):
    study = small_study(tmp_path)
    (study / "a.gdb.zip").touch()
    assert open_study(study).network_file is None
    (study / "branches.csv").unlink()
    assert open_study(study).network_file.name == "a.gdb.zip"
    (study / "b.gpkg").touch()
    assert "`network`" in problems(open_study, study)[0].remedy


@pytest.mark.parametrize("dtype", [pa.timestamp("ms"), pa.duration("s")], ids=str)
def test_parquet_ids_that_are_impossible_times_are_refused(tmp_path, dtype):
    columns = {"load_id": pa.array([2**62], dtype), "node": ["a"], "customers": [1]}
    pq.write_table(pa.table(columns), tmp_path / "loads.parquet")
    assert places(problems(read, tmp_path, LOADS, None, "loads.parquet")) == [(None, "load_id")]


def test_a_row_of_totals_is_not_taken_for_a_record(tmp_path):
    rows = "load_id,node,customers\nT1,a,3\nT2,b,4\nTotal geral,b,{}"

    (problem,) = problems(read, tmp_path, LOADS, rows.format(7))

    assert (problem.row, problem.column) == (4, "load_id")
    assert read(tmp_path, LOADS, rows.format(5))["customers"] == [3, 4, 5]
