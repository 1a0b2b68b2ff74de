"""Loads, customers and their measured continuity. Expected values are worked out by pencil."""

import pytest

from tests.bdgd.utility import YEAR_H

WHOLE = {"A": 6, "B": 1}


def totals(found):
    return found["measured"].dic_h.sum(), found["measured"].fic.sum()


@pytest.mark.parametrize("turned", [["01", "02", "03"], ["02"]])
def test_transformers_with_the_medium_voltage_in_pac_2(utility, outcome_of, turned):
    for row in (utility.row("UNTRMT", name) for name in turned):
        row["PAC_1"], row["PAC_2"] = row["PAC_2"], row["PAC_1"]
    found = outcome_of(utility)
    assert found["loads"].node[["01", "02", "03"]].tolist() == ["A7", "A5", "B2"]
    assert "transformer_side" in found.codes


def test_a_low_voltage_pac_that_bears_a_medium_voltage_name(utility, outcome_of):
    utility.row("UNTRMT", "01").update(PAC_1="A3", PAC_2="A7")
    found = outcome_of(utility)
    assert found.devices_above("01") == ["BA", "FA"]
    assert "UNTRMT:01" not in found["branches"].index


def test_loads_with_a_wrong_pac_are_placed_by_drawing_or_pole(utility, outcome_of):
    utility.row("UNTRMT", "01")["PAC_1"] = "typo"
    utility.row("UCMT_tab", "m1").update(PAC="typo", PN_CON="pA3")
    found = outcome_of(utility)
    assert found["loads"].node[["01", "UCMT:m1"]].tolist() == ["A7", "A3"]
    assert found.flagged("load_placed_by_location") == ["01", "UCMT:m1"]


def test_customers_follow_their_transformer_and_it_its_node(utility, outcome_of):
    utility.row("UCBT_tab", "c010")["CTMT"] = "B"
    utility.row("UNTRMT", "03")["CTMT"] = "A"
    found = outcome_of(utility)
    assert found.customers == WHOLE
    assert found["measured"].groupby("feeder_id").fic.sum().to_dict() == WHOLE
    assert {"customer_feeder_differs", "load_on_other_feeder"} <= found.codes


def test_customers_that_cannot_be_placed_are_counted_on_their_feeder(utility, outcome_of):
    utility.customer("x", "99", "B")
    utility.customer("y", " ", "B")
    utility.customer("z", None, "A", PAC="nowhere")
    found = outcome_of(utility)
    assert found["network_feeders"].unplaced_customers.to_dict() == {"A": 1, "B": 2}
    assert set(found["customers"].load_id) <= set(found["loads"].index)
    assert totals(found) == (20, 10)


def test_a_customer_listed_twice_counts_once_with_both_rows_figures(utility, outcome_of):
    utility.layers["UCBT_tab"].insert(0, utility.customer("c010", "02", "A", SIT_ATIV="DS"))
    utility.layers["UCBT_tab"].pop()
    utility.customer("gone", "03", "B", SIT_ATIV="DS")
    found = outcome_of(utility)
    assert (found.customers, totals(found)) == (WHOLE, (18, 9))
    assert "gone" not in found["customers"].index
    (row,) = found["measured"].query("customer_id == 'c010'").itertuples()
    assert (row.load_id, row.dic_h, row.fic) == ("01", 4, 2)
    assert found["customers"].monthly_kwh["c010"] == 200
    assert {"duplicate_customer", "inactive_customer"} <= found.codes


def test_a_copy_of_a_customers_row_is_not_summed(utility, outcome_of):
    utility.customer("c010", "01", "A")
    found = outcome_of(utility)
    assert (found.customers, totals(found)) == (WHOLE, (14, 7))
    assert found["loads"].average_kw["01"] == pytest.approx(3600 / YEAR_H)


def test_rows_are_matched_across_batches(utility, outcome_of, monkeypatch):
    monkeypatch.setattr("pipeline.sources.bdgd.geodatabase.BATCH_ROWS", 2)
    utility.customer("c010", "01", "A", SIT_ATIV="DS", DIC_03=5.0)
    found = outcome_of(utility)
    assert (found.customers, totals(found), len(found["measured"])) == (WHOLE, (19, 8), 7)
    assert len(found.ties) == 2


def test_one_id_on_a_transformer_and_both_kinds_of_customer(utility, outcome_of):
    utility.row("UCMT_tab", "m1")["COD_ID"] = utility.row("UCBT_tab", "c030")["COD_ID"] = "01"
    found = outcome_of(utility)
    assert found["customers"].load_id[["01", "UCMT:01"]].tolist() == ["03", "UCMT:01"]
    assert found.customers == WHOLE


