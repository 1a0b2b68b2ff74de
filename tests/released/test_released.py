"""What earlier releases named or stored keeps working. The archives are never made again."""

import shutil
from datetime import date
from pathlib import Path

import pytest

from pipeline.results import Results
from tests.released.public_names import public_names, released_names

ARCHIVES = sorted(Path(__file__).parent.glob("format-*.zip"))


def test_no_public_name_is_gone():
    assert released_names() - public_names() == set()


def test_every_public_name_is_recorded():
    assert public_names() - released_names() == set(), "Run `make reference`."


@pytest.mark.parametrize("archive", ARCHIVES, ids=lambda path: path.stem)
def test_a_stored_output_folder_opens_whole_and_goes_on(religa, archive, tmp_path):
    """Each holds a synthetic study and the output of its run dated 2026-01-01."""
    shutil.unpack_archive(archive, tmp_path)
    stored = Results(tmp_path / "out")

    counts = {name: len(stored.read(name)) for name in stored.manifest["tables"]}
    assert counts == stored.manifest["tables"]
    assert religa("report", tmp_path / "out").status == 0

    flags = ("--direct", "--out", tmp_path / "out", "--set", "run_date=2026-01-02")
    assert religa("run", tmp_path / "study", *flags).status == 0
    dates = Results(tmp_path / "out").read("fact_utility")["run_date"].to_pylist()
    assert dates == [date(2026, 1, 1), date(2026, 1, 2)]
