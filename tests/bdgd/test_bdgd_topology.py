"""Each fault of real files' networks, one at a time. Expected values are read off the sketch."""

import struct
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pytest
import shapely

from pipeline.sources.bdgd.places import ends_of
from tests.bdgd.utility import DEGREES, UTM

WHOLE = {"A": 6, "B": 1}
THE_TIE = {("TIE", "A", "B"), ("TIE", "B", "A")}


@pytest.mark.parametrize("crs", [DEGREES, UTM])
def test_a_tie_is_found_within_two_metres_in_any_system(utility, outcome_of, crs):
    found = outcome_of(utility, crs=crs)
    assert found.ties == THE_TIE
    assert found.flagged("tie_by_geometry") == ["TIE"]
    assert found["nodes"].loc["A1"].tolist() == pytest.approx([-52.018, -28.112], abs=0.001)

    utility.places["B3"] = (1500, -3)
    utility.remove("SSDMT", "B2-B3")
    utility.span("B2", "B3")
    found = outcome_of(utility, crs=crs)
    assert not found.ties
    assert found.flagged("dangling_tie") == ["TIE"]


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_metres_of_no_known_system_give_ties_but_no_map(utility, outcome_of):
    found = outcome_of(utility, crs=None)
    assert found.ties == THE_TIE
    assert found["nodes"].empty


def test_a_tie_lands_on_the_right_node_of_a_span_drawn_backwards(utility, outcome_of):
    for row in utility.layers["SSDMT"][1::2]:
        row["shape"] = shapely.reverse(row["shape"])
    assert outcome_of(utility)["branches"].loc["TIE"].to_node == "B3"


def test_heights_are_ignored_and_arcs_are_not_drawn():
    line = shapely.to_wkb(shapely.LineString([(0, 5, 900), (30, 45, 0)]), flavor="iso")
    arc = struct.pack("<BII6d", 1, 8, 3, 0, 0, 1, 1, 2, 0)
    _, length_m = ends_of(pa.array([line, arc, None, b"?"]), UTM)
    assert length_m[0] == pytest.approx(50, rel=0.01)
    assert np.isnan(length_m[1:]).all()


def test_a_line_that_stops_at_a_tie_is_preferred_to_one_sharing_its_pole(utility, outcome_of):
    utility.places |= {"B8": (1500, 0), "B9": (1900, 0)}
    utility.span("B2", "B8")
    utility.span("B8", "B9")
    assert outcome_of(utility)["branches"].loc["TIE"].to_node == "B3"


def test_an_open_switch_may_carry_the_other_feeders_ctmt(utility, outcome_of):
    utility.row("UNSEMT", "TIE")["CTMT"] = "B"
    assert outcome_of(utility).ties == THE_TIE


def test_an_open_switch_may_have_neither_pac_on_a_span(utility, outcome_of):
    utility.row("UNSEMT", "TIE")["PAC_1"] = " "
    assert outcome_of(utility).ties == THE_TIE


@pytest.mark.parametrize("is_stand_in", [False, True])
def test_a_tie_by_pac_needs_no_drawing(utility, outcome_of, is_stand_in):
    utility.row("UNSEMT", "TIE")["PAC_2"] = "B3"
    for rows in utility.layers.values():
        for row in rows:
            row["shape"] = rows[0].get("shape") if is_stand_in else None
    found = outcome_of(utility)
    assert (found.ties, found.customers) == (THE_TIE, WHOLE)
    assert "no_geometry" in found.codes


def test_a_tie_inside_a_feeder_and_a_capacitors_switch(utility, outcome_of):
    utility.places["A8"] = (500, 300)
    utility.span("A5", "A8")
    utility.device("IN", "A8", "free", "19", P_N_OPE="A")
    assert ("IN", "A", "A") in outcome_of(utility).ties
    utility.add("UNCRMT", {"PAC_1": "free", "PAC_2": " "})
    assert outcome_of(utility).ties == THE_TIE


