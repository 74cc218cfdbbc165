"""A short search that reaches every scale, which goes with an attempt at a proof."""

from collections.abc import Sequence
from fractions import Fraction
from random import Random

from layerbid.agents.search.scales import Climb
from layerbid.agents.search.typed.explorer import LARGEST_SCALE, Explorer
from layerbid.agents.search.typed.menu import Menu, Trial
from layerbid.agents.search.typed.profiles import coin_rows, stress_profile
from layerbid.errors import MechanismError

REPORTS_IN_A_MENU = 120


def climb_types(
    trial: Trial, numbers: Sequence[Fraction], rng: Random, auctions: int, most_splits: int = 1
) -> Climb:
    """Let each agent in turn search a drawn profile, and then one at some scale, ties and ends.

    `numbers` are those in the user's code. If there are at most `most_splits` splits, a lie must
    pay in the mean over them, and otherwise on one that is drawn.
    """
    auction, types, found = trial.auction, trial.types, Climb()
    splits = len(coin_rows(auction, rng, most_splits))
    for turn in range(max(1, auctions // (REPORTS_IN_A_MENU * splits))):
        rounds, agent = divmod(turn, len(types.names))
        profile = stress_profile(types, rng, numbers) if rounds % 2 else types.draw(rng)
        coins = coin_rows(auction, rng, splits)
        menu = Menu(trial, agent, profile, coins)
        try:
            Explorer(menu, rng, numbers).search(REPORTS_IN_A_MENU)
        except MechanismError as error:
            found.error = found.error or str(error)
            continue
        found.reached = LARGEST_SCALE
        found.bids_tried += menu.calls
        if splits > 1:
            found.lie = menu.lie(kind="expectation", split=None)
        else:
            found.lie = menu.lie(**auction.named_coins(coins[0]))
        if found.lie:
            has_coins = auction.randomised or auction.draws
            found.is_on_one_coin = auction.draws or (has_coins and splits == 1)
            break
    return found
