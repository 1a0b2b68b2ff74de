import gc
import traceback
from contextlib import closing
from datetime import datetime, timedelta

import pytest

from pipeline.manifest import write_manifest
from pipeline.problems import InputError, RunError
from pipeline.sources import database as database_module
from pipeline.synth.database import source_settings, write_history
from pipeline.synth.demo import DEMO, write_demo_study
from pipeline.synth.tables import make_tables
from pipeline.synth.utility import make_utility
from pipeline.tables.network import LOADS
from pipeline.tables.records import OUTAGES, SWITCHING
from tests.sources.databases import BACKENDS, SERVERS, Relay, scratch_database
from tests.sources.reading import findings, ingest, problems, small_study, utc

TOML = """
    [sources.outages]
    url_env = "OMS_URL"
    table = "log"
    look_back_days = 30
    retry_wait_s = 0
    retries = 2
    columns = { outage_id = "numero", start = "Aberta", end = "fechada" }
    values = { is_planned = { P = true, A = false } }
"""
SECRET = "s3cr3t/P@ss"


@pytest.fixture(params=BACKENDS)
def database(request, tmp_path, monkeypatch):
    """An outage on each of 2024's first 200 days, the last on July 18th."""
    with scratch_database(request.param, tmp_path) as scratch:
        time = "TIMESTAMP" if request.param == "postgresql" else "DATETIME"
        scratch.execute(
            f"CREATE TABLE log (numero VARCHAR(9), alimentador CHAR(9), aberta {time}, "
            f"fechada {time}, programada CHAR(1), clientes INTEGER, causa VARCHAR(200))"
        )
        add(scratch, {f"{day:03}": datetime(2024, 1, 1, 10) + timedelta(day) for day in range(200)})
        monkeypatch.setenv("OMS_URL", scratch.text)
        yield scratch


@pytest.fixture
def study(tmp_path):
    return small_study(tmp_path, TOML)


def add(database, starts):
    rows = [
        {
            "id": key,
            "a": at and str(at),
            "b": at and str(at + timedelta(hours=1)),
            "c": "Raio " * 30,
        }
        for key, at in starts.items()
    ]
    database.execute("INSERT INTO log VALUES (:id, '7', :a, :b, 'A', 5, :c)", rows)


def lake_bytes(run):
    return run.lake.fs.cat_file(run.lake.path(OUTAGES))


def test_a_pull_maps_its_rows_and_a_second_changes_nothing(database, study, monkeypatch):
    monkeypatch.setattr(database_module, "CHUNK_ROWS", 64)
    first = ingest(study)
    before = lake_bytes(first)
    row = first.read(OUTAGES).to_pylist()[0]
    assert (row["outage_id"], row["feeder_id"], row["is_planned"]) == ("000", "007", False)
    assert (row["start"], row["end"]) == (utc("2024-01-01 13:00"), utc("2024-01-01 14:00"))

    second = ingest(study)
    assert second.notes == ["Pulled 31 outage rows since 2024-06-18, of 200."]
    assert lake_bytes(second) == before
    assert (second.inputs, findings(second)) == (first.inputs, findings(first))


def test_the_window_picks_up_additions_corrections_and_deletions(database, study):
    add(database, {"undated": None})
    ingest(study)
    add(database, {"new": datetime(2024, 7, 20), "late": datetime(2024, 7, 1)})
    database.execute("UPDATE log SET clientes = 99 WHERE numero IN ('190', 'undated')")
    database.execute("DELETE FROM log WHERE numero = '180'")
    run = ingest(study)
    assert "since" in run.notes[0]
    rows = {row["outage_id"]: row["customers"] for row in run.read(OUTAGES).to_pylist()}
    assert (rows["190"], rows["undated"], rows["new"], rows["late"]) == (99, 99, 5, 5)
    assert "180" not in rows and run.row_counts[OUTAGES] == 202
    assert lake_bytes(run) == lake_bytes(ingest(study, out="afresh"))


