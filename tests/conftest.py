import gc
import json
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from layerbid.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Each look for garbage goes through all that the libraries and the collected tests hold.
gc.set_threshold(30_000)


class Ran(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code in (0, 1), self.err
        return json.loads(self.out)

    def refused(self, *fragments):
        """Exit 2 with one message that holds each fragment."""
        errors = [line for line in self.err.splitlines() if line.startswith("error:")]
        assert (self.code, len(errors)) == (2, 1), self
        for fragment in fragments:
            assert fragment in errors[0]


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        with pytest.raises(SystemExit) as stopped:
            main([*line.split(), *map(str, more)])
        return Ran(stopped.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(autouse=True)
def _few_drawn_profiles(monkeypatch, request):
    """Outside its own tests the checker draws few profiles, which is quicker and hides less."""
    if request.path.name != "test_checker.py":
        monkeypatch.setattr("layerbid.agents.proof.prover.FEWEST_DRAWS", 16)
        monkeypatch.setattr("layerbid.agents.proof.prover.PATHS_FOR_A_DRAW", 10**6)
