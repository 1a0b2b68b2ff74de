"""DEC and FEC against their limits of 8 and 6. Conjunto X has 100 customers."""

import re
from datetime import date, timedelta

import pytest

from tests.compliance.utility import WHOLE_2024, close, outage, write_utility


def daily(first, days, **columns):
    """A short outage of one customer every day, which makes a utility look busy."""
    starts = (date.fromisoformat(first) + timedelta(days=day) for day in range(days))
    return [outage(f"{day} 12:00", 0.1, **{"customers": 1} | columns) for day in starts]


@pytest.mark.parametrize(("seconds", "dec_h", "verdict"), [(17, 8.0, True), (18, 8.01, False)])
def test_a_limit_is_breached_only_when_its_hundredths_are_exceeded(
    tmp_path, seconds, dec_h, verdict
):
    closing = close(
        write_utility(tmp_path, [outage("2024-03-01", 8, seconds=seconds)]), *WHOLE_2024
    )
    row = closing.conjunto("2024")
    assert (row["dec_h"], row["is_compliant"], row["note"]) == (dec_h, verdict, None)
    march = closing.conjunto("2024-03")
    assert (march["dec_limit_h"], march["is_compliant"]) == (8, None)
    assert closing.conjunto("2024-04")["dec_h"] == 0
    assert len(closing.rows("conjunto_compliance", conjunto_id="X")) == 12 + 4 + 1


def test_each_code_goes_to_its_stratum_and_the_utility_weights_conjuntos(tmp_path):
    records = [
        outage(f"2024-0{1 + is_planned}-1{code}", code + 1, exclusion=code, is_planned=is_planned)
        for code in range(9)
        for is_planned in (False, True)
    ]
    records.append(outage("2024-05-01", 10, feeder_id="F2", device_id="B2"))
    closing = close(write_utility(tmp_path, records), *WHOLE_2024)
    row = closing.conjunto("2024")
    hours = {"ip": 1, "ind": 1, "ine": 8, "ino": 28, "ipc": 7, "inc": 7, "xp": 9, "xn": 9}
    assert {stratum: row[f"dec_{stratum}_h"] for stratum in hours} == hours
    assert (row["dec_h"], row["fec"], row["fec_ino"]) == (2, 2, 4)
    total = closing.row("utility_compliance", period="2024")
    assert (total["dec_h"], total["fec"], total["dgc"]) == (6, 1.5, 0.5)  # (6 / 8 + 1.5 / 6) / 2.
    assert (total["share_within_limits"], total["conjuntos_in_breach"]) == (0.5, 1)


def test_a_feeder_that_crosses_conjuntos_counts_in_each_even_under_a_selection(tmp_path):
    loads = "load_id,node,customers,conjunto_id\nA,b,60,X\nB,d,40,Y\nC,f,100,Y"
    records = [outage("2024-03-01", 7), outage("2024-03-05", 14, feeder_id="F2", device_id="B2")]
    study = write_utility(tmp_path, records, loads=loads)
    whole, part = close(study, *WHOLE_2024), close(study, *WHOLE_2024, feeder_id=("F2",))
    assert whole.conjunto("2024")["dec_h"] == 7
    assert whole.conjunto("2024", "Y")["dec_h"] == 12  # (40 × 7 + 100 × 14) / 140.
    assert part.rows("conjunto_compliance") == whole.rows("conjunto_compliance", conjunto_id="Y")
    assert part.rows("compensation") == whole.rows("compensation", feeder_id="F2")
    totals = part.rows("compensation_totals", period="2024")
    assert [row["scope"] for row in totals if not row["is_partial"]] == ["feeder"]


@pytest.mark.parametrize("from_table", [True, False])
def test_customer_counts_may_change_by_month(tmp_path, from_table):
    records = [
        outage(start, 2, customers=customers, conjunto_customers=None if from_table else units)
        for start, customers, units in (("2024-01-05", 50, 100), ("2024-03-05", 400, 400))
    ]
    counts = "conjunto_id,year,month,customers\nX,2024,1,100\nX,2024,3,400" if from_table else None
    closing = close(write_utility(tmp_path, records, customer_counts=counts), *WHOLE_2024)
    assert [closing.conjunto(f"2024-0{month}")["dec_h"] for month in (1, 2, 3)] == [1, 0, 2]
    quarter = closing.conjunto("2024-Q1")
    assert (quarter["customers"], quarter["dec_h"]) == (200, 4.5)  # (1 × 100 + 2 × 400) / 200.


def test_the_year_in_progress_has_headroom_and_is_never_compliant(tmp_path):
    records = [outage("2024-02-01", 2), outage("2024-03-01", 9, feeder_id="F2", device_id="B2")]
    records.append(outage("2024-09-01", 50, is_planned=True))  # Scheduled, and yet to happen.
    closing = close(write_utility(tmp_path, records), "run_date=2024-04-11")
    row = closing.conjunto("2024")
    assert (row["is_compliant"], row["is_complete"], row["last_day"]) == (
        None,
        False,
        date(2024, 4, 10),
    )
    assert (row["dec_limit_used"], row["dec_headroom_h"], row["fec_headroom"]) == (0.25, 6, 5)
    assert closing.conjunto("2024", "Y")["is_compliant"] is False
    assert [closing.conjunto(month)["is_complete"] for month in ("2024-03", "2024-04")] == [
        True,
        False,
    ]
    assert "1 in breach, 1 within limits so far" in closing.said


def test_a_busy_utilitys_records_must_reach_both_ends_of_the_year(tmp_path):
    records = [*daily("2024-07-01", 500), *daily("2024-07-01", 500, feeder_id="F2")]
    closing = close(write_utility(tmp_path, [*records, outage("2014-07-01", 1)]))
    verdicts = closing.rows("conjunto_compliance", conjunto_id="X", period_kind="year")
    assert [(row["year"], row["is_compliant"]) for row in verdicts] == [
        (2014, None),
        (2024, None),
        (2025, None),
    ]
    assert "cover 2025-01-01 to 2025-11-12" in verdicts[2]["note"]


