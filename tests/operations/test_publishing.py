"""What readers of the results get: `latest`, other formats, history and PostgreSQL."""

import csv
import json
import os
import shutil
import struct
import threading
import uuid
from datetime import date
from pathlib import Path

import openpyxl
import pyarrow as pa
import pyogrio
import pytest
import shapely

from pipeline.lake import Lake
from pipeline.problems import RunError
from pipeline.publishing import postgres, spreadsheets
from pipeline.publishing.junction import mount_point_record
from pipeline.publishing.latest import make_latest, run_folders
from pipeline.results import Results
from pipeline.tables.network import FEEDERS
from tests.operations.processes import edit, manifest, tables
from tests.paths import CASES
from tests.studies import write_study

HOSTILE = ["=1+1", "@SUM(A1)", "{=1+1}", 'a";b', "007", "São João", "'); DROP TABLE x; --"]


@pytest.fixture
def small(tmp_path):
    """One km that fails 0.25 times a year for 2 h, and loads with awkward names."""
    loads = "\n".join('"{}",b,1,1.5'.format(name.replace('"', '""')) for name in HOSTILE)
    return write_study(
        tmp_path / "study",
        feeders="feeder_id,source_node,conjunto_id\nF,s,C\nG,t,C",
        branches="""
            branch_id,feeder_id,from_node,to_node,kind,length_km,failure_rate_per_yr,repair_h
            cb,F,s,a,breaker,,,
            l1,F,a,b,line,1,0.25,2
            cg,G,t,u,breaker,,,
        """,
        loads=f"load_id,node,customers,average_kw\n{loads}",
        nodes="node,longitude,latitude\ns,-52,-28\na,-52,-28\nb,-51.99,-28",
    )


@pytest.fixture
def night(religa, small, tmp_path):
    def run(*settings, status=0):
        flags = [part for setting in settings for part in ("--set", setting)]
        outcome = religa("run", small, "--direct", "--out", tmp_path / "out", *flags)
        assert outcome.status == status, outcome.stderr
        return outcome

    return run


@pytest.mark.skipif(os.name != "posix", reason="Windows refuses to move a file that is being read")
def test_a_reader_never_finds_latest_missing_or_half_written(tmp_path):
    seen, is_done = set(), threading.Event()

    def publish(number):
        gathered = tmp_path / "scratch" / "results"
        gathered.mkdir(parents=True)
        (gathered / "table").write_text(f"{number:04}" * 1000)
        make_latest(gathered, tmp_path, f"20260101T000000-{number:06}", tmp_path / "scratch")

    def read():
        while not is_done.is_set():
            try:
                seen.add(len((tmp_path / "latest" / "table").read_text()))
            except OSError as error:
                seen.add(repr(error))

    publish(0)
    reader = threading.Thread(target=read)
    reader.start()
    for number in range(1, 40):
        publish(number)
    is_done.set()
    reader.join()

    assert seen == {4000}


def test_a_junction_record_has_the_layout_of_reparse_data_buffer():
    record = mount_point_record("C:\\r")

    # Tag, body length, reserved; then offset and length of the substitute and the print name.
    assert struct.unpack("<I6H", record[:16]) == (0xA0000003, 36, 0, 0, 16, 18, 8)
    assert record[16:].decode("utf-16-le") == "\\??\\C:\\r\0C:\\r\0"


def test_a_disk_without_links_gets_a_copy(night, tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(Path, "symlink_to", refuse)
    night("run_date=2026-01-01")
    night("run_date=2026-01-02")
    assert manifest(tmp_path / "out")["run_date"] == "2026-01-02"

    monkeypatch.undo()
    night("run_date=2026-01-03")
    assert manifest(tmp_path / "out")["run_date"] == "2026-01-03"
    assert len(run_folders(tmp_path / "out")) == 3


def test_history_outlives_pruning_and_keeps_feeders_that_left(night, small, tmp_path):
    out = tmp_path / "out"
    night("run_date=2026-01-01")
    (out / "runs" / "my notes").mkdir()
    for name in ("feeders", "branches"):
        edit(small / f"{name}.csv", lambda rows: rows[rows["feeder_id"] != "G"])
    night("run_date=2026-01-02")
    edit(small / "branches.csv", lambda rows: rows.replace("0.25", "0.5"))
    night("run_date=2026-01-02", "lake.keep_runs=1")

    results, first, second = Results(out), date(2026, 1, 1), date(2026, 1, 2)
    assert sorted(p.name for p in (out / "runs").iterdir()) == [results.folder.name, "my notes"]
    facts = results.read("fact_feeder", ["run_date", "feeder_id", "fec"]).to_pylist()
    assert [tuple(row.values()) for row in facts] == [
        (first, "F", 0.25),
        (first, "G", 0),
        (second, "F", 0.5),
    ]
    assert results.read("dim_feeder")["last_run_date"].to_pylist() == [second, first]
    assert results.read("dim_run")["is_latest"].to_pylist() == [False, True]


def test_diff_names_causes_and_effects(religa, night, small, tmp_path):
    night()
    assert religa("diff", tmp_path / "out").status == 2
    night()
    assert "Nothing changed" in religa("diff", tmp_path / "out").stdout
    edit(small / "branches.csv", lambda rows: rows.replace("0.25", "0.5"))
    night("seed=7")

    said = religa("diff", tmp_path / "out").stdout

    assert "seed: 0 -> 7" in said
    assert "branches changed" in said
    assert "F: DEC 0.500 -> 1.000 h, FEC 0.250 -> 0.500" in said
    assert "load_indices: 7 -> 7 rows, 7 of them new or different" in said


def test_spreadsheets_keep_text_as_text_and_maps_have_the_results(night, tmp_path):
    night("publish.formats=[csv,xlsx,gpkg]")

    folder = tmp_path / "out" / "latest"
    text = (folder / "csv" / "load_indices.csv").read_text(encoding="utf-8")
    rows = list(csv.DictReader(text.removeprefix("\ufeff").splitlines(), delimiter=";"))
    assert text.startswith("\ufeff")
    assert [row["load_id"] for row in rows] == ["'=1+1", "'@SUM(A1)", *HOSTILE[2:]]
    assert (rows[0]["fic"], rows[0]["dic_h"]) == ("0,25", "0,5")
    sheet = openpyxl.load_workbook(folder / "results.xlsx")["load_indices"]
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(n, "s") for n in HOSTILE]
    assert sheet["D2"].value == 0.25
    _, spans = pyogrio.read_arrow(folder / "network.gpkg", layer="spans")
    assert spans["block_dec_contribution_h"].to_pylist() == [0.5]
    assert shapely.from_wkb(spans["geom"][0].as_py()).wkt == "LINESTRING (-52 -28, -51.99 -28)"


