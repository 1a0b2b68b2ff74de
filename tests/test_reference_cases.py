"""Published and enumerated figures, through the command line. See cases/README.md."""

import csv

import pytest

from tests.paths import CASES
from tests.studies import latest

NETWORK_CASES = sorted(path.parent.name for path in CASES.glob("*/expected.csv"))
TABLES = {"utility": "scope_id", "feeder": "feeder_id", "load": "load_id"}


@pytest.mark.parametrize("case", NETWORK_CASES)
def test_case_matches_its_expected_figures(religa, tmp_path, case):
    outcome = religa("run", CASES / case, "--direct", "--until", "indices", "--out", tmp_path)

    assert outcome.status == 0, outcome.stderr
    tables = {scope: latest(tmp_path, f"{scope}_indices", key) for scope, key in TABLES.items()}
    for row in csv.DictReader((CASES / case / "expected.csv").read_text().splitlines()):
        found = tables[row["scope"]].loc[row["scope_id"], row["quantity"]]
        assert found == pytest.approx(float(row["value"]), abs=float(row["tolerance"])), row
    blocks = (
        latest(tmp_path, "block_indices").groupby("feeder_id").sum(numeric_only=True, min_count=1)
    )
    feeders = tables["feeder"].loc[blocks.index]
    assert list(blocks["fec_contribution"]) == pytest.approx(list(feeders["fec"]))
    assert list(blocks["dec_contribution_h"]) == pytest.approx(list(feeders["dec_h"]))
    # A case that gives no demand leaves both empty.
    assert list(blocks["ens_contribution_mwh"]) == pytest.approx(
        list(feeders["ens_mwh"]), nan_ok=True
    )


def test_class_matrix_is_the_published_one(religa):
    outcome = religa("explain", CASES / "eight_blocks", "--feeder", "F", "--matrix", "classes")

    assert outcome.stdout.split() == (CASES / "eight_blocks" / "classes.csv").read_text().split()


@pytest.mark.parametrize("matrix, quantity", [("frequency", "fic"), ("hours", "dic_h")])
def test_columns_of_the_structural_matrix_sum_to_each_load(religa, matrix, quantity):
    outcome = religa("explain", CASES / "eight_blocks", "--feeder", "F", "--matrix", matrix)

    rows = list(csv.DictReader(outcome.stdout.splitlines()))
    sums = {f"C{block}": sum(float(row[block]) for row in rows) for block in "12345678"}
    expected = csv.DictReader((CASES / "eight_blocks" / "expected.csv").read_text().splitlines())
    wanted = {
        row["scope_id"]: float(row["value"]) for row in expected if row["quantity"] == quantity
    }
    assert sums == pytest.approx(wanted)