@pytest.mark.parametrize(("has_yard", "far_pac"), [(True, "bus"), (False, "B1")])
def test_open_switches_in_a_substation_are_not_ties(utility, outcome_of, has_yard, far_pac):
    utility.device("BAY", "A1", far_pac, "19", P_N_OPE="A", shape=shapely.Point(0, -39))
    if not has_yard:
        del utility.layers["SUB"]
    found = outcome_of(utility, f"bdgd.substation_radius_m={0 if has_yard else 20}")
    assert found.ties == THE_TIE
    assert found.flagged("substation_switch") == ["BAY"]


def test_a_closed_switch_between_two_feeders_is_a_tie(utility, outcome_of):
    utility.row("UNSEMT", "TIE").update(PAC_2="B3", P_N_OPE="F")
    found = outcome_of(utility)
    assert (found.ties, found.customers) == (THE_TIE, WHOLE)
    assert found.flagged("closed_between_feeders") == ["TIE"]


def test_device_codes(utility, outcome_of):
    kinds = {"switch": "15 21 26 28 31 33 34 47 50 57", "fuse": "22 25 46", "recloser": "32"}
    kinds |= {"reclosing_fuse": "27", "breaker": "29 30 53", "sectionalizer": "35 36"}
    expected = {code: kind for kind, codes in kinds.items() for code in codes.split()}
    for code in expected:
        utility.device(code, "A3", f"end{code}", code, CAP_ELO=" ")
    found = outcome_of(utility)
    assert found["branches"].kind[list(expected)].to_dict() == expected
    assert found.flagged("unknown_device_code") == ["57"]
    assert found["branches"].query("is_remote").index.tolist() == ["SA"]
    chosen = outcome_of(utility, "bdgd.device_kinds.57=recloser")
    assert chosen["branches"].kind["57"] == "recloser"


@pytest.mark.parametrize("link", ["LAM", "DIR"])
def test_a_fuse_with_no_link_is_a_switch(utility, outcome_of, link):
    utility.row("UNSEMT", "FA")["CAP_ELO"] = link
    found = outcome_of(utility)
    assert found["branches"].kind["FA"] == "switch"
    assert found.flagged("fuse_without_link") == ["FA"]


def test_inactive_devices_conduct_only_where_needed(utility, outcome_of):
    utility.device("OLD", "A3", "A4", "19", SIT_ATIV="DS")
    for name in ("FA", "TIE"):
        utility.row("UNSEMT", name)["SIT_ATIV"] = "DS"
    found = outcome_of(utility)
    assert (found.customers, found.ties) == (WHOLE, set())
    assert (found.devices_above("01"), found.devices_above("02")) == (["BA"], ["BA", "SA"])
    assert sorted(found.flagged("inactive_device")) == ["FA", "OLD", "TIE"]


def test_a_regulator_carries_the_feeder(utility, outcome_of):
    utility.remove("UNSEMT", "SA")
    utility.device("SA", "A3", "A4", "14", layer="UNREMT")
    found = outcome_of(utility)
    assert (found.customers, found["branches"].kind["SA"]) == (WHOLE, "regulator")


def test_a_transformer_in_series_carries_the_spans_behind_it(utility, outcome_of):
    utility.remove("UNSEMT", "SA")
    utility.transformer("ISO", "A3", PAC_2="A4")
    found = outcome_of(utility)
    assert found.devices_above("02") == ["BA", "UNTRMT:ISO"]
    assert "series_transformer" in found.codes


def test_loops_are_opened_and_lose_nobody(utility, outcome_of):
    utility.span("A1", "A2", COD_ID="parallel")
    utility.device("BYPASS", "A2", "A6", "19")
    found = outcome_of(utility)
    assert (found.customers, found.devices_above("01")) == (WHOLE, ["BA", "FA"])
    assert found.flagged("loop_opened") == ["BYPASS"]
    assert len(found.flagged("loop_in_block")) == 1


def test_a_ring_through_a_fuse_and_a_deep_path(utility, outcome_of):
    chain = ["A7", *(f"Ar{n}" for n in range(450)), "A5"]
    utility.places |= {node: (503 + 2.2 * n, 400) for n, node in enumerate(chain[1:-1])}
    for upstream, downstream in pairwise(chain):
        utility.span(upstream, downstream)
    found = outcome_of(utility)
    assert found.customers == WHOLE
    assert found.flagged("loop_opened") == ["SA"]


