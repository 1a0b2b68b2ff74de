import shutil

import pytest

from pipeline.synth.spec import Spec
from pipeline.synth.write import write_utility
from tests.operations.processes import Processes

SMALL = Spec(feeders=6, segments=480, customers=2400, years=2, seed=3)


@pytest.fixture(scope="session")
def pristine_study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("synthetic")
    write_utility(SMALL, folder)
    return folder


@pytest.fixture
def study(pristine_study, tmp_path):
    """A small synthetic utility that the test may change."""
    return shutil.copytree(pristine_study, tmp_path / "study")


@pytest.fixture
def processes(tmp_path):
    with Processes(tmp_path) as started:
        yield started
