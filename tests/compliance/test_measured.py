"""Compliance from monthly DIC and FIC alone, as a BDGD gives them."""

import pytest

from tests.compliance.utility import WHOLE_2024, close, outage, write_utility

MEASURED = """
    customer_id,load_id,year,month,dic_h,fic
    b2,B,2024,1,7,4
    b2,B,2024,2,7.01,1
    b2,B,2024,3,3,5
    closed,A,2024,3,97,95
"""


def test_dic_and_fic_are_paid_and_the_rest_is_said_to_be_missing(tmp_path):
    closing = close(write_utility(tmp_path, measured=MEASURED))
    assert closing.owed("b2") == {"2024-02": "23.83", "2024-03": "29.75"}
    assert {row["dmic_h"] for row in closing.rows("compensation")} == {None}
    assert "DIC and FIC only" in closing.said
    march, year = closing.conjunto("2024-03"), closing.conjunto("2024")
    assert (march["dec_h"], march["fec"], march["dec_ind_h"]) == (1, 1, None)
    assert (year["dec_h"], year["is_compliant"], year["source"]) == (1.14, True, "measured")


def test_a_large_conjunto_with_no_measured_interruption_gets_no_verdict(tmp_path):
    loads = "load_id,node,customers\nA,b,60\nB,d,40\nC,f,5000"
    closing = close(write_utility(tmp_path, measured=MEASURED, loads=loads))
    assert [closing.conjunto("2024", name)["is_compliant"] for name in "XY"] == [True, None]


def test_annual_figures_give_a_year_and_no_compensation(tmp_path):
    measured = "customer_id,load_id,year,dic_h,fic\nb2,B,2024,900,50"
    closing = close(write_utility(tmp_path, measured=measured))
    row = closing.row("conjunto_compliance", conjunto_id="X")
    assert (row["period"], row["dec_h"], row["fec"], row["is_compliant"]) == ("2024", 9, 0.5, False)
    assert closing.rows("compensation") == []
    assert "only annual DIC and FIC" in closing.said


def test_a_large_table_that_stops_in_march_is_not_a_year(tmp_path):
    rows = [f"n{n},A,2024,{month},0.1,0.1" for n in range(400) for month in (1, 2, 3)]
    measured = "\n".join(["customer_id,load_id,year,month,dic_h,fic", *rows])
    row = close(write_utility(tmp_path, measured=measured)).conjunto("2024")
    assert (row["months"], row["is_compliant"]) == (3, None)


@pytest.mark.parametrize(
    ("aim", "owed"),
    [({"customers": 100}, ["2024-02", "2024-03"]), ({"device_id": "B1"}, ["2024-06"])],
)
def test_records_give_dec_and_compensate_only_if_they_name_who_was_affected(tmp_path, aim, owed):
    study = write_utility(tmp_path, [outage("2024-06-01", 6, **aim)], measured=MEASURED)
    closing = close(study, *WHOLE_2024)
    assert (closing.conjunto("2024")["dec_h"], closing.conjunto("2024")["source"]) == (6, "outages")
    assert list(closing.owed("b2")) == owed


def test_mux_energia_complies_in_2024_with_aneels_figures(mux):
    closing = close(mux, "regulation.dec_limit_h=8", "regulation.fec_limit=6")
    row = closing.conjunto("2024", "12722")
    assert row["is_compliant"] is True
    assert (row["dec_h"], row["fec"]) == pytest.approx((1.59, 2.57), rel=0.02)
