"""Shrinks a lie in a typed market. All agents stay, and their types become simpler."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import product

from layerbid.agents.search.lie import Lie
from layerbid.agents.search.typed.comparison import Comparison, coins_of
from layerbid.agents.search.typed.menu import Trial
from layerbid.errors import InputError
from layerbid.markets.typed.space import with_part
from layerbid.markets.typed.types import Profile, as_row, with_report

# Counted in comparisons on one fall of the coins, so that the result is repeatable.
WORK = 8_000
Pair = tuple[Profile, Profile]
"""The true types, and the reports of the lie."""


class Shrinker:
    """Keeps any candidate that still pays and whose `size` is smaller, so shrinking ends."""

    def __init__(self, trial: Trial, lie: Lie) -> None:
        self.trial, self.lie, self.spaces = trial, lie, trial.types.spaces
        self.work = WORK // len(coins_of(trial, lie))
        self.best: Pair = trial.types.from_row(lie.values), trial.types.from_row(lie.bids)
        self._refused: set[Pair] = set()

    def shrink(self) -> Lie:
        """Return the smallest lie that was reached."""
        places = [(agent, at) for agent, x in enumerate(self.spaces) for at in range(len(x.parts))]
        before = None
        while before != self.best:
            before = self.best
            for agent, at in places:
                self._repeat(partial(self._more_honest, agent, at))
            self._repeat(self._all_amounts)
            for agent, at in places:
                self._repeat(partial(self._simpler, agent, at))
        return self._as_lie(self.best)

    def size(self, pair: Pair) -> tuple[int, ...]:
        """Measure a lie: by the parts that it changes, by its big changes, and by its codes."""
        changes = [
            (self.spaces[agent], at, true, told)
            for agent in self.lie.members
            for at, (true, told) in enumerate(zip(pair[0][agent], pair[1][agent], strict=True))
            if true != told
        ]
        leaps = sum(
            at not in space.amounts and told not in space.parts[at].neighbours(true)
            for space, at, true, told in changes
        )
        return len(changes), leaps, sum(abs(code) for side in pair for code in as_row(side))

    def _repeat(self, move: Callable[[], Iterator[Pair]]) -> None:
        while self.work > 0 and (smaller := next(filter(self._is_better, move()), None)):
            self.best = smaller

    def _is_better(self, pair: Pair) -> bool:
        if self.work <= 0 or pair in self._refused or self.size(pair) >= self.size(self.best):
            return False
        self._refused.add(pair)
        # The user's functions need not be ready for types that no search has met.
        with suppress(InputError):
            codes = zip(self.spaces, *pair, strict=True)
            if all(len(space.existing([true, told])) == 2 for space, true, told in codes):
                self.work -= 1
                return Comparison(self.trial, self._as_lie(pair)).holds
        return False

    def _as_lie(self, pair: Pair) -> Lie:
        return self.lie.model_copy(update={"values": as_row(pair[0]), "bids": as_row(pair[1])})

    def _with(self, agent: int, at: int, true: int, told: int) -> Pair:
        truth, lie = self.best
        return (
            with_report(truth, agent, with_part(truth[agent], at, true)),
            with_report(lie, agent, with_part(lie[agent], at, told)),
        )

    def _more_honest(self, agent: int, at: int) -> Iterator[Pair]:
        """Make one part of the truth and of the lie the same, or only one small change apart."""
        true, told = (side[agent][at] for side in self.best)
        if true != told:
            part = self.spaces[agent].parts[at]
            yield from (self._with(agent, at, same, same) for same in (true, told))
            yield from (self._with(agent, at, true, near) for near in part.neighbours(true))
            yield from (self._with(agent, at, near, told) for near in part.neighbours(told))

    def _simpler(self, agent: int, at: int) -> Iterator[Pair]:
        """Simplify one part: in the truth and the lie alike, or else in one or both of them."""
        part, (true, told) = self.spaces[agent].parts[at], (x[agent][at] for x in self.best)
        if true == told:
            yield from (self._with(agent, at, same, same) for same in part.simpler(true))
            return
        for pair in product([*part.simpler(true), true], [told, *part.simpler(told)[:4]]):
            yield self._with(agent, at, *pair)

    def _all_amounts(self) -> Iterator[Pair]:
        """Lower many amounts together, since a lie often needs them to stay close."""
        amounts = {
            side[agent][at]
            for side in self.best
            for agent, space in enumerate(self.spaces)
            for at in space.amounts
        }
        sizes = sorted({abs(amount) for amount in amounts} - {0})
        yield self._mapped({size: rank for rank, size in enumerate(sizes, 1)})
        for divisor in (10, 2):
            yield self._mapped({size: -(-size // divisor) for size in sizes})
        for below, least in zip([0, *sizes], sizes, strict=False):
            gap = least - below
            for step in dict.fromkeys([gap - 1, gap // 2, gap // 16]):
                yield self._mapped({size: size - step for size in sizes if size >= least})

    def _mapped(self, smaller: dict[int, int]) -> Pair:
        """Give the amounts of these sizes new ones, and keep their signs."""

        def changed(profile: Profile) -> Profile:
            codes = []
            for space, code in zip(self.spaces, map(list, profile), strict=True):
                for at, part in space.amounts.items():
                    size = smaller.get(abs(code[at]), abs(code[at]))
                    code[at] = part.clipped(size if code[at] > 0 else -size)
                codes.append(tuple(code))
            return tuple(codes)

        return changed(self.best[0]), changed(self.best[1])
