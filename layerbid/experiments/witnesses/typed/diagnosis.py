"""Says when no payments could make an allocation truthful.

Let types s and t get x and y against the same rivals. If worth(s, x) + worth(t, y) is less than
worth(s, y) + worth(t, x), one of them envies the other at any prices. This failure of weak
monotonicity takes the place of Myerson's lemma. It needs utility to be worth less payment.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import product

import numpy as np

from layerbid.agents.search.typed.menu import Menu
from layerbid.agents.search.typed.outcomes import Outcomes
from layerbid.agents.search.typed.valuation import Valuation, value
from layerbid.errors import InputError
from layerbid.experiments.witnesses.model import Diagnosis
from layerbid.experiments.witnesses.typed.story import cells_of, show_amount
from layerbid.markets.typed.space import Code
from layerbid.mechanisms.plugins.answers import exactly

MOST_TYPES = 300
# Utility is taken to be worth less payment if it is so at these payments, in ticks.
TRIED_PAYMENTS = (1, -1, 7, 10**3, -(10**3), 10**6, 10**12)


def diagnose(menu: Menu, report: Code, others: Iterable[Menu]) -> Diagnosis | None:
    """Look in the witness's menu, and then in others, for two types that rule out all payments."""
    # A utility need not be defined at payments that the mechanism never asks.
    with suppress(InputError):
        if not _is_worth_less_payment(menu, [menu.truth, report]):
            return None
        if text := _no_payments_help(menu, [menu.truth, report]):
            return Diagnosis(fault="not-monotone", excess=None, text=text)
        for other in others:
            if text := _no_payments_help(other, []):
                rivals = other.trial.types.show(other.profile, without=other.agent)
                text += f" That is against other rivals than in the witness: {rivals}."
                return Diagnosis(fault="not-monotone", excess=None, text=text)
        truthful, lying = menu.ask([menu.truth, report])
        if menu.goods(truthful) == menu.goods(lying):
            text = "The liar gets the same at a better price, which its own report has moved."
            return Diagnosis(fault="payment-off", excess=None, text=text)
    return None


def _priced(menu: Menu, reports: Sequence[Code], paid: object) -> tuple[Outcomes, list[int]]:
    """Return what these reports get, as outcomes that all have this payment."""
    priced, had = Outcomes(menu.trial.auction, menu.agent), menu.outcomes
    numbers = [
        priced.number(had.pairs[number][0], paid, had.sources[number], menu.coins[0])
        for number in menu.ask(reports)
    ]
    return priced, numbers


def _is_worth_less_payment(menu: Menu, types: Sequence[Code]) -> bool:
    free, tick = value(_priced(menu, types, 0)[0], types, None), menu.trial.auction.market.tick
    charged = [exactly(menu.outcomes.pairs[number][1]) or 0 for number in menu.ask(types)]
    for paid in (*charged, *(ticks * tick for ticks in TRIED_PAYMENTS)):
        priced = value(_priced(menu, types, paid)[0], types, None)
        for cell in product(*map(range, free.scaled.shape)):
            worth, utility = free.utility(*cell), priced.utility(*cell)
            slack = max(free.rounding, priced.rounding) * max(worth, -worth, paid, -paid)
            if not -slack <= worth - paid - utility <= slack:
                return False
    return True


def _no_payments_help(menu: Menu, first: Sequence[Code]) -> str:
    tried = list(menu.offers)
    spread = tried[:: -(-len(tried) // MOST_TYPES)]
    types = list(
        dict.fromkeys([*first, *list(menu.first_reports().values())[:MOST_TYPES], *spread])
    )
    outcomes, numbers = _priced(menu, types, 0)
    worth, own = value(outcomes, types, None), np.array(numbers)
    envy, allowed = worth.differences(own[None], own[:, None], np.arange(len(types))[:, None])
    envy[~np.isfinite(envy)] = np.nan
    can_report = menu.trial.types.allowed(menu.agent, types, types)
    pairs = np.argwhere(np.triu(envy + envy.T > 2 * allowed.max())).tolist()
    for one, other in sorted(pairs, key=max)[:MOST_TYPES]:
        is_mutual = not can_report or (can_report(one, other) and can_report(other, one))
        if is_mutual and _is_worth_less_payment(menu, [types[one], types[other]]):
            return _in_words(menu, types, (one, other), outcomes, numbers, worth)
    return ""


def _in_words(
    menu: Menu,
    types: Sequence[Code],
    pair: tuple[int, int],
    outcomes: Outcomes,
    numbers: Sequence[int],
    worth: Valuation,
) -> str:
    def total(givers: Sequence[int]) -> str:
        amount = sum(worth.utility(numbers[x], own) for x, own in zip(givers, pair, strict=True))
        return show_amount(amount, menu.trial.auction.market.tick, is_rough=bool(worth.rounding))

    name = menu.trial.types.names[menu.agent]
    one, other = (
        f"as {menu.space.show(types[at])} it gets {cells_of(outcomes, [numbers[at]]).got}"
        for at in pair
    )
    return (
        f"No payments can make this allocation truthful. Take {name}: "
        f"{one}, and {other}. Those outcomes are worth {total(pair)} to the two types together, "
        f"and {total(pair[::-1])} if they swap. So at any prices, one type would pose as the other."
    )
