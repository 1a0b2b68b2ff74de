from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.sources import delimited
from pipeline.tables.network import BRANCHES, LOADS
from pipeline.tables.records import OUTAGES
from tests.sources.reading import findings, ingest, places, problems, read, small_study, utc


def demands(folder, cells, delimiter=";", column="average_kw", **files):
    other = "customers" if column == "average_kw" else "average_kw"
    rows = [["load_id", "node", other, column]]
    rows += [[f"L{i}", "n", "1", f'"{cell}"'] for i, cell in enumerate(cells)]
    return read(folder, LOADS, "\n".join(map(delimiter.join, rows)), files=files)[column]


@pytest.mark.parametrize(
    ("delimiter", "cells", "expected"),
    [
        (",", ["1.234"], [1.234]),
        (";", ["1,234"], [1.234]),
        (";", ["1.234", "0.5"], [1.234, 0.5]),
        (";", ["1.234", "0,5"], [1234, 0.5]),
        (",", ["1.234", "0,5"], [1234, 0.5]),
        ("\t", ["1,234", "1,234,567"], [1234, 1234567]),
        (";", ["1 234,5", ",25", "1,5E-3", "1.234.567,8"], [1234.5, 0.25, 0.0015, 1234567.8]),
        ("\t", ["1,234", "1 234,5"], [1.234, 1234.5]),
        (";", ["0.125", "1234.567"], [0.125, 1234.567]),
    ],
)
def test_the_decimal_mark_is_found(tmp_path, delimiter, cells, expected):
    assert demands(tmp_path, cells, delimiter) == expected


@pytest.mark.parametrize(
    ("delimiter", "cell", "as_point", "as_comma"),
    [(";", "1.234", 1.234, 1234), (",", "1,234", 1234, 1.234), ("\t", "1.234", 1.234, 1234)],
)
def test_an_ambiguous_number_names_its_setting(tmp_path, delimiter, cell, as_point, as_comma):
    (problem,) = problems(demands, tmp_path, ["7", cell], delimiter)
    assert problem.row == 3 and "files.decimal" in problem.remedy
    assert demands(tmp_path, [cell], delimiter, decimal="point") == [as_point]
    assert demands(tmp_path, [cell], delimiter, decimal="comma") == [as_comma]


def test_proof_of_the_mark_may_come_in_a_later_block(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 1)
    assert demands(tmp_path, ["1.234", "7", "0,5"], ",") == [1234, 7, 0.5]


def test_a_count_of_2_000_is_never_silently_two(tmp_path):
    assert demands(tmp_path, ["2.000", "15"], ";", "customers") == [2000, 15]
    assert demands(tmp_path, ["2.000", "15.000"], ",", "customers") == [2, 15]
    (problem,) = problems(demands, tmp_path, ["2.000", "15"], ",", "customers")
    assert "files.decimal" in problem.remedy


@pytest.mark.parametrize("cell", ["nan", "inf", "1e999", "1,2,3", "1.23.4", "12 h", "0x1F", "-1"])
def test_what_is_no_demand_is_refused(tmp_path, cell):
    assert places(problems(demands, tmp_path, ["1", cell])) == [(3, "average_kw")]


def test_hours_may_be_written_as_a_clock(tmp_path):
    text = "branch_id,feeder_id,from_node,to_node,kind,repair_h\n1,F,a,b,line,1:30"
    assert read(tmp_path, BRANCHES, text)["repair_h"] == [1.5]


def times(folder, starts, ends=None, delimiter=",", **settings):
    rows = [["outage_id", "feeder_id", "start", "end"]]
    rows += [["1", "F", f'"{a}"', f'"{b}"'] for a, b in zip(starts, ends or starts, strict=True)]
    return read(folder, OUTAGES, "\n".join(map(delimiter.join, rows)), **settings)


@pytest.mark.parametrize(
    "cell",
    [
        "2024-03-25 14:30",
        "2024-03-25T14:30:00.000",
        "2024-03-25T17:30:00Z",
        "2024-03-25 13:30:00-04",
        "2024-03-25 14:30:00 -03:00",
        "2024-03-25 17:30 UTC",
        "2024/03/25 14:30",
        "25/03/2024 14:30:00",
        "25/3/24 14h30",
        "25.03.2024 14:30",
        "3/25/2024 2:30:00 PM",
        "25-MAR-24 14:30",
        "25 de março de 2024 às 14:30",
        "Mar 25, 2024 2:30 pm",
        "20240325143000",
        "45376.6041666667",
        "45376,6041666667",
        "1711387800",
    ],
)
def test_every_spelling_of_one_instant(tmp_path, cell):
    assert times(tmp_path, [cell])["start"] == [utc("2024-03-25 17:30")]


