"""Formats, layouts, missing parts, damaged files, and reuse from night to night."""

import shutil
import sqlite3
import zipfile
from contextlib import closing

import pyogrio
import pytest

from pipeline.problems import InputError
from tests.bdgd.conftest import FORMS
from tests.bdgd.utility import YEAR_H, read
from tests.studies import latest, write_study

WHOLE = {"A": 6, "B": 1}


@pytest.mark.parametrize(("form", "is_older"), FORMS)
def test_every_format_and_layout_gives_the_same_tables(utility, outcome_of, form, is_older):
    found = outcome_of(utility, form=form, is_older=is_older)
    assert found.customers == WHOLE
    assert found["network_feeders"].length_km.tolist() == pytest.approx([1.8, 1.539])
    feeder = found["feeders"].loc["A", ["source_node", "substation_id", "conjunto_id", "name"]]
    assert feeder.tolist() == ["A0", "SE", "77", "São A"]
    loads = found["loads"].loc[["01", "UCMT:m1"]]
    assert loads.average_kw.tolist() == pytest.approx([3600 / YEAR_H, 1200 / YEAR_H])
    assert loads.category.tolist() == ["residential", "industrial"]
    assert loads.has_transformer.tolist() == [True, False]
    customers = found["customers"].loc[["c010", "m1"], ["voltage_class", "area", "monthly_kwh"]]
    assert customers.to_numpy().tolist() == [["BT", "urban", 100], ["MT", "non_urban", 100]]
    measured = found["measured"][["year", "month", "dic_h", "fic"]].fillna(0)
    assert measured.to_numpy().tolist() == [[2024, 0 if is_older else 3, 2, 1]] * 7
    assert not [row for row in found.findings if row["severity"] != "info"]


def test_personal_columns_are_never_asked_for(utility, outcome_of, monkeypatch):
    asked, opened = [], pyogrio.open_arrow

    def spy(source, *, columns, **options):
        asked.extend(columns)
        return opened(source, columns=columns, **options)

    monkeypatch.setattr(pyogrio, "open_arrow", spy)
    outcome_of(utility)
    assert "SIT_ATIV" in asked
    assert "DESCR" not in asked


@pytest.mark.parametrize("inside", ["", "a/b/Área 1.gdb/", "files/", "..\\x.gdb\\"])
def test_a_zip_however_it_is_nested_or_named(utility, tmp_path, inside):
    folder, path = utility.write(tmp_path, "gdb"), tmp_path / "São Paulo (1).ZIP"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("__MACOSX/x.gdb/a00000001.gdbtable", "")
        for file in folder.iterdir():
            archive.writestr(inside + file.name, file.read_bytes())
    assert read(path).customers == WHOLE


@pytest.mark.parametrize("form", ["zip", "gpkg"])
def test_an_archive_inside_an_archive(utility, tmp_path, form):
    with zipfile.ZipFile(tmp_path / "download.zip", "w") as archive:
        archive.write(inner := utility.write(tmp_path, form), f"data/{inner.name}")
    assert read(tmp_path / "download.zip").customers == WHOLE


def test_a_folder_unpacked_into_one_of_its_own_name(utility, tmp_path):
    (tmp_path / "bdgd.gdb").mkdir()
    assert read(utility.write(tmp_path / "bdgd.gdb", "gdb").parent).customers == WHOLE


def test_names_in_lower_case_and_an_empty_twin_layer(utility, outcome_of):
    utility.layers["UCBT"], utility.layers["UCBT_tab"] = utility.layers["UCBT_tab"], []
    utility.layers = {
        layer.lower(): [{key.lower(): value for key, value in row.items()} for row in rows]
        for layer, rows in utility.layers.items()
    }
    assert outcome_of(utility, is_older=False).customers == WHOLE


@pytest.mark.parametrize(
    ("layer", "placed", "unplaced"),
    [("UCMT_tab", 6, 0), ("UCBT_tab", 1, 0), ("UNTRMT", 1, 6), ("UNSEMT", 7, 0), ("BASE", 7, 0)],
)
def test_layers_that_are_empty_or_absent(utility, outcome_of, layer, placed, unplaced):
    utility.layers.pop(layer) if layer.startswith("UC") else utility.layers[layer].clear()
    found = outcome_of(utility)
    assert (sum(found.customers.values()), found.unplaced) == (placed, unplaced)
    assert layer in {row["table"] for row in found.findings}


def test_only_the_essential_columns(utility, outcome_of):
    kept = {"PAC_1", "PAC_2", "UNI_TR_MT", "PAC", "shape"}
    for layer, rows in utility.layers.items():
        own = kept | {"CTMT": {"COD_ID"}, "UNTRMT": {"COD_ID"}, "SSDMT": {"CTMT"}}.get(layer, set())
        rows[:] = filter(None, ({k: v for k, v in row.items() if k in own} for row in rows))
    found = outcome_of(utility)
    assert found.customers == WHOLE
    assert found["loads"].average_kw.isna().all()
    assert "missing_column" in found.codes


@pytest.mark.parametrize(
    ("period", "year", "code"),
    [
        (("01/01/2019", "31/12/2019"), 2019, "year_differs_from_name"),
        (("2019-01-01", "2019-12-31 00:00:00"), 2019, "year_differs_from_name"),
        (("01/04/2019", "31/03/2020"), 2019, "period_not_a_year"),
        ((" ", "31/02/2019"), 2021, "year_assumed"),
    ],
)
def test_the_year_is_bases_before_the_names(utility, outcome_of, period, year, code):
    utility.layers["BASE"] = [dict(zip(("DAT_INC", "DAT_FNL"), period, strict=True))]
    found = outcome_of(utility, name="X_401_2021-12-31_V11_20220806-1857")
    assert set(found["measured"].year) == {year}
    assert code in found.codes


