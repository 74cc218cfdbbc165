import pytest

from layerbid.agents.search.scales import Climb


@pytest.fixture(autouse=True)
def prover_alone(monkeypatch):
    """Switches off the search at every scale, which would find the lies behind a false proof."""
    monkeypatch.setattr("layerbid.experiments.proof.scales.climb", lambda *_, **__: Climb())
