"""What is missing is named, with the remedy that would help."""

from tests.compliance.utility import close, outage, write_utility

FIRST = [outage("2024-03-05 10:00", 8)]


def test_no_charges_is_not_a_total_of_zero(tmp_path):
    customers = "customer_id,load_id,voltage_class,area\na1,A,BT,urban"
    said = close(write_utility(tmp_path, FIRST, customers=customers)).said
    assert "Compensation 2024: amount unknown" in said
    assert "no VRC. Give customers.vrc_brl" in said


def test_limits_that_reach_nobody_ask_for_conjuntos(tmp_path):
    said = close(write_utility(tmp_path, FIRST, feeders="feeder_id,source_node\nF1,S1\nF2,S2")).said
    assert "fill in feeders.conjunto_id" in said
    assert "Add a limits table" not in said
