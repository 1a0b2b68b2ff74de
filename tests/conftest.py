from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

from flows.cli import main
from tests.paths import MUX

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@dataclass
class Outcome:
    status: int
    stdout: str
    stderr: str


@pytest.fixture
def religa(capsys):
    """Run the command line in this process."""

    def call(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        stdout, stderr = capsys.readouterr()
        code = stopped.value.code
        if isinstance(code, str):
            return Outcome(1, stdout, stderr + code)
        return Outcome(code or 0, stdout, stderr)

    return call


@pytest.fixture(scope="session")
def mux():
    """A real BDGD, which is not part of the repository."""
    if not MUX.exists():
        pytest.skip("the Mux Energia BDGD is not in ../shared/data")
    return MUX
