"""The layers that the printed Algorithm 6 gives one agent for every bid z, found exactly.

Within a stretch of z in which Algorithm 1's allocation stays the same, so does the target, which
comes from the other side's bids. There a higher z never loses a layer:

1. Let M(k) be the most that one price can earn from the side's bidders for layer k. It does not
   fall as z rises.
2. Algorithm 5 asks layer k for r(k): its part of the target, and of what each higher layer j could
   not pay, which is r(j) - max(M(j), 1) if that is positive. Dealing out fewer units gives no layer
   more. So, by induction from the top layer down, r(k) does not rise with z.
3. Let A(k) be the most that one price can earn from a set with the agent in it, and B(k) from one
   without, so that M(k) is the larger of the two. Algorithm 4 keeps the agent exactly if A(k)
   covers the amount that is extracted: r(1) for layer 1, and min(r(k), max(M(k), 1)) above it. The
   latter is the same as covering min(r(k), max(B(k), 1)).
4. A(k) does not fall as z rises, B(k) is fixed, and r(k) does not rise.

Weights multiply M(k), A(k) and B(k) by a positive constant for each layer. No step compares one
layer's bids with another's, so the argument holds for weights in any order.

So each layer has one least winning bid in a stretch, which a search between two bounds finds.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby

from layerbid.markets.weights import Weights
from layerbid.mechanisms.algorithm1 import Algorithm1
from layerbid.mechanisms.algorithm3 import greedy_prices
from layerbid.mechanisms.algorithm5 import amounts_asked
from layerbid.mechanisms.algorithm6 import sides_of
from layerbid.mechanisms.critical_bids import Step, stretches


def printed_steps(
    algorithm1: Algorithm1, bids: Sequence[int], split: Sequence[int], agent: int
) -> list[Step]:
    """Return the agent's layers for every bid from 0 up. Its entry in `bids` is not read."""
    steps = []
    layers = algorithm1.plan.layers
    weights = algorithm1.weights or (1,) * layers
    for x, same in groupby(stretches(algorithm1, bids, agent), lambda stretch: stretch.x):
        joined = list(same)
        start, end = joined[0].start, joined[-1].end
        steps.append(Step(start, 0))
        if x[agent]:
            buyers, sample = sides_of(split[agent], x, split)
            buyers[agent] = 0
            target = greedy_prices(bids, sample, layers, None, weights).revenue
            extraction = _Extraction(target, bids, buyers, x[agent], weights)
            for step in extraction.steps(start, end):
                if step.bid == steps[-1].bid:
                    steps.pop()
                steps.append(step)
    return steps


class _Extraction:
    """Algorithm 5 as it is seen by one agent, which can get `top` layers.

    The agent's allies are the other buyers on its side, with which it shares the target.
    """

    def __init__(
        self, target: int, bids: Sequence[int], buyers: Sequence[int], top: int, weights: Weights
    ) -> None:
        self.target = target
        self.top = top
        self.weights = weights
        ranked = sorted((i for i, x in enumerate(buyers) if x), key=lambda i: -bids[i])
        self.allies = [
            [weight * bids[i] for i in ranked if buyers[i] > k] for k, weight in enumerate(weights)
        ]
        self.most_without = [
            max((bid * count for count, bid in enumerate(allies, 1)), default=0)
            for allies in self.allies
        ]

    def steps(self, low: int, end: int | None) -> Iterator[Step]:
        """Yield the least bid from `low` to just below `end` that gets each number of layers."""
        for k in range(self.top):
            low = self._least_bid(k, low)
            if end is not None and low >= end:
                return
            yield Step(low, k + 1)

    def _least_bid(self, k: int, low: int) -> int:
        """Return the least bid from `low` up that wins layer k + 1.

        `_try` gives the bid that would be needed if the layers above stayed as they are under a
        trial bid. That does not rise with the trial. So the answer lies between the trial and the
        needed bid, which most often ends the search at once.
        """
        needed, gap = self._try(k, low)
        last = low
        high = max(low, needed)
        turn = 0
        trial = high
        while low < high:
            last_gap = gap
            (needed, gap) = self._try(k, trial)
            if needed <= trial:
                low, high = max(low, needed), trial
            else:
                low, high = trial + 1, min(high, needed)
            # The gap is piecewise linear but for rounding, so a line through two trials finds its
            # zero at any scale. Halving in every other turn bounds the worst case.
            if turn == 0 or low >= high:
                guess = low
            elif turn % 2 and gap != last_gap:
                guess = trial + gap * (trial - last) // (last_gap - gap)
            else:
                guess = (low + high) // 2
            last = trial
            trial = min(max(guess, low), high - 1)
            turn = turn + 1
        return low

    def _try(self, k: int, bid: int) -> tuple[int, int]:
        """Work out the amount that the agent's set must cover for layer k + 1 under this bid.

        Returns the least bid that would cover it, and by how much this bid falls short of it.
        """
        most = list(self.most_without)
        for j in range(k + 1, self.top):
            most[j] = max(most[j], self._most_with(j, bid))
        amount = amounts_asked(self.target, most)[k]
        if k:
            amount = min(amount, max(most[k], 1))
        able = (count for count, ally in enumerate(self.allies[k], 2) if ally * count >= amount)
        units = max(able, default=1) * self.weights[k]
        return -(-amount // units), amount - self._most_with(k, bid)

    def _most_with(self, k: int, bid: int) -> int:
        """Return the most that one price earns for layer k + 1 from a set with the agent in it."""
        own = self.weights[k] * bid
        return max([own, *(min(own, ally) * n for n, ally in enumerate(self.allies[k], 2))])
