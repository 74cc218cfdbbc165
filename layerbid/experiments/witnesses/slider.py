"""The exact outcomes among which the reader of a report moves a liar's bid."""

from contextlib import suppress
from itertools import count

from layerbid.agents.search.lie import Lie, Play, with_bids
from layerbid.errors import InputError, MechanismError, SolverLimitError
from layerbid.experiments.witnesses.confirm import Means, means, run_each, run_on
from layerbid.experiments.witnesses.model import Side, Slider, Stop
from layerbid.files.money import show_money
from layerbid.files.numbers import show
from layerbid.mechanisms.base import Mechanism
from layerbid.network.routing.delivery import arc_loads

MOST_STEPS = 40
# A mean over many coins, or a market of many times this size, gets fewer steps.
AUCTIONS, USUAL_SIZE = 1_000, 50


def slider(auction: Mechanism, lie: Lie, truthful: Side, lying: Side, max_bid: int) -> Slider:
    """Move the bid of the first member that lies. All other bids stay as they are in the lie."""
    market, coins = lie.market, len(lie.plays()[0].coins)
    seat = next((i for i in lie.members if lie.bids[i] != lie.values[i]), lie.members[0])
    value, sides = lie.values[seat], {lie.bids[seat]: lying}
    if not lie.alias and with_bids(lie.bids, [seat], [value]) == lie.values:
        sides[value] = truthful

    top = min(max(max_bid, value, lie.bids[seat]), 2 * max(*lie.values, *lie.bids) + 2)
    cost = coins * (1 + (len(market.agents) + len(market.links)) // USUAL_SIZE)
    steps = min(MOST_STEPS, AUCTIONS // cost)
    round_steps = (digit * 10**power for power in count() for digit in (1, 2, 5))
    grid = range(0, top + 1, next(x for x in round_steps if x * steps >= top)) if steps else ()
    for bid in sorted({value, *grid} - set(sides)):
        moved = lie.model_copy(update={"bids": with_bids(lie.bids, [seat], [bid])})
        play = moved.plays()[1]
        # The lie is confirmed already, so a bid on which the mechanism fails is just left out.
        with suppress(InputError, MechanismError, SolverLimitError):
            sides[bid] = side(moved, auction, play, _means(auction, moved, play))
    stops = [Stop(bid=market.types.stored(bid), **vars(sides[bid])) for bid in sorted(sides)]
    return Slider(agent=market.agents[seat].name, stops=stops)


def side(lie: Lie, auction: Mechanism, play: Play, outcome: Means) -> Side:
    """Write down one outcome in the user's money, with its flows."""
    loads = None
    if lie.kind != "expectation" and lie.market.has_network:
        # A user's mechanism may allocate more than the network can carry at once.
        with suppress(InputError, SolverLimitError):
            total = arc_loads(run_on(auction, play.bids, play.coins).flows)
            loads = [(*arc, show(rate)) for arc, rate in total.items()]
    payments, utilities = ([show_money(x, lie.market.tick) for x in own] for own in outcome[1:])
    return Side(
        layers=list(map(show, outcome.layers)), payments=payments, utilities=utilities, loads=loads
    )


def _means(auction: Mechanism, lie: Lie, play: Play) -> Means:
    outcome = run_each(auction, [play.bids] * len(play.coins), play.coins)
    return means(lie, lie.by_person(outcome))
