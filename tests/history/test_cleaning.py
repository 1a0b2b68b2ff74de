import pytest

from tests.history.small import NETWORK, YEAR, outage, run_small

CUSTOMERS = "customer_id,load_id,voltage_class,area\nu1,C,BT,urban\nu2,C,BT,urban"


def test_every_row_is_kept_or_set_aside_with_its_reason(tmp_path):
    good = outage("good", "01-10", device_id="CB")
    rows = [
        good,
        good,
        outage("no end", "01-11", device_id="CB") | {"end": ""},
        outage("no date", "", device_id="CB") | dict.fromkeys(("start", "end"), "1970-01-01 00:00"),
        outage("reversed", "01-12", "12:00", "10:00", device_id="CB"),
        outage("endless", "01-13", device_id="CB") | {"end": "2042-01-13 12:00"},
        outage("feeder", "01-14", feeder_id="X", customers=5),
        outage("device", "01-15", device_id="X"),
        outage("load", "01-16", device_id="CB", load_id="X"),
        outage("nobody", "01-17"),
    ]
    result = run_small(tmp_path, *YEAR, outages=rows)
    assert result("outages_set_aside", "outage_id")["reason"].to_dict() == {
        "good": "duplicate",
        "no end": "missing_time",
        "no date": "missing_time",
        "reversed": "reversed_time",
        "endless": "too_long",
        "feeder": "unknown_feeder",
        "device": "unknown_device",
        "load": "unknown_load",
        "nobody": "affects_nobody",
    }
    assert result("clean_outages")["outage_id"].tolist() == ["good"]
    assert any("10 rows in = 1 kept + 9 set aside" in note for note in result.run.notes)
    assert result.feeders.loc["F", ["observed_fec", "observed_dec_h"]].tolist() == [1, 2]


def test_each_row_affects_the_narrowest_thing_that_it_names(tmp_path):
    rows = [
        outage("1", "01-01", device_id="CB", load_id="A", customer_id="u1"),
        outage("2", "01-02", device_id="CB", load_id="B"),
        outage("3", "01-03", device_id="FU", customers=7),
        outage("4", "01-04", device_id="D"),
        outage("5", "01-05", device_id="X", customers=9),
        outage("6", "01-06", device_id="GB"),
        outage("7", "01-07", feeder_id="X", conjunto_id="K", customers=11),
    ]
    clean = run_small(tmp_path, *YEAR, outages=rows, customers=CUSTOMERS)("clean_outages")
    assert clean.fillna({"feeder_id": "", "load_id": ""})[
        ["feeder_id", "affects", "load_id", "affected_customers"]
    ].to_numpy().tolist() == [
        ["F", "customer", "C", 1],
        ["F", "load", "B", 50],
        ["F", "device", "", 50],
        ["F", "load", "D", 20],
        ["F", "count", "", 9],
        ["G", "device", "", 60],
        ["", "count", "", 11],
    ]


def test_an_unknown_exclusion_code_is_kept_but_calibrates_nothing(tmp_path):
    rows = [
        outage("1", "01-01", device_id="CB", exclusion=42),
        outage("2", "02-01", device_id="FU"),
    ]
    result = run_small(tmp_path, *YEAR, outages=rows)
    assert result("clean_outages")["exclusion"].tolist() == [42, 0]
    assert result.feeders.loc["F", "observed_fec"] == 50 / 200
    assert "outage_unknown_exclusion" in result.codes("F")


def test_unplaced_customers_do_not_inflate_the_placed_ones(tmp_path):
    loads = "load_id,node,customers,feeder_id\nA,a,200,\nE,g2,60,\nZ,island,50,F"
    rows = [outage("1", "01-01", load_id="Z"), outage("2", "02-01", customers=250)]
    result = run_small(tmp_path, *YEAR, outages=rows, loads=loads)
    assert len(result("clean_outages")) == 2
    assert result.feeders.loc["F", "observed_fec"] == pytest.approx(1)


@pytest.mark.parametrize(
    "tables",
    [
        {"outages": [outage("1", "01-01", device_id="X")]},
        {"outages": [outage("1", "01-01", feeder_id="X", conjunto_id="K", customers=3)]},
        {"outages": [outage("1", "01-01", customers=3)], "loads": "load_id,node,customers\nA,a,0"},
        {
            "outages": [outage("1", "01-01", customers=3)],
            "feeders": NETWORK["feeders"].replace(",s,", ",x,").replace(",t,", ",y,"),
        },
    ],
    ids=["all set aside", "no feeder matches", "no customers", "every feeder fails"],
)
def test_a_history_of_no_use_leaves_the_default_rates_and_says_so(tmp_path, tables):
    result = run_small(tmp_path, **tables)
    assert set(result("feeder_calibration")["method"]) <= {"none"}
    assert any(line.startswith(("observe:", "calibration:")) for line in result.run.skipped)