@pytest.mark.parametrize("database", ["sqlite"], indirect=True)
@pytest.mark.parametrize(
    "change",
    [
        "DELETE FROM log WHERE numero = '003'",
        "UPDATE log SET aberta = '2024-07-10 10:00:00' WHERE numero = '003'",
        "UPDATE log SET aberta = '2024-01-10 10:00:00' WHERE numero = '190'",
    ],
)
def test_a_record_that_leaves_or_joins_the_older_ones_brings_a_whole_pull(database, study, change):
    ingest(study)
    database.execute(change)
    assert lake_bytes(ingest(study)) == lake_bytes(ingest(study, out="afresh"))


@pytest.mark.parametrize("database", ["sqlite"], indirect=True)
def test_a_correction_before_the_window_needs_a_whole_pull(database, study):
    ingest(study)
    database.execute("UPDATE log SET clientes = 99 WHERE numero = '000'")
    assert ingest(study).read(OUTAGES)["customers"][0].as_py() == 5
    run = ingest(study, "sources.outages.is_incremental=false")
    assert run.read(OUTAGES)["customers"][0].as_py() == 99


@pytest.mark.parametrize("database", ["sqlite"], indirect=True)
def test_a_mistyped_year_does_not_move_the_window_past_today(database, study):
    add(database, {"typo": datetime(2124, 1, 1)})
    ingest(study)
    add(database, {"today": datetime.now().replace(microsecond=0)})
    assert ingest(study).notes[0].startswith("Pulled 2 outage rows since")


@pytest.mark.parametrize("database", ["sqlite"], indirect=True)
def test_times_stored_day_first_are_pulled_whole(database, study):
    database.execute("UPDATE log SET aberta = strftime('%d/%m/%Y %H:%M', aberta)")
    assert ingest(study).read(OUTAGES)["start"][1].as_py() == utc("2024-01-02 13:00")
    run = ingest(study)
    assert run.notes == ["Pulled 200 outage rows."] and "whole_pull" in findings(run)


def test_values_are_bound_and_the_query_keeps_its_colons_and_percents(database, tmp_path):
    query = """query = '''SELECT * FROM log -- it's a :comment
        WHERE causa LIKE 'Raio%' AND causa <> ' :x' AND numero IN (:a, :b);'''
        parameters = { a = "199", b = "x' OR '1'='1" }"""
    study = small_study(tmp_path, TOML.replace('table = "log"', query))
    assert ingest(study).read(OUTAGES)["outage_id"].to_pylist() == ["199"]
    assert "since" in ingest(study).notes[0]


def test_any_table_can_come_from_a_query(database, tmp_path):
    toml = """
        [sources.loads]
        url_env = "OMS_URL"
        query = '''SELECT numero AS load_id, 'a' AS node, clientes, 1.125 AS average_kw
                   FROM log WHERE numero < '002' ORDER BY numero DESC'''
    """
    loads = ingest(small_study(tmp_path, toml)).read(LOADS).to_pydict()
    assert (loads["load_id"], loads["average_kw"]) == (["000", "001"], [1.125, 1.125])


def test_a_wrong_query_or_mapping_is_bad_input(database, tmp_path):
    for old, new, expected in [
        ('table = "log"', 'table = "nothing"', "nothing"),
        ('table = "log"', 'query = "SELEC 1"', "SELEC"),
        ('table = "log"', 'query = "DELETE FROM log"', "SELECT statement"),
        ('table = "log"', 'query = "SELECT * FROM log WHERE numero = :n"', "parameters"),
        ('"fechada"', '"finda"', "sources.outages.columns.end"),
        ("A = false", "B = false", "record '000', column programada"),
    ]:
        found = problems(ingest, small_study(tmp_path, TOML.replace(old, new)))
        assert expected in "\n".join(map(str, found))
    assert ingest(small_study(tmp_path, TOML)).row_counts[OUTAGES] == 200  # None was deleted.


