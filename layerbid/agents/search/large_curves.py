"""Looks for a lie among bids of one scale, where there are far too many to try them all.

It draws the rivals' bids, tries a few bids for one agent, and bisects to where that agent's
outcome changes. Bids are drawn on a log scale, and from *landmarks*: the numbers in the
mechanism's code, round numbers, and the bids at which an outcome has been seen to change.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count, cycle, pairwise, product
from typing import Any, Literal, TypeVar, get_args

import numpy as np

from layerbid.agents.search.curves import AT_STAKE, Curves
from layerbid.agents.search.lie import Lie, stronger
from layerbid.errors import InputError, SolverLimitError
from layerbid.mechanisms.base import SEEDS, Mechanism
from layerbid.mechanisms.coins import Coins, all_splits
from layerbid.mechanisms.plugins.answers import rounding
from layerbid.mechanisms.plugins.failures import raise_if_exhausted

Item = TypeVar("Item")
# Where the other rivals' bids are, beside the highest.
Field = Literal["tied", "anywhere", "near", "close", "at landmarks"]
FIELDS: tuple[Field, ...] = get_args(Field)
# The highest rival mostly bids within this factor of the scale. It may take far more to beat it.
SPAN = 100
LANDMARKS_IN_A_CURVE, RIVALS_IN_A_CURVE, EDGES_IN_A_CURVE = 4, 2, 3
# Curves are run in batches that double up to this size, so that slow code still finishes some.
CURVES_AT_ONCE = 16
# After an error, the auctions of a batch are run one by one, which costs this many times as much.
COST_ALONE = 5
# So large a value makes `evaluate` return exact amounts.
EXACTLY = 2**62
# A gain is put down to rounding if it is below this share of the amounts, and below half a tick.
ROUNDING = 1e-9
# Below this worth, the error of a float is far within that margin.
FLOATS_ARE_SAFE = 10**12


@dataclass
class _Curve:
    """One agent's outcomes against fixed rivals and coins."""

    profile: list[int]
    coins: Coins
    untried: list[int]
    outcomes: dict[int, tuple[Any, Any]] = field(default_factory=dict)
    """For each bid that was run without an error, its quantity and payment over all the coins."""
    failed: set[int] = field(default_factory=set)

    def steps(self) -> list[tuple[int, int]]:
        """List the neighbouring bids between which the quantity changes, the highest last."""
        pairs = pairwise(sorted(self.outcomes))
        return [(a, b) for a, b in pairs if self.outcomes[a][0] != self.outcomes[b][0]]

    def bisect(self) -> None:
        """Choose the next bids. A smooth allocation changes everywhere, so only some are split."""
        steps = self.steps()[-EDGES_IN_A_CURVE:]
        middles = [(low + high) // 2 for low, high in steps if high - low > 1]
        self.untried = [bid for bid in middles if bid not in self.failed]


@dataclass
class LargeCurves:
    """The search in one market. All amounts are in ticks."""

    auction: Mechanism
    landmarks: list[int]
    rng: np.random.Generator
    tolerance: float | None
    single_precision: bool
    over_splits: bool
    """Whether a lie must pay on average over all splits, and not just on one draw of the coins."""
    lie: Lie | None = None
    at_stake: bool = False
    curves: int = 0
    bids_tried: int = 0
    largest_bid: int = 0
    """The largest bid in any curve. One that caused an error is in none."""
    error: str = ""
    """The first error that the mechanism raised. The bids that cause one are left out."""
    _edges: list[int] = field(default_factory=list)
    _work: int = 0

    def search(self, top: int, auctions: int) -> None:
        """Try bids up to `top`, until a lie is found or about so many auctions have been run."""
        agents = [seat for seat, reach in enumerate(self.auction.market.reach) if reach]
        turns, levels = cycle(self.rng.permutation(agents).tolist()), self._levels(top)
        size, enough = 1, self._work + auctions
        while agents and not self.lie and self._work < enough:
            agent, before = next(turns), self._work
            profiles = [self._profile(agent, *next(levels)) for _ in range(size)]
            curves = [self._curve(agent, profile, top) for profile in profiles]
            while any(curve.untried for curve in curves):
                self._run(agent, curves)
                for curve in curves:
                    curve.bisect()
            for curve in curves:
                self._read(agent, curve)
            # Leave room for every agent to have a turn.
            affordable = auctions * size // (self._work - before) // (2 * len(agents))
            size = max(1, min(2 * size, CURVES_AT_ONCE, affordable))

    def outcomes(self, agent: int, rows: Sequence[list[int]], coins: Coins) -> list[Any]:
        """Run auctions, and return one agent's quantity and payment in each, or None on an error.

        Running out of time or memory is the only error that is raised.
        """
        auction, alone = self.auction, range(agent, agent + 1)
        try:
            layers, paid = auction.evaluate(np.array(rows), coins.packed(auction), alone, EXACTLY)
        except (InputError, SolverLimitError) as error:
            raise_if_exhausted(error)
            self.error = self.error or str(error)
            if len(rows) == 1:
                return [None]
            self._work += COST_ALONE * len(rows)
            return [self.outcomes(agent, [row], coins[[at]])[0] for at, row in enumerate(rows)]
        won = auction.market.types.quantities(layers[:, 0], agent)
        return list(zip(won.tolist(), paid[:, 0].tolist(), strict=True))

    def _levels(self, top: int) -> Iterator[tuple[int, Field]]:
        """Yield the highest rival's bid and where the others are. Every other one is a landmark."""
        rng, least = self.rng, max(1, top // SPAN)
        new = [mark for mark in self.landmarks if top // 10 < mark <= top]
        older = [mark for mark in self.landmarks if least < mark <= top // 10]
        far_below = [mark for mark in self.landmarks if mark <= least]
        marked = []
        for marks, fields in ((new, FIELDS[:2]), (older, FIELDS[:2]), (new + older, FIELDS[2:])):
            choices = list(product((min(top, x) for x in _around(marks)), fields))
            marked += [choices[at] for at in rng.permutation(len(choices))]
        rounded = [top // part for part in (2, 4, 5, 10)]
        for turn in count():
            if marked:
                yield marked[turn % len(marked)]
            [level] = self._log_uniform(least, top, 1)
            if turn % 5 == 2:
                [level] = self._log_uniform(1, least, 1)
            elif turn % 5 == 3 and far_below:
                [level] = self._some(_around(far_below), 1)
            elif turn % 5 == 4:
                [level] = self._some([*rounded, *(x for x in self._edges[-SPAN:] if x > least)], 1)
            yield level, self._some(FIELDS, 1)[0]

    def _profile(self, agent: int, level: int, others: Field) -> list[int]:
        """Draw the rivals' bids, of which the highest is `level`."""
        agents = len(self.auction.market.agents)
        if others == "tied":
            bids = [level] * agents
        elif others == "anywhere":
            bids = self._log_uniform(1, level, agents)
        elif others == "near":
            bids = self._log_uniform(max(1, level // 3), level, agents)
        elif others == "close":
            bids = [max(0, level - gap + 1) for gap in self._log_uniform(1, 10, agents)]
        else:
            bids = self._some([0, 1, *(x for x in _around(self.landmarks) if x <= level)], agents)
        if agents > 1:
            bids[(agent + int(self.rng.integers(1, agents))) % agents] = level
        return bids

    def _curve(self, agent: int, profile: list[int], top: int) -> _Curve:
        """Choose the coins, and the first bids: next to rivals, next to landmarks, and drawn."""
        rivals = sorted({*profile[:agent], *profile[agent + 1 :]})
        marks = rivals[-RIVALS_IN_A_CURVE:]
        for least in (0, top // 10):
            if known := [mark for mark in self.landmarks if least < mark <= top]:
                marks += self._some(known, LANDMARKS_IN_A_CURVE // 2)
        drawn = [*self._log_uniform(1, top, 2), *self._log_uniform(max(1, top // SPAN), top, 3)]
        rounded = self._some([top // part for part in (2, 4, 5, 10)], 1)
        bids = {0, 1, top, *drawn, *rounded, *(min(top, bid) for bid in _around(marks))}
        if self.over_splits:
            coins = Coins.of(all_splits(len(profile)), self.rng.integers(SEEDS))
        else:
            coins = Coins.drawn(self.rng, 1, len(profile))
        return _Curve(profile, coins, sorted(bids))

    def _run(self, agent: int, curves: list[_Curve]) -> None:
        """Run all the untried bids of these curves in one batch."""
        each = len(curves[0].coins)
        points = [(curve, bid) for curve in curves for bid in curve.untried]
        rows = [[*x.profile[:agent], bid, *x.profile[agent + 1 :]] for x, bid in points]
        coins = Coins.of(
            np.concatenate([curve.coins.splits for curve, _ in points]),
            np.concatenate([curve.coins.seeds for curve, _ in points]),
        )
        outcomes = self.outcomes(agent, [row for row in rows for _ in range(each)], coins)
        self._work += len(outcomes)
        for at, (curve, bid) in enumerate(points):
            own = outcomes[at * each : (at + 1) * each]
            if None in own:
                curve.failed.add(bid)
            else:
                won, paid = zip(*own, strict=True)
                curve.outcomes[bid] = sum(won), sum(paid)

    def _read(self, agent: int, curve: _Curve) -> None:
        """Take each bid of a finished curve as a true value, and see whether another beats it."""
        if not (bids := sorted(curve.outcomes)):
            return
        self.curves += 1
        self.bids_tried += len(bids)
        self.largest_bid = max(self.largest_bid, bids[-1])
        self._edges += [high for low, high in curve.steps() if high - low == 1]
        won, paid = zip(*map(curve.outcomes.__getitem__, bids), strict=True)
        amounts = np.array([[won], [paid]], object)
        if bids[-1] * self.auction.market.types.largest_quantity < FLOATS_ARE_SAFE:
            # Fractions are slow. Python's own floats spare the loading of compiled code.
            amounts = amounts.astype(float).astype(object)
        row = Curves(np.array([bids]), *amounts)
        margin = self._margin(bids[-1], max(curve.profile)) * len(curve.coins)
        reading = row.read(margin)
        self.at_stake |= bool(reading.marks[0, AT_STAKE]) and all(curve.profile)
        if found := row.best_misreport(reading, margin):
            facts = curve.coins.named(0, self.auction)
            if self.over_splits:
                facts |= {"kind": "expectation", "split": None}
            lie = found.as_lie(self.auction.market, agent, curve.profile, len(curve.coins), **facts)
            self.lie = stronger(self.lie, lie)

    def _margin(self, *amounts: int) -> float:
        """Return the largest gain that rounding could explain, among amounts of this size.

        Code may round in floats and still return exact numbers, so there always is a margin.
        """
        auction, size = self.auction, max(amounts)
        worth = size * auction.market.types.largest_quantity
        margins = [min(0.5, ROUNDING * worth), auction.tolerance(size)]
        if self.single_precision:
            margins.append(rounding(auction.market, float(np.finfo(np.float32).eps)) * size)
        return max(*margins, auction.tolerance(size, self.tolerance))

    def _log_uniform(self, least: int, most: int, size: int) -> list[int]:
        drawn = least * ((most + 1) / least) ** self.rng.random(size)
        return [min(most, int(amount)) for amount in drawn]

    def _some(self, items: Sequence[Item], size: int) -> list[Item]:
        return [items[int(share * len(items))] for share in self.rng.random(size)]


def _around(amounts: Sequence[int]) -> list[int]:
    return [amount + offset for amount in amounts for offset in (-1, 0, 1) if amount + offset >= 0]
