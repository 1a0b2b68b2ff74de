"""`religa portfolio`, against Kagan, Schmidt, Oliveira and Robba, table 3.3."""

import pandas as pd
import pytest

from tests.paths import CASES
from tests.studies import write_study

CASE = CASES / "device_portfolio"
OPTIMA = pd.read_csv(CASE / "optima.csv", dtype=str).fillna("").to_dict("records")


@pytest.mark.parametrize("optimum", OPTIMA, ids=lambda row: row["analysis"])
def test_the_published_optima(religa, tmp_path, optimum):
    flags = {
        "budget": "--budget=",
        "max_reclosers": "--stock=recloser=",
        "max_fuses": "--stock=fuse=",
    }
    limits = [flag + optimum[name] for name, flag in flags.items() if optimum[name]]

    outcome = religa("portfolio", CASE / "operations.csv", *limits, "--out", tmp_path)

    assert outcome.status == 0, outcome.stderr
    chosen = pd.read_parquet(tmp_path / "chosen_operations.parquet").query("is_selected")
    summary = pd.read_parquet(tmp_path / "operations_summary.parquet").iloc[0]
    for name in ("install_cost", "gain"):
        assert chosen[name].sum() == summary[name] == float(optimum[name])
    assert summary.status == "optimal"


def test_bad_operations_are_named(religa, tmp_path):
    text = "operation,install_cost,gain,requires\na,1,5,b\nb,1,5,a\nc,1,5,z\nd,1,,"

    outcome = religa("portfolio", write_study(tmp_path, operations=text), "--out", tmp_path / "out")

    assert outcome.status == 2
    for part in ("row 2, column requires: it leads back", "no operation 'z'", "row 5, column gain"):
        assert part in outcome.stderr


@pytest.mark.parametrize("stock, text", [("recloser", "recloser=2"), ("relay=1", "The file has")])
def test_a_bad_stock_is_refused(religa, tmp_path, stock, text):
    outcome = religa("portfolio", CASE, "--stock", stock, "--out", tmp_path)
    assert outcome.status == 2 and text in outcome.stderr
