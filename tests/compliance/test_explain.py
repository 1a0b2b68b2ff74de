"""religa explain --customer"""

import pytest

from tests.compliance.utility import outage, write_utility


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    records = [
        outage("2024-03-01 10:00", 1, outage_id="tree"),
        outage("2024-03-01 10:00", 6, outage_id="tree", device_id="SW"),
        outage("2024-03-05 10:00", 2, customer_id="b2"),
        outage("2024-03-06 10:00", seconds=179),
        outage("2024-03-07 10:00", 5, exclusion=8),
        outage("2024-03-10 00:00", 14, exclusion=6),
    ]
    return write_utility(tmp_path_factory.mktemp("explain"), records)


def test_it_shows_the_records_the_limits_the_formula_and_the_amount(religa, study):
    outcome = religa("explain", study, "--customer", "b2", "--month", "2024-03")
    lines = [" ".join(line.split()) for line in outcome.stdout.splitlines()]
    for line in (
        "tree 2024-03-01 10:00:00 2024-03-01 16:00:00 6.00 below SW 0 counts",
        "2024-03-01 10:00:00 2024-03-01 16:00:00 6.00 counts",
        "2024-03-06 10:00:00 2024-03-06 10:02:59 0.05 under 3 minutes: not counted",
        "DIC 8.00 7.00 EXCEEDED",
        "FIC 2.00 4.00 within",
        "DIC: 8.00 h x R$ 73.00 / 730 x 34 = R$ 27.20 (paid)",
        "DMIC: 6.00 h x R$ 73.00 / 730 x 34 = R$ 20.40 (not paid: only the largest is)",
        "DICRI: 14.00 h x R$ 73.00 / 730 x 14 = R$ 19.60 (paid)",
        "Owed: R$ 46.80",
    ):
        assert line in lines


def test_a_quiet_month_owes_nothing(religa, study):
    text = religa("explain", study, "--customer", "c1", "--month", "2024-03").stdout
    assert "No record concerns this customer" in text
    assert text.endswith("Owed: R$ 0.00\n")


def test_without_limits_it_does_not_say_that_nothing_is_owed(religa, tmp_path):
    write_utility(tmp_path, [outage("2024-03-01", 30)], limits=None)
    text = religa("explain", tmp_path, "--customer", "b2", "--month", "2024-03").stdout
    assert "What is owed is unknown" in text
    assert "Owed:" not in text


@pytest.mark.parametrize(
    ("customer", "month", "words"),
    [
        ("nobody", "2024-03", "there is no customer 'nobody'"),
        ("b2", "03/2024", "Write it as 2025-03"),
        ("b2", "2019-03", "do not cover 2019-03"),
    ],
)
def test_a_bad_question_gets_a_remedy(religa, study, customer, month, words):
    outcome = religa("explain", study, "--customer", customer, "--month", month)
    assert outcome.status == 2
    assert words in " ".join(outcome.stderr.split())