def test_a_table_too_long_for_a_sheet_continues(tmp_path, monkeypatch):
    monkeypatch.setattr(spreadsheets, "SHEET_ROWS", 2)

    spreadsheets.write_workbook([("t", pa.table({"n": [1, 2, 3]}))], tmp_path / "t.xlsx", "UTC")

    sheets = {
        sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(tmp_path / "t.xlsx")
    }
    assert sheets == {"t": [("n",), (1,), (2,)], "t 2": [("n",), (3,)]}


def test_a_run_whose_lake_was_taken_over_stops(tmp_path):
    first, second = Lake(tmp_path), Lake(tmp_path)
    first.initialise()
    second.initialise()

    with pytest.raises(RunError, match="took over"), first.writer(FEEDERS) as append:
        append(FEEDERS.empty())
    assert [path.name for path in tmp_path.iterdir()] == ["lake.json"]


def test_a_lake_from_a_newer_release_is_left_alone(night, tmp_path):
    night()
    stamp = tmp_path / "out" / "lake" / "lake.json"
    assert json.loads(stamp.read_text())["format_version"] == 1
    stamp.write_text('{"format_version": 99}')

    assert "Upgrade" in night(status=2).stderr


@pytest.mark.parametrize("folder", ["latest", "lake"])
def test_a_users_own_folder_is_never_replaced(night, tmp_path, folder):
    own = tmp_path / "out" / folder / "branches.parquet"
    own.parent.mkdir(parents=True)
    own.write_text("mine")

    assert folder in night(status=2).stderr
    assert own.read_text() == "mine"


def test_a_copied_output_folder_goes_on(religa, tmp_path):
    religa("run", CASES / "eight_blocks", "--direct", "--out", tmp_path / "out")
    shutil.copytree(tmp_path / "out", tmp_path / "copy")

    assert religa("run", CASES / "eight_blocks", "--direct", "--out", tmp_path / "copy").status == 0
    assert manifest(tmp_path / "copy")["feeders"]["reused"] == 2
    assert tables(tmp_path / "copy")


def test_a_password_in_the_url_is_refused_and_not_repeated(night):
    outcome = night("publish.database_url=postgresql://me:hunter2@127.0.0.1/bi", status=2)

    assert "password_env" in outcome.stderr
    assert "hunter2" not in outcome.stderr


@pytest.fixture
def database():
    """A connection, and the settings that publish to a schema of this test's own."""
    url = os.environ.get("RELIGA_TEST_POSTGRES_URL")
    if not url:
        pytest.skip("RELIGA_TEST_POSTGRES_URL is not set")
    psycopg = pytest.importorskip("psycopg")
    url, schema = f"postgresql://{url.partition('://')[2]}", f"bi_{uuid.uuid4().hex}"
    with psycopg.connect(url, autocommit=True, options=f"-c search_path={schema}") as connection:
        yield connection, (f"publish.database_url={url}", f"publish.database_schema={schema}")
        connection.execute(f"DROP SCHEMA IF EXISTS {schema} CASCADE")


def test_postgres_keeps_the_last_run_when_it_goes_away(database, night, small, monkeypatch):
    connection, settings = database
    night(*settings, "run_date=2026-01-01")
    connection.execute("CREATE VIEW mine AS SELECT load_id, fic FROM load_indices")
    assert connection.execute("TABLE mine").fetchall() == [(name, 0.25) for name in HOSTILE]
    edit(small / "branches.csv", lambda rows: rows.replace("0.25", "0.5"))
    replace_rows = postgres._replace_rows

    def lose_connection_at_the_end(cursor, schema, table, data):
        replace_rows(cursor, schema, table, data)
        if table.name == "fact_feeder":
            own = cursor.connection.info.backend_pid
            connection.execute("SELECT pg_terminate_backend(%s, 5000)", [own])

    monkeypatch.setattr(postgres, "_replace_rows", lose_connection_at_the_end)
    assert "keeps the run it had" in night(*settings, "run_date=2026-01-02", status=1).stderr
    assert connection.execute("SELECT DISTINCT fic FROM mine").fetchall() == [(0.25,)]

    monkeypatch.undo()
    night(*settings, "run_date=2026-01-03")
    assert connection.execute("SELECT DISTINCT fic FROM mine").fetchall() == [(0.5,)]
    history = connection.execute("SELECT fec FROM fact_utility ORDER BY run_date").fetchall()
    assert history == [(0.25,), (0.5,), (0.5,)]
