"""Where to look for a lie once floats or fixed-width integers have stopped acting as exact."""

from collections.abc import Iterator, Sequence
from itertools import permutations, product

from layerbid.agents.proof.symbolic.terms import Term, within

# The first power of two past the bound is tried, and then these multiples of it.
DOUBLINGS = (1, 2, 4, 8, 64, 1024, 2**20)


def lies_to_try(
    bound: int, conditions: Sequence[Term], agents: range, count: int
) -> Iterator[tuple[int, list[int], int]]:
    """Yield an agent, the values and its bid, all near one large amount or else 0.

    The amounts are those that the code compares the bids with, and powers of two past the bound.
    """
    tests = [term.operands for term in within(conditions, set()) if term.operator == ">="]
    thresholds = {abs(limit // products[0][1]) for products, limit in tests}
    powers = [factor << max(bound, 1).bit_length() for factor in DOUBLINGS]
    for amount in [*sorted(x for x in thresholds if x > max(bound, 1))[:4], *powers]:
        near = [amount - 1, amount, amount + 1, 0]
        for agent, level in product(agents, range(3)):
            # No rival is near the amount, or the next one is, or all are.
            near_rivals = [[], [(agent + 1) % count], range(count)][level]
            rivals = [amount * (other in near_rivals) for other in range(count)]
            for value, bid in permutations(near, 2):
                yield agent, [*rivals[:agent], value, *rivals[agent + 1 :]], bid
