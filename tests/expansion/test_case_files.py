"""Bad cases are refused with the file, row, column and remedy."""

import pytest

from pipeline.expansion.case_files import read_case
from pipeline.settings import expansion as settings
from pipeline.tables import expansion as tables
from tests.expansion.cases import small_case
from tests.paths import ROOT


def test_all_problems_across_tables_come_at_once(religa, tmp_path):
    case = small_case(
        tmp_path / "case",
        settings="incentives.fec = {breakpoints = [2, 1, 3, 4], reward_rate = 1, penalty_rate = 1}",
        nodes="node,kind,p_kw,q_kvar,customers\nS,substation,5,0,0\na,load,,0,1",
        branches="from_node,to_node,length_km,existing_conductor\nS,a,2,Thin\n\na,z,1,\na,a,1,",
        load_levels="level,load_factor,hours\npeak,70,9000",
    )
    outcome = religa("expand", case, "--out", tmp_path / "out")
    assert outcome.status == 2
    for expected in (
        "setting incentives.fec.breakpoints",
        "nodes.csv, row 2, column p_kw: a substation has a load",
        "nodes.csv, row 3, column p_kw: a load has no value",
        "row 2, column existing_conductor: 'Thin' is not in conductors.csv. Did you mean 'thin'?",
        "branches.csv, row 4, column to_node: 'z' is not in nodes.csv",
        "branches.csv, row 5, column to_node: both ends are 'a'",
        "load_levels.csv, row 2, column load_factor: 70 looks like a percentage",
        "column hours: they add up to 9,000",
    ):
        assert expected in outcome.stderr
    assert not (tmp_path / "out").exists()


def test_missing_files_and_bad_cells(religa, tmp_path):
    case = small_case(tmp_path, branches="from_node,to_node,length_km\nS,a,-2")
    (case / "conductors.csv").unlink()
    (case / "expansion.toml").unlink()
    outcome = religa("expand", case)
    assert outcome.status == 2
    for expected in (
        "expansion.toml: it is missing",
        "no table conductors",
        "row 2, column length",
    ):
        assert expected in outcome.stderr


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (("--costs", "investment,loses"), "'loses' is not a cost"),
        (("--costs", ""), "it is empty"),
        (("--growth", "nan"), "give percentages"),
        (("--set", "interest_rate=10"), "setting interest_rate"),
        (("--set", "budget.addition=5"), "Did you mean additions?"),
        (("--set", "min_voltage_pu=1.2"), "no higher than max_voltage_pu"),
        (("--set", "voltage_kv=13800"), "setting voltage_kv"),
        (("nowhere",), "nowhere: it does not exist"),
    ],
)
def test_bad_flags(religa, tmp_path, flags, expected):
    outcome = religa("expand", small_case(tmp_path), *flags, "--out", tmp_path / "out")
    assert (outcome.status, expected in outcome.stderr) == (2, True)


def test_a_brazilian_spreadsheet_with_mapped_columns(tmp_path):
    mapping = "[sources.branches]\ncolumns.length_km = 'm'\nscale.length_km = 0.001"
    case = small_case(tmp_path, settings=mapping)
    (case / "branches.csv").unlink()
    text = "De;Para;m;existing_conductor\nS;a;2000,5;thin\na;b;750;\n"
    (case / "trechos.csv").write_text(text, encoding="cp1252")
    assert read_case(case).case.length_km == pytest.approx([2.0005, 0.75])


def test_a_short_year_and_parallel_routes_are_pointed_out(tmp_path):
    case = small_case(
        tmp_path,
        branches="from_node,to_node,length_km\nS,a,2\na,S,3\na,b,1",
        load_levels="level,load_factor,hours\npeak,1,1000",
    )
    hours, parallel = read_case(case).warnings
    assert "covers 1,000 of a year's 8,760 hours" in hours
    assert "more than one row for S-a" in parallel


def test_the_manual_names_every_column_and_setting_of_a_case():
    page = (ROOT / "docs" / "expansion.md").read_text(encoding="utf-8")
    given = tables.CASE_NODES, tables.CASE_BRANCHES, tables.CASE_CONDUCTORS, tables.CASE_LOAD_LEVELS
    sections = settings.IncentiveSettings, settings.BudgetSettings, settings.SolverSettings
    names = [column.name for table in given for column in table.columns]
    names += [name for one in (settings.ExpansionSettings, *sections) for name in one.model_fields]
    assert [name for name in names if name not in page] == []
