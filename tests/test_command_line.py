"""Usage, settings and the pages made from them."""

import subprocess
import sys

import pytest

from flows.reference import pages
from tests.paths import CASES, ROOT
from tests.studies import latest, write_study

CASE = CASES / "four_loads_transfer"


def test_help_loads_no_heavy_library():
    program = "import sys, flows.cli; print(*sys.modules)"

    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout

    assert "flows.cli" in loaded.split()
    assert not {"numpy", "pandas", "pyarrow", "prefect", "dask", "pydantic"} & set(loaded.split())


def test_the_reference_pages_are_current():
    for name, text in pages().items():
        stored = (ROOT / "docs" / "reference" / name).read_text(encoding="utf-8")
        assert stored == text, f"Run `make reference`: {name} is stale."


def test_every_bad_setting_is_named_at_once(religa, tmp_path):
    toml = "time_zone = 'Brasil'\n[restoration]\nmodle = 'staged'"
    study = write_study(tmp_path, case="eight_blocks", toml=toml)

    outcome = religa("run", study, "--set", "restoration.repair_h=-1", "--out", tmp_path / "out")

    assert outcome.status == 2
    assert "study.toml, setting time_zone: 'Brasil'" in outcome.stderr
    assert "restoration.modle: no such setting. Did you mean model?" in outcome.stderr
    assert "--set, setting restoration.repair_h: -1" in outcome.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_file_as_notepad_saves_it(religa, tmp_path, encoding):
    study = write_study(tmp_path, case="eight_blocks")
    (study / "study.toml").write_text("name = 'São João'\r\n", encoding=encoding, newline="")

    assert religa("check", study).stdout.startswith("São João:")


@pytest.mark.parametrize(
    "arguments, said",
    [
        (["run", "nowhere"], "no such file"),
        (["run", CASE / "loads.csv"], "not a study"),
        (["run", CASE, "--set", "seed"], "key=value"),
        (["run", CASE, "--feeder", "F2"], "F1"),
        (["run", CASE, "--region", "north"], "column region"),
        (["run", CASE, "--set", "publish.tables=[feeder_index]"], "feeder_indices"),
    ],
)
def test_bad_usage_says_what_to_do(religa, tmp_path, arguments, said):
    outcome = religa(*arguments, "--direct", "--out", tmp_path)

    assert outcome.status == 2
    assert said in outcome.stderr
    assert not (tmp_path / "latest").exists()


def test_a_conjunto_takes_the_feeders_that_cross_into_it(religa, tmp_path):
    study = write_study(
        tmp_path / "study",
        feeders="feeder_id,source_node,substation_id,conjunto_id\nA,a,S,N\nB,b,S,S\nC,c,T,N",
        branches="""
            branch_id,feeder_id,from_node,to_node,kind,failure_rate_per_yr,repair_h
            la,A,a,a1,line,1,2
            lb,B,b,b1,line,4,1
            lc,C,c,c1,line,9,1
        """,
        loads="load_id,node,customers,conjunto_id\n1,a1,10,\n2,a1,20,S\n3,b1,10,\n4,c1,10,",
    )

    religa("run", study, "--direct", "--conjunto", "S", "--out", tmp_path)

    assert latest(tmp_path, "feeder_indices")["feeder_id"].tolist() == ["A", "B"]
    south = latest(tmp_path, "conjunto_indices", "conjunto_id").loc["S"]
    assert south["fec"] == pytest.approx((20 * 1 + 10 * 4) / 30)
    assert south["caidi_h"] == pytest.approx((20 * 2 + 10 * 4) / (20 * 1 + 10 * 4))
    assert south["asai"] == pytest.approx(1 - 80 / 30 / 8760)
    assert latest(tmp_path, "substation_indices")["fec"].tolist() == [(30 * 1 + 10 * 4) / 40]
    assert latest(tmp_path, "feeder_indices")["ens_mwh"].isna().all()
    north = latest(tmp_path, "conjunto_indices", "conjunto_id").loc["N"]
    assert north[["customers", "unselected_customers"]].tolist() == [10, 10]
