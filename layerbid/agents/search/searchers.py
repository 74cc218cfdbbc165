"""Ways of choosing which bids to try. Only the exhaustive one can show that no lie pays."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from layerbid.agents.search.curves import Curves
from layerbid.agents.search.probe import Probe
from layerbid.arrays import Ints
from layerbid.errors import MechanismError
from layerbid.files.numbers import simplify
from layerbid.markets.market import Market
from layerbid.markets.types import OneNumber

POINTS_AT_ONCE = 2**15


@dataclass(frozen=True)
class Searcher(ABC):
    """A way of choosing bids for a `Probe` to try."""

    budget: int = 256
    """The bids that a heuristic may try for one agent in one episode."""

    exhaustive: ClassVar[bool] = False

    def search(self, probe: Probe, rng: np.random.Generator) -> None:
        turns = self.agents_at_once(probe)
        for first in probe.agents[::turns]:
            self.explore(probe, probe.agents[first : first + turns], rng)

    def agents_at_once(self, probe: Probe) -> int:
        return 1

    @abstractmethod
    def explore(self, probe: Probe, agents: range, rng: np.random.Generator) -> Curves:
        """Try bids for these agents in all episodes."""


class Exhaustive(Searcher):
    """Tries every integer bid from 0 to the maximum."""

    exhaustive = True

    def agents_at_once(self, probe: Probe) -> int:
        """Only compiled code takes several agents at once, since a solver may give up midway."""
        if probe.game.auction.effort != "compiled":
            return 1
        return max(1, POINTS_AT_ONCE // (probe.game.size * (probe.max_bid + 1)))

    def explore(self, probe: Probe, agents: range, rng: np.random.Generator) -> Curves:
        return probe.try_bids(agents, probe.types.every(probe.max_bid))


class Random(Searcher):
    """Tries bids that are drawn uniformly, a few at a time."""

    def explore(self, probe: Probe, agents: range, rng: np.random.Generator) -> Curves:
        curves = None
        for batch in np.array_split(np.arange(self.budget), min(self.budget, 16)):
            bids = probe.types.draw(rng, probe.max_bid, (probe.game.size, len(batch)))
            curves = probe.try_bids(agents, np.sort(bids), curves)
        assert curves is not None
        return curves


class Local(Searcher):
    """Close in on the bids at which the outcome changes, which is where payments go wrong.

    Each generation halves some gaps between neighbouring bids, first those across which the
    layers change, then those across which the payment does. One bid in each is drawn at random.
    """

    def explore(self, probe: Probe, agents: range, rng: np.random.Generator) -> Curves:
        top, value = probe.max_bid, probe.game.values[:, agents]
        start = np.hstack(probe.types.near(value, top))
        curves = probe.try_bids(agents, start[:, : self.budget])
        width = max(2, self.budget // (top.bit_length() + 2))
        while (left := min(self.budget, 2 * top) - curves.bids.shape[1]) > 0:
            gaps = np.diff(curves.bids)
            changes = 2 * (np.diff(curves.quantities) != 0) + (np.diff(curves.payments) != 0)
            priority = (gaps > 1) * (1 + changes + rng.random(gaps.shape))
            chosen = (-priority).argsort(axis=1)[:, : min(width, left) - 1]
            middles = np.take_along_axis(curves.bids[:, :-1] + gaps // 2, chosen, axis=1)
            bids = np.hstack([middles, probe.types.draw(rng, top, value.shape)])
            curves = probe.try_bids(agents, np.sort(bids), curves)
        return curves


class Adversarial(Searcher):
    """Evolve rivals' bids and capacities towards markets in which bids matter most.

    An episode's fitness is the number of steps in its agents' allocations. The fitter half of the
    episodes is kept and mutated, and a change of capacities is kept unless the fitness falls.
    """

    generations: ClassVar[int] = 24

    def explore(self, probe: Probe, agents: range, rng: np.random.Generator) -> Curves:
        inner = Exhaustive() if probe.max_bid < self.budget else Local(self.budget)
        return inner.explore(probe, agents, rng)

    def search(self, probe: Probe, rng: np.random.Generator) -> None:
        given = market = probe.game.market
        values = probe.game.values
        fitness = self._fitness(probe, rng)
        for generation in range(self.generations):
            if probe.lie:
                return
            parents = values[(-fitness).argsort(kind="stable")[np.arange(len(values)) // 2]]
            children = _mutate_bids(probe.types, parents, probe.max_bid, rng)
            moved = (
                _mutate_capacities(market, rng) if generation % 2 and market.has_network else market
            )
            try:
                probe.move(moved, children, rng)
                scores = self._fitness(probe, rng)
            except MechanismError:
                # A user's mechanism may be written for its own market alone.
                if moved is given:
                    raise
                continue
            if scores.sum() >= fitness.sum():
                market, values, fitness = moved, children, scores

    def _fitness(self, probe: Probe, rng: np.random.Generator) -> Ints:
        curves = [self.explore(probe, range(agent, agent + 1), rng) for agent in probe.agents]
        fitness: Ints = np.sum([(np.diff(x.quantities) != 0).sum(axis=1) for x in curves], axis=0)
        return fitness


def _mutate_bids(types: OneNumber, bids: Ints, top: int, rng: np.random.Generator) -> Ints:
    """Redraw some bids, nudge some, and copy some from a neighbour to make ties."""
    choices = [
        types.draw(rng, top, bids.shape),
        types.nudged(rng, bids, top),
        rng.permuted(bids, axis=1),
        bids,
    ]
    mutated: Ints = np.choose(rng.choice(4, bids.shape, p=[0.3, 0.15, 0.05, 0.5]), choices)
    return mutated.clip(0, top)


def _mutate_capacities(market: Market, rng: np.random.Generator) -> Market:
    """Widen or narrow, by one layer's size, the links at the source or at one agent."""
    nodes = [market.source, *(agent.node for agent in market.agents)]
    node = nodes[rng.integers(len(nodes))]
    size = market.layers[rng.integers(len(market.layers))]
    links = tuple(
        link._replace(capacity=simplify(max(0, link.capacity + size * int(rng.integers(-1, 2)))))
        if node in link[:2]
        else link
        for link in market.links
    )
    return replace(market, links=links)


SEARCHERS: dict[str, type[Searcher]] = {
    "exhaustive": Exhaustive,
    "random": Random,
    "local": Local,
    "adversarial": Adversarial,
}
