"""One table, saved in the ways that people save it."""

import gzip
import io
import zipfile
from datetime import datetime, time
from decimal import Decimal

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter

from pipeline.settings import Settings
from pipeline.sources import delimited, size_limits
from pipeline.sources.files import find_file, row_numbers
from pipeline.tables.network import BRANCHES, LOADS
from pipeline.tables.records import OUTAGES
from tests.sources.reading import places, problems, read, utc

CLEAN = "load_id,node,customers,average_kw\n007,São João,1200,1250.5\nNA,n2,3,1.125\n"
EXPECTED = {
    "load_id": ["007", "NA"],
    "node": ["São João", "n2"],
    "customers": [1200, 3],
    "average_kw": [1250.5, 1.125],
}
BRAZILIAN = "Carga;Nó;Nº de clientes;Demanda média (kW)\n007;São João;1.200;1.250,5\nNA;n2;3;1,125"
SAVED = {
    "utf-8": CLEAN.encode(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "windows-1252": CLEAN.encode("cp1252"),
    "two encodings": CLEAN.encode().replace("João".encode(), "João".encode("cp1252")),
    "decomposed accents": CLEAN.replace("ã", "a\u0303").encode(),
    "windows line ends": CLEAN.replace("\n", "\r\n").encode(),
    "mac line ends": CLEAN.replace("\n", "\r").encode(),
    "semicolons with points": CLEAN.replace(",", ";").encode(),
    "brazilian": BRAZILIAN.encode("cp1252"),
    "sep line": f"sep=;\n{BRAZILIAN}".encode(),
    "title rows": f"Cargas, 2025\nGerado em;hoje\n\n{CLEAN}".encode(),
    "empty rows": CLEAN.replace("\nNA", "\n\n  \n,,,\nNA").encode() + b",,,\n\n",
    "upper case": CLEAN.replace("load_id", "LOAD ID").replace("_kw", " [kW]").encode(),
    "padding": CLEAN.replace(",", " , ").replace("007", "\u00a0007").encode(),
    "quotes after spaces": CLEAN.replace("São João", ' "São João"').encode(),
    "thousands": CLEAN.replace("1200,1250.5", '"1,200","1,250.5"').encode(),
    "trailing separator": CLEAN.replace("\n", ",\n").encode(),
    "excel's text guard": CLEAN.replace("007", '="007"').encode(),
    "joined files": CLEAN.replace("\nNA", "\nload_id,node,customers,average_kw\nNA").encode(),
    "units": CLEAN.replace("1250.5", "1250.5 kW").encode(),
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_same_table(tmp_path, way):
    assert read(tmp_path, LOADS, SAVED[way]) == EXPECTED


def test_packed_files(tmp_path):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("folder/any.csv", CLEAN)
    assert read(tmp_path, LOADS, packed.getvalue(), "loads.zip") == EXPECTED
    assert read(tmp_path, LOADS, gzip.compress(CLEAN.encode()), "loads.csv.gz") == EXPECTED


@pytest.mark.parametrize("encoding", ["cp850", "mac_roman"])
def test_another_code_page_needs_its_setting(tmp_path, encoding):
    (problem,) = problems(read, tmp_path, LOADS, CLEAN.encode(encoding))
    assert "files.encoding" in problem.remedy
    assert read(tmp_path, LOADS, None, files={"encoding": encoding}) == EXPECTED


def test_portuguese_values(tmp_path):
    text = """
        Trecho;Alimentador;De;Para;Tipo;Normalmente aberta;Telecomandada
        1;F;a;b;Religador;não;SIM
        2;F;b;c;Chave Fusível;NF;Não
        3;F;c;d;chave faca;NA;
    """
    found = read(tmp_path, BRANCHES, text)
    assert found["kind"] == ["recloser", "fuse", "switch"]
    assert found["is_open"] == [False, False, True]
    assert found["is_remote"] == [True, False, None]


def test_na_alone_is_not_taken_for_normally_open_nor_for_empty(tmp_path):
    text = "branch_id,feeder_id,from_node,to_node,kind,is_open\n1,F,a,b,switch,NA"
    assert places(problems(read, tmp_path, BRANCHES, text)) == [(2, "is_open")]


@pytest.mark.parametrize("block_characters", [1, 37, 1 << 20])
def test_rows_are_numbered_as_a_spreadsheet_shows_them(tmp_path, monkeypatch, block_characters):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", block_characters)
    text = (
        'Title\n\nload_id,node,customers,category\nA,n,1,"two\nlines"\n\nB,n,2,3/4" wire\nC,n,3\n'
    )
    assert read(tmp_path, LOADS, text)["category"] == ["two\nlines", '3/4" wire', None]
    assert list(row_numbers(tmp_path / "loads.csv", LOADS, Settings())) == [4, 6, 7]


def test_an_unquoted_decimal_comma_is_refused_even_if_only_an_empty_cell_falls_out(tmp_path):
    text = "load_id,node,customers,average_kw,category\nA,n,1,2,\nB,n,1,2,5,\n"
    (problem,) = problems(read, tmp_path, LOADS, text)
    assert (problem.row, problem.found) == (3, "6 cells under 5 headings")


def test_an_unclosed_quote_does_not_swallow_rows(tmp_path):
    text = 'load_id,node,customers,category\nA,n,1,"big\nB,n,2,small\n'
    (problem,) = problems(read, tmp_path, LOADS, text)
    assert problem.row == 2 and "quote" in problem.found


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def test_workbook_with_a_cover_sheet_a_margin_and_mixed_cells(tmp_path):
    rows = [
        [],
        [None, "Cargas"],
        [None, "load_id", "node", "customers", "average_kw"],
        [None, "007", 12, 1200, 1.125],
        [],
        [None, 8, "n2", "3", "2,5"],
    ]
    save_workbook(tmp_path / "loads.xlsx", cover=[["Read me"]], data=rows)
    assert read(tmp_path, LOADS, None, "loads.xlsx") == {
        "load_id": ["007", "8"],
        "node": ["12", "n2"],
        "customers": [1200, 3],
        "average_kw": [1.125, 2.5],
    }
    assert list(row_numbers(tmp_path / "loads.xlsx", LOADS, Settings())) == [4, 6]


def test_two_fitting_sheets_need_the_setting(tmp_path):
    header = ["load_id", "node", "customers"]
    save_workbook(tmp_path / "x.xlsx", old=[header, ["A", "n", 1]], new=[header, ["A", "n", 2]])
    (problem,) = problems(read, tmp_path, LOADS, None, "x.xlsx")
    assert "sources.loads.sheet" in problem.remedy
    found = read(tmp_path, LOADS, None, "x.xlsx", sources={"loads": {"sheet": "new"}})
    assert found["customers"] == [2]


def test_error_cells_and_uncomputed_formulas_are_not_taken_as_empty(tmp_path):
    rows = [
        ["load_id", "node", "customers", "average_kw"],
        ["A", "n", 1, "#DIV/0!"],
        ["B", "n", 1, "=C2*2"],
    ]
    save_workbook(tmp_path / "x.xlsx", data=[[], *([None, *row] for row in rows)])
    found = problems(read, tmp_path, LOADS, None, "x.xlsx")
    assert places(found) == [(3, "average_kw"), (4, "average_kw")]


def test_computed_formulas_give_their_values(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "x.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["load_id", "node", "customers", "average_kw"])
        sheet.write_row(1, 0, ["A", "n", 4])
        sheet.write_formula(1, 3, "=C2/2", None, 2.5)
    assert read(tmp_path, LOADS, None, "x.xlsx")["average_kw"] == [2.5]


def test_zeros_that_only_a_cells_format_shows_are_kept(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "x.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["load_id", "node", "customers"])
        sheet.write_row(1, 0, [7, "n", 4], book.add_format({"num_format": "000"}))
    found = read(tmp_path, LOADS, None, "x.xlsx")
    assert found == {"load_id": ["007"], "node": ["n"], "customers": [4]}


def test_workbook_dates_are_local_and_may_be_split(tmp_path):
    header = ["outage_id", "feeder_id", "start", "Data fim", "Hora fim"]
    rows = [
        ["1", "F", datetime(2024, 3, 5, 14, 30), datetime(2024, 3, 5), time(16, 0)],
        ["2", "F", datetime(2024, 3, 25), datetime(2024, 3, 25), time(0, 45)],
    ]
    save_workbook(tmp_path / "x.xlsx", data=[header, *rows])
    found = read(tmp_path, OUTAGES, None, "x.xlsx")
    assert found["start"] == [utc("2024-03-05 17:30"), utc("2024-03-25 03:00")]
    assert found["end"] == [utc("2024-03-05 19:00"), utc("2024-03-25 03:45")]


def test_dates_that_an_american_spreadsheet_half_converted_are_refused(tmp_path):
    times = [datetime(2024, 5, 3, 10), "25/03/2024 10:00"]  # 05/03 became the 3rd of May.
    rows = [["outage_id", "feeder_id", "start", "end"], *(["1", "F", t, t] for t in times)]
    save_workbook(tmp_path / "x.xlsx", data=rows)
    assert "swapped" in problems(read, tmp_path, OUTAGES, None, "x.xlsx")[0].found


def test_parquet_of_other_types(tmp_path):
    columns = {
        "load_id": pa.array([7.0, 8.0]),
        "node": pa.array(["a ", "b"], pa.large_string()).dictionary_encode(),
        "customers": pa.array([Decimal("1.000"), Decimal("2.000")]),
        "average_kw": pa.array([0.1, 1.125], pa.float32()),
        "conjunto_id": pa.nulls(2),
    }
    pq.write_table(pa.table(columns), tmp_path / "x.parquet")
    assert read(tmp_path, LOADS, None, "x.parquet") == {
        "load_id": ["7", "8"],
        "node": ["a", "b"],
        "customers": [1, 2],
        "average_kw": [0.1, 1.125],
    }


@pytest.mark.parametrize("name", ["x.csv", "x.xlsx", "x.xls", "x.parquet", "x.zip", "x.csv.gz"])
@pytest.mark.parametrize(
    "content", [b"", b"PK\3\4" + bytes(99), b"\xd0\xcf\x11\xe0" + bytes(600), bytes(range(256))]
)
def test_a_damaged_file_is_refused_by_name(tmp_path, name, content):
    found = problems(read, tmp_path, LOADS, content, name)
    assert {problem.place.name for problem in found} == {name}


def test_an_archive_that_expands_absurdly_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(size_limits, "_ANY_EXPANSION_BYTES", 1000)
    blanks = CLEAN.encode() + b"\n" * 2_000_000
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("x.csv", blanks)
    files = {"x.zip": packed.getvalue(), "x.xlsx": packed.getvalue()}
    for name, content in (files | {"x.csv.gz": gzip.compress(blanks)}).items():
        (problem,) = problems(read, tmp_path, LOADS, content, name)
        assert "the limit is 200 times" in problem.found


def test_a_stray_cell_far_away_is_refused_before_the_sheet_is_allocated(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "x.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["load_id", "node", "customers"])
        sheet.write(3999, 16_383, 1)
    (problem,) = problems(read, tmp_path, LOADS, None, "x.xlsx")
    assert "4,000 rows and 16,384 columns" in problem.found


def test_a_line_without_end_is_refused(tmp_path):
    (problem,) = problems(read, tmp_path, LOADS, b"a" * 1_100_000)
    assert "limit" in problem.found


def test_finding_a_file(tmp_path):
    for name in ("CARGAS.CSV", "~$loads.xlsx", "loads_old.csv"):
        (tmp_path / name).write_text(CLEAN, encoding="utf-8")
    assert find_file(tmp_path, LOADS).name == "CARGAS.CSV"
    assert find_file(tmp_path, BRANCHES) is None
    (tmp_path / "loads.parquet").touch()
    (problem,) = problems(find_file, tmp_path, LOADS)
    assert "CARGAS.CSV and loads.parquet" in problem.found
