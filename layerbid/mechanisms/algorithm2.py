"""Algorithm 2 of the paper, as printed: a payment for each round of Algorithm 1."""

from collections.abc import Sequence

from layerbid.markets.weights import worth
from layerbid.mechanisms.algorithm1 import Algorithm1, Round

__all__ = ["printed_payment"]


def printed_payment(
    algorithm1: Algorithm1,
    rounds: Sequence[Round],
    bids: Sequence[int],
    agent: int,
    *,
    fresh_run: bool = False,
) -> int:
    """Add up what one agent pays in all the rounds of a run of Algorithm 1.

    Args:
        algorithm1: The algorithm that played the rounds.
        rounds: The rounds of its run on these bids.
        bids: Each agent's bid, in ticks.
        agent: The index of the agent that pays.
        fresh_run: How to read line 2, which finds the pick without the agent. By default that is
            the pick in the same state. If true, it is the pick in the same round of a whole new run
            without the agent.

    Returns:
        The payment, in ticks.
    """
    if fresh_run:
        alternatives = algorithm1.allocate_without(agent, bids).rounds
    else:
        alternatives = [_without(algorithm1, played, bids, agent) for played in rounds]

    total = 0
    for played, alternative in zip(rounds, alternatives, strict=False):
        if not alternative.sets:
            continue
        k = played.pick
        other_k = alternative.pick
        chosen, other = set(played.sets[k]), set(alternative.sets[other_k])
        served, forgone = worth(k, algorithm1.weights), worth(other_k, algorithm1.weights)
        if other_k < k:
            total += forgone * sum(bids[j] for j in other - chosen)
        elif other_k > k:
            total += (forgone - served) * sum(bids[j] for j in chosen & other)
    return total


def _without(algorithm1: Algorithm1, played: Round, bids: Sequence[int], agent: int) -> Round:
    """Replay one round from the same state, with the agent taken out of every set."""
    sets = {
        k: [j for j in members if j != agent]
        for k, members in played.sets.items()
        if members != [agent]
    }
    return Round(played.state, sets, algorithm1.pick(played.state, sets, bids) if sets else 0)