def test_a_breaker_upstream_of_the_source_heads_the_feeder(utility, outcome_of):
    for feeder in "AB":
        utility.row("CTMT", feeder)["PAC_INI"] = f"{feeder}1"
        utility.row("UNSEMT", f"B{feeder}")["PAC_1"] = "bus"
    utility.row("UNSEMT", "BB").update(PAC_2="Bx", CTMT=" ")
    utility.device("KNIFE", "B1", "Bx", "19")
    utility.row("UNSEMT", "BB")["PAC_1"] = "bus B"
    found = outcome_of(utility)
    assert found.devices_above("02") == ["BA", "SA"]
    assert found.devices_above("03") == ["BB", "KNIFE"]
    assert found.flagged("breaker_upstream_of_source") == ["BA", "BB"]
    assert "implied_breaker" not in found.codes


def test_feeders_may_start_from_one_bus(utility, outcome_of):
    utility.row("CTMT", "B")["PAC_INI"] = utility.row("UNSEMT", "BB")["PAC_1"] = "A0"
    found = outcome_of(utility)
    assert (found.customers, found.ties) == (WHOLE, THE_TIE)


def test_a_missing_breaker_is_implied(utility, outcome_of):
    utility.remove("UNSEMT", "BA")
    utility.row("CTMT", "A")["PAC_INI"] = "A1"
    found = outcome_of(utility)
    assert found.customers == WHOLE
    assert "implied_breaker" in found.codes


@pytest.mark.parametrize(("clue", "source"), [("breaker", "A0"), ("yard", "A1"), ("spans", "A1")])
def test_a_source_that_is_not_in_the_network_is_inferred(utility, outcome_of, clue, source):
    utility.row("CTMT", "A")["PAC_INI"] = "nowhere"
    if clue != "yard":
        del utility.layers["SUB"]
    if clue != "breaker":
        utility.remove("UNSEMT", "BA")
    found = outcome_of(utility)
    assert (found.customers, found.flagged("source_inferred")) == (WHOLE, [source])


def test_a_feeder_with_no_clue_to_its_source_fails_until_it_is_set(utility, outcome_of):
    utility.row("CTMT", "B")["PAC_INI"] = "A3"
    utility.remove("UNSEMT", "BB")
    del utility.layers["SUB"]
    found = outcome_of(utility)
    assert list(found.failures) == ["B"]
    assert found.customers == WHOLE
    assert not outcome_of(utility, "bdgd.source_nodes.B=B1").failures


@pytest.mark.parametrize("spoil", [{"P_N_OPE": "A"}, {"SIT_ATIV": "DS"}])
def test_an_open_or_inactive_breaker_does_not_blank_its_feeder(utility, outcome_of, spoil):
    utility.row("UNSEMT", "BA").update(spoil)
    found = outcome_of(utility)
    assert (found.customers, found.ties) == (WHOLE, THE_TIE)


def test_a_gap_in_the_pacs_is_joined_through_its_device(utility, outcome_of):
    utility.row("SSDMT", "A6-A7")["PAC_2"] = "typo"
    found = outcome_of(utility)
    assert found.devices_above("01") == ["BA", "FA"]
    assert found.flagged("island_joined_by_geometry") == ["typo"]
    assert outcome_of(utility, "bdgd.reconnect_islands=false").unplaced == 3


def test_a_device_with_both_pacs_wrong_is_still_put_in_series(utility, outcome_of):
    utility.row("UNSEMT", "SA").update(PAC_1="x", PAC_2="y")
    assert outcome_of(utility).devices_above("02") == ["BA", "SA"]


@pytest.mark.parametrize("ctmt", ["B", " ", "Z"])
def test_a_span_with_the_wrong_ctmt_does_not_cut_its_feeder(utility, outcome_of, ctmt):
    span = utility.row("SSDMT", "A2-A3")
    span.update(CTMT=ctmt, shape=shapely.reverse(span["shape"]))
    found = outcome_of(utility)
    assert found.customers == WHOLE
    assert found["network_feeders"].length_km["A"] == pytest.approx(1.8)
    assert found.flagged("wrong_feeder") == ["A2-A3"]


