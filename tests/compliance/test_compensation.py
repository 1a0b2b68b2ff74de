"""What customers are owed. Customer b2 pays R$ 73, so an hour of DIC is worth R$ 3.40."""

import csv
from decimal import Decimal
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest

from engine.regulation.compensation import Breaches, amount_cents, event_breaches, monthly_breaches
from engine.regulation.exact import to_hundredths
from engine.regulation.limits import VOLTAGE_CLASSES, Limit
from pipeline.compliance.limits import load_limits
from pipeline.compliance.rule_sets import rule_set_for
from pipeline.study import open_study
from pipeline.tables.compliance import COMPENSATION
from pipeline.workspace import analyse, write_answer
from tests.compliance.utility import WHOLE_2024, close, outage, write_utility

EXAMPLES = Path(__file__).with_name("compensation_examples.csv").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "case", list(csv.DictReader(EXAMPLES.splitlines())), ids=lambda row: row["case"]
)
def test_the_worked_examples(tmp_path, case):
    terms = rule_set_for(open_study(tmp_path), 2025).terms
    names = ("dic", "fic", "dmic")
    limits_c, events = np.full((1, len(Limit)), -1), []
    limits_c[0, :3] = to_hundredths([case[f"{name}_limit"] for name in names])
    for event in case["events_hours_over_limit"].split():
        name, hours, limit = event.replace("/", ":").split(":")
        limits_c[0, Limit[name]] = int(limit) * 100
        events.append((0, 0, Limit[name], int(hours) * 100))
    given = limits_c, np.array([VOLTAGE_CLASSES.index(case["voltage_class"])]), terms
    monthly_c = to_hundredths([case[name] for name in names]).reshape(3, 1, 1)
    events = np.array(events, np.int64).reshape(-1, 4).T
    found = Breaches.join([monthly_breaches(monthly_c, *given), event_breaches(events, *given)])
    vrc_cents = to_hundredths(case["vrc"])
    cents = amount_cents(
        vrc_cents, found.numerator, found.denominator, terms.least_cents, "half_up"
    )
    is_monthly = found.limit <= Limit.DMIC
    assert cents[found.is_paid & is_monthly].sum() == Decimal(case["monthly_brl"]) * 100
    assert cents[found.is_paid].sum() == Decimal(case["total_brl"]) * 100


@pytest.fixture(scope="module")
def year(tmp_path_factory):
    """A month for each rule. The limits are DIC 7, FIC 4, DMIC 5, DICRI 13 and DISE 24."""
    records = [
        # January: at every limit. February: 18 s round up to one more hundredth; 17 s do not.
        *(outage(f"2024-01-0{day} 00:00", hours) for day, hours in enumerate((5, 1, 0.5, 0.5), 1)),
        outage("2024-02-01 00:00", 5, seconds=18, load_id="B"),
        outage("2024-02-01 00:00", 5, seconds=17, load_id="A"),
        # March: five of exactly 3 minutes. April: one of them is a second short.
        *(outage(f"2024-03-0{day} 00:00", seconds=180) for day in range(1, 6)),
        *(outage(f"2024-04-0{day} 00:00", seconds=180 - (day == 1)) for day in range(1, 6)),
        # May: steps of one outage, a record that touches them, and one of b1 alone.
        outage("2024-05-01 10:00", 1, outage_id="steps"),
        outage("2024-05-01 10:00", 4, outage_id="steps", device_id="SW"),
        outage("2024-05-01 14:00", 2, load_id="B"),
        outage("2024-05-01 15:00", 3, customer_id="b1"),
        # June: it ends in July, where it already is in UTC when it begins.
        outage("2024-06-30 22:00", 8),
        # August: 8 h that count, two critical days and an emergency.
        *(outage(f"2024-08-0{day} 00:00", 4) for day in (1, 2)),
        outage("2024-08-10 00:00", 14, exclusion=6),
        outage("2024-08-12 00:00", 20, exclusion=6),
        outage("2024-08-20 00:00", 30, exclusion=3),
        # September: every exclusion that pays nothing.
        *(outage(f"2024-09-1{code} 00:00", 20, exclusion=code) for code in (1, 2, 4, 5, 7, 8)),
        # October and November: planned work, announced and not.
        outage("2024-10-01 00:00", 6, is_planned=True, is_notified=True),
        outage("2024-11-01 00:00", 6, is_planned=True),
        outage("2024-12-01 00:00", 400),
    ]
    return write_utility(tmp_path_factory.mktemp("year"), records)


@pytest.fixture(scope="module")
def closing(year):
    return close(year, *WHOLE_2024, "regulation.list_every_customer=true")


def test_each_month_pays_what_the_rules_say(closing):
    assert closing.owed("b2") == {
        "2024-02": "17.03",  # DMIC 5.01 h.
        "2024-03": "29.75",  # FIC: 5 / 4 × 7 h.
        "2024-05": "20.40",  # 10:00 to 16:00.
        "2024-06": "27.20",
        "2024-08": "116.80",  # 8 h, and 64 h × 0.10 × 14.
        "2024-11": "20.40",
        "2024-12": "1314.00",  # 18 × 73.
    }
    assert closing.owed("a1").keys() == {f"2024-{m:02d}" for m in (3, 6, 8, 11, 12)}
    assert closing.owed("c1") == {}


