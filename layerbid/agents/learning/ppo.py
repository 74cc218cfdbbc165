"""PPO. Training needs Stable-Baselines3; a trained policy runs on NumPy alone."""

from importlib.util import find_spec
from itertools import pairwise

import numpy as np

from layerbid.agents.learning.base import Learner
from layerbid.agents.learning.perceptron import ACTOR, CRITIC, HIDDEN, LOG_STD, centred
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
    episodes_at_once = 1_024

    def initial_parameters(self) -> dict[str, Floats]:
        """The shapes only: Stable-Baselines3 draws the first weights when training starts."""
        parameters = {"log_std": np.full(1, LOG_STD)}
        for network in (ACTOR, CRITIC):
            sizes = pairwise((self.interface.width, *HIDDEN, 1))
            for layer, (inputs, outputs) in zip(network, sizes, strict=True):
                parameters[f"{layer}.weight"] = np.zeros((outputs, inputs))
                parameters[f"{layer}.bias"] = np.zeros(outputs)
        return parameters

    def bids(self, observations: Observations) -> Ints:
        signal = centred(observations).astype(np.float64)
        for layer in ACTOR:
            signal = (
                signal @ self.parameters[f"{layer}.weight"].T + self.parameters[f"{layer}.bias"]
            )
            signal = signal if layer == ACTOR[-1] else np.tanh(signal)
        return self.interface.bids(signal, "box", len(observations))

    def train(self, game: Game, steps: int, rng: np.random.Generator) -> None:
        require_stable_baselines()
        from layerbid.agents.learning.stable_baselines import train_ppo

        self.parameters, taken = train_ppo(game, self.parameters, self.steps, steps, rng)
        self.steps += taken
