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
from layerbid.mechanisms.amounts import fits_floats, fits_kernels, largest_worth, tolerance_in_ticks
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
    """Add up what an allocation is worth, if each bid is a value and each layer counts once.

    Args:
        bids: Each agent's bid.
        layers: How many layers each agent gets.

    Returns:
        The sum of bid × layers.
    """
    return weighted_welfare(bids, layers, weights=())


def with_seeds(splits: Ints, seeds: ArrayLike) -> Ints:
    """Pack coins for a mechanism that `takes_seed`.

    Args:
        splits: A row for each auction, with the side of each agent.
        seeds: One seed for all rows, or one for each.

    Returns:
        The splits, with the seed as one more column.
    """
    coins = np.empty((len(splits), splits.shape[1] + 1), np.int64)
    coins[:, :-1], coins[:, -1] = splits, seeds
    return coins


def by_column(outcomes: Iterable[tuple[int, Amount]]) -> tuple[list[int], list[Amount]]:
    """Put agents' outcomes in the form that `decide` returns.

    Args:
        outcomes: A pair of layers and payment for each agent.

    Returns:
        The list of layers, and the list of payments.
    """
    layers, payments = zip(*outcomes, strict=True)
    return list(layers), list(payments)


@dataclass(frozen=True)
class Outcome:
    """What one auction gave each agent. `Mechanism.run` returns one.

    Args:
        layers: How many layers each agent gets or, if it is a seller, how many units it sells.
        payments: What each agent pays, as an int or a Fraction. One who is paid has a negative one.
        split: The side that each agent's coin put it on, or None if the mechanism has no split.
        seed: The seed of the mechanism's own coins, if it was given one and drew any.
    """

    layers: tuple[int, ...]
    payments: tuple[Number, ...]
    split: tuple[int, ...] | None
    _flows: Callable[[], Flows] = field(repr=False, compare=False)
    seed: int | None = None
    _market: Market | None = field(default=None, repr=False, compare=False)

    @cached_property
    def flows(self) -> Flows:
        """Each delivered layer's rate on each arc, in the market's units. Worked out on demand."""
        return self._flows()

    def utility(self, agent: int, value: Number | float) -> Any:
        """Work out what one agent gains from this outcome.

        Args:
            agent: The agent's index in the market.
            value: What one layer is truly worth to it or, for a seller, what a unit costs it.

        Returns:
            The worth of what it gets, less what it pays.
        """
        won, paid, market = self.layers[agent], self.payments[agent], self._market
        if market is None:
            return OneNumber.utility_of(value, won, paid)
        return market.types.utility(agent, value if market.tick == 1 else exact(value), won, paid)


