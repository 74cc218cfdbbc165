"""A game as a Stable-Baselines3 vector environment, and PPO trained on it."""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnv

from layerbid.agents.learning.perceptron import HIDDEN, LOG_STD, centred
from layerbid.arrays import Array, Floats
from layerbid.envs.game import Game
from layerbid.envs.interface import Observations

LEARNING_RATE = 5e-3
# The rate falls with experience, so that the noise of the rewards averages out.
HALVING_STEPS = 600_000


class GameVecEnv(VecEnv):  # type: ignore[misc]
    """Rewards are utilities, scaled down to about 1."""

    def __init__(self, game: Game, rng: np.random.Generator) -> None:
        self.game, self.rng, self.agent = game, rng, game.players[0]
        self.scale = max(1, game.interface.max_value)
        observations = spaces.Box(-6, 2, (game.interface.width,), np.float32)
        super().__init__(game.size, observations, game.interface.action_space("box"))

    def reset(self) -> Observations:
        self.game.reset(self.rng)
        return centred(self.game.observe(self.agent))

    def step_async(self, actions: Array) -> None:
        self.game.submit({self.agent: self.game.interface.bids(actions, "box", self.game.size)})

    def step_wait(self) -> tuple[Observations, Floats, Array, list[dict[str, Any]]]:
        game = self.game
        rewards = game.settle()[self.agent].utility.astype(float) / self.scale
        ended = np.full(game.size, game.over)
        seen = self.reset() if game.over else centred(game.observe(self.agent))
        return seen, rewards, ended, [{}] * game.size

    def get_attr(self, attr_name: str, indices: object = None) -> list[None]:
        """Stable-Baselines3 asks only for the render mode, and there is none."""
        return [None] * self.game.size

    def env_is_wrapped(self, wrapper_class: object, indices: object = None) -> list[bool]:
        return [False] * self.game.size

    def set_attr(self, *arguments: object, **keywords: object) -> None:
        raise TypeError("the episodes of a batch are not separate environments")

    env_method = set_attr

    def close(self) -> None:
        """Nothing is held open."""


def train_ppo(
    game: Game, parameters: dict[str, Floats], seen: int, steps: int, rng: np.random.Generator
) -> tuple[dict[str, Floats], int]:
    """Go on from a policy that has seen this many auctions; start afresh if it has seen none."""

    def learning_rate(remaining: float) -> float:
        return LEARNING_RATE / (1 + ((seen + (1 - remaining) * steps) / HALVING_STEPS) ** 2)

    threads = torch.get_num_threads()
    # One thread, so that the result is the same in this process and on a worker.
    torch.set_num_threads(1)
    try:
        model = PPO(
            "MlpPolicy",
            GameVecEnv(game, rng),
            n_steps=8,
            batch_size=2 * game.size,
            n_epochs=5,
            learning_rate=learning_rate,
            policy_kwargs={"log_std_init": LOG_STD, "net_arch": list(HIDDEN)},
            seed=int(rng.integers(2**31)),
            device="cpu",
        )
        model.set_logger(Logger(folder=None, output_formats=[]))
        if seen:
            model.policy.load_state_dict({key: torch.tensor(x) for key, x in parameters.items()})
        model.learn(steps)
    finally:
        torch.set_num_threads(threads)
    trained = {key: x.numpy().astype(np.float64) for key, x in model.policy.state_dict().items()}
    return trained, model.num_timesteps
