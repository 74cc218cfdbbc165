"""Kernels for Algorithm 1 with each payment rule."""

import numpy as np

from layerbid.arrays import Array, Ints
from layerbid.jit import helper, kernel
from layerbid.mechanisms.kernels.tables import CHILD, HELD, SIZE, TOP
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
def pay_as_bid(
    spans: Array,
    sets: Array,
    roots: Ints,
    score_gain: bool,
    one_round: bool,
    bids: Ints,
    start: int,
    first: int,
    layers: Ints,
    payments: Ints,
) -> tuple[int, int]:
    sums = np.empty(sets.shape[1], np.int64)
    for row in range(start, len(bids)):
        state = walk(spans, sets, score_gain, one_round, 0, bids[row], sums)
        if state < 0:
            return row, state
        for column in range(layers.shape[1]):
            layers[row, column] = spans[state, first + column, HELD]
            payments[row, column] = layers[row, column] * bids[row, first + column]
    return len(bids), 0


@kernel
def vcg_approx(
    spans: Array,
    sets: Array,
    roots: Ints,
    score_gain: bool,
    one_round: bool,
    bids: Ints,
    start: int,
    first: int,
    layers: Ints,
    payments: Ints,
) -> tuple[int, int]:
    sums = np.empty(sets.shape[1], np.int64)
    for row in range(start, len(bids)):
        state = walk(spans, sets, score_gain, one_round, 0, bids[row], sums)
        if state < 0:
            return row, state
        for column in range(layers.shape[1]):
            agent = first + column
            without = walk(spans, sets, score_gain, one_round, roots[agent], bids[row], sums)
            if without < 0:
                return row, without
            payment = bids[row, agent] * spans[state, agent, HELD]
            for j in range(bids.shape[1]):
                payment += bids[row, j] * (spans[without, j, HELD] - spans[state, j, HELD])
            layers[row, column], payments[row, column] = spans[state, agent, HELD], payment
    return len(bids), 0


@helper
def _fresh_run_payment(
    spans: Array,
    sets: Array,
    score_gain: bool,
    one_round: bool,
    other_state: int,
    bids: Ints,
    agent: int,
    sums: Ints,
) -> int:
    """Algorithm 2 with the run without the agent kept in step. The run with it must be built."""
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
def alg2_printed(
    spans: Array,
    sets: Array,
    roots: Ints,
    score_gain: bool,
    one_round: bool,
    bids: Ints,
    start: int,
    first: int,
    layers: Ints,
    payments: Ints,
    fresh_run: bool,
) -> tuple[int, int]:
    sums = np.empty(sets.shape[1], np.int64)
    for row in range(start, len(bids)):
        profile, paid = bids[row], payments[row]
        state = printed_payments(spans, sets, score_gain, one_round, profile, first, sums, paid)
        if state < 0:
            return row, state
        for column in range(len(paid)):
            agent = first + column
            layers[row, column] = spans[state, agent, HELD]
            if fresh_run:
                paid[column] = _fresh_run_payment(
                    spans, sets, score_gain, one_round, roots[agent], profile, agent, sums
                )
                if paid[column] < 0:
                    return row, paid[column]
    return len(bids), 0


@helper
def _step(
    spans: Array,
    sets: Array,
    score_gain: bool,
    one_round: bool,
    bids: Ints,
    agent: int,
    z: int,
    sums: Ints,
) -> tuple[int, int]:
    """x(z) for the agent, and the next bid at which a pick that matters to it changes."""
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
    spans: Array,
    sets: Array,
    roots: Ints,
    score_gain: bool,
    one_round: bool,
    bids: Ints,
    start: int,
    first: int,
    layers: Ints,
    payments: Ints,
    withholding: bool,
    critical_bids: bool,
) -> tuple[int, int]:
    sums = np.empty(sets.shape[1], np.int64)
    # critical[k]: the bid from which layer k is never lost again.
    critical = np.empty(sets.shape[1], np.int64)
    for row in range(start, len(bids)):
        profile, paid = bids[row], payments[row]
        for column in range(len(paid)):
            agent = first + column
            critical[:] = 0
            z = won = payment = 0
            while z < NEVER:
                x, end = _step(spans, sets, score_gain, one_round, profile, agent, z, sums)
                if x < 0:
                    return row, x
                if z <= profile[agent]:
                    won, payment = x, payment + (x - won) * z
                for k in range(x + 1, len(critical)):
                    critical[k] = end
                z = end
            if withholding:
                won = payment = 0
                for k in range(1, len(critical)):
                    if critical[k] <= profile[agent]:
                        won, payment = k, payment + critical[k]
            layers[row, column], paid[column] = won, payment
        if not critical_bids:
            state = printed_payments(spans, sets, score_gain, one_round, profile, first, sums, paid)
            if state < 0:
                return row, state
    return len(bids), 0
