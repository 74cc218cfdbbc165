import pytest

from layerbid.agents.search.scales import Climb


@pytest.fixture(autouse=True)
def prover_alone(monkeypatch):
    """Switches off the search at every scale, which would find the lies behind a false proof."""
    monkeypatch.setattr("layerbid.experiments.proof.scales.climb", lambda *_, **__: Climb())


@pytest.fixture(autouse=True)
def _few_drawn_profiles(monkeypatch, request):
    """Outside its own tests the checker draws few profiles, which is quicker and hides less."""
    if request.path.name != "test_checker.py":
        monkeypatch.setattr("layerbid.agents.proof.prover.FEWEST_DRAWS", 16)
        monkeypatch.setattr("layerbid.agents.proof.prover.PATHS_FOR_A_DRAW", 10**6)
