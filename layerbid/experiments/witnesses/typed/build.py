"""Turns a lie in a typed market into a witness, if it stands up when it is run again."""

from collections.abc import Iterator
from typing import Any

from layerbid.agents.search.lie import Lie
from layerbid.agents.search.typed.comparison import (
    LIE,
    TRUTH,
    Comparison,
    first_unrepeated,
)
from layerbid.agents.search.typed.explorer import Explorer
from layerbid.agents.search.typed.menu import Menu, Trial
from layerbid.agents.search.typed.profiles import generator
from layerbid.errors import UnrepeatableError
from layerbid.experiments.witnesses.confirm import REPEATS
from layerbid.experiments.witnesses.model import Offer, Offers, Side, Witness, file_of
from layerbid.experiments.witnesses.typed import story
from layerbid.experiments.witnesses.typed.diagnosis import diagnose
from layerbid.experiments.witnesses.typed.shrink import Shrinker
from layerbid.markets.typed.space import Code
from layerbid.markets.typed.types import Profile

# A menu is filled with at most about this many auctions, and shows this many outcomes.
MENU_CALLS, SHOWN_OFFERS = 5_000, 12
FEWEST_REPORTS, EXPLORED_REPORTS = 50, 1_000
# A gain of this share of a tick, or of 1 if that is less, is too large to pass for rounding.
NOTICEABLE = 0.01
OTHER_MENUS, REPORTS_IN_ANOTHER = 30, 120