def test_a_row_names_its_limits_and_parts(closing):
    row = closing.row("compensation", customer_id="b1", month="2024-08")
    assert (row["breached"], row["paid_for"]) == ("DIC+DICRI+DISE", "DIC")
    assert (row["compensation_brl"], row["events_brl"]) == (Decimal("80.00"), Decimal("61.37"))
    assert [row[name] for name in ("dic_h", "fic", "dmic_h", "dicri_h", "dise_h")] == [
        8,
        2,
        4,
        20,
        30,
    ]
    assert [row[name] for name in ("dic_limit_h", "fic_limit", "dmic_limit_h")] == [7, 4, 5]


def test_a_named_customer_has_a_row_only_where_it_differs_from_its_load(closing):
    may = closing.rows("monthly_continuity", month="2024-05")
    found = [(row["load_id"], row["customer_id"], row["dic_h"], row["fic"]) for row in may]
    assert found == [("A", None, 1, 1), ("B", None, 6, 1), ("B", "b1", 8, 1)]
    assert len(closing.rows("monthly_continuity", customer_id="b1")) == 1
    october = closing.row("customer_continuity", customer_id="b1", month="2024-10")
    assert (october["dic_h"], october["dmic_h"]) == (6, 0)


def test_every_scope_adds_up_to_the_rows(closing):
    total = sum(row["compensation_brl"] for row in closing.rows("compensation"))
    for scope in ("utility", "conjunto", "feeder", "voltage_class", "area"):
        for kind in ("month", "year"):
            rows = closing.rows("compensation_totals", scope=scope, period_kind=kind)
            assert sum(row["compensation_brl"] for row in rows) == total


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("month_end=end", {"2024-06": None, "2024-07": "27.20"}),
        ("month_end=split", {"2024-06": "27.20", "2024-07": None}),  # For DMIC, not for DIC.
        ("rounding=half_even", {"2024-02": None}),
        ("planned_are_notified=true", {"2024-11": None}),
    ],
)
def test_open_questions_are_settings(year, setting, expected):
    closing = close(year, *WHOLE_2024, f"regulation.{setting}")
    assert {month: closing.owed("b2").get(month) for month in expected} == expected
    if setting == "month_end=split":
        assert [closing.conjunto(f"2024-0{month}")["dec_h"] for month in (6, 7)] == [2, 6]


def test_the_cap_can_hold_for_the_whole_month(tmp_path):
    records = [outage("2024-03-01 00:00", 400), outage("2024-03-20 00:00", 30, exclusion=3)]
    study = write_utility(tmp_path, records)
    assert close(study).owed("b2") == {"2024-03": "1356.00"}
    assert close(study, "regulation.cap=month").owed("b2") == {"2024-03": "1314.00"}


def test_a_missing_vrc_is_estimated_and_marked_or_left_unknown(tmp_path):
    customers = """
        customer_id,load_id,voltage_class,area,vrc_brl,monthly_kwh
        energy,A,BT,urban,,365
        share,A,BT,urban,,
        unknown,B,BT,urban,,
    """
    loads = "load_id,node,customers,average_kw\nA,b,2,2\nB,d,1,"
    study = write_utility(tmp_path, [outage("2024-03-01", 10)], customers=customers, loads=loads)
    closing = close(study, "regulation.tariff.bt_brl_per_kwh=0.2")
    found = [(r["compensation_brl"], r["is_vrc_estimated"]) for r in closing.rows("compensation")]
    assert found == [(34, True), (68, True), (None, False)]  # VRC 73, and 730 kWh × 0.2 = 146.
    assert "R$ 102.00 of it from estimated VRC; without payments of unknown VRC (1)" in closing.said


def test_high_voltage_is_paid_but_not_for_events_and_is_outside_dec(tmp_path):
    customers = """
        customer_id,load_id,voltage_class,area,vrc_brl,is_generator
        home,A,BT,urban,50,
        mill,B,AT,urban,100000,
        plant,B,MT,urban,10000,true
    """
    records = [outage("2024-03-01", 2.5, load_id="B"), outage("2024-04-01", 60, exclusion=3)]
    loads = "load_id,node,customers\nA,b,1\nB,d,2"
    closing = close(write_utility(tmp_path, records, customers=customers, loads=loads))
    assert closing.owed("mill") == {"2024-03": "36986.30"}
    assert closing.owed("plant") == {"2024-04": "16438.36"}  # 60 × 10000 / 730 × 20.
    assert (closing.conjunto("2024-03")["customers"], closing.conjunto("2024-03")["dec_h"]) == (
        1,
        0,
    )


def test_stored_money_is_exact_in_pandas_and_duckdb(closing, tmp_path):
    write_answer(tmp_path, {COMPENSATION: closing.tables["compensation"]})
    path = tmp_path / "compensation.parquet"
    row = pd.read_parquet(path).set_index(["customer_id", "month"]).loc["b2", "2024-02"]
    assert (row["compensation_brl"], row["dic_h"]) == (Decimal("17.03"), 5.01)
    total = duckdb.read_parquet(str(path)).filter("customer_id = 'b2'").sum("compensation_brl")
    assert total.fetchall() == [(Decimal("1545.58"),)]


def test_loads_get_limits_and_prices_for_a_year_beyond_the_limits_table(tmp_path):
    with analyse(open_study(write_utility(tmp_path)), until="compliance") as run:
        row = load_limits(run, 2027).to_pylist()[1]
    assert (row["load_id"], row["load_index"], row["customers"]) == ("B", 0, 2)
    assert (row["dic_limit_h"], row["fic_limit"], row["dmic_limit_h"]) == (7, 4, 5)
    assert (row["brl_per_h"], row["cap_brl"]) == pytest.approx((123 * 34 / 730, 123 * 18))
