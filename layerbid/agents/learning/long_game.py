"""Q-learners who meet in the same auction round after round, as one compiled loop.

The method is that of Banchio and Skrzypacz, "Artificial Intelligence and Auction Design". Outcomes
are looked up in a table, so the loop is as fast for a user's mechanism as for ours.
"""

from typing import NamedTuple

import numpy as np

from layerbid.arrays import Floats, Ints
from layerbid.jit import helper, kernel

# These are the columns of what `play` returns.
BID, UTILITY, PAYMENT, CHANGES = range(4)
# In `forced`, this leaves the agent to choose its own bid.
FREE = -1


class Stage(NamedTuple):
    """The auction that is repeated. An agent's *type* is the index of its value."""

    quantities: Floats
    """Indexed by the draw of the coins, the number of the profile of bids, and the agent."""
    payments: Floats
    places: Ints
    """Profiles are numbered by reading the bids as digits. These are the digits' place values."""
    values: Floats
    """Each agent's value for each type."""
    amounts: Floats
    """The amount of each bid. Elsewhere a bid is its index here."""
    cumulative: Floats
    """The chance that an agent draws each type or an earlier one."""


class Method(NamedTuple):
    """How the agents learn. The defaults are the paper's."""

    full_feedback: bool = False
    discount: float = 0.99
    learning_rate: float = 0.05
    exploration: float = 0.025
    exploration_decay: float = 2e-4


class Minds(NamedTuple):
    """The state of the learners: all that changes as the game goes on."""

    q: Floats
    """What each bid is thought to earn, by agent, type, remembered profile of bids, and bid.

    If the agents have no memory, there is just one remembered profile.
    """
    usual: Ints
    """The bid with the highest Q in each of those states."""
    types: Ints
    remembered: Ints
    """An array of one entry: the number of the last round's profile, or 0 with no memory."""


def draw_types(stage: Stage, rng: np.random.Generator) -> Ints:
    types: Ints = (rng.random((len(stage.values), 1)) >= stage.cumulative).sum(axis=1)
    return types


def hopeful_minds(stage: Stage, hopes: Floats, memories: int, rng: np.random.Generator) -> Minds:
    """Make learners that first rate every bid at `hopes[agent, type]`.

    If that is more than any bid really earns, each bid looks best until it has been tried.
    """
    shape = *hopes.shape, memories
    q = np.broadcast_to(hopes[..., None, None], (*shape, len(stage.amounts))).copy()
    truthful = np.abs(stage.amounts - stage.values[..., None]).argmin(axis=-1)
    usual = np.broadcast_to(truthful[..., None], shape).copy()
    return Minds(q, usual, draw_types(stage, rng), np.zeros(1, np.int64))


@helper
def _best_bid(
    q: Floats, agent: int, own_type: int, memory: int, value: float, amounts: Floats
) -> int:
    """Of equally good bids, take the nearest to the value, so that ties push no price down."""
    best = 0
    most = q[agent, own_type, memory, 0]
    for bid in range(1, q.shape[3]):
        worth = q[agent, own_type, memory, bid]
        if worth > most or (
            worth == most and abs(amounts[bid] - value) < abs(amounts[best] - value)
        ):
            best = bid
            most = worth
    return best


@kernel
def play(
    stage: Stage,
    method: Method,
    minds: Minds,
    start: int,
    stop: int,
    forced: Ints,
    rng: np.random.Generator,
) -> Floats:
    """Play the rounds from `start` to just before `stop`, and update the learners' minds.

    An agent must make the bid in `forced[agent, type]`, unless that is `FREE`. The result has a row
    for each agent, with its mean bid, utility and payment, and the share of the rounds in which its
    best-known bid changed.
    """
    quantities, payments, places, values, amounts, cumulative = stage
    q, usual, types, remembered = minds
    agents, type_count, memories, bid_count = q.shape
    bids = np.zeros(agents, np.int64)
    totals = np.zeros((agents, 4))
    targets = np.zeros(bid_count)
    memory = remembered[0]
    for now in range(start, stop):
        exploration = method.exploration * np.exp(-method.exploration_decay * now)
        profile = 0
        for agent in range(agents):
            bids[agent] = usual[agent, types[agent], memory]
            if rng.random() < exploration:
                bids[agent] = int(rng.random() * bid_count)
            if forced[agent, types[agent]] != FREE:
                bids[agent] = forced[agent, types[agent]]
            profile += bids[agent] * places[agent]
        coins = int(rng.random() * len(quantities))

        for agent in range(agents):
            own_type = types[agent]
            made = bids[agent]
            next_type = 0
            value = values[agent, own_type]
            if type_count > 1:
                next_type = int(np.searchsorted(cumulative[agent], rng.random(), side="right"))
            low, high = (0, bid_count) if method.full_feedback else (made, made + 1)
            for bid in range(low, high):
                other = profile + (bid - made) * places[agent]
                payment = payments[coins, other, agent]
                utility = value * quantities[coins, other, agent] - payment
                after = other if memories > 1 else 0
                future = q[agent, next_type, after, usual[agent, next_type, after]]
                targets[bid] = utility + method.discount * future
                if bid == made:
                    totals[agent, BID] += amounts[bid]
                    totals[agent, UTILITY] += utility
                    totals[agent, PAYMENT] += payment
            # All targets come first, so that none of them sees an update of this round.
            for bid in range(low, high):
                error = targets[bid] - q[agent, own_type, memory, bid]
                q[agent, own_type, memory, bid] += method.learning_rate * error
            best = _best_bid(q, agent, own_type, memory, value, amounts)
            totals[agent, CHANGES] += best != usual[agent, own_type, memory]
            usual[agent, own_type, memory] = best
            types[agent] = next_type
        memory = profile if memories > 1 else 0
    remembered[0] = memory
    return totals / (stop - start)
