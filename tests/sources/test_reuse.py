"""A file that has not changed is not read again."""

import uuid

import pytest

from pipeline.lake import Lake
from pipeline.sources import load
from pipeline.tables.network import LOADS
from pipeline.tables.records import OUTAGES
from tests.sources.reading import findings, ingest, places, problems, small_study, utc
from tests.studies import write_study

LOADS_TEXT = "load_id,node,customers,owner\nT1,a,{},me"


@pytest.fixture
def parsed(monkeypatch):
    """The names of the tables whose files get parsed."""
    names, original = [], load.read_records

    def recording(paths, table, *rest):
        names.append(table.name)
        return original(paths, table, *rest)

    monkeypatch.setattr(load, "read_records", recording)
    return names


@pytest.mark.parametrize("is_remote", [False, True])
def test_only_changed_files_are_parsed_and_findings_are_replayed(tmp_path, parsed, is_remote):
    toml = f'lake.url = "memory://{uuid.uuid4().hex}"' if is_remote else None
    study = small_study(tmp_path, toml, loads=LOADS_TEXT.format(10))
    first = ingest(study)
    parsed.clear()
    second = ingest(study)
    assert parsed == []
    assert findings(second) == findings(first) and "unknown_column" in findings(second)
    assert (second.inputs, second.row_counts) == (first.inputs, first.row_counts)

    write_study(study, loads=LOADS_TEXT.format(11))
    assert ingest(study).read(LOADS)["customers"].to_pylist() == [11]
    assert parsed == ["loads"]


def test_a_changed_setting_or_feeder_name_reads_outages_again(tmp_path):
    outages = "outage_id,feeder_id,start,end\n1,NEW,2024-01-01 10:00,2024-01-01 11:00"
    study = small_study(tmp_path, outages=outages)
    ingest(study)
    run = ingest(study, "time_zone=America/Manaus")
    assert run.read(OUTAGES)["start"].to_pylist() == [utc("2024-01-01 14:00")]
    write_study(study, feeders="feeder_id,source_node,name\n007,s,\nB,t,NEW")
    run = ingest(study, "time_zone=America/Manaus")
    assert run.read(OUTAGES)["feeder_id"].to_pylist() == ["B"]


def test_an_unchanged_table_is_checked_against_a_changed_one(tmp_path):
    study = small_study(tmp_path, customers="customer_id,load_id,voltage_class,area\n1,T2,BT,urban")
    ingest(study)
    write_study(study, loads=LOADS_TEXT.format(10))
    for _ in range(2):
        assert places(problems(ingest, study)) == [(2, "load_id")]


def test_a_run_killed_between_a_table_and_its_stamp_misleads_no_later_one(tmp_path, monkeypatch):
    study = small_study(tmp_path, loads=LOADS_TEXT.format(10))
    ingest(study)
    write_study(study, loads=LOADS_TEXT.format(11))
    original = Lake.write_json

    def dying(lake, name, document):
        if name.startswith("ingest/"):
            raise KeyboardInterrupt
        original(lake, name, document)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Lake, "write_json", dying)
        ingest(study)
    write_study(study, loads=LOADS_TEXT.format(10))
    assert ingest(study).read(LOADS)["customers"].to_pylist() == [10]


def test_a_refused_file_leaves_the_lake_as_it_was(tmp_path):
    study = small_study(tmp_path, loads=LOADS_TEXT.format(10))
    lake = ingest(study).lake
    write_study(study, loads=LOADS_TEXT.format(-1))
    assert places(problems(ingest, study)) == [(2, "customers")]
    assert lake.read(LOADS)["customers"].to_pylist() == [10]
