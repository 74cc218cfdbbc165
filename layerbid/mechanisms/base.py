"""What every mechanism is: bids in, layers and payments out."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from layerbid.arrays import Array, Ints
from layerbid.errors import InputError
from layerbid.files.money import in_money
from layerbid.files.numbers import Number, exact, simplify
from layerbid.markets.market import Market
from layerbid.markets.types import OneNumber
from layerbid.markets.weights import weighted_welfare
from layerbid.mechanisms.amounts import fits_floats, fits_kernels, largest_worth
from layerbid.mechanisms.checks import checked_bids, checked_splits
from layerbid.mechanisms.deviations import Deviations
from layerbid.network.routing.delivery import Flows, Transmission, layer_flows
from layerbid.network.routing.feasibility import Feasibility

__all__ = [
    "FOR_SUBCLASSES",
    "Amount",
    "Batch",
    "Mechanism",
    "Outcome",
    "Profile",
    "by_column",
    "counts_in_ticks",
    "draw_coins",
    "hides_a_name",
    "is_ours",
    "is_separable",
    "welfare",
    "with_seeds",
]

Amount = TypeVar("Amount", bound=Number)
Effort = Literal["compiled", "solver", "python", "traced"]
Profile = tuple[int, ...]
Batch = tuple[Ints, Array]
# A gain that is worked out in float64 is not trusted below this.
TOLERANCE = 1e-8
SEEDS = 2**32
FOR_SUBCLASSES = {"effort", "whole_payments", "randomised", "decide", "routing"}
FOR_SUBCLASSES |= {"run", "run_batch", "evaluate", "evaluate_small"}


def welfare(bids: Sequence[int], layers: Sequence[int]) -> int:
    return weighted_welfare(bids, layers, weights=())


def with_seeds(splits: Ints, seeds: ArrayLike) -> Ints:
    """Pack a seed onto the end of each split, for a mechanism that `takes_seed`."""
    coins = np.empty((len(splits), splits.shape[1] + 1), np.int64)
    coins[:, :-1], coins[:, -1] = splits, seeds
    return coins


def by_column(outcomes: Iterable[tuple[int, Amount]]) -> tuple[list[int], list[Amount]]:
    """Turn a pair of layers and payment for each agent into a list of each."""
    layers, payments = zip(*outcomes, strict=True)
    return list(layers), list(payments)


@dataclass(frozen=True)
class Outcome:
    """What one auction gave each agent: `layers`, and exact `payments` (int or Fraction)."""

    layers: tuple[int, ...]
    payments: tuple[Number, ...]
    split: tuple[int, ...] | None
    """The side that each agent's coin put it on, if the mechanism is randomised."""
    _flows: Callable[[], Flows] = field(repr=False, compare=False)
    seed: int | None = None
    """The seed of the mechanism's own coins, if it was given one and drew any."""
    _market: Market | None = field(default=None, repr=False, compare=False)

    @cached_property
    def flows(self) -> Flows:
        """Each delivered layer's rate on each arc, in the market's units. Worked out on demand."""
        return self._flows()

    def utility(self, agent: int, value: Number | float) -> Any:
        """Return what the agent with this index gains, if `value` is its value or its cost."""
        won, paid, market = self.layers[agent], self.payments[agent], self._market
        if market is None:
            return OneNumber.utility_of(value, won, paid)
        return market.types.utility(agent, value if market.tick == 1 else exact(value), won, paid)


