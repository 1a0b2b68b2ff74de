"""A whole synthetic utility against a calculation done customer by customer, in fractions."""

import csv
import math
from collections import defaultdict
from fractions import Fraction
from zoneinfo import ZoneInfo

from pipeline.compliance import ledger
from pipeline.compliance.rule_sets import SHIPPED
from pipeline.synth.spec import Spec
from pipeline.synth.write import write_utility
from tests.compliance.utility import close

KEI, EVENT_KEI = {"BT": 34, "MT": 40}, {"BT": 14, "MT": 20}
BANDS = list(
    csv.DictReader((SHIPPED / "individual_limits_2022.csv").read_text("utf-8").splitlines())
)


def two_places(value):
    return Fraction(math.floor(value * 100 + Fraction(1, 2)), 100)


def limit(customer, annual, column):
    (found,) = (
        int(band[column])
        for band in BANDS
        if (band["voltage_class"], band["area"]) == (customer["voltage_class"], customer["area"])
        and float(band["annual_limit_gt"] or 0) < annual <= float(band["annual_limit_le"] or "inf")
    )
    return found


def hours_by_month(records):
    joined = []
    for start, end in sorted((record["start"], record["end"]) for record in records):
        if joined and start <= joined[-1][1]:
            joined[-1][1] = max(joined[-1][1], end)
        else:
            joined.append([start, end])
    months = defaultdict(list)
    for start, end in joined:
        if (seconds := round((end - start).total_seconds())) >= 180:
            month = f"{start.astimezone(ZoneInfo('America/Sao_Paulo')):%Y-%m}"
            months[month].append(Fraction(seconds, 3600))
    return months


def customers_with_records(closing):
    """Each customer, its conjunto, and the records found by walking up from its load."""
    above = {}
    for feeder in closing.rows("feeders"):
        rows = closing.rows("network_branches", feeder_id=feeder["feeder_id"])
        for row in rows:
            parent = above[rows[row["parent_index"]]["node"]] if row["parent_index"] >= 0 else []
            above[row["node"]] = [*parent, row["branch_id"]]
    aimed = defaultdict(list)
    for record in closing.rows("outages"):
        aimed[record["customer_id"] or record["load_id"] or record["device_id"]].append(record)
    nodes = {load["load_id"]: load["node"] for load in closing.rows("loads")}
    conjuntos = {load["load_id"]: load["conjunto_id"] for load in closing.rows("network_loads")}
    for customer in closing.rows("customers"):
        names = {customer["customer_id"], customer["load_id"], *above[nodes[customer["load_id"]]]}
        records = [record for name in names for record in aimed[name]]
        yield customer, customer["conjunto_id"] or conjuntos[customer["load_id"]], records


def owed(customer, limits, records):
    vrc, amounts = Fraction(str(customer["vrc_brl"])), defaultdict(Fraction)
    dec, fec = limits["dec_limit_h"], limits["fec_limit"]

    def price(hours, kei):
        full = hours * vrc / 730 * kei[customer["voltage_class"]]
        return max(two_places(min(full, 18 * vrc)), Fraction(1, 100))

    counted = [record for record in records if not record["exclusion"]]
    unannounced = hours_by_month(record for record in counted if not record["is_notified"])
    dic_limit, fic_limit = limit(customer, dec, "dic_month_h"), limit(customer, fec, "fic_month")
    for month, hours in hours_by_month(counted).items():
        dic, dmic = two_places(sum(hours)), two_places(max(unannounced[month], default=0))
        paid = max(
            dic * (dic > dic_limit),
            Fraction(len(hours) * dic_limit, fic_limit) * (len(hours) > fic_limit),
            dmic * (dmic > limit(customer, dec, "dmic_month_h")),
        )
        if paid:
            amounts[month] += price(paid, KEI)
    for code, column in ((6, "dicri_event_h"), (3, "dise_event_h")):
        for month, hours in hours_by_month(r for r in records if r["exclusion"] == code).items():
            for event_h in map(two_places, hours):
                if event_h > limit(customer, dec, column):
                    amounts[month] += price(event_h, EVENT_KEI)
    return amounts


def test_every_amount_and_monthly_dec_agree_to_the_cent(tmp_path, monkeypatch):
    monkeypatch.setattr(ledger, "_BATCH_CUSTOMERS", 150)  # So that batches cut through feeders.
    write_utility(Spec(feeders=5, segments=2500, customers=1500, years=1, seed=3), tmp_path)
    closing = close(tmp_path)
    limits = {row["conjunto_id"]: row for row in closing.rows("limits", year=2025)}
    expected, hours, units = {}, defaultdict(Fraction), defaultdict(int)
    for customer, conjunto_id, records in customers_with_records(closing):
        for month, amount in owed(customer, limits[conjunto_id], records).items():
            expected[customer["customer_id"], month] = amount
        units[conjunto_id] += 1
        for month, own in hours_by_month(r for r in records if not r["exclusion"]).items():
            hours[conjunto_id, month] += sum(own)

    rows = closing.rows("compensation")
    assert len(rows) == len(expected) > 100
    assert {
        (r["customer_id"], r["month"]): Fraction(r["compensation_brl"]) for r in rows
    } == expected
    for row in closing.rows("conjunto_compliance", period_kind="month"):
        total = hours[row["conjunto_id"], row["period"]]
        assert row["dec_h"] == float(two_places(total / units[row["conjunto_id"]]))