def confirmed(trial: Trial, lie: Lie) -> Comparison:
    """Run the truth and the lie for all agents. Raises UnrepeatableError if they vary."""
    comparison = Comparison(trial, lie, range(len(lie.market.agents)))
    calls = [(profile, comparison.coins[0]) for profile in (comparison.truth, comparison.told)]
    if profile := first_unrepeated(trial, calls * (REPEATS // 4)):
        raise UnrepeatableError(unrepeatable(trial, profile))
    return comparison


def unrepeatable(trial: Trial, profile: Profile) -> str:
    """Say that these reports gave two results."""
    return (
        f"on the reports {trial.types.show(profile)}, the same call gave different outcomes or "
        "utilities; keep no state, and draw coins from `split`, `rng`, `random` or `numpy.random`"
    )


def too_coarse(trial: Trial, overlooked: float) -> str:
    """Say why nothing is settled, if a noticeable gain was put down to rounding."""
    if overlooked < NOTICEABLE * min(1, trial.auction.market.tick):
        return ""
    return (
        f"a gain of {overlooked:.3g} was seen, which floats cannot tell from rounding at amounts "
        "this large; use ints or Fractions, or give --tolerance"
    )


def typed_witness(trial: Trial, found: Lie, suffix: str) -> Witness | None:
    """Shrink the lie and check it. If the small one fails, check the one that was found."""
    # Shrinking a mean over drawn coins would fit the lie to those coins.
    for lie in (found if found.draws else Shrinker(trial, found).shrink(), found):
        seed = lie.seed if lie.draws or trial.auction.draws else None
        comparison = confirmed(trial, lie.model_copy(update={"seed": seed}))
        if comparison.holds:
            return _witness(comparison, found, suffix)
    return None


def _witness(comparison: Comparison, found: Lie, suffix: str) -> Witness:
    trial, lie, types = comparison.trial, comparison.lie, comparison.trial.types
    offers = diagnosis = None
    reports = MENU_CALLS // len(comparison.coins)
    if len(lie.members) == 1 and reports >= FEWEST_REPORTS:
        [liar] = lie.members
        menu, told = _filled(comparison, reports), comparison.told[liar]
        offers = _offers(menu, told)
        if lie.kind == "single":
            diagnosis = diagnose(menu, told, _other_menus(comparison, found))
    was_shrunk = (lie.values, lie.bids) != (found.values, found.bids)
    return Witness(
        mechanism=trial.auction.name,
        kind=lie.kind,
        members=[types.names[member] for member in lie.members],
        bids=[],
        stored_types=types.stored(comparison.truth),
        stored_reports=types.stored(comparison.told),
        split=lie.split,
        seed=lie.seed,
        draws=lie.draws,
        gain=story.gain(comparison),
        market=lie.market,
        truthful=_side(comparison, TRUTH, comparison.truth),
        lying=_side(comparison, LIE, comparison.told),
        story=story.story(comparison),
        origin=f"The lie was found in {found.origin}{', and then shrunk' if was_shrunk else ''}.",
        file=file_of(trial.auction.name, lie, suffix),
        curve=None,
        diagnosis=diagnosis,
        menu=offers,
    )


def _side(comparison: Comparison, side: int, reports: Profile) -> Side:
    cells = [story.cells(comparison, agent, side) for agent in comparison.outcomes]
    return Side(
        reports=comparison.trial.types.show_each(reports),
        layers=[own.got for own in cells],
        payments=[own.paid for own in cells],
        utilities=[story.utility(comparison, agent, side) for agent in comparison.outcomes],
        loads=None,
    )


def _filled(comparison: Comparison, reports: int) -> Menu:
    """Try all the liar's reports or, if there are more than so many, some."""
    menu = Menu(comparison.trial, comparison.lie.members[0], comparison.truth, comparison.coins)
    if menu.space.size and menu.space.size <= reports:
        menu.ask(menu.space.every())
    else:
        Explorer(menu, generator(0, "menu")).search(min(reports, EXPLORED_REPORTS))
    return menu


def _other_menus(comparison: Comparison, found: Lie) -> Iterator[Menu]:
    """Yield a few reports against other rivals: first those of the lie as it was found."""
    trial, [liar], rng = comparison.trial, found.members, generator(0, "other menus")
    drawn = (trial.types.draw(rng) for _ in range(OTHER_MENUS))
    for profile in (trial.types.from_row(found.values), *drawn):
        menu = Menu(trial, liar, profile, comparison.coins)
        if menu.space.size and menu.space.size <= REPORTS_IN_ANOTHER:
            menu.ask(menu.space.every())
        else:
            near = [menu.truth, trial.types.from_row(found.bids)[liar]]
            near += menu.space.neighbours(menu.truth)[: REPORTS_IN_ANOTHER // 2]
            menu.ask([*near, *(menu.space.draw(rng) for _ in range(REPORTS_IN_ANOTHER // 2))])
        yield menu


def _offers(menu: Menu, told: Code) -> Offers:
    """List the liar's best outcomes, with those of the truth and of the lie."""
    marks: dict[Code, Any] = {menu.truth: "truth", told: "lie"}
    tried = [*marks, *sorted(menu.offers, key=lambda code: sum(map(abs, code)))]
    can_report = menu.trial.types.allowed(menu.agent, [menu.truth], tried)
    reports: dict[int, Code] = {}
    for at, number in enumerate(menu.ask(tried)):
        if number not in reports and (not can_report or can_report(0, at)):
            reports[number] = tried[at]
    valuation, tick = menu.value([menu.truth], list(reports)), menu.trial.auction.market.tick
    ranked = sorted(enumerate(reports.items()), key=lambda own: -valuation.utility(own[0], 0))
    offers = [
        Offer(
            report=menu.space.show(report),
            **story.cells_of(menu.outcomes, menu.by_coins(number))._asdict(),
            utility=story.show_amount(
                valuation.utility(at, 0), tick, is_rough=bool(valuation.rounding)
            ),
            mark=marks.get(report),
        )
        for rank, (at, (number, report)) in enumerate(ranked)
        if rank < SHOWN_OFFERS - len(marks) or report in marks
    ]
    is_complete = len(menu.offers) == menu.space.size
    return Offers(offers=offers, outcomes=len(reports), is_complete=is_complete)
