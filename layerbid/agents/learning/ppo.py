"""PPO. Training needs Stable-Baselines3; a trained policy runs on NumPy alone."""

from collections.abc import Mapping
from importlib.util import find_spec
from types import MappingProxyType

import numpy as np

from layerbid.agents.learning.base import Learner, Updates
from layerbid.agents.learning.perceptron import (
    ACTOR,
    CRITIC,
    LOG_STD,
    blank_network,
    centred,
    outputs,
)
from layerbid.arrays import Floats, Ints
from layerbid.envs.game import Game
from layerbid.envs.interface import Observations
from layerbid.errors import InputError


def require_stable_baselines() -> None:
    if find_spec("stable_baselines3") is None:
        raise InputError('training ppo needs the rl extra: pip install ".[rl]"')


class Ppo(Learner):
    name = "ppo"
    default_steps = 1_500_000
    defaults = MappingProxyType(
        {
            "learning_rate": 5e-3,
            "discount": 0.99,
            "entropy": 0.0,
            "clip_range": 0.2,
            "epochs": 5,
            "episodes_at_once": 1_024,
        }
    )

    def initial_parameters(self) -> dict[str, Floats]:
        """Return only the shapes. Stable-Baselines3 draws the weights when training starts."""
        seen, chosen = self.interface.width, self.interface.action_width
        actor, critic = blank_network(ACTOR, seen, chosen), blank_network(CRITIC, seen, 1)
        return {"log_std": np.full(chosen, LOG_STD), **actor, **critic}

    def bids(self, observations: Observations) -> Ints:
        actions = outputs(self.parameters, centred(observations))
        return self.interface.from_network(actions, observations)

    @classmethod
    def updates(
        cls, game: Game, learners: Mapping[int, "Ppo"], rng: np.random.Generator
    ) -> Updates:
        require_stable_baselines()
        from layerbid.agents.learning.stable_baselines import ppo_updates

        return ppo_updates(game, learners, rng)
