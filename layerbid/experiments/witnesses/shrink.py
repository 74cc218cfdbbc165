"""Shrinks a lie to a small market: take any smaller candidate in which some lie still pays."""

from functools import lru_cache

from layerbid.agents.search.lie import Lie, pays
from layerbid.agents.search.probe import Probe
from layerbid.agents.search.searchers import Exhaustive, Local
from layerbid.arrays import stream
from layerbid.envs.game import Game
from layerbid.envs.rules import Rules
from layerbid.errors import InputError, SolverLimitError
from layerbid.experiments.witnesses import moves
from layerbid.files.numbers import Number
from layerbid.mechanisms.amounts import FLOAT_AMOUNTS, MACHINE_AMOUNTS
from layerbid.mechanisms.checks import whole_array
from layerbid.mechanisms.registry import MechanismSpec, remembering

# Counted in links handled and auctions run, and not in seconds, so that the result is repeatable.
WORK = 3_000_000
PYTHON_AUCTION_WORK = 5
FRESH_PROFILES = 128
FEW_AGENTS, FEW_LINKS = 6, 32
SWEPT_BIDS = 200


def amounts(lie: Lie) -> list[int]:
    return [*lie.values, *lie.bids, *([lie.alias.bid] if lie.alias else [])]


def size(lie: Lie) -> tuple[Number, ...]:
    """Measure a lie. Bids of 0 and an empty side add to it, since they look like a corner case."""
    market = lie.market
    zeros = amounts(lie).count(0)
    sides = {coin for agent, coin in enumerate(lie.split or ()) if market.reach[agent]}
    one_sided = len(sides) == 1
    sizes = sum(market.layers) + sum(link.capacity for link in market.links)
    counts = len(market.agents), len(market.layers), len(market.links)
    return (one_sided, *counts, sizes, zeros, sum(amounts(lie)))


class Shrinker:
    """Tries the `moves` in turn, and keeps a candidate only if it pays and its `size` is smaller.

    Each step lowers the size, so shrinking ends, and what it holds is always a lie that pays.
    """

    def __init__(self, spec: MechanismSpec, max_bid: int, tolerance: float | None) -> None:
        self.spec, self.max_bid, self.tolerance = remembering(spec), max_bid, tolerance
        self.work = WORK
        self.rng = stream(0, "shrinking")
        # Each pass meets many of the last one's candidates again, and more of its markets.
        self._refused: set[int] = set()
        self._build_once = lru_cache(self.spec.build)

    def shrink(self, lie: Lie) -> Lie:
        """Replay the lie in smaller markets and, once that stalls, search them for a new lie."""
        searched = moves.WORTH_A_SEARCH if lie.kind == "single" else ()
        # Huge bids are slow to run, so they come down first.
        while max(amounts(lie)) > SWEPT_BIDS and (
            smaller := self._first(lie, moves.smaller_bids, afresh=False)
        ):
            lie = smaller
        while True:
            before = size(lie)
            for move in (*moves.STRUCTURE, *moves.NUMBERS):
                while smaller := self._first(lie, move, afresh=False):
                    lie = smaller
            if size(lie) == before:
                found = (self._first(lie, move, afresh=True) for move in searched)
                if not (smaller := next(filter(None, found), None)):
                    return lie
                lie = smaller

    def _first(self, lie: Lie, move: moves.Move, *, afresh: bool) -> Lie | None:
        if not lie.market.has_network and move not in moves.KEEP_THE_MARKET:
            return None
        to_beat = size(lie)
        for candidate in move(lie):
            if self.work <= 0:
                break
            too_high = max(amounts(candidate)) > max(self.max_bid, *amounts(lie))
            if too_high or size(candidate) >= to_beat:
                continue
            self.work -= len(candidate.market.links) * len(candidate.values) // 10 + 100
            try:
                found = self._search(candidate) if afresh else self._replay(candidate)
            except (InputError, SolverLimitError):
                # A user's mechanism may well be written for its own market alone.
                continue
            if found and size(found) < to_beat:
                return found
        return None

    def _replay(self, lie: Lie) -> Lie | None:
        truth, lying = lie.plays()
        self.work -= 2 * len(truth.coins)
        # Only a hash is kept, since a market holds on to its plan.
        key = hash((lie.market, *lie.members, *amounts(lie), *(lie.split or ())))
        if key in self._refused:
            return None
        build = self._build_once if len(lie.market.links) <= FEW_LINKS else self.spec.build
        auctions = [build(truth.market)]
        auctions.append(build(lying.market) if lie.alias else auctions[0])
        wanted = None if lie.alias else range(max(lie.members) + 1)
        outcomes = [
            auction.evaluate(
                whole_array([bids], "bids").repeat(len(coins), 0),
                coins.packed(auction),
                wanted,
                max(lie.values),
            )
            for auction, (_, bids, coins) in zip(auctions, (truth, lying), strict=True)
        ]
        slack = max(x.tolerance(self.max_bid, self.tolerance) for x in auctions)
        if pays(lie.kind, lie.gains(*outcomes), slack * len(truth.coins)):
            return lie
        self._refused.add(key)
        return None

    def _search(self, lie: Lie) -> Lie | None:
        agents = len(lie.values)
        # A search holds its values in machine integers.
        if agents > FEW_AGENTS or max(lie.values) >= MACHINE_AMOUNTS:
            return None
        top = min(self.max_bid, max(SWEPT_BIDS, *lie.values, *lie.bids))
        game = Game(self.spec, lie.market, Rules.of_ticks(lie.market, top), FRESH_PROFILES)
        slow = (
            game.auction.effort not in ("compiled", "solver")
            or top * lie.market.types.largest_quantity >= FLOAT_AMOUNTS
        )
        game = game.resized(FRESH_PROFILES // 8) if slow else game
        values = lie.market.types.draw(self.rng, top, (game.size, agents), least=min(1, top))
        values[0] = lie.values
        game.reset(self.rng, {"values": values, "split": lie.split, "seed": lie.seed})
        probe = Probe(game, tolerance=self.tolerance)
        (Exhaustive() if top <= SWEPT_BIDS else Local()).search(probe, self.rng)
        self.work -= probe.bids_tried * PYTHON_AUCTION_WORK if slow else probe.bids_tried // 10
        return probe.lie
