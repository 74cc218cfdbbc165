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

    def __call__(self, observations: Observations) -> Ints:
        """A bid for one observation, or for each row of a batch."""
        seen = np.asarray(observations, dtype=np.float32)
        if seen.shape[-1:] != (self.interface.width,):
            raise InputError(f"an observation has {self.interface.width} entries, not {seen.shape}")
        return self.bids(np.atleast_2d(seen)).reshape(seen.shape[:-1])

    def learn(self, env: AuctionEnv | AuctionVectorEnv, steps: int, *, seed: int = 0) -> None:
        """Train, or train further, on copies of this environment without its wrappers."""
        inner: Any = env
        while inner is not env.unwrapped:
            if not isinstance(inner, OrderEnforcing | PassiveEnvChecker):
                message = f"{type(inner).__name__} has no effect on what this learner learns"
                warnings.warn(message, AssumptionWarning, stacklevel=2)
            inner = inner.env
        game: Game = getattr(env.unwrapped, "_game")  # noqa: B009
        if game.interface != self.interface:
            raise InputError(f"the policy expects {self.interface}, not {game.interface}")
        self.train(game.resized(self.episodes_at_once), steps, np.random.default_rng(seed))
