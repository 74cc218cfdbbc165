"""Kernels for Algorithm 1 with each payment rule."""

import numpy as np

from layerbid.arrays import Ints
from layerbid.jit import helper, kernel
from layerbid.mechanisms.kernels.auctions import Auctions, load, workspace
from layerbid.mechanisms.kernels.tables import CHILD, HELD, SIZE, TOP, Tables
from layerbid.mechanisms.kernels.walk import (
    is_member,
    pick,
    printed_payments,
    round_payment,
    sum_bids,
    walk,
    weight,
)

NEVER = 2**62


@kernel
def pay_as_bid(plan: Tables, auctions: Auctions) -> tuple[int, int]:
    layers, payments = auctions.layers, auctions.payments
    bids, agents, sums = workspace(plan, auctions)
    for row in range(auctions.start, len(layers)):
        load(auctions, row, bids, agents)
        state = walk(plan, 0, bids, sums)
        if state < 0:
            return row, state
        for column in range(len(agents)):
            layers[row, column] = plan.spans[state, agents[column], HELD]
            payments[row, column] = layers[row, column] * bids[agents[column]]
    return len(layers), 0


@kernel
def vcg_approx(plan: Tables, auctions: Auctions) -> tuple[int, int]:
    layers, payments = auctions.layers, auctions.payments
    bids, agents, sums = workspace(plan, auctions)
    without = 0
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
            payment = bids[agent] * plan.spans[state, agent, HELD]
            for j in range(len(bids)):
                displaced = plan.spans[without, j, HELD] - plan.spans[state, j, HELD]
                payment += bids[j] * displaced
            layers[row, column], payments[row, column] = plan.spans[state, agent, HELD], payment
    return len(layers), 0


@helper
def _fresh_run_payment(plan: Tables, other_state: int, bids: Ints, agent: int, sums: Ints) -> int:
    """Algorithm 2 with the run without the agent kept in step. The run with it must be built."""
    spans, sets, _, score_gain, one_round = plan
    state = total = 0
    while other_state >= 0 and sets[state, 0, SIZE] and sets[other_state, 0, SIZE]:
        sum_bids(spans, state, bids, sums)
        k = pick(sets, state, sums, score_gain)
        sum_bids(spans, other_state, bids, sums)
        other_k = pick(sets, other_state, sums, score_gain)
        total += round_payment(spans, state, k, other_state, other_k, bids, agent)
        if one_round:
            break
        state, other_state = sets[state, k, CHILD], sets[other_state, other_k, CHILD]
    return total if other_state >= 0 else other_state


@kernel
def alg2_printed(plan: Tables, auctions: Auctions, fresh_run: bool) -> tuple[int, int]:
    layers, payments = auctions.layers, auctions.payments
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


@helper
def _step(plan: Tables, bids: Ints, agent: int, z: int, sums: Ints) -> tuple[int, int]:
    """x(z) for the agent, and the next bid at which a pick that matters to it changes."""
    spans, sets, _, score_gain, one_round = plan
    state, end = 0, NEVER
    while state >= 0 and spans[state, agent, HELD] < spans[state, agent, TOP]:
        sum_bids(spans, state, bids, sums)
        held, top = spans[state, agent, HELD], spans[state, agent, TOP]
        for k in range(held, top):
            sums[k] += z - bids[agent]
        chosen = pick(sets, state, sums, score_gain)
        chosen_weight = weight(sets, state, chosen, score_gain)
        slope = chosen_weight * is_member(spans, state, agent, chosen)
        for k in range(held + 1, top + 1):
            rival_weight = weight(sets, state, k, score_gain)
            if rival_weight > slope:
                lead = chosen_weight * sums[chosen - 1] - rival_weight * sums[k - 1] - (k > chosen)
                end = min(end, z + lead // (rival_weight - slope) + 1)
        state = sets[state, chosen, CHILD]
        if one_round:
            break
    return (state, 0) if state < 0 else (spans[state, agent, HELD], end)


@kernel
def alg2_repaired(
    plan: Tables, auctions: Auctions, withholding: bool, critical_bids: bool
) -> tuple[int, int]:
    layers, payments = auctions.layers, auctions.payments
    bids, agents, sums = workspace(plan, auctions)
    # critical[k]: the bid from which layer k is never lost again.
    critical = np.empty(plan.sets.shape[1], np.int64)
    # In a sweep, the outcome stays while the bid stays on one step.
    step_start = step_end = 0
    for row in range(auctions.start, len(layers)):
        fresh, paid = load(auctions, row, bids, agents), payments[row]
        sweeping = not fresh and len(agents) == 1 and critical_bids
        if sweeping and step_start <= bids[agents[0]] < step_end:
            layers[row, 0], paid[0] = layers[row - 1, 0], payments[row - 1, 0]
            continue
        for column in range(len(paid)):
            agent = agents[column]
            critical[:] = 0
            z = won = payment = 0
            while z < NEVER:
                x, end = _step(plan, bids, agent, z, sums)
                if x < 0:
                    return row, x
                if z <= bids[agent]:
                    won, payment = x, payment + (x - won) * z
                    step_start, step_end = z, end
                for k in range(x + 1, len(critical)):
                    critical[k] = end
                z = end
            if withholding:
                won = payment = 0
                for k in range(1, len(critical)):
                    if critical[k] <= bids[agent]:
                        won, payment = k, payment + critical[k]
            layers[row, column], paid[column] = won, payment
        if not critical_bids:
            state = printed_payments(plan, bids, agents, sums, paid)
            if state < 0:
                return row, state
    return len(layers), 0
