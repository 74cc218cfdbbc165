"""A user's function or class as a mechanism, with its coins controlled and its answers checked."""

import inspect
import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import numpy as np

from layerbid.arrays import Array, Ints, stream
from layerbid.errors import MechanismError, SolverLimitError
from layerbid.files.numbers import Number
from layerbid.mechanisms.amounts import FLOAT_AMOUNTS, largest_worth, tolerance_in_ticks
from layerbid.mechanisms.base import SEEDS, TOLERANCE, Batch, Mechanism, Profile
from layerbid.mechanisms.plugins import answers
from layerbid.mechanisms.plugins.answers import BrokenAnswerError
from layerbid.mechanisms.plugins.coins import borrowed_coins, set_coins
from layerbid.mechanisms.plugins.exits import guard_exits
from layerbid.mechanisms.plugins.failures import CallTooLong, describe_failure, place_of

# Answers are held as Python objects for only this many calls, which keeps them in the cache.
CALLS_AT_ONCE = 256
Answer = TypeVar("Answer")


def _parameters(function: Callable[..., Any]) -> set[str]:
    return set(inspect.signature(function).parameters)


def entry_point(
    target: Callable[..., Any], market: Any, options: dict[str, Any], build: Callable[..., Any]
) -> tuple[Any, list[Any], dict[str, Any]]:
    """Return what runs an auction, and its arguments but for the bids. `build` calls a class."""
    if not isinstance(target, type):
        return target, [market], options
    takes_market = bool(_parameters(target))
    instance = build(target, market, **options) if takes_market else build(target)
    run = getattr(instance, "run", instance)
    return (run, [], {}) if takes_market else (run, [market], options)