@dataclass(eq=False)
class Mechanism(ABC):
    """An auction on one market. The fields that a subclass adds are its options.

    `run` and `run_batch` take and give the user's amounts. In our own subclasses, all other
    methods count money in whole ticks.
    """

    market: Market = field(repr=False)

    effort: ClassVar[Effort] = "python"
    """How costly an auction is. It sizes the default audit, and has no say in a verdict."""
    whole_payments: ClassVar[bool] = False
    separable: ClassVar[bool] = False
    """Whether `decide_for` takes far fewer decisions than `decide`, and so proves faster."""
    runs_alike: ClassVar[bool] = True
    """Whether it takes the same steps on symbolic bids as on plain ones, which a proof checks."""
    takes_seed: ClassVar[bool] = False
    """Whether it is handed packed coins: the split, and then the seed of its own coins."""
    draws = False
    """Whether it is known to draw coins of its own. Some do so only on rare bids."""

    @property
    def randomised(self) -> bool:
        """Whether the outcome depends on the split: one fair coin for each agent."""
        return False

    def tolerance(self, largest_bid: int, asked: float | None = None) -> float:
        """Return the largest gain that is no lie: the one asked for, or what rounding can add."""
        return max(float((asked or 0) / self.market.tick), TOLERANCE)

    @abstractmethod
    def decide(self, bids: Profile, split: Profile) -> tuple[Sequence[int], Sequence[Number]]:
        """Return the layers and payments in plain exact arithmetic. This defines the mechanism."""

    def decide_for(self, agent: int, bids: Profile, split: Profile) -> tuple[int, Number]:
        """Return one agent's layers and payment. A `separable` mechanism does this faster."""
        layers, payments = self.decide(bids, split)
        return layers[agent], payments[agent]

    def answer(self, bids: Profile, split: Profile) -> tuple[Sequence[Any], Sequence[Any]]:
        """Do what `decide` does without checking the result, so that a proof can follow it."""
        return self.decide(bids, split)

    def users_code(self) -> object:
        """Return the object from which all of a user's code and its state can be reached."""
        return self

    def prepare(self) -> None:
        """Work out all that the plain form needs of a solver, so that it can be traced."""
        return

    def routing(self, bids: Profile, layers: Profile) -> Iterable[Transmission]:
        """Return transmissions that carry at least these layers."""
        if not all(isinstance(own, int) for own in layers):
            raise InputError("a fractional allocation has no flows")
        routing = self.market.remember(Feasibility).routing(layers)
        if routing is None:
            raise InputError(f"the network cannot carry the layers {list(layers)} all at once")
        return routing

    def run(
        self, bids: ArrayLike, *, split: ArrayLike | None = None, seed: int | None = None
    ) -> Outcome:
        """Run one auction exactly. A randomised one takes its split, or draws it from `seed`."""
        profile = tuple(checked_bids(bids, self.market, dimensions=1).tolist())
        coins = tuple(self._splits(split, seed, rows=1)[0].tolist())
        if counts_in_ticks(self):
            layers, payments = self.decide(profile, coins)
            payments = [in_money(paid, self.market.tick) for paid in payments]
        else:
            amounts = tuple(in_money(bid, self.market.tick) for bid in profile)
            layers, payments = self.decide(amounts, coins)
        return self._outcome(profile, coins, seed, layers, list(map(simplify, payments)))

    def _outcome(
        self,
        profile: Profile,
        coins: Profile,
        seed: int | None,
        layers: Sequence[int],
        payments: Sequence[Number],
    ) -> Outcome:
        won = tuple(layers)
        return Outcome(
            won,
            tuple(payments),
            coins[: len(profile)] if self.randomised else None,
            lambda: layer_flows(self.market.network, self.routing(profile, won), won),
            seed if self.takes_seed and self.draws else None,
            self.market,
        )

    def run_batch(
        self, bids: ArrayLike, *, split: ArrayLike | None = None, seed: int | None = None
    ) -> Batch:
        """Run an auction for each row of bids. `split` is one for all rows, or one for each.

        Payments are int64 if the mechanism charges whole numbers and float64 otherwise. Amounts
        too large for those come as exact Python numbers in an object array.
        """
        profiles = checked_bids(bids, self.market, dimensions=2)
        coins, tick = self._splits(split, seed, len(profiles)), self.market.tick
        if not counts_in_ticks(self):
            amounts = in_money(profiles.astype(object), tick)
            return self._evaluate_plainly(amounts, coins, range(profiles.shape[1]))
        layers, payments = self.evaluate(profiles, coins)
        return layers, in_money(payments, tick)

    def evaluate(
        self, bids: Array, splits: Ints, agents: range | None = None, largest_value: int = 0
    ) -> Batch:
        """Do what `run_batch` does without its checks, and return only these agents' columns.

        The payments are precise enough to be set against values up to `largest_value`.
        """
        agents = range(bids.shape[1]) if agents is None else agents
        if self._is_small(bids, largest_value):
            return self.evaluate_small(np.require(bids, np.int64, ["C", "W"]), splits, agents)
        return self._evaluate_plainly(bids, splits, agents)

    def evaluate_deviations(self, deviations: Deviations, largest_value: int = 0) -> Batch:
        """Return the outcomes of those who deviate, as (groups, profiles, bids, members)."""
        parts = []
        for members, bids, splits in deviations.written_out():
            span = range(min(members), max(members) + 1)
            outcome = self.evaluate(bids, splits, span, largest_value)
            parts.append([array[:, list(map(span.index, members))] for array in outcome])
        layers, payments = map(np.concatenate, zip(*parts, strict=True))
        return layers.reshape(deviations.shape), payments.reshape(deviations.shape)

    def _is_small(self, bids: Array, largest_value: int) -> bool:
        worth = largest_worth(self.market, bids, largest_value)
        return fits_kernels(self.market, worth) if self.whole_payments else fits_floats(worth)

    def evaluate_small(self, bids: Ints, splits: Ints, agents: range) -> Batch:
        """Evaluate bids for which machine numbers are safe. Override this to add a fast path."""
        layers, payments = self._evaluate_plainly(bids, splits, agents)
        if not fits_floats(0, payments):
            return layers, payments
        return layers, payments.astype(np.int64 if self.whole_payments else np.float64)

    def _evaluate_plainly(self, bids: Array, splits: Ints, agents: range) -> Batch:
        columns = slice(agents.start, agents.stop)
        layers, payments = list[Any](), list[Any]()
        for profile, split in zip(bids.tolist(), splits.tolist(), strict=True):
            if len(agents) == 1 and is_separable(self):
                won, paid = by_column([self.decide_for(agents[0], tuple(profile), tuple(split))])
            else:
                whole = self.decide(tuple(profile), tuple(split))
                won, paid = list(whole[0][columns]), list(whole[1][columns])
            layers.append(won)
            payments.append(paid)
        shape = len(bids), len(agents)
        return np.array(layers, np.int64).reshape(shape), np.array(payments, object).reshape(shape)

    def named_coins(self, coins: Ints | Profile) -> dict[str, Any]:
        """Unpack one row of coins into the `split` and the `seed` that `run` takes."""
        count = len(self.market.agents)
        return {
            "split": [int(coin) for coin in coins[:count]] if self.randomised else None,
            "seed": int(coins[count]) if len(coins) > count else None,
        }

    def _splits(self, split: ArrayLike | None, seed: int | None, rows: int) -> Ints:
        count = len(self.market.agents)
        if split is not None and seed is not None and not self.takes_seed:
            raise InputError("give a split or a seed, not both")
        if seed is not None and seed < 0:
            raise InputError(f"the seed must be 0 or more, not {seed}")
        if split is None:
            draw = self.randomised
            split = np.random.default_rng(seed).integers(2, size=count) if draw else [0] * count
        splits = checked_splits(split, rows, count)
        return with_seeds(splits, seed % SEEDS) if self.takes_seed and seed is not None else splits


