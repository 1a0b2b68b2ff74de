"""Bands, dates and users' own rules."""

import csv

import numpy as np
import pytest

from engine.regulation.limits import AREAS, VOLTAGE_CLASSES, individual_limits
from pipeline.compliance.rule_sets import SHIPPED, rule_set_for
from pipeline.problems import InputError
from pipeline.study import open_study
from tests.compliance.utility import close, outage, write_utility

OLD_LIMITS = """\
voltage_class,area,dic_month_h,fic_month,dmic_month_h,dicri_event_h,dic_quarter_h,fic_quarter,dic_year_h,fic_year
BT,urban,5,3.2,4,12,10,6.4,20,12.8
"""
OLD_RULES = "valid_from = 2018-01-01\nindividual_limits = 'old.csv'"


def limits_of(rules, voltage_class, area, dec_limit_c, fec_limit_c):
    table = individual_limits(rules.bands, np.array([dec_limit_c]), np.array([fec_limit_c]))
    return (table[0, VOLTAGE_CLASSES.index(voltage_class), AREAS.index(area), :5] / 100).tolist()


def with_rules(folder, rules, outages, limits=OLD_LIMITS):
    write_utility(folder, outages, toml="[regulation]\nrule_sets = ['mine.toml']")
    (folder / "mine.toml").write_text(rules, encoding="utf-8")
    (folder / "old.csv").write_text(limits, encoding="utf-8")
    return folder


def test_every_band_holds_its_upper_edge_and_not_its_lower(tmp_path):
    rules = rule_set_for(open_study(tmp_path), 2025)
    text = (SHIPPED / "individual_limits_2022.csv").read_text(encoding="utf-8")
    rows = list(csv.reader(text.splitlines()))[1:]
    assert len(rows) == 30
    for voltage_class, area, above, up_to, *limits in rows:
        expected = [float(limit or -0.01) for limit in limits]
        for annual_c in (int(above or 0) * 100 + 1, int(up_to or 999) * 100):
            assert limits_of(rules, voltage_class, area, annual_c, annual_c) == expected


def test_fic_follows_the_fec_limit_and_the_rest_the_dec_limit(tmp_path):
    rules = rule_set_for(open_study(tmp_path), 2025)
    assert limits_of(rules, "BT", "urban", 1001, 500) == [10, 3, 7, 13, 24]
    assert limits_of(rules, "BT", "urban", 1000, 501) == [7, 4, 5, 13, 24]


def test_only_high_voltage_has_limits_without_the_conjuntos(tmp_path):
    rules = rule_set_for(open_study(tmp_path), 2025)
    assert limits_of(rules, "AT", "urban", -1, -1)[:3] == [3, 2, 2]
    assert max(limits_of(rules, "BT", "urban", -1, -1)) < 0


def test_the_period_picks_the_set_and_the_old_one_pays_only_the_excess(tmp_path):
    records = [outage(f"{month}-05 00:00", 6) for month in ("2021-12", "2022-01")]
    closing = close(
        with_rules(tmp_path, OLD_RULES, records),
        "regulation.dec_limit_h=8",
        "regulation.fec_limit=6",
    )
    # VRC / 730 is 0.10. DMIC: (6 − 4) × 0.10 × 15, and then 6 × 0.10 × 34.
    assert closing.owed("b2") == {"2021-12": "3.00", "2022-01": "20.40"}


def test_old_quarters_and_years_do_not_pay_a_month_twice(tmp_path):
    days = ("01-05", "01-06", "02-05", "03-05", "07-05", "07-06", "07-07")
    study = with_rules(tmp_path, OLD_RULES, [outage(f"2021-{day} 00:00", 4) for day in days])
    closing = close(study, "regulation.first_day=2021-01-01", "regulation.last_day=2021-12-31")
    # An hour is worth 1.50. January: 8 − 5. First quarter: (16 − 10) × 8 / 16. July: 12 − 5, which
    # is more than its quarter's 12 − 10. The year: (28 − 20) × 8 / 28.
    expected = {"2021-01": "4.50", "2021-03": "4.50", "2021-07": "10.50", "2021-12": "3.43"}
    assert closing.owed("b2") == expected
    assert closing.row("compensation", customer_id="b2", month="2021-12")["breached"] == "DIC_YEAR"


def test_before_2022_nothing_is_computed_without_the_users_limits(tmp_path):
    closing = close(write_utility(tmp_path, [outage("2021-03-01 00:00", 40)]))
    assert closing.rows("compensation") == []
    assert "Compensation 2021: none found; without customers whose limits" in closing.said
    assert "regulation.rule_sets" in closing.said


def test_an_own_set_changes_only_what_it_says_from_its_month_on(tmp_path):
    rules = "valid_from = 2024-07-01\n[compensation]\nkei.BT = 10\n[strata]\n9 = ['xn', 'xp']"
    records = [outage("2024-06-05 00:00", 6), outage("2024-07-05 00:00", 6)]
    closing = close(with_rules(tmp_path, rules, [*records, outage("2024-08-01", 1, exclusion=9)]))
    assert closing.owed("b2") == {"2024-06": "20.40", "2024-07": "6.00"}
    assert closing.conjunto("2024")["dec_xn_h"] == 1


@pytest.mark.parametrize(
    ("rules", "limits", "words"),
    [
        ("name = 'x'", "", "valid_from is missing"),
        ("valid_from = 2024-01-15", "", "not a month's first day"),
        ("valid_from = 2024-01-01\n[compensation]\nkeii = 1", "", "Did you mean kei"),
        ("valid_from = 2024-01-01\nindividual_limits = 'no.csv'", "", "does not exist"),
        (OLD_RULES, OLD_LIMITS + "BT,urban,1,1,1,1,1,1,1,1\n", "row 3: its band overlaps"),
        (OLD_RULES, OLD_LIMITS.replace("3.2", "0"), "column fic_month"),
    ],
)
def test_a_bad_rule_set_is_refused_with_its_place(tmp_path, rules, limits, words):
    with pytest.raises(InputError, match=words):
        rule_set_for(open_study(with_rules(tmp_path, rules, (), limits)), 2024)
