"""What every learner is: a policy with parameters that training improves."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from math import log10
from typing import Annotated, Any, ClassVar

import numpy as np
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker
from pydantic import Field, PositiveInt

from layerbid.arrays import Floats, Ints
from layerbid.envs.game import Game
from layerbid.envs.grid import Grid
from layerbid.envs.interface import Interface, Observations
from layerbid.envs.single import AuctionEnv
from layerbid.envs.vector import AuctionVectorEnv
from layerbid.errors import AssumptionWarning, InputError, suggest
from layerbid.files.documents import Document, validate

Updates = Generator[None, None, None]
Callback = Callable[["Learner"], object]
Share = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Weight = Annotated[float, Field(ge=0, allow_inf_nan=False)]


class Tuning(Document):
    """The settings that learners of every kind share, as flags and study files give them."""

    learning_rate: Positive | None = None
    discount: Share | None = None
    exploration: Share | None = None
    exploration_decay: Weight | None = None


class LearnerSettings(Tuning):
    """Every setting that some learner takes."""

    entropy: Weight | None = None
    clip_range: Positive | None = None
    epochs: PositiveInt | None = None
    episodes_at_once: Annotated[int, Field(ge=1, le=10**6)] | None = None


class Learner(ABC):
    """A policy that can be trained. `make_learner` makes one, and `load_policy` reads one.

    Call it with an observation to get a bid. `settings` holds the settings in force, and `steps`
    counts the auctions that it has learned from.
    """

    name: ClassVar[str]
    default_steps: ClassVar[int]
    defaults: ClassVar[Mapping[str, Any]] = {}
    """The settings that it takes. A default of None means that it follows a schedule of its own."""

    def __init__(self, interface: Interface, grid: object = None, **settings: Any) -> None:
        self.grid = grid if isinstance(grid, Grid) else interface.grid(grid)
        if unknown := settings.keys() - self.defaults.keys():
            key = min(unknown)
            hint = suggest(key, list(self.defaults))
            raise InputError(f"{self.name} has no setting {key!r}; {hint}")
        chosen = validate(LearnerSettings, settings).model_dump(exclude_none=True)
        self.interface = interface
        self.settings = {**self.defaults, **chosen}
        self.steps = 0
        """The number of auctions that it has learned from."""
        self.parameters = self.initial_parameters()

    @abstractmethod
    def initial_parameters(self) -> dict[str, Floats]: ...

    @abstractmethod
    def bids(self, observations: Observations) -> Ints:
        """Return the best-known bid for each row, with no exploration."""

    @classmethod
    @abstractmethod
    def updates(cls, game: Game, learners: Mapping[int, Any], rng: np.random.Generator) -> Updates:
        """Train learners of this kind in their seats without end, yielding after each update."""

    def strategy(self, game: Game, agent: int) -> Floats:
        """Return how it plays one auction in this seat, as probabilities on the grid."""
        grid = self.grid
        nothing = np.empty(0)
        seen = self.interface.observe(game.market, agent, grid.values, nothing, nothing)
        cells: Ints = grid.bid_cell(self.bids(seen))
        return np.eye(len(grid.bids)).take(cells, axis=0, mode="clip")

    def blind_spot(self) -> str | None:
        """Say what its observations hold that it cannot make use of, if anything."""
        return None

    def untrained_at(self, observations: Observations) -> str | None:
        """Say why its bids for these rows are not learned ones, if it can tell."""
        return None if self.steps else f"the {self.name} policy has not been trained"

    def __call__(self, observations: Observations) -> Ints:
        """Make the best bid that the policy knows, with no exploration.

        Args:
            observations: One observation of the environment, or a batch with one in each row.

        Returns:
            The bid in ticks, which is a discrete action, or an array with one for each row. In a
            typed market it is the discrete action that makes the report.

        Raises:
            InputError: An observation has the wrong number of entries.
        """
        seen = np.asarray(observations, dtype=np.float32)
        if seen.shape[-1:] != (self.interface.width,):
            raise InputError(f"an observation has {self.interface.width} entries, not {seen.shape}")
        if warning := self.untrained_at(np.atleast_2d(seen)):
            warnings.warn(warning, AssumptionWarning, stacklevel=2)
        actions = self.interface.discrete_actions(self.bids(np.atleast_2d(seen)))
        return actions.reshape(seen.shape[:-1] + actions.shape[1:])

    def learn(
        self,
        env: AuctionEnv | AuctionVectorEnv,
        steps: int,
        *,
        seed: int = 0,
        callback: Callback | None = None,
    ) -> None:
        """Train the policy, or train it further.

        Args:
            env: The environment. The learner plays copies of it, without its wrappers.
            steps: The least number of auctions to learn from; the last batch may run past it. Hedge
                tries every bid in each episode, and each of those counts as a step.
            seed: The seed for the episodes and for exploration.
            callback: It is called with the policy after each update, and stops the training by
                returning False.

        Raises:
            InputError: `env` is not an `AuctionEnv` or an `AuctionVectorEnv`, or its observations
                or bids differ from those that the policy was made for. PPO also raises it if the rl
                extra is not installed.
        """
        game = game_behind(env, "what this learner learns")
        self.require(game.interface)
        learn_together(game, {game.players[0]: self}, steps, np.random.default_rng(seed), callback)

    def require(self, interface: Interface) -> None:
        """Refuse an environment whose observations or bids are not those that it was made for."""
        if interface != self.interface:
            raise InputError(f"the policy expects {self.interface}, not {interface}")


def learn_together(
    game: Game,
    learners: Mapping[int, Learner],
    steps: int,
    rng: np.random.Generator,
    callback: Callback | None = None,
) -> None:
    """Train learners of one kind, each in its seat, until each has seen `steps` more auctions."""
    first = next(iter(learners.values()))
    goal = first.steps + steps
    episodes = game.resized(first.settings.get("episodes_at_once", 1))
    with closing(first.updates(episodes, learners, rng)) as updates:
        while first.steps < goal:
            next(updates)
            if callback and (answer := callback(first)) is not None and not answer:
                break


def magnitude(count: int) -> str:
    """Write the size of a table, which may have thousands of digits."""
    return f"{count:,}" if count < 10**12 else f"about 10^{log10(count):.0f}"


def game_behind(env: Any, purpose: str) -> Game:
    """Return the game inside one of our environments, and warn of each wrapper around it."""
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
