"""The kernel of `alg6-critical`. `algorithm6_steps.py` has the plain form and the argument."""

import numpy as np

from layerbid.arrays import Array, Ints
from layerbid.jit import helper, kernel
from layerbid.mechanisms.kernels.auctions import Auctions, load, workspace
from layerbid.mechanisms.kernels.revenue import deal, greedy_revenue, sort_by_bid
from layerbid.mechanisms.kernels.tables import HELD, Tables
from layerbid.mechanisms.kernels.walk import NEVER, layer_weight, stretch, walk


@helper
def _most(bids: Ints, allies: Ints, worth: Ints, k: int, own: int) -> int:
    """Return the most that one price earns for layer k from the allies and the agent.

    The agent bids `own`, and is left out if that is negative.
    """
    count = most = 0
    for i in range(len(bids)):
        if allies[i] >= k:
            count += 1
            most = max(most, bids[i] * count, min(bids[i], own) * (count + 1))
    return max(most, own) * layer_weight(worth, k)


@helper
def _try(
    bids: Ints, allies: Ints, worth: Ints, target: int, top: int, k: int, own: int, asked: Ints
) -> tuple[int, int]:
    """Work out the amount that the agent's set must cover for layer k if the agent bids `own`.

    Return the least bid that would cover it, and by how much `own` falls short of it.
    """
    layers = len(asked) - 1
    for j in range(layers + 1):
        asked[j] = 0
    deal(asked, target, layers)
    for j in range(layers, k, -1):
        unpaid = asked[j] - max(_most(bids, allies, worth, j, own if j <= top else -1), 1)
        if unpaid > 0:
            deal(asked, unpaid, j - 1)
    amount = asked[k] if k == 1 else min(asked[k], max(_most(bids, allies, worth, k, -1), 1))
    count = 1
    payers = 1
    covered = 0
    weight = layer_weight(worth, k)
    for i in range(len(bids)):
        if allies[i] >= k:
            count += 1
            payers = count if weight * bids[i] * count >= amount else payers
            covered = max(covered, min(bids[i], own) * count)
    units = payers * weight
    return (amount + units - 1) // units, amount - weight * max(covered, own)


@helper
def _least_bid(
    bids: Ints, allies: Ints, worth: Ints, target: int, top: int, k: int, low: int, asked: Ints
) -> int:
    """Return the least bid from `low` up that wins layer k."""
    needed, last_gap = _try(bids, allies, worth, target, top, k, low, asked)
    last = low
    turn = 0
    trial = high = max(low, needed)
    while low < high:
        needed, gap = _try(bids, allies, worth, target, top, k, trial, asked)
        if needed <= trial:
            low, high = max(low, needed), trial
        else:
            low, high = trial + 1, min(high, needed)
        guess = (low + high) // 2 if turn else low
        if turn % 2 and gap != last_gap:
            # Floats only pick the next trial, so their rounding cannot change the answer.
            guess = int(min(max(trial + gap / (last_gap - gap) * (trial - last), low), high))
        last = trial
        last_gap = gap
        trial = min(max(guess, low), high - 1)
        turn += 1
    return low


@kernel
def alg6_critical(
    plan: Tables, auctions: Auctions, splits: Array, withholding: bool
) -> tuple[int, int]:
    spans = plan.spans
    worth = plan.worth
    layers = auctions.layers
    payments = auctions.payments
    bids, agents, sums = workspace(plan, auctions)
    count, width = len(bids), len(sums)
    order = np.arange(count)
    ranked = np.empty(count, np.int64)
    allies, sample = np.empty(count, np.int64), np.empty(count, np.int64)
    asked = np.empty(width, np.int64)
    critical = np.empty((len(agents), width), np.int64)
    # In a pair, this is the partner's bid for which each member's offer was worked out.
    last_rivals = np.empty(len(agents), np.int64)
    profile = 0
    for row in range(auctions.start, len(layers)):
        fresh = load(auctions, row, bids, agents)
        if fresh:
            profile = row // auctions.turns % len(splits)
        for column in range(len(agents)):
            agent, offer = agents[column], critical[column]
            own = bids[agent]
            won = 0
            payment = 0
            # An offer stands until a rival's bid changes, which in a sweep it never does.
            rival = bids[agents[1 - column]] if len(agents) == 2 else 0
            if fresh or len(agents) > 2 or rival != last_rivals[column] or not withholding:
                last_rivals[column] = rival
                sort_by_bid(order, bids)
                offer[:] = 0
                z = 0
                while z < (NEVER if withholding else own + 1):
                    state, end = stretch(plan, bids, agent, z, sums)
                    if not plan.one_round:
                        state = walk(plan, state, bids, sums)
                    if state < 0:
                        return row, state
                    for i in range(count):
                        other = order[i]
                        x = spans[state, other, HELD] * (other != agent)
                        same = splits[profile, other] == splits[profile, agent]
                        ranked[i] = bids[other]
                        allies[i] = x * same
                        sample[i] = x * (not same)
                    top = spans[state, agent, HELD]
                    low = z
                    target = greedy_revenue(ranked, sample, worth) if top else 0
                    won, payment = 0, payment - worth[won] * z
                    for k in range(1, width):
                        if k <= top and low < end:
                            low = _least_bid(ranked, allies, worth, target, top, k, low, asked)
                        else:
                            low = end
                        if low > z:
                            offer[k] = min(low, end)
                        if low < end and low <= own:
                            won = k
                            payment += layer_weight(worth, k) * low
                    z = end
            if withholding:
                won = payment = 0
                while won + 1 < width and offer[won + 1] <= own:
                    won += 1
                    payment += layer_weight(worth, won) * offer[won]
            layers[row, column] = won
            payments[row, column] = payment
    return len(layers), 0
