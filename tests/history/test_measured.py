"""Calibration from measured DIC and FIC."""

import pytest
from numpy.testing import assert_allclose

from pipeline.history.backtest import fit_methods, predict_loads
from pipeline.history.fleet import fleet_tree
from pipeline.history.observation import HISTORY_TABLES
from pipeline.study import open_study
from pipeline.workspace import analyse
from tests.history.small import outage, run_small, write_small

CUSTOMERS = {"A": 100, "B": 50, "C": 30, "D": 20, "Z": 10}
HISTORY = "calibration.method=history"


def month(number, **fic):
    """Every customer of each load had this many interruptions, of 2 h each."""
    return [
        {"customer_id": f"{load}{n}", "load_id": load, "year": 2024, "month": number}
        | {"fic": count, "dic_h": 2 * count}
        for load, count in fic.items()
        for n in range(CUSTOMERS[load])
    ]


# A trunk fault; two blown fuses; D's transformer; one customer's service drop.
ROWS = month(1, A=1, B=1, C=1, D=1) + month(2, C=2, D=2) + month(7, D=1) + month(8, A=1)[:1]


def test_what_a_zone_has_in_common_is_the_networks_and_the_rest_is_local(tmp_path):
    result = run_small(tmp_path, HISTORY, "history.measured_planned_share=0", measured=ROWS)
    assert_allclose(result.block_rates[["CB", "S", "FU"]], [0.5, 0.5, 2])
    loads = result("load_indices", "load_id").loc[list("ABCD")]
    assert_allclose(loads["local_fic"], [0.01, 0, 0, 1], atol=1e-12)
    assert_allclose(loads["fic"], [1.01, 1, 3, 4])
    assert_allclose(result.feeders.loc["F", ["dec_h", "observed_dec_h"]].tolist(), 2 * 321 / 200)


def test_the_planned_share_stays_in_the_total_but_out_of_the_rates(tmp_path):
    result = run_small(tmp_path, HISTORY, "history.measured_planned_share=0.2", measured=ROWS)
    assert_allclose(result.block_rates[["CB", "S", "FU"]], [0.4, 0.4, 1.6])
    assert_allclose(result("load_indices", "load_id").loc[list("ABCD"), "fic"], [1.01, 1, 3, 4])


def test_unplaced_loads_do_not_count_and_customers_who_left_do(tmp_path):
    loads = "load_id,node,customers,feeder_id\nA,a,100,\nB,b,50,\nC,c,30,\nD,c,0,\nZ,island,10,F"
    rows = month(1, A=1, B=1, C=1, D=1, Z=9)
    result = run_small(tmp_path, measured=rows, loads=loads)
    assert_allclose(result.feeders.loc["F", ["fec", "observed_fec"]].tolist(), 200 / 180)


@pytest.mark.parametrize(
    ("source", "sources"), [("auto", ["measured", "outages"]), ("measured", ["measured", ""])]
)
def test_records_win_where_a_feeder_has_them(tmp_path, source, sources):
    records = [outage("1", "02-01", feeder_id="G", device_id="GB")]
    result = run_small(tmp_path, f"history.source={source}", measured=ROWS, outages=records)
    assert result("feeder_calibration")["source"].fillna("").tolist() == sources
    assert result("observed_indices")["feeder_id"].is_monotonic_increasing


def test_yearly_figures_calibrate_but_cannot_be_split(tmp_path, religa):
    rows = month("", A=1, B=1, C=3, D=3)
    assert run_small(tmp_path, measured=rows).feeders.loc["F", "fec"] == pytest.approx(1.5)
    outcome = religa("backtest", write_small(tmp_path, measured=rows), "--out", tmp_path / "out")
    assert outcome.status == 2
    assert "yearly" in outcome.stderr


def test_mux_is_reproduced_by_every_method(mux):
    """The file's own figures: all customers' DIC and FIC, over the active customers."""
    with analyse(open_study(mux), until="observe") as run:
        fleet, history = fleet_tree(run), {table: run.read(table) for table in HISTORY_TABLES}
        for method, fitted in fit_methods(run, history):
            if method != "credibility_shrunk":
                totals = predict_loads(run, fleet, fitted) @ fleet.load_customers
                assert (totals / 12_977).round(3).tolist() == [2.555, 1.578], method
