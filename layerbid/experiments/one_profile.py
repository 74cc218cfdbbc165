"""One auction in a typed market, and the best misreports against one profile of types."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from layerbid.agents.search.lie import Lie, stronger
from layerbid.agents.search.typed.comparison import TRUTH, Comparison
from layerbid.agents.search.typed.menu import Menu, Trial, trial_of
from layerbid.agents.search.typed.profiles import generator
from layerbid.errors import InputError
from layerbid.experiments.audit.searches.typed.sweep import tally_of
from layerbid.experiments.audit.settings import AuditSettings
from layerbid.experiments.audit.typed_scope import TypedScope, typed_scope_of
from layerbid.experiments.one_market import AuctionResult, SearchResult, TypedMisreport
from layerbid.experiments.population import Population
from layerbid.experiments.witnesses.typed import story
from layerbid.experiments.witnesses.typed.build import confirmed
from layerbid.experiments.witnesses.verdict import Tally, verdict
from layerbid.files.documents import parse_json
from layerbid.files.notes import note
from layerbid.files.text import located
from layerbid.markets.typed.market import TypedMarket
from layerbid.markets.typed.types import Profile, as_row
from layerbid.mechanisms.base import SEEDS
from layerbid.mechanisms.checks import checked_splits
from layerbid.mechanisms.registry import MechanismSpec


class TypedAuctionResult(AuctionResult):
    """`bids` holds the reports as a witness file would, and `layers` what was got, in words."""

    bids: list[Any]
    reports: list[str]
    """The reports in words."""


def typed_profile(market: TypedMarket, text: str | None, flag: str, seed: int) -> list[int]:
    """Read a type for each agent from JSON, or else draw them. They are returned in one row."""
    if text is None:
        note(None, f"the types are drawn from the seed; give {flag} to choose them")
        return as_row(market.types.draw(generator(seed, "types", 0)))
    with located(flag):
        return as_row(market.types.read(_listed_types(text)))


def _listed_types(text: str) -> Any:
    """Read JSON whose outer brackets may be left out, as in -4,0,1 or [1, 2],[3, 4]."""
    is_bracketed = text.lstrip().startswith(("[", "{"))
    try:
        listed = parse_json(f"[{text}]")
    except InputError:
        raise InputError(
            f'{text!r:.60} is not JSON; give a type for each agent, as in 4,1 or "day","night" or '
            '{"value": 4},{"value": 1}'
        ) from None
    return listed[0] if is_bracketed and len(listed) == 1 else listed


def run_typed_auction(
    spec: MechanismSpec, market: TypedMarket, row: list[int], split: Sequence[int] | None, seed: int
) -> AuctionResult:
    """Run one auction. Each utility takes the agent's report for its true type."""
    trial, profile = trial_of(spec, market), market.types.from_row(row)
    sides = trial.auction.run(market.types.values(profile), split=split, seed=seed).split
    coins = {"split": sides and list(sides), "seed": seed % SEEDS}
    agents, truth = range(len(profile)), trial.lie([], profile, profile, 0, **coins)
    found = trial.auction.seeded(lambda: Comparison(trial, truth, agents))
    cells = [story.cells(found, agent, TRUTH) for agent in agents]
    return TypedAuctionResult(
        mechanism=spec.name,
        agents=list(market.types.names),
        bids=market.types.stored(profile),
        reports=market.types.show_each(profile),
        split=truth.split,
        has_network=False,
        layers=[own.got for own in cells],
        payments=[own.paid for own in cells],
        utilities=[story.utility(found, agent, TRUTH) for agent in agents],
        flows=None,
    )


def search_typed_market(
    spec: MechanismSpec,
    market: TypedMarket,
    row: list[int],
    split: Sequence[int] | None,
    settings: AuditSettings,
) -> SearchResult:
    """Find each agent's best misreport against the others' true types."""
    scope = typed_scope_of(spec, Population(settings.seed, only=market), settings)
    return scope.with_trial(partial(_search, scope, market.types.from_row(row), split))


def _search(
    scope: TypedScope, profile: Profile, split: Sequence[int] | None, trial: Trial
) -> SearchResult:
    all_coins = scope.coins(trial, 0)
    splits = ", on every split" if len(all_coins) > 1 else ", on one drawn split"
    if split is not None:
        all_coins = [(*checked_splits(split, 1, scope.agents)[0].tolist(), all_coins[0][-1])]
        splits = ", on the given split"
    total, best = Tally(), []
    for agent in range(scope.agents):
        own: Lie | None = None
        for coins in all_coins:
            menu = Menu(trial, agent, profile, [coins])
            is_all = scope.fill(menu, 0)
            lie = menu.lie(**trial.auction.named_coins(coins))
            total.add(tally_of(menu, lie, is_all=is_all))
            own = stronger(own, lie if lie and lie.drawn else None)
        truth = trial.lie([agent], profile, profile, 0, split=None)
        best.append(_misreport(Comparison(trial, own or truth)))

    strongest = confirmed(trial, total.lie) if total.lie else None
    holds = bool(strongest and strongest.holds)
    domain = "some reports" if total.partial else "every report"
    domain += f", against the others' types{splits if scope.randomised else ''}"
    return SearchResult(
        searcher=scope.searcher_name,
        verdict=verdict(total, confirmed=holds)[0],
        domain=f"{domain}, with one seed for its own coins" if trial.auction.draws else domain,
        bids_tried=total.bids_tried,
        bids_until_witness=total.bids_until_lie if holds else None,
        best=best,
        elsewhere=_misreport(strongest)
        if strongest and holds and not strongest.lie.drawn
        else None,
    )


def _misreport(comparison: Comparison) -> TypedMisreport:
    [agent] = comparison.lie.members
    space = comparison.trial.types.spaces[agent]
    truth, told = comparison.truth[agent], comparison.told[agent]
    return TypedMisreport(
        agent=comparison.trial.types.names[agent],
        value=space.stored(truth),
        bid=space.stored(told),
        in_words=(space.show(truth), space.show(told)),
        gain=story.gain(comparison),
        split=comparison.lie.split,
    )
