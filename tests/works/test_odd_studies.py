"""Studies on which there is little or nothing to build."""

import pandas as pd
import pytest

from pipeline.works.selection import without_idle_ties
from tests.studies import write_study
from tests.works.test_whatif import TWINS


def test_feeders_that_never_fail_publish_with_no_works_though_a_tie_is_offered(religa, tmp_path):
    branches = TWINS["branches"].replace(",0.1,", ",0,").replace(",0.3,", ",0,")
    study = write_study(tmp_path / "study", **TWINS | {"branches": branches})

    outcome = religa("run", study, "--direct", "--until", "works", "--out", tmp_path / "out")

    assert outcome.status == 0 and "none of those allowed would gain" in outcome.stdout
    placed = religa("place", study, "--devices", 1, "--objective", "risk", "--out", tmp_path / "p")
    assert placed.status == 2 and "is ever interrupted" in placed.stderr


def test_a_tie_stays_if_it_saves_only_energy_or_another_work_requires_it():
    works = pd.DataFrame(
        [
            ("A#1", None, "A", "B", 0.0),
            ("A#2", "A#1", "A", None, 1.0),
            ("B#1", None, "B", "A", 0.0),
            ("C#1", None, "C", "D", 1.0),
            ("D#1", None, "D", "C", 0.0),
            ("E#1", None, "E", "F", 0.0),
            ("F#1", None, "F", "E", 0.0),
        ],
        columns=["work_id", "requires", "feeder_id", "other_feeder_id", "ens_reduction_mwh"],
    ).assign(customer_hours_saved=0.0, avoided_interruption_brl=0.0)

    assert list(without_idle_ties(works).work_id) == ["A#1", "A#2", "B#1", "C#1", "D#1"]


@pytest.mark.parametrize("command", [["check"], ["run", "--direct"]])
def test_a_bad_catalogue_is_refused_before_anything_is_computed(religa, tmp_path, command):
    study = write_study(tmp_path / "study", **TWINS, toml='economics.catalogue = "prices.csv"')
    write_study(study, prices="item,cost_brl\nrecloser_xl,2")

    outcome = religa(*command, study, "--out", tmp_path / "out")

    assert outcome.status == 2 and "row 2, column item: 'recloser_xl'" in outcome.stderr
    assert "indices..." not in outcome.stdout + outcome.stderr
