from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pipeline.history import cleaning, interruptions, steps
from tests.history.small import NETWORK, YEAR, outage, run_small

CUSTOMERS = "customer_id,load_id,voltage_class,area\nu1,C,BT,urban\nu2,C,BT,urban"


def observed(result):
    return result.feeders.loc["F", ["observed_fec", "observed_dec_h"]].tolist()


def test_steps_of_one_restoration_are_one_interruption(tmp_path):
    rows = [
        outage("1", "03-01", "10:00", "11:00", device_id="CB", located="2024-03-01 10:30"),
        outage("1", "03-01", "11:00", "14:00", device_id="S"),
    ]
    result = run_small(tmp_path, *YEAR, outages=rows)
    assert observed(result) == pytest.approx([1, (150 * 1 + 50 * 4) / 200])
    (fault,) = result("faults").to_dict("records")
    expected = {"block_id": "S", "located_to": "block", "duration_h": 4, "locate_h": 0.5}
    assert fault.items() >= (expected | {"switch_h": 1}).items()


def test_steps_with_bare_counts_all_count_and_a_reused_id_is_another_fault(tmp_path):
    rows = [
        outage("1", "03-01", end="11:00", customers=120),
        outage("1", "03-01", end="13:00", customers=80),
        outage("1", "09-01", end="12:00", customers=50),
    ]
    result = run_small(tmp_path, *YEAR, outages=rows)
    assert observed(result) == pytest.approx([250 / 200, (120 + 240 + 100) / 200])
    assert result("faults")["customer_interruptions"].tolist() == [200, 50]


def test_each_origin_goes_to_its_own_share(tmp_path):
    rows = [
        outage("network", "01-01", device_id="FU"),
        outage("transformer", "02-01", load_id="D"),
        outage("planned", "03-01", device_id="S", is_planned="true"),
        outage("service", "04-01", customer_id="u1", level="LV"),
        outage("external", "05-01", device_id="CB", exclusion=8),
        outage("blink", "06-01", "10:00:00", "10:02:59", device_id="CB"),
        outage("three minutes", "07-01", "10:00:00", "10:03:00", device_id="FU"),
    ]
    settings = (*YEAR, "calibration.method=history")
    result = run_small(tmp_path, *settings, outages=rows, customers=CUSTOMERS)
    assert observed(result) == pytest.approx([120 / 200, (100 + 40 + 2.5) / 200])
    shares = result("load_shares").set_index(result("network_loads")["load_id"]).loc[list("ABCD")]
    assert_allclose(shares["local_fic"], [0, 0, 0, 1])
    assert_allclose(shares["planned_dic_h"], [0, 2, 0, 0])
    assert_allclose(shares["low_voltage_fic"], [0, 0, 1 / 30, 0])
    assert result("observed_indices")["origin"].tolist() == [
        *("network", "local", "planned", "low_voltage", "excluded", "momentary", "network")
    ]


def test_months_are_local_and_a_cause_has_one_spelling(tmp_path):
    rows = [
        outage("1", "01-05", device_id="FU", cause="Árvore"),
        outage("2", "01-06", device_id="FU", cause="ARVORE."),
        outage("3", "01-31", "23:00", "23:30", device_id="FU", cause="Árvore"),
        outage("4", "02-01", device_id="CB"),
    ]
    months = run_small(tmp_path, *YEAR, outages=rows)("observed_indices").fillna({"cause": ""})
    assert months[["month", "cause", "events", "fec"]].to_numpy().tolist() == [
        ["2024-01", "Árvore", 3, 0.75],
        ["2024-02", "", 1, 1.0],
    ]


@pytest.mark.parametrize(
    ("storms", "fec", "storm_fec"), [("keep", 12, 1), ("drop_flagged", 11, 0), ("drop", 10, 0)]
)
def test_storms_can_be_left_out(tmp_path, storms, fec, storm_fec):
    days = [f"{month:02}-{day:02}" for month in range(1, 11) for day in range(1, 5)]
    rows = [outage(day, day, end=f"1{1 + n % 4}:00", device_id="FU") for n, day in enumerate(days)]
    rows += [outage("flagged", "11-01", end="11:00", device_id="CB", exclusion=6)]
    rows += [outage("unflagged", "12-01", "01:00", "23:00", device_id="CB")]
    result = run_small(tmp_path, *YEAR, f"history.storms={storms}", outages=rows)
    fitted = result("feeder_calibration", "feeder_id").loc["F"]
    assert (fitted["observed_fec"], fitted["storm_fec"]) == pytest.approx((fec, storm_fec))


