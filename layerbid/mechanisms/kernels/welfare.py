"""Kernels for Algorithm 1 with each payment rule."""

import numpy as np

from layerbid.arrays import Ints
from layerbid.jit import helper, kernel
from layerbid.mechanisms.kernels.auctions import Auctions, load, workspace
from layerbid.mechanisms.kernels.tables import CHILD, HELD, SIZE, Tables
from layerbid.mechanisms.kernels.walk import (
    NEVER,
    layer_weight,
    pick,
    printed_payments,
    round_payment,
    stretch,
    sum_bids,
    walk,
)


@kernel
def pay_as_bid(plan: Tables, auctions: Auctions) -> tuple[int, int]:
    layers = auctions.layers
    payments = auctions.payments
    bids, agents, sums = workspace(plan, auctions)
    for row in range(auctions.start, len(layers)):
        load(auctions, row, bids, agents)
        state = walk(plan, 0, bids, sums)
        if state < 0:
            return row, state
        for column in range(len(agents)):
            layers[row, column] = plan.spans[state, agents[column], HELD]
            payments[row, column] = plan.worth[layers[row, column]] * bids[agents[column]]
    return len(layers), 0


@helper
def _others_welfare(plan: Tables, state: int, bids: Ints, agent: int) -> int:
    total = -bids[agent] * plan.worth[plan.spans[state, agent, HELD]]
    for j in range(len(bids)):
        total += bids[j] * plan.worth[plan.spans[state, j, HELD]]
    return int(total)


@kernel
def vcg_approx(plan: Tables, auctions: Auctions) -> tuple[int, int]:
    layers = auctions.layers
    payments = auctions.payments
    bids, agents, sums = workspace(plan, auctions)
    welfare_without = 0
    for row in range(auctions.start, len(layers)):
        fresh = load(auctions, row, bids, agents)
        state = walk(plan, 0, bids, sums)
        if state < 0:
            return row, state
        for column in range(len(agents)):
            agent = agents[column]
            if fresh or len(agents) > 1:
                without = walk(plan, plan.roots_without[agent], bids, sums)
                if without < 0:
                    return row, without
                welfare_without = _others_welfare(plan, without, bids, agent)
            layers[row, column] = plan.spans[state, agent, HELD]
            payments[row, column] = welfare_without - _others_welfare(plan, state, bids, agent)
    return len(layers), 0


@helper
def _fresh_run_payment(plan: Tables, other_state: int, bids: Ints, agent: int, sums: Ints) -> int:
    """Return Algorithm 2's payment, with the picks without the agent taken from a fresh run.

    That run starts in `other_state`. The states of the real run must already be built.
    """
    spans = plan.spans
    sets = plan.sets
    state = total = 0
    while other_state >= 0 and sets[state, 0, SIZE] and sets[other_state, 0, SIZE]:
        sum_bids(spans, state, bids, sums)
        k = pick(plan, state, sums)
        sum_bids(spans, other_state, bids, sums)
        other_k = pick(plan, other_state, sums)
        total += round_payment(plan, state, k, other_state, other_k, bids, agent)
        if plan.one_round:
            break
        state, other_state = sets[state, k, CHILD], sets[other_state, other_k, CHILD]
    return total if other_state >= 0 else other_state


@kernel
def alg2_printed(plan: Tables, auctions: Auctions, fresh_run: bool) -> tuple[int, int]:
    layers = auctions.layers
    payments = auctions.payments
    bids, agents, sums = workspace(plan, auctions)
    for row in range(auctions.start, len(layers)):
        load(auctions, row, bids, agents)
        paid = payments[row]
        state = printed_payments(plan, bids, agents, sums, paid)
        if state < 0:
            return row, state
        for column in range(len(paid)):
            agent = agents[column]
            layers[row, column] = plan.spans[state, agent, HELD]
            if fresh_run:
                paid[column] = _fresh_run_payment(
                    plan, plan.roots_without[agent], bids, agent, sums
                )
                if paid[column] < 0:
                    return row, paid[column]
    return len(layers), 0


@kernel
def alg2_repaired(plan: Tables, auctions: Auctions, withholding: bool) -> tuple[int, int]:
    layers = auctions.layers
    payments = auctions.payments
    bids, agents, sums = workspace(plan, auctions)
    # critical[k] is the bid from which layer k is never lost again.
    critical = np.empty(plan.sets.shape[1], np.int64)
    # In a sweep one agent tries many bids. Its outcome is the same for all from `step_start` to
    # just below `step_end`, so it can be copied from the row before.
    step_start = step_end = 0
    for row in range(auctions.start, len(layers)):
        fresh = load(auctions, row, bids, agents)
        paid = payments[row]
        sweeping = not fresh and len(agents) == 1
        if sweeping and step_start <= bids[agents[0]] < step_end:
            layers[row, 0] = layers[row - 1, 0]
            paid[0] = payments[row - 1, 0]
            continue
        for column in range(len(paid)):
            agent = agents[column]
            critical[:] = 0
            z = won = payment = 0
            while z < NEVER:
                state, end = stretch(plan, bids, agent, z, sums)
                if state < 0:
                    return row, state
                x = plan.spans[state, agent, HELD]
                if z <= bids[agent]:
                    won, payment = x, payment + (plan.worth[x] - plan.worth[won]) * z
                    step_start = z
                    step_end = end
                for k in range(x + 1, len(critical)):
                    critical[k] = end
                z = end
            if withholding:
                won = payment = 0
                for k in range(1, len(critical)):
                    if critical[k] <= bids[agent]:
                        won = k
                        payment += layer_weight(plan.worth, k) * critical[k]
            layers[row, column] = won
            paid[column] = payment
    return len(layers), 0


@kernel
def flat_price(
    plan: Tables, auctions: Auctions, on_offer: Ints, least_bid: int, price: float
) -> tuple[int, int]:
    layers = auctions.layers
    payments = auctions.payments
    bids, agents, _ = workspace(plan, auctions)
    for row in range(auctions.start, len(layers)):
        load(auctions, row, bids, agents)
        for column in range(len(agents)):
            won = on_offer[agents[column]] * (bids[agents[column]] >= least_bid)
            layers[row, column] = won
            payments[row, column] = plan.worth[won] * price
    return len(layers), 0