def test_day_or_month_first(tmp_path):
    first = "01/02/2024 00:00"
    february, january = utc("2024-02-01 03:00"), utc("2024-01-02 03:00")
    assert times(tmp_path, [first, "13/02/2024 00:00"])["start"][0] == february
    assert times(tmp_path, [first], ["02/13/2024 00:00"])["start"][0] == january
    assert times(tmp_path, [first], delimiter=";")["start"] == [february]
    assert times(tmp_path, [first], files={"date_order": "mdy"})["start"] == [january]
    for cells in ([first], [first, "13/02/2024 00:00", "02/13/2024 00:00"]):
        found = problems(times, tmp_path, cells)
        assert places(found) == [(2, "start"), (2, "end")]
        assert "files.date_order" in found[0].remedy


def test_one_mistyped_date_does_not_turn_the_others_round(tmp_path):
    cells = ["01/02/2024 00:00"] * 50 + ["02/13/2024 00:00"]
    assert "files.date_order" in problems(times, tmp_path, cells)[0].remedy


def test_summer_time_until_2019(tmp_path):
    """Clocks went forward at 00:00 on 2018-11-04, and back at 00:00 on 2019-02-17."""
    cells = ["2018-11-03 23:00", "2018-11-04 00:30", "2018-11-04 01:30", "2020-01-10 12:00"]
    expected = ["2018-11-04 02:00", "2018-11-04 03:30", "2018-11-04 03:30", "2020-01-10 15:00"]
    assert times(tmp_path, cells)["start"] == list(map(utc, expected))

    found = times(tmp_path, ["2019-02-16 23:50"], ["2019-02-16 23:10"])
    assert (found["start"], found["end"]) == ([utc("2019-02-17 01:50")], [utc("2019-02-17 02:10")])
    found = times(tmp_path, ["2019-02-16 23:50"], files={"repeated_hour": "second"})
    assert found["start"] == [utc("2019-02-17 02:50")]


def test_a_repeated_hour_is_reported(tmp_path):
    outages = "outage_id,feeder_id,start,end\n1,B,2019-02-16 23:50,2019-02-17 02:00"
    run = ingest(small_study(tmp_path, outages=outages))
    assert "outages.csv, row 2, column start" in findings(run)["repeated_hour"]


def test_dates_without_a_clock_are_reported(tmp_path):
    outages = "outage_id,feeder_id,start,end" + "\n1,B,2024-01-01,2024-01-02" * 3
    assert "midnight" in ingest(small_study(tmp_path, outages=outages)).notes[0]


@settings(max_examples=25)
@given(
    st.lists(st.datetimes(datetime(2016, 1, 1), datetime(2020, 1, 1)), min_size=1, max_size=30),
    st.sampled_from(["America/Sao_Paulo", "America/Cuiaba", "America/Manaus", "Europe/Lisbon"]),
    st.sampled_from(["%Y-%m-%d %H:%M:%S", "%d/%m/%Y %H:%M:%S", "%d/%m/%y %I:%M:%S %p"]),
)
def test_times_agree_with_the_standard_library(tmp_path_factory, moments, zone, form):
    cells = [moment.strftime(form) for moment in moments]
    source = {"outages": {"time_zone": zone, "date_order": "dmy"}}
    found = times(tmp_path_factory.mktemp("times"), cells, sources=source)
    local = [moment.replace(microsecond=0, fold=0, tzinfo=ZoneInfo(zone)) for moment in moments]
    assert found["start"] == [moment.astimezone(UTC) for moment in local]


def test_unreadable_records_reach_the_lake_with_their_text_and_row(tmp_path):
    text = """
        outage_id,feeder_id,start,end,exclusion
        1,F,2024-02-29 10:00,9999-12-31 00:00,Dia crítico

        2,,31/02/2024 10:00,ontem,Outro
        3,F,,NULL,12
    """
    found = read(tmp_path, OUTAGES, text)
    assert found["start"] == [utc("2024-02-29 13:00"), None, None] and "end" not in found
    assert found["exclusion"] == [6, -1, 12]
    assert found["source_row"] == [2, 4, 5]
    assert found["unreadable"] == [
        "end: '9999-12-31 00:00'",
        "start: '31/02/2024 10:00'; end: 'ontem'; exclusion: 'Outro'",
        None,
    ]


def test_a_column_with_no_readable_time_is_refused(tmp_path):
    found = problems(times, tmp_path, ["14:30"] * 30, ["2024-01-01 15:00"] * 30)
    assert places(found) == [(None, "start")]


def test_a_date_and_a_clock_can_be_mapped_together(tmp_path):
    text = "outage_id,feeder_id,dia,h1,end\n1,F,25/03/2024,14:30,25/03/2024 15:00"
    found = read(tmp_path, OUTAGES, text, sources={"outages": {"columns": {"start": "dia + h1"}}})
    assert found["start"] == [utc("2024-03-25 17:30")]