@dataclass(eq=False)
class Mechanism(ABC):
    """An auction on one market. The fields that a subclass adds are its options.

    `run` and `run_batch` take and give the user's amounts. In our own subclasses, all other
    methods count money in whole ticks.

    Args:
        market: The market in which every auction of this object is run.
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
        """Say how large a gain must be to count as a lie.

        Args:
            largest_bid: The largest bid in the search, in ticks. Rounding may grow with it.
            asked: The tolerance that the user gave, in money.

        Returns:
            The largest gain that does not count, in ticks.
        """
        return tolerance_in_ticks(asked, self.market.tick) + TOLERANCE

    @abstractmethod
    def decide(self, bids: Profile, split: Profile) -> tuple[Sequence[int], Sequence[Number]]:
        """Run one auction in plain exact arithmetic. This method defines the mechanism.

        Args:
            bids: Each agent's bid.
            split: The side, 0 or 1, that each agent's coin put it on. All are 0 unless the
                mechanism is `randomised`.

        Returns:
            Each agent's layers, and each agent's payment.
        """

    def decide_for(self, agent: int, bids: Profile, split: Profile) -> tuple[int, Number]:
        """Do what `decide` does for one agent alone. A `separable` mechanism does this faster.

        Args:
            agent: The agent's index.
            bids: As for `decide`.
            split: As for `decide`.

        Returns:
            That agent's layers and payment.
        """
        layers, payments = self.decide(bids, split)
        return layers[agent], payments[agent]

    def answer(self, bids: Profile, split: Profile) -> tuple[Sequence[Any], Sequence[Any]]:
        """Do what `decide` does without checking the result, so that a proof can follow it.

        Args:
            bids: As for `decide`.
            split: As for `decide`.

        Returns:
            The layers and the payments, just as the mechanism gave them.
        """
        return self.decide(bids, split)

    def users_code(self) -> object:
        """Show a proof where to look for state that is kept between auctions.

        Returns:
            The object from which all of a user's code and its state can be reached.
        """
        return self

    def prepare(self) -> None:
        """Ask the solver now for all that `decide` will need, since a proof cannot follow one."""
        return

    def routing(self, bids: Profile, layers: Profile) -> Iterable[Transmission]:
        """Say how an outcome's layers travel through the network.

        Args:
            bids: The bids that led to the outcome.
            layers: How many layers each agent gets.

        Returns:
            Transmissions that carry at least these layers.

        Raises:
            InputError: The layers are fractions, or the network cannot carry them all at once.
        """
        if not all(isinstance(own, int) for own in layers):
            raise InputError("a fractional allocation has no flows")
        routing = self.market.remember(Feasibility).routing(layers)
        if routing is None:
            raise InputError(f"the network cannot carry the layers {list(layers)} all at once")
        return routing

    def run(
        self, bids: ArrayLike, *, split: ArrayLike | None = None, seed: int | None = None
    ) -> Outcome:
        """Run one auction exactly.

        Args:
            bids: An amount for each agent, in the market's order.
            split: For a randomised mechanism, the side of each agent: 0 or 1.
            seed: The seed from which the split is drawn if none is given, and from which a user's
                function draws its own coins.

        Returns:
            The `Outcome`.

        Raises:
            InputError: A bid is negative or between two ticks, or the bids or the coins do not fit.
            MechanismError: A user's mechanism raised an error, or returned no outcome.
            SolverLimitError: The solver gave up.
        """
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
        """Run many auctions, with compiled code where the mechanism has some.

        Args:
            bids: A row for each auction, with an amount for each agent.
            split: One split for all rows, or one for each.
            seed: As for `run`. All rows share it.

        Returns:
            An array of layers and one of payments, each shaped as the bids. Payments are int64 if
            the mechanism charges whole numbers and float64 otherwise. Amounts too large for those
            come as exact Python numbers in an object array.

        Raises:
            InputError: A bid is negative or between two ticks, or the bids or the coins do not fit.
            MechanismError: A user's mechanism raised an error, or returned no outcome.
            SolverLimitError: The solver gave up.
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
        """Do what `run_batch` does, in ticks and without its checks. Searches call this.

        Args:
            bids: A row for each auction, with each agent's bid in ticks.
            splits: A row of coins for each auction.
            agents: The agents whose outcomes are wanted; by default all.
            largest_value: The payments must be precise enough to set against values this large.

        Returns:
            An array of layers and one of payments, with a column for each of those agents.
        """
        agents = range(bids.shape[1]) if agents is None else agents
        if self._is_small(bids, largest_value):
            return self.evaluate_small(np.require(bids, np.int64, ["C", "W"]), splits, agents)
        return self._evaluate_plainly(bids, splits, agents)

    def evaluate_deviations(self, deviations: Deviations, largest_value: int = 0) -> Batch:
        """Run the auctions in which some agents try other bids while the rest keep theirs.

        Args:
            deviations: The profiles, the groups of agents who deviate, and the bids that they try.
            largest_value: As for `evaluate`.

        Returns:
            The layers and the payments of those who deviate, as [group, profile, bid, member].
        """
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
        """Do what `evaluate` does where machine numbers are safe. Override it to add a fast path.

        Args:
            bids: As for `evaluate`, but always int64.
            splits: As for `evaluate`.
            agents: The agents whose outcomes are wanted.

        Returns:
            The same as `evaluate`.
        """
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
        """Say how to repeat an auction with `run`.

        Args:
            coins: One row of the coins that `evaluate` was given.

        Returns:
            The keywords `split` and `seed`. Each is None if the mechanism has no use for it.
        """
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
    """Draw the coins of some auctions.

    Args:
        auction: The mechanism that they are for.
        rng: What to draw from.
        count: The number of auctions.

    Returns:
        A row for each auction, as the mechanism's `evaluate` takes them.
    """
    sides = 2 if auction.randomised else 1
    splits = rng.integers(sides, size=(count, len(auction.market.agents)))
    return with_seeds(splits, rng.integers(SEEDS, size=count)) if auction.takes_seed else splits


def is_ours(kind: type) -> bool:
    """Tell our classes from a user's, whose changes our shortcuts know nothing of.

    Args:
        kind: A class.

    Returns:
        Whether it is defined in this package.
    """
    return kind.__module__.startswith("layerbid.")


def counts_in_ticks(auction: Mechanism) -> bool:
    """Say in which units a mechanism's `decide` counts money.

    Args:
        auction: The mechanism.

    Returns:
        True for ticks, as in our mechanisms and their subclasses. False for the user's amounts, as
        in a user's own subclass of `Mechanism`. With a tick of 1 the two are the same.
    """
    if auction.market.tick == 1:
        return True
    return any(is_ours(kind) and kind is not Mechanism for kind in type(auction).__mro__)


def is_separable(auction: Mechanism) -> bool:
    """Say whether `decide_for` can stand in for `decide`.

    Args:
        auction: The mechanism.

    Returns:
        Whether it is `separable`, and no user's subclass can have changed what `decide` does.
    """
    return is_ours(type(auction)) and auction.separable


def hides_a_name(auction: Mechanism) -> bool:
    """Say whether a user's subclass defines one of our internal method names.

    It may use the name for something else, so we then call only its `run`.

    Args:
        auction: The mechanism.

    Returns:
        Whether it defines a name of `Mechanism` that is not in `FOR_SUBCLASSES`.
    """
    kinds = [kind for kind in type(auction).__mro__ if not is_ours(kind)]
    names = {name for owner in (auction, *kinds) for name in vars(owner)}
    return any(name in vars(Mechanism) and name[0] != "_" for name in names - FOR_SUBCLASSES)