def test_a_few_records_stand_for_their_whole_year_and_say_so(tmp_path):
    row = close(write_utility(tmp_path, [outage("2024-03-01", 1)])).conjunto("2024")
    assert row["is_compliant"] is True
    assert "(11) count as quiet" in row["note"]


def test_a_year_without_a_single_record_gets_no_verdict(tmp_path):
    records = [outage("2023-03-01", 1), outage("2025-03-01", 1)]
    closing = close(write_utility(tmp_path, records))
    assert [closing.conjunto(year)["is_compliant"] for year in ("2024", "2025")] == [None, True]


def test_missing_limits_give_figures_an_empty_verdict_and_the_remedy(tmp_path):
    study = write_utility(tmp_path, [outage("2024-03-01", 6)], limits=None)
    closing = close(study, *WHOLE_2024)
    row = closing.conjunto("2024")
    assert (row["dec_h"], row["is_compliant"], row["note"]) == (6, None, "No limits for 2024.")
    assert "no limits for conjunto X, Y. Add a limits table" in closing.said
    assert closing.row("utility_compliance", period="2024")["dgc"] is None
    closing = close(study, *WHOLE_2024, "regulation.dec_limit_h=5", "regulation.fec_limit=5")
    assert closing.conjunto("2024")["is_compliant"] is False


@pytest.mark.parametrize("code", [9, "Outro"])
def test_an_unknown_exclusion_empties_the_verdict_of_every_conjunto_that_it_touches(tmp_path, code):
    loads = "load_id,node,customers,conjunto_id\nA,b,60,X\nB,d,40,Z\nC,f,100,Y"
    study = write_utility(tmp_path, [outage("2024-03-01", 1, exclusion=code)], loads=loads)
    closing = close(study, *WHOLE_2024, "regulation.dec_limit_h=8", "regulation.fec_limit=6")
    assert [closing.conjunto("2024", name)["is_compliant"] for name in "XYZ"] == [None, True, None]
    assert re.search(r"unknown exclusion code (9|.text.) in conjunto X, Z", closing.said)
    assert "unknown exclusion code (1)" in closing.finding("unknown_exclusion")
    assert closing.row("utility_compliance", period="2024")["is_compliant"] is None


@pytest.mark.parametrize(("hours", "verdict"), [(1, True), (3.5, None), (5, False)])
def test_records_set_aside_stand_beside_the_verdict_and_can_empty_it(tmp_path, hours, verdict):
    good = [outage("2024-03-01", hours), outage("2024-04-01", hours)]
    records = [*good, good[0] | {"outage_id": "O0"}, outage("2024-05-01", 1) | {"end": None}]
    closing = close(write_utility(tmp_path, records), *WHOLE_2024)
    row = closing.conjunto("2024")
    assert (row["left_out_records"], row["is_compliant"]) == (1, verdict)
    assert closing.conjunto("2024", "Y")["left_out_records"] == 0


def test_counts_alone_count_for_conjuntos_even_of_no_known_feeder_and_for_no_customer(tmp_path):
    records = [
        outage("2024-03-01", 10, customers=50),
        outage("2024-03-01", 10, customers=30, feeder_id="gone", conjunto_id="X"),
        outage("2024-03-01", 10, customers=30, feeder_id="gone", conjunto_id="W"),
    ]
    closing = close(write_utility(tmp_path, records), *WHOLE_2024)
    assert (closing.conjunto("2024")["dec_h"], closing.conjunto("2024")["fec"]) == (8, 0.8)
    assert closing.conjunto("2024", "W")["dec_h"] is None
    assert closing.rows("compensation") == []
    assert "compensate nobody" in closing.finding("count_only_records")


def test_customers_that_no_source_reaches_cannot_dilute_a_breach_away(tmp_path):
    loads = "load_id,node,customers,feeder_id\nA,b,60,\nB,d,40,\nC,f,100,\nD,nowhere,100,F1"
    closing = close(write_utility(tmp_path, [outage("2024-03-01", 10)], loads=loads), *WHOLE_2024)
    row = closing.conjunto("2024")
    assert (row["dec_h"], row["is_compliant"]) == (5, None)
    assert "reach only 100 of its 200 customers" in row["note"]


def test_a_conjunto_missing_from_a_busy_export_is_not_called_compliant(tmp_path):
    closing = close(write_utility(tmp_path, daily("2024-01-01", 366)))
    assert [closing.conjunto("2024", name)["is_compliant"] for name in "XY"] == [True, None]
    assert closing.row("utility_compliance", period="2024")["is_compliant"] is None


def test_with_no_customers_or_conjuntos_the_loads_still_give_the_figures(tmp_path):
    feeders = "feeder_id,source_node\nF1,S1\nF2,S2"
    records = [
        outage("2024-03-01", 2),
        outage("2024-03-01 01:00", 101, customer_id="z", load_id="A"),
    ]
    closing = close(write_utility(tmp_path, records, feeders=feeders, customers=None), *WHOLE_2024)
    row = closing.conjunto("2024", "unassigned")
    assert (row["customers"], row["dec_h"], row["fec"]) == (200, 1.5, 0.5)  # 100 × 2 h + 100 h.
    assert "compensation: no customers" in closing.said
    assert "compensation" not in closing.tables


def test_records_that_are_all_unusable_say_so(tmp_path):
    closing = close(write_utility(tmp_path, [outage("2024-03-01", -1)]))
    assert "no usable record" in closing.said
    assert "conjunto_compliance" not in closing.tables