@pytest.mark.parametrize("database", SERVERS, indirect=True)
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_a_dropped_connection_is_retried_and_then_fails_harmlessly(
    database, study, monkeypatch, religa
):
    monkeypatch.setattr(database_module, "CHUNK_ROWS", 16)
    with closing(Relay(database.url, cut_after_bytes=20_000)) as relay:
        monkeypatch.setenv("OMS_URL", relay.url.render_as_string(hide_password=False))
        relay.cuts = 2
        run = ingest(study)
        assert relay.cuts == 0 and run.row_counts[OUTAGES] == 200
        before = lake_bytes(run)

        database.execute("UPDATE log SET clientes = 99")
        relay.cuts = 3
        whole = "sources.outages.is_incremental=false"
        outcome = religa("run", study, "--direct", "--out", study.parent / "out", "--set", whole)
        assert outcome.status == 1 and "3 tries" in outcome.stderr
        assert relay.cuts == 0 and lake_bytes(run) == before
    with pytest.raises(RunError):
        ingest(study)
    gc.collect()  # A driver that tidies up noisily does so now.
    assert lake_bytes(run) == before


@pytest.mark.parametrize("database", SERVERS, indirect=True)
def test_a_refused_login_is_not_retried_and_shows_no_password(database, study, monkeypatch):
    # A user of the same name makes the server repeat the password in its error.
    url = database.url.set(username=SECRET)
    monkeypatch.setenv("OMS_URL", url.render_as_string(hide_password=False))
    monkeypatch.setenv("OMS_PASSWORD", SECRET)
    with pytest.raises(InputError) as refused:
        ingest(study, "sources.outages.password_env=OMS_PASSWORD")
    told = "".join(traceback.format_exception(refused.value))
    assert "***" in told and "s3cr3t" not in told


@pytest.mark.parametrize(
    "line",
    [
        'url = "postgresql://me:s3cr3t@127.0.0.1/x"',
        'url = "postgresql://me@127.0.0.1/x?password=s3cr3t"',
        'url = "sqlite:///x.db"\npassword = "s3cr3t"',
        'url_env = "OMS_URL"\npassword_env = "s3cr3t"',
        'url_env = "BROKEN_URL"',
    ],
)
def test_a_misplaced_password_is_refused_without_being_shown(tmp_path, religa, monkeypatch, line):
    monkeypatch.setenv("OMS_URL", "sqlite:///x.db")
    monkeypatch.setenv("BROKEN_URL", "postgresql://me:x@s3cr3t@127.0.0.1:s3cr3t/x")
    outcome = religa("check", small_study(tmp_path, f"[sources.outages]\n{line}"))
    assert outcome.status == 2 and "s3cr3t" not in outcome.stdout + outcome.stderr


@pytest.mark.parametrize("database", ["sqlite"], indirect=True)
def test_neither_manifest_nor_lake_holds_the_password(database, study, monkeypatch, tmp_path):
    monkeypatch.setenv("OMS_PASSWORD", SECRET)
    write_manifest(ingest(study, "sources.outages.password_env=OMS_PASSWORD"), tmp_path / "out")
    files = [path for path in (tmp_path / "out").rglob("*") if path.is_file()]
    assert files and not any(b"s3cr3t" in path.read_bytes() for path in files)


def test_a_missing_sqlite_file_is_not_created(tmp_path):
    study = small_study(tmp_path, '[sources.outages]\nurl = "sqlite:///typo.db"')
    assert "typo.db" in problems(ingest, study)[0].found
    assert not (study / "typo.db").exists()


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "study"
    write_demo_study(folder)
    return folder, make_tables(make_utility(DEMO)), ingest(folder)


def test_the_demos_history_comes_whole_from_sqlite(demo):
    _, tables, run = demo
    for table in (OUTAGES, SWITCHING):
        order = [(name, "ascending") for name in table.schema.names]
        assert run.read(table).sort_by(order) == tables[table.name].sort_by(order)


@pytest.mark.parametrize("backend", SERVERS)
def test_the_demos_history_is_identical_from_a_server(demo, backend, tmp_path, monkeypatch):
    folder, tables, from_sqlite = demo
    with scratch_database(backend, tmp_path) as server:
        write_history(tables, server.url)
        monkeypatch.setenv("OMS_URL", server.text)
        toml = folder / f"{backend}.toml"
        toml.write_text(source_settings('url_env = "OMS_URL"'), encoding="utf-8")
        for _ in ("whole", "by the window"):
            run = ingest(toml, out=tmp_path / "out")
            assert run.read(OUTAGES) == from_sqlite.read(OUTAGES)
            assert run.read(SWITCHING) == from_sqlite.read(SWITCHING)
        assert "since" in run.notes[0] and run.inputs == from_sqlite.inputs