def draw_coins(auction: Mechanism, rng: np.random.Generator, count: int) -> Ints:
    """Draw coins for so many auctions, packed as this mechanism's `evaluate` takes them."""
    splits = rng.integers(1 + auction.randomised, size=(count, len(auction.market.agents)))
    return with_seeds(splits, rng.integers(SEEDS, size=count)) if auction.takes_seed else splits


def is_ours(kind: type) -> bool:
    """Say whether we wrote this class. In a user's subclass, our shortcuts may be out of date."""
    return kind.__module__.startswith("layerbid.")


def counts_in_ticks(auction: Mechanism) -> bool:
    """Say whether `decide` takes ticks. That of a user's own subclass takes the user's amounts."""
    if auction.market.tick == 1:
        return True
    return any(is_ours(kind) and kind is not Mechanism for kind in type(auction).__mro__)


def is_separable(auction: Mechanism) -> bool:
    return is_ours(type(auction)) and auction.separable


def hides_a_name(auction: Mechanism) -> bool:
    """Whether a user's subclass has a meaning of its own for a name that was never offered."""
    kinds = [kind for kind in type(auction).__mro__ if not is_ours(kind)]
    names = {name for owner in (auction, *kinds) for name in vars(owner)}
    return any(name in vars(Mechanism) and name[0] != "_" for name in names - FOR_SUBCLASSES)