def test_overlaps_agree_with_a_count_by_the_minute(tmp_path, monkeypatch):
    monkeypatch.setattr(steps, "BATCH_ROWS", 7)
    monkeypatch.setattr(cleaning, "_ROWS_IN_MEMORY", 10)
    monkeypatch.setattr(interruptions, "_MOST_AT_ONCE", 5)
    weights = {"A": 100, "B": 50, "C": 28, "u1": 1, "u2": 1, "D": 20, "E": 60}
    lateral = ["C", "u1", "u2", "D"]
    targets = [
        ({"device_id": "CB"}, ["A", "B", *lateral]),
        ({"device_id": "S"}, ["B"]),
        ({"device_id": "FU"}, lateral),
        ({"device_id": "GB"}, ["E"]),
        ({"load_id": "C"}, lateral[:3]),
        ({"customer_id": "u1"}, ["u1"]),
        ({"customer_id": "u2"}, ["u2"]),
    ]
    random, rows = np.random.default_rng(1), []
    is_out = {who: np.zeros(3000, bool) for who in weights}
    for number in range(120):
        columns, whom = targets[random.integers(len(targets))]
        minutes = np.cumsum([random.integers(1, 2800), random.choice([1, 2, 3, 40, 120])])
        start, end = (datetime(2024, 5, 1) + timedelta(minutes=int(m)) for m in minutes)
        rows.append(outage(number, "") | columns | {"start": start, "end": end})
        for who in whom:
            is_out[who][slice(*minutes)] = True
    result = run_small(tmp_path, *YEAR, outages=rows, customers=CUSTOMERS)

    for feeder_id, members in (("F", ["A", "B", *lateral]), ("G", ["E"])):
        totals = np.zeros(2)
        for who in members:
            edges = np.flatnonzero(np.diff(is_out[who]))
            lengths = [n for n in edges[1::2] - edges[::2] if n >= 3]
            totals += weights[who] * np.array([len(lengths), sum(lengths) / 60])
        found = result.feeders.loc[feeder_id, ["observed_fec", "observed_dec_h"]].tolist()
        assert_allclose(found, totals / sum(weights[who] for who in members))


HEADER, *BRANCHES = NETWORK["branches"].split()
TIED = "\n".join([f"{HEADER},is_open", *(f"{row}," for row in BRANCHES), "T,F,b,g2,switch,,true"])


LOGGED = [
    ({"device_id": "FU"}, [], ("block", "FU")),
    ({"device_id": "CB"}, [], ("zone", "CB")),
    ({"device_id": "CB"}, ["CB open 10:00", "CB close 12:00"], ("zone", "CB")),
    ({"device_id": "CB"}, ["S open 10:40", "CB close 10:45", "S close 12:00"], ("block", "S")),
    ({"device_id": "CB"}, ["CB open 10:00", "S open 10:40", "T close 10:45"], ("block", "CB")),
    ({"device_id": "CB"}, ["S open 10:20", "S close 10:30"], ("zone", "CB")),
    ({"customers": 200}, ["CB open 10:00", "S open 10:40", "CB close 10:45"], ("block", "S")),
    ({"customers": 200}, ["X open 10:00"], ("feeder", "")),
]


def test_faults_are_located_from_the_device_and_the_log(tmp_path):
    rows, switching = [], []
    for day, (row, log, _) in enumerate(LOGGED, 10):
        rows.append(outage(day, f"03-{day}", **row))
        switching += [
            {"outage_id": day, "device_id": device, "action": action, "time": f"2024-03-{day} {at}"}
            for device, action, at in map(str.split, log)
        ]
    # The same id, a year earlier.
    switching += [{"outage_id": 11, "device_id": "S", "action": "open", "time": "2023-03-11 10:40"}]
    result = run_small(tmp_path, *YEAR, branches=TIED, outages=rows, switching=switching)
    found = result("faults").fillna({"block_id": ""})[["located_to", "block_id"]]
    assert list(found.itertuples(index=False)) == [place for _, _, place in LOGGED]


def test_a_fault_is_located_from_the_transformers_that_it_interrupted(tmp_path):
    rows = [outage("lateral", "03-01", load_id=load) for load in "CD"]
    rows += [outage("trunk", "04-01", end="11:00", load_id=load) for load in "ACD"]
    rows += [outage("trunk", "04-01", end="15:00", load_id="B")]
    assert run_small(tmp_path, *YEAR, outages=rows)("faults")["block_id"].tolist() == ["FU", "S"]


def test_a_feeder_whose_records_begin_late_is_flagged(tmp_path):
    rows = [outage(month, f"{month:02}-01", device_id="FU") for month in range(1, 13)]
    settings = ("history.first_day=2021-01-01", YEAR[1])
    assert "records_cover_part" in run_small(tmp_path, *settings, outages=rows).codes("F")