def test_broken_accents(utility, tmp_path):
    utility.row("CTMT", "A")["NOME"] = "São João".encode().decode("cp1252")
    path = utility.write(tmp_path, "gpkg")
    with closing(sqlite3.connect(path)) as database, database:
        latin = "Ipê".encode("latin-1")
        database.execute("UPDATE CTMT SET NOME = CAST(? AS TEXT) WHERE COD_ID = 'B'", [latin])
    found = read(path)
    assert found["feeders"].name.tolist() == ["São João", "Ipê"]
    assert "broken_accents" in found.codes


def test_every_missing_essential_is_told_at_once(utility, tmp_path, religa):
    del utility.layers["CTMT"]
    for row in utility.layers["SSDMT"]:
        del row["PAC_2"]
    outcome = religa("run", utility.write(tmp_path), "--direct", "--out", tmp_path / "out")
    assert outcome.status == 2
    assert "no layer CTMT" in outcome.stderr
    assert "layer SSDMT, column PAC_2" in outcome.stderr
    assert not (tmp_path / "out" / "latest").exists()


@pytest.mark.parametrize("form", ["zip", "gpkg"])
def test_a_download_cut_short(utility, tmp_path, form):
    path = utility.write(tmp_path, form)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match=r"damaged.*again"):
        read(path)


def customers_file(folder):
    return max(folder.glob("*.gdbtable"), key=lambda file: file.read_bytes().count(b"Sigilosa"))


@pytest.mark.parametrize("spoil", ["cut", "removed"])
def test_a_damaged_table_never_passes_for_a_smaller_one(utility, tmp_path, spoil):
    file = customers_file(folder := utility.write(tmp_path, "gdb"))
    file.write_bytes(file.read_bytes()[:-500]) if spoil == "cut" else file.unlink()
    with pytest.raises(InputError, match="damaged"):
        read(folder)


def test_a_changed_byte_in_a_zip_is_noticed(utility, tmp_path):
    folder, path = utility.write(tmp_path, "gdb"), tmp_path / "bdgd.zip"
    with zipfile.ZipFile(path, "w") as archive:
        for file in folder.iterdir():
            archive.write(file, f"bdgd.gdb/{file.name}")
    path.write_bytes(path.read_bytes().replace(b"c010", b"c011"))
    with pytest.raises(InputError, match="damaged"):
        read(path)


def test_files_that_are_something_else(utility, tmp_path):
    (tmp_path / "page.gdb.zip").write_text("<html>Not found</html>", encoding="utf-8")
    (tmp_path / "empty.gpkg").touch()
    (tmp_path / "empty.gdb").mkdir()
    with zipfile.ZipFile(tmp_path / "sheets.zip", "w") as archive:
        archive.writestr("a.csv", "a,b")
    for name in ("page.gdb.zip", "empty.gpkg", "empty.gdb", "sheets.zip"):
        with pytest.raises(InputError, match=r"geodatabase\. Give the utility's BDGD"):
            read(tmp_path / name)
    (both := tmp_path / "both").mkdir()
    shutil.copytree(utility.write(both, "gdb"), both / "other.gdb")
    with pytest.raises(InputError, match="2 geodatabases"):
        read(shutil.make_archive(str(both), "zip", both))


def test_an_unchanged_file_is_parsed_once(utility, tmp_path, religa, monkeypatch):
    from pipeline.sources.bdgd import read as module

    parsed, parse = [], module.read_bdgd
    monkeypatch.setattr(module, "read_bdgd", lambda *given: parsed.append(1) or parse(*given))
    study, out = write_study(tmp_path / "study", toml='network = "bdgd.gpkg"'), tmp_path / "out"
    utility.write(study)

    def night(*more):
        assert (
            religa("run", study, "--direct", "--until", "indices", "--out", out, *more).status == 0
        )
        return latest(out, "feeder_indices"), latest(out, "data_quality")

    first, second = night(), night()
    assert len(parsed) == 1
    assert all(one.equals(other) for one, other in zip(first, second, strict=True))
    assert first[0].observed_dec_h.tolist() == [2, 2]

    write_study(study, loads="load_id,node,customers\n01,A7,50\n02,A5,2\n03,B2,1\nUCMT:m1,A3,1")
    assert night()[0].customers.tolist() == [53, 1]
    (study / "loads.csv").unlink()
    assert night()[0].customers.tolist() == [6, 1]
    assert "tie_by_geometry" not in set(night("--set", "bdgd.snap_m=0.5")[1].code)
    utility.customer("new", "03", "B")
    (study / "bdgd.gpkg").unlink()
    utility.write(study)
    assert night("--set", "bdgd.snap_m=0.5")[0].customers.tolist() == [6, 2]


def test_mux_energia(mux, tmp_path, religa):
    """Counts and lengths are sums of the file's own columns; ANEEL gives DEC 1.59 and FEC 2.57."""
    assert religa("run", mux, "--direct", "--until", "indices", "--out", tmp_path).status == 0
    feeders = latest(tmp_path, "feeder_indices")
    assert feeders.customers.tolist() == [7662, 5315]
    assert feeders.length_km.round(3).tolist() == [31.071, 56.327]
    indices = feeders[["observed_dec_h", "dec_h", "observed_fec", "fec"]]
    assert (feeders.customers @ indices / 12_977).round(3).tolist() == [1.578, 1.578, 2.555, 2.555]
    ties = latest(tmp_path, "network_ties").query("feeder_id != other_feeder_id")
    assert ties.branch_id.nunique() == 5