def test_one_transformer_id_on_two_feeders(utility, outcome_of):
    utility.row("UNTRMT", "03")["COD_ID"] = utility.row("UCBT_tab", "c030")["UNI_TR_MT"] = "01"
    assert outcome_of(utility)["loads"].customers[["01", "01@B"]].tolist() == [3, 1]


def test_leading_zeros_tell_ids_apart(utility, outcome_of):
    utility.transformer("1", "B2")
    utility.customer("x", "1", "B")
    assert outcome_of(utility)["loads"].customers[["01", "1"]].tolist() == [3, 1]


@pytest.mark.parametrize("spell", [int, float, " {} ".format])
def test_ids_that_are_numbers_or_padded(utility, outcome_of, spell):
    for row in utility.layers["UCBT_tab"]:
        row["UNI_TR_MT"], row["CONJ"] = spell(row["UNI_TR_MT"]), spell("77")
    for row in utility.layers["UNSEMT"]:
        row["TIP_UNID"] = spell(row["TIP_UNID"])
    found = outcome_of(utility)
    assert (found.customers, found["branches"].kind["FA"]) == (WHOLE, "fuse")
    assert set(found["customers"].conjunto_id) == {"77"}


def test_pacs_stored_as_numbers_in_one_layer_only(utility, outcome_of):
    numbers = {}
    for layer, rows in utility.layers.items():
        for row in rows:
            for column in [column for column in row if column.startswith("PAC")]:
                number = numbers.setdefault(row[column], len(numbers) + 1)
                row[column] = number if layer == "UNSEMT" else f"{number:04}"
    found = outcome_of(utility, "bdgd.reconnect_islands=false")
    assert (found.customers, found.devices_above("01")) == (WHOLE, ["BA", "FA"])


def test_customers_with_no_id_are_each_counted(utility, outcome_of):
    for row in utility.layers["UCBT_tab"]:
        del row["COD_ID"]
    found = outcome_of(utility)
    assert (found.customers, totals(found)) == (WHOLE, (14, 7))


def test_impossible_figures_count_as_zero(utility, outcome_of):
    utility.row("UCBT_tab", "c010").update(DIC_03=99_999.0, ENE_01=-100.0, ENE_02=None)
    found = outcome_of(utility)
    assert totals(found) == (12, 7)
    assert found["customers"].monthly_kwh["c010"] == pytest.approx(1000 / 12)
    assert "impossible_value" in found.codes


@pytest.mark.parametrize("is_absent", [True, False])
def test_continuity_that_was_never_filled_in_is_no_history(utility, outcome_of, is_absent):
    for row in utility.layers["UCBT_tab"]:
        for column in [column for column in row if column[:4] in ("DIC_", "FIC_")]:
            row.pop(column) if is_absent else row.update({column: 0.0})
    found = outcome_of(utility)
    assert found["measured"].empty
    assert any("not used to calibrate" in note for note in found.notes)


@pytest.mark.parametrize(
    ("feeder", "customer", "code"),
    [(4.2, 100.0, "energy_unit"), (4200, 0.1, "customer_energy_unit")],
)
def test_energy_in_megawatt_hours(utility, outcome_of, feeder, customer, code):
    for row in utility.layers["CTMT"]:
        row["ENE_01"] = float(feeder)
    for row in utility.layers["UCBT_tab"] + utility.layers["UCMT_tab"]:
        row.update({column: customer for column in row if column.startswith("ENE")})
    found = outcome_of(utility)
    assert found["loads"].average_kw.sum() == pytest.approx(7 * 1200 / YEAR_H)
    assert code in found.codes


def test_a_feeder_that_crosses_conjuntos(utility, outcome_of):
    for name in ("c020", "c021", "c010"):
        utility.row("UCBT_tab", name)["CONJ"] = 88
    found = outcome_of(utility)
    assert found["loads"].conjunto_id[["01", "02"]].tolist() == ["77", "88"]
    assert (found["feeders"].conjunto_id["A"], found["customers"].conjunto_id["c010"]) == (
        "77",
        "88",
    )


def test_generators_and_high_voltage_customers_are_not_counted(utility, outcome_of):
    for layer in ("UGBT_tab", "UCAT_tab"):
        utility.add(layer, utility.row("UCBT_tab", "c010") | {"COD_ID": layer})
    found = outcome_of(utility)
    assert (found.customers, totals(found)) == (WHOLE, (14, 7))
    assert "high_voltage_customers" in found.codes