@dataclass(eq=False)
class Plugin(Mechanism):
    """Wraps `function(market, bids)`, or a class built from the market with `run(bids)`.

    Either may also have parameters named `split` and `rng`.
    """

    name: str
    target: Callable[..., Any]
    options: dict[str, Any] = field(default_factory=dict)
    payments_optional: bool = False

    takes_seed = True

    def __post_init__(self) -> None:
        self.precision = 0.0
        """The relative error of the coarsest float that it has returned."""
        self._largest_payment = 0.0
        guard_exits(self.target)
        with borrowed_coins() as drew:
            self._bind(np.random.default_rng(0))
            # A class that draws while it is built is built again for each seed.
            self.draws_in_set_up = drew() or self._built_with_rng
        self.draws = self.draws_in_set_up or self._takes_rng
        self._built_for: int | None = None

    def _bind(self, rng: np.random.Generator) -> None:
        target, options = self.target, self.options
        try:
            wanted = _parameters(target) if isinstance(target, type) else set()
            self._built_with_rng = "rng" in wanted - set(options)
            options = options | ({"rng": rng} if self._built_with_rng else {})
            run, leading, options = entry_point(target, self.market, options, operator.call)
            if not callable(run):
                raise TypeError("its class needs a run(bids) method")
            self.call = partial(run, *leading, **options)
            self._takes_split = "split" in _parameters(run)
            self._takes_rng = "rng" in _parameters(run) - set(options)
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            cause = describe_failure(error)
            raise MechanismError(f"mechanism {self.name} could not be set up: {cause}") from error

    @property
    def randomised(self) -> bool:
        return self._takes_split

    def tolerance(self, largest_bid: int, asked: float | None = None) -> float:
        allowed = tolerance_in_ticks(asked, self.market.tick)
        if not self.precision:
            return allowed
        most = self.market.types.largest_quantity
        size = max(largest_bid, self._largest_payment / most)
        if asked is not None:
            # Gains themselves are worked out in float64.
            return allowed + float(np.spacing(4.0 * min(size * most, FLOAT_AMOUNTS)))
        return max(TOLERANCE, answers.rounding(self.market, self.precision) * size)

    def users_code(self) -> object:
        return self.call

    def amounts(self, ticks: Sequence[Any]) -> list[Any]:
        """Return bids as the user's code gets them: all Fractions, if the tick is a fraction."""
        tick = self.market.tick
        return list(ticks) if tick == 1 else [bid * tick for bid in ticks]

    def with_coins(self, coins: Profile, ask: Callable[[dict[str, Any]], Answer]) -> Answer:
        """Let a proof make one call itself, given the keywords, while the coins are set."""
        with self._watching_coins([coins]) as must_repeat:
            found = ask(self._set_coins(list(coins)))
            return ask(self._set_coins(list(coins))) if must_repeat() else found

    def decide(self, bids: Profile, split: Profile) -> tuple[Sequence[int], Sequence[Number]]:
        layers, payments = self.table(np.array([bids], dtype=object), np.array([split]))
        return answers.exact_array(layers[0]).tolist(), answers.exact_array(payments[0]).tolist()

    def evaluate(
        self, bids: Array, splits: Ints, agents: range | None = None, largest_value: int = 0
    ) -> Batch:
        columns = slice(None) if agents is None else slice(agents.start, agents.stop)
        layers, payments = (array[:, columns] for array in self.table(bids, splits))
        worth = largest_worth(self.market, bids, largest_value)
        return answers.for_searching((layers, payments), worth, ints=False, floats=True)

    def table(self, bids: Array, splits: Ints) -> Batch:
        """Return all layers and payments: as int64, as float64 if so given, or else exactly."""
        starts = range(0, max(1, len(bids)), CALLS_AT_ONCE)
        blocks = [slice(start, start + CALLS_AT_ONCE) for start in starts]
        with self._watching_coins(splits) as must_repeat:
            tables = [self._table(bids[x], splits[x]) for x in blocks]
            if must_repeat():
                tables = [self._table(bids[x], splits[x]) for x in blocks]
        layers, payments = zip(*tables, strict=True)
        return np.concatenate(layers), np.concatenate(payments)

    def _table(self, bids: Array, splits: Ints) -> Batch:
        tick = self.market.tick
        asked = bids.tolist() if tick == 1 else list(map(self.amounts, bids.tolist()))
        rows = list(map(list.copy, asked))
        won, paid = self.call_each(rows, splits)
        if rows != asked:
            at = next(at for at, row in enumerate(rows) if row != asked[at])
            raise self._broken(asked[at], splits[at], "it changed its input; work on a copy")

        (layers, coarse), (payments, coarser) = answers.as_array(won), answers.as_array(paid)
        layers, payments = layers.reshape(bids.shape), payments.reshape(bids.shape)
        exact = object in (layers.dtype, payments.dtype)
        if exact or ((layers < 0) | (layers > self.market.reach)).any():
            self._check(asked, splits, won, paid)
        if layers.dtype == object and all(type(own) is int for own in layers.flat):
            layers = layers.astype(np.int64)
        if tick != 1:
            payments = answers.in_ticks(paid, tick).reshape(bids.shape)
        if coarse or coarser:
            self.precision = max(self.precision, coarse, coarser)
            self._largest_payment = max(self._largest_payment, float(np.abs(payments).max()))
        return layers, payments

    def _check(self, rows: list[list[int]], splits: Ints, won: list[Any], paid: list[Any]) -> None:
        for cell, outcome in enumerate(zip(won, paid, strict=True)):
            at, agent = divmod(cell, len(self.market.agents))
            if fault := answers.fault_in(self.market, agent, *outcome):
                raise self._broken(rows[at], splits[at], fault)

    @contextmanager
    def _watching_coins(self, splits: Any) -> Iterator[Callable[[], bool]]:
        """Watch for coins being drawn. Seeding costs more than many a call, so it waits for that.

        Yields a test of whether that has just happened, so that the calls must be made again.
        """
        if not len(splits) or len(splits[0]) == len(self.market.agents):
            yield lambda: False
            return
        with borrowed_coins() as drew:

            def must_repeat() -> bool:
                is_news = not self.draws and drew()
                self.draws |= is_news
                return is_news

            yield must_repeat

    def call_each(self, rows: list[list[int]], splits: Any) -> tuple[list[Any], list[Any]]:
        """Return all the layers and all the payments. The watchdog reads `bids` in this frame."""
        count, layers, payments = len(self.market.agents), [], []
        call = self.call
        if self._takes_split or self.draws:
            call = partial(self._call_with_coins, iter(np.asarray(splits).tolist()))
        try:
            for bids in rows:
                answer = call(bids)
                # The usual answer is let through by the cheapest tests that recognise it.
                won, paid = answer if type(answer) is tuple and len(answer) == 2 else (None, None)
                if not (type(won) is type(paid) is list and len(won) == len(paid) == count):
                    won, paid = self._two_lists(answer)
                layers += won
                payments += paid
        except SolverLimitError:
            raise
        except BaseException as error:
            # `sys.exit` and `pytest.skip` are caught too, since either would pass for success.
            split = splits[len(layers) // count]
            if isinstance(error, KeyboardInterrupt):
                error.add_note(str(self._broken(bids, split, f"it was running{place_of(error)}")))
                raise
            ours = isinstance(error, BrokenAnswerError | CallTooLong)
            cause = f"{error}{place_of(error)}" if ours else f"it raised {describe_failure(error)}"
            raise self._broken(bids, split, cause) from error
        return layers, payments

    def _two_lists(self, answer: Any) -> tuple[list[Any], list[Any]]:
        count = len(self.market.agents)
        return answers.two_lists(answer, count, payments_optional=self.payments_optional)

    def shown(self, bids: list[Any]) -> str:
        """Write the bids of one call for a message."""
        return f"bids {answers.shown(bids)}"

    def _set_coins(self, coins: list[int]) -> dict[str, Any]:
        """Seed what the next call may draw from, and return the keywords that it takes."""
        count, keywords = len(self.market.agents), dict[str, Any]()
        seed = coins[-1] if len(coins) > count else None
        if self.draws and seed is not None:
            if self.draws_in_set_up and seed != self._built_for:
                set_coins((seed + 1) % SEEDS)
                self._bind(stream(seed, "set-up"))
                self._built_for = seed
            set_coins(seed)
        if self._takes_rng:
            keywords["rng"] = np.random.default_rng() if seed is None else stream(seed, "coins")
        if self._takes_split:
            keywords["split"] = coins[:count]
        return keywords

    def _call_with_coins(self, all_coins: Iterator[list[int]], bids: list[int]) -> Any:
        keywords = self._set_coins(coins := next(all_coins))
        answer = self.call(bids, **keywords)
        if self._takes_split and keywords["split"] != coins[: len(bids)]:
            raise BrokenAnswerError("it changed its input; work on a copy")
        return answer

    def _broken(self, bids: list[int], coins: Sequence[int], cause: str) -> MechanismError:
        count, on = len(self.market.agents), self.shown(bids)
        if self._takes_split:
            on += f" and split {[int(coin) for coin in coins[:count]]}"
        if self.draws and len(coins) > count:
            on += f" with seed {coins[count]}"
        return MechanismError(f"mechanism {self.name}, on {on}: {cause}")
