"""Kernels for the auctions that split the agents.

Each `_sell` function sells to one side. Its arrays list the agents from the highest bid down:
`bids`, and `buyers` and `sample`, which are the allocations of the two sides with 0 for the other
side's agents. It fills in the bid that wins each layer k (`needed[k]`) and that layer's price
(`price[k]`). `worth` is the table of weights in `Tables`.
"""

import numpy as np

from layerbid.arrays import Array, Floats, Ints
from layerbid.jit import helper, kernel
from layerbid.mechanisms.kernels.auctions import Auctions, load, workspace
from layerbid.mechanisms.kernels.tables import HELD, Tables
from layerbid.mechanisms.kernels.walk import layer_weight, printed_payments, walk

BY_LAYER = 0
ONE_PRICE = 1
SAMPLED = 2
UNSOLD = 2**62


@helper
def greedy_revenue(bids: Ints, x: Ints, worth: Ints) -> int:
    """Return the revenue of Algorithm 3, for agents in order from the highest bid down."""
    revenue = 0
    still_in = len(bids)
    for k in range(1, len(worth)):
        best = units = buyers = sold = last = 0
        for i in range(still_in):
            units += max(0, worth[x[i]] - worth[k - 1])
            buyers += x[i] >= k
            if (x[i] >= k) & (bids[i] * units >= best):
                best = bids[i] * units
                sold = buyers
                last = i
        if not sold:
            break
        revenue += bids[last] * sold * layer_weight(worth, k)
        still_in = last + 1
    return revenue


@helper
def deal(shares: Ints, units: int, top: int) -> None:
    """Add the units evenly to the shares of layers 1 to `top`. The lowest get any left over."""
    each = units // top
    for k in range(1, top + 1):
        shares[k] += each + (k <= units - each * top)


@helper
def _sell_by_layer(
    bids: Ints, buyers: Ints, sample: Ints, worth: Ints, needed: Ints, price: Floats
) -> None:
    """Run Algorithm 5. Until layer k is sold, `needed[k]` holds its share of the target."""
    layers = len(needed) - 1
    for k in range(layers + 1):
        needed[k] = 0
    deal(needed, greedy_revenue(bids, sample, worth), layers)
    for k in range(layers, 0, -1):
        count = most = 0
        for i in range(len(bids)):
            count += buyers[i] >= k
            most = max(most, bids[i] * count)
        share = needed[k]
        weight = layer_weight(worth, k)
        most *= weight
        if k > 1 and share > most:
            deal(needed, share - max(most, 1), k - 1)
            share = max(most, 1)
        needed[k] = UNSOLD
        count = 0
        winners = 1
        for i in range(len(bids)):
            count += buyers[i] >= k
            if (buyers[i] >= k) & (weight * bids[i] * count >= share):
                needed[k] = bids[i]
                winners = count
        price[k] = share / winners


@helper
def _sell_at_one_price(
    bids: Ints, buyers: Ints, sample: Ints, worth: Ints, needed: Ints, price: Floats
) -> None:
    target = units = 0
    for i in range(len(bids)):
        units += worth[sample[i]]
        target = max(target, bids[i] * units)
    lowest = UNSOLD
    units = 0
    sold = 1
    for i in range(len(bids)):
        units += worth[buyers[i]]
        if (buyers[i] > 0) & (bids[i] * units >= target):
            lowest = bids[i]
            sold = units
    each = target / sold
    for k in range(1, len(needed)):
        needed[k] = lowest
        price[k] = each * layer_weight(worth, k)


@helper
def _sell_at_sampled_prices(
    bids: Ints, sample: Ints, worth: Ints, needed: Ints, price: Floats, best: Ints, choice: Ints
) -> None:
    """Run the dynamic program of `best_prices`, with the sampled agents moved to the front."""
    count = 0
    for i in range(len(bids)):
        choice[0, count] = bids[i]
        sample[count] = sample[i]
        best[count] = 0
        count += sample[count] > 0
    for k in range(len(needed) - 1, 0, -1):
        sold = 0
        leader = 0
        leading = -1
        weight = layer_weight(worth, k)
        for i in range(count):
            sold += weight * (sample[i] >= k)
            revenue = choice[0, i] * sold + best[i]
            if revenue >= leading:
                leader = i
                leading = revenue
            best[i] = leading
            choice[k, i] = leader
    at = count - 1
    for k in range(1, len(needed)):
        at = choice[k, at] if count else at
        needed[k] = choice[0, at] if count else 0
        price[k] = needed[k] * layer_weight(worth, k)


@helper
def sort_by_bid(order: Ints, bids: Ints) -> None:
    """Put the highest bid first, by insertion, since the last row's order is nearly right."""
    for i in range(1, len(order)):
        agent = order[i]
        at = i
        while at and bids[order[at - 1]] < bids[agent]:
            order[at] = order[at - 1]
            at -= 1
        order[at] = agent


@kernel
def split_auction(
    plan: Tables,
    auctions: Auctions,
    splits: Array,
    seller: int,
    blind_allocation: bool,
    floor: bool,
) -> tuple[int, int]:
    spans = plan.spans
    start = auctions.start
    layers = auctions.layers
    payments = auctions.payments
    bids, agents, sums = workspace(plan, auctions)
    count = len(bids)
    wanted = len(agents)
    width = len(sums)
    needed = np.empty(width, np.int64)
    price = np.empty(width)
    order = np.arange(count)
    floors = np.zeros(wanted, np.int64)
    ranked, best = np.empty(count, np.int64), np.empty(count, np.int64)
    buyers, sample = np.empty(count, np.int64), np.empty(count, np.int64)
    choice = np.empty((width, count), np.int64)
    blind = profile = 0
    if blind_allocation and start < len(layers):
        blind = walk(plan, 0, np.ones(count, np.int64), sums)
        if blind < 0:
            return start, blind

    for row in range(start, len(layers)):
        if load(auctions, row, bids, agents):
            profile = row // auctions.turns % len(splits)
        state = blind
        if floor:
            state = printed_payments(plan, bids, agents, sums, floors)
        elif not blind_allocation:
            state = walk(plan, 0, bids, sums)
        if state < 0:
            return row, state
        state = blind if blind_allocation else state

        sort_by_bid(order, bids)
        for side in range(2):
            if wanted == 1 and splits[profile, agents[0]] != side:
                continue
            for i in range(count):
                x = spans[state, order[i], HELD]
                buys = splits[profile, order[i]] == side
                ranked[i] = bids[order[i]]
                buyers[i] = x * buys
                sample[i] = x * (not buys)
            if seller == BY_LAYER:
                _sell_by_layer(ranked, buyers, sample, plan.worth, needed, price)
            elif seller == ONE_PRICE:
                _sell_at_one_price(ranked, buyers, sample, plan.worth, needed, price)
            else:
                _sell_at_sampled_prices(ranked, sample, plan.worth, needed, price, best, choice)
            for column in range(wanted):
                agent = agents[column]
                if splits[profile, agent] == side:
                    won = 0
                    payment = 0.0
                    while won < spans[state, agent, HELD] and bids[agent] >= needed[won + 1]:
                        won += 1
                        payment += price[won]
                    layers[row, column] = won
                    payments[row, column] = max(payment, floors[column]) if won else 0.0
    return len(layers), 0
