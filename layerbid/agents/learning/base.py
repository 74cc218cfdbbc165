"""What every learner is: a policy with parameters that training improves."""

import warnings
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker

from layerbid import limits
from layerbid.arrays import Floats, Ints
from layerbid.envs.game import Game
from layerbid.envs.interface import Interface, Observations
from layerbid.envs.single import AuctionEnv
from layerbid.envs.vector import AuctionVectorEnv
from layerbid.errors import AssumptionWarning, InputError


class Learner(ABC):
    name: ClassVar[str]
    default_steps: ClassVar[int]
    episodes_at_once: ClassVar[int]

    def __init__(self, interface: Interface) -> None:
        limits.check(interface.max_bid, limits.TRAINED_BID, "as a learner's largest bid")
        limits.check(interface.max_value, limits.TRAINED_BID, "as a learner's largest value")
        self.interface = interface
        self.steps = 0
        """The auctions that it has learned from."""
        self.parameters = self.initial_parameters()

    @abstractmethod
    def initial_parameters(self) -> dict[str, Floats]: ...

    @abstractmethod
    def bids(self, observations: Observations) -> Ints:
        """The best-known bid for each row, with no exploration."""

    @abstractmethod
    def train(self, game: Game, steps: int, rng: np.random.Generator) -> None:
        """Learn from about this many auctions as the game's only player."""

    def doubt(self, observations: Observations) -> str | None:
        """Why its bids for these rows are not learned ones, if it can tell."""
        return None if self.steps else f"the {self.name} policy has not been trained"

    def __call__(self, observations: Observations) -> Ints:
        """A bid for one observation, or for each row of a batch."""
        seen = np.asarray(observations, dtype=np.float32)
        if seen.shape[-1:] != (self.interface.width,):
            raise InputError(f"an observation has {self.interface.width} entries, not {seen.shape}")
        if doubt := self.doubt(np.atleast_2d(seen)):
            warnings.warn(doubt, AssumptionWarning, stacklevel=2)
        return self.bids(np.atleast_2d(seen)).reshape(seen.shape[:-1])

    def learn(self, env: AuctionEnv | AuctionVectorEnv, steps: int, *, seed: int = 0) -> None:
        """Train, or train further, on copies of this environment without its wrappers."""
        game = game_behind(env, "what this learner learns")
        self.require(game.interface)
        self.train(game.resized(self.episodes_at_once), steps, np.random.default_rng(seed))

    def require(self, interface: Interface) -> None:
        if interface != self.interface:
            raise InputError(f"the policy expects {self.interface}, not {interface}")


def game_behind(env: Any, purpose: str) -> Game:
    """The game of one of our environments, with a warning for each wrapper that it leaves out."""
    if not isinstance(getattr(env, "unwrapped", None), AuctionEnv | AuctionVectorEnv):
        raise InputError(
            f"expected an environment from gymnasium.make or AuctionEnv, not {env!r:.60}"
        )
    while env is not env.unwrapped:
        if not isinstance(env, OrderEnforcing | PassiveEnvChecker):
            message = f"{type(env).__name__} has no effect on {purpose}"
            warnings.warn(message, AssumptionWarning, stacklevel=3)
        env = env.env
    game: Game = env._game
    return game
