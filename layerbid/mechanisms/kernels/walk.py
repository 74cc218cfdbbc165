"""Algorithm 1 and Algorithm 2 on the plan's tables."""

from layerbid.arrays import Array, Ints
from layerbid.jit import helper
from layerbid.mechanisms.kernels.tables import BASE, CHILD, HELD, SIZE, TOP, Tables

# A bid above all that a kernel is given.
NEVER = 2**62


@helper
def sum_bids(spans: Array, state: int, bids: Ints, sums: Ints) -> None:
    """Add up the bids of each W(k) in sums[k - 1].

    An agent is in W(k) for a range of k. So its bid is added where that range starts and taken off
    where it ends, and a running total gives the sums.
    """
    for k in range(len(sums)):
        sums[k] = 0
    for agent in range(len(bids)):
        sums[spans[state, agent, HELD]] += bids[agent]
        sums[spans[state, agent, TOP]] -= bids[agent]
    for k in range(1, len(sums)):
        sums[k] += sums[k - 1]


@helper
def layer_weight(worth: Ints, k: int) -> int:
    return int(worth[k] - worth[k - 1])


@helper
def weight(plan: Tables, state: int, k: int) -> int:
    """Return what a bid in W(k) is multiplied by, as `Algorithm1.weight` does."""
    if plan.score_gain:
        return int(plan.worth[k] - plan.worth[plan.sets[state, k, BASE]])
    return int(plan.worth[k])


@helper
def pick(plan: Tables, state: int, sums: Ints) -> int:
    chosen = 0
    best = 0
    for k in range(1, len(sums)):
        score = weight(plan, state, k) * sums[k - 1]
        if plan.sets[state, k, SIZE] and score >= best:
            chosen = k
            best = score
    return chosen


@helper
def is_member(spans: Array, state: int, agent: int, k: int) -> bool:
    return bool((spans[state, agent, HELD] < k) & (k <= spans[state, agent, TOP]))


@helper
def walk(plan: Tables, state: int, bids: Ints, sums: Ints) -> int:
    """Run Algorithm 1 from this state, and return the state in which it ends."""
    spans = plan.spans
    sets = plan.sets
    while state >= 0 and sets[state, 0, SIZE]:
        sum_bids(spans, state, bids, sums)
        state = sets[state, pick(plan, state, sums), CHILD]
        if plan.one_round:
            break
    return state


@helper
def stretch(plan: Tables, bids: Ints, agent: int, z: int, sums: Ints) -> tuple[int, int]:
    """Walk with the agent bidding z, for as long as it can gain a layer.

    Returns the state that is reached, and the next bid at which a pick on the way changes.
    """
    spans = plan.spans
    sets = plan.sets
    state = 0
    end = NEVER
    while state >= 0 and spans[state, agent, HELD] < spans[state, agent, TOP]:
        sum_bids(spans, state, bids, sums)
        held, top = spans[state, agent, HELD], spans[state, agent, TOP]
        for k in range(held, top):
            sums[k] += z - bids[agent]
        chosen = pick(plan, state, sums)
        chosen_weight = weight(plan, state, chosen)
        slope = chosen_weight * is_member(spans, state, agent, chosen)
        for k in range(held + 1, top + 1):
            rival_weight = weight(plan, state, k)
            if rival_weight > slope:
                lead = chosen_weight * sums[chosen - 1] - rival_weight * sums[k - 1] - (k > chosen)
                end = min(end, z + lead // (rival_weight - slope) + 1)
        state = sets[state, chosen, CHILD]
        if plan.one_round:
            break
    return state, end


@helper
def round_payment(
    plan: Tables, state: int, k: int, other_state: int, other_k: int, bids: Ints, agent: int
) -> int:
    """Apply lines 3 to 10 of Algorithm 2. `other_k` is the pick without the agent, or 0."""
    if other_k == k or other_k == 0:
        return 0
    spans = plan.spans
    worth = plan.worth
    total = 0
    for j in range(len(bids)):
        in_other = (j != agent) & is_member(spans, other_state, j, other_k)
        total += bids[j] * (in_other & (is_member(spans, state, j, k) == (other_k > k)))
    return total * int(worth[other_k] if other_k < k else worth[other_k] - worth[k])


@helper
def printed_payments(plan: Tables, bids: Ints, agents: Ints, sums: Ints, payments: Ints) -> int:
    """Fill in these agents' payments by Algorithm 2, and return the run's last state."""
    spans = plan.spans
    sets = plan.sets
    for column in range(len(payments)):
        payments[column] = 0
    state = 0
    while state >= 0 and sets[state, 0, SIZE]:
        sum_bids(spans, state, bids, sums)
        k = pick(plan, state, sums)
        for column in range(len(payments)):
            agent = agents[column]
            # Leaving out an agent who is not in W(k) only weakens the other sets.
            if is_member(spans, state, agent, k):
                other_k = 0
                best = 0
                for j in range(1, len(sums)):
                    inside = is_member(spans, state, agent, j)
                    score = weight(plan, state, j) * (sums[j - 1] - inside * bids[agent])
                    if sets[state, j, SIZE] > inside and score >= best:
                        other_k = j
                        best = score
                payments[column] += round_payment(plan, state, k, state, other_k, bids, agent)
        state = sets[state, k, CHILD]
        if plan.one_round:
            break
    return state