@pytest.mark.parametrize(("layer", "name"), [("SSDMT", "A1-A2"), ("UNSEMT", "BA")])
def test_a_wrong_ctmt_at_the_head_keeps_the_source(utility, outcome_of, layer, name):
    utility.row(layer, name)["CTMT"] = "B"
    found = outcome_of(utility)
    assert (found.customers, found.devices_above("01")) == (WHOLE, ["BA", "FA"])
    assert found["feeders"].source_node["A"] == "A0"


def test_the_lone_open_switch_to_customers_is_closed_and_not_the_tie(utility, outcome_of):
    utility.row("UNSEMT", "SA")["P_N_OPE"] = "A"
    found = outcome_of(utility)
    assert (found.devices_above("02"), found.ties) == (["BA", "SA"], THE_TIE)
    assert found.flagged("open_device_closed") == ["SA"]


def test_an_island_behind_two_open_switches_is_left_alone(utility, outcome_of):
    utility.row("UNSEMT", "FA")["P_N_OPE"] = "A"
    utility.device("OTHER", "A7", "A3", "19", P_N_OPE="A")
    found = outcome_of(utility)
    assert (found.customers, found.unplaced) == ({"A": 3, "B": 1}, 3)
    assert found.flagged("island") == ["A6-A7"]


def test_a_far_island_stays_one_even_on_another_feeders_pole(utility, outcome_of):
    utility.places |= {"A8": (1500, -40), "A9": (1500, -900)}
    utility.span("A8", "A9")
    utility.transformer("04", "A9")
    utility.customer("far", "04", "A")
    found = outcome_of(utility)
    assert found["network_feeders"].unplaced_customers.to_dict() == {"A": 1, "B": 0}
    assert found["network_feeders"].unreached_km["A"] == pytest.approx(0.86)


def test_a_dead_span_from_an_open_switch_to_another_feeder_completes_a_tie(utility, outcome_of):
    utility.remove("SSDMT", "B2-B3")
    utility.places |= {"A8": (1500, 0), "A9": (1500, -40)}
    utility.row("UNSEMT", "TIE")["PAC_2"] = "A8"
    utility.span("A8", "A9")
    assert outcome_of(utility).ties == THE_TIE


def test_feeders_that_each_number_their_own_pacs_stay_apart(utility, outcome_of):
    utility.places |= {"B6": (500, 900), "B7": (500, 800)}
    utility.span("B6", "B7")
    for rows in utility.layers.values():
        for row in rows:
            row.update({k: v.lstrip("AB") for k, v in row.items() if k.startswith("PAC")})
    found = outcome_of(utility)
    assert (found.customers, found.ties) == (WHOLE, THE_TIE)
    assert found.devices_above("03") == ["BB"]
    assert found.flagged("island") == ["B6-B7"]


def test_a_feeder_that_ctmt_lacks_is_added(utility, outcome_of):
    utility.remove("CTMT", "B")
    found = outcome_of(utility)
    assert found.customers == WHOLE
    assert "unlisted_feeder" in found.codes


def test_ids_that_repeat_between_layers_and_rows_that_repeat(utility, outcome_of):
    utility.row("SSDMT", "A1-A2")["COD_ID"] = "FA"
    utility.row("SSDMT", "A4-A5")["COD_ID"] = "A2-A3"
    for layer, name in (("SSDMT", "A6-A7"), ("UNSEMT", "SA"), ("UNTRMT", "01"), ("CTMT", "A")):
        utility.add(layer, utility.row(layer, name))
    found = outcome_of(utility)
    kinds = found["branches"].kind[["FA", "SSDMT:FA", "A2-A3", "A2-A3#2"]]
    assert kinds.tolist() == ["fuse", "line", "line", "line"]
    assert found["network_feeders"].length_km["A"] == pytest.approx(1.8)
    assert (found.customers, len(found.flagged("duplicate_row"))) == (WHOLE, 4)


@pytest.mark.parametrize("comp", [lambda m: 0.0, lambda m: m / 1000, lambda m: f"{m:.0f},0"])
def test_lengths_that_are_zero_in_kilometres_or_text(utility, outcome_of, comp):
    for row in utility.layers["SSDMT"]:
        row["COMP"] = comp(row["COMP"])
    km = outcome_of(utility)["network_feeders"].length_km
    assert km.tolist() == pytest.approx([1.8, 1.539], rel=0.005)  # The drawing is on a sphere.
