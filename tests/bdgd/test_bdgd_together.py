"""Many faults in one file: those of real files in every format, and random ones."""

import random

import pytest

from tests.bdgd.conftest import FORMS
from tests.bdgd.utility import Utility


@pytest.mark.parametrize(("form", "is_older"), FORMS)
def test_the_faults_of_real_files_all_at_once(utility, outcome_of, form, is_older):
    for row in utility.layers["UNTRMT"]:
        row["PAC_1"], row["PAC_2"] = row["PAC_2"], row["PAC_1"]
    utility.row("CTMT", "A").update(PAC_INI="A1", ENE_01=4.0, NOME="SÃ£o")
    utility.row("CTMT", "B").update(PAC_INI="nowhere", ENE_01=4.0)
    utility.remove("UNSEMT", "BB")
    utility.row("UNSEMT", "TIE")["CTMT"] = "B"
    utility.row("UNSEMT", "SA").update(TIP_UNID="22", CAP_ELO="LAM")
    utility.row("SSDMT", "A2-A3").update(CTMT="B", COD_ID="FA")
    utility.row("SSDMT", "A6-A7")["PAC_2"] = "typo"
    utility.row("UCBT_tab", "c020")["CTMT"] = "B"
    utility.span("A1", "A2", COD_ID="parallel")
    utility.device("BYPASS", "A2", "A6", "57")
    utility.device("BAY", "B1", "A1", "29", P_N_OPE="A")
    utility.customer("c010", "01", "A", SIT_ATIV="DS")
    utility.layers["UNREMT"] = []

    found = outcome_of(utility, form=form, is_older=is_older)
    assert (found.customers, found.unplaced) == ({"A": 6, "B": 1}, 0)
    assert found["network_feeders"].length_km.tolist() == pytest.approx([2.3, 1.539])
    assert (found.devices_above("01"), found.devices_above("02")) == (["BA", "FA"], ["BA", "SA"])
    assert found.ties == {("TIE", "A", "B"), ("TIE", "B", "A"), ("BYPASS", "A", "A")}
    assert found["measured"][["dic_h", "fic"]].sum().tolist() == [16, 8]
    expected = """
        transformer_side breaker_upstream_of_source energy_unit broken_accents source_inferred
        implied_breaker tie_by_geometry fuse_without_link wrong_feeder id_changed loop_opened
        island_joined_by_geometry customer_feeder_differs loop_in_block unknown_device_code
        substation_switch duplicate_customer empty_layer"""
    assert set(expected.split()) <= found.codes


def spoil_at_random(utility, rng):
    layer = rng.choice(["CTMT", "SSDMT", "SSDMT", "UNSEMT", "UNSEMT", "UNTRMT", "UCBT_tab"])
    rows = utility.layers[layer]
    row = rng.choice(rows)
    column = rng.choice([c for c in row if c.startswith(("PAC", "CTMT", "P_N", "UNI", "shape"))])
    values = [other[column] for other in rows] + ([None] if column == "shape" else [None, "?"])
    if (chance := rng.random()) < 0.7:
        row[column] = rng.choice(values) if any(values) else None
    elif layer != "UCBT_tab" and len(rows) > 1:
        rows.remove(row) if chance < 0.8 else rows.append(
            row | {"SIT_ATIV": rng.choice(["AT", "DS"])}
        )


@pytest.mark.parametrize("seed", range(5))
def test_no_damage_loses_a_customer_or_an_interruption(outcome_of, seed):
    utility, rng = Utility(), random.Random(seed)
    for _ in range(rng.randint(3, 25)):
        spoil_at_random(utility, rng)
    found = outcome_of(utility)
    assert sum(found.customers.values()) + found.unplaced == 7
    assert found["measured"].dic_h.sum() == 14
    assert set(found["measured"].load_id) <= set(found["loads"].index)
    assert set(found["branches"].feeder_id) <= set(found["feeders"].index)
