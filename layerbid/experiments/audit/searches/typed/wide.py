"""The long search for a rare lie, where the heuristic found none and nothing was proved."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from math import inf
from typing import Any

from layerbid.agents.search.typed.menu import Menu, Trial
from layerbid.agents.search.typed.profiles import coin_rows, generator
from layerbid.agents.search.typed.wide import (
    are_alike,
    at_the_numbers,
    by_first_choice,
    covering,
    in_batches,
    rivals_for,
    sift,
    unanimous_oddities,
)
from layerbid.experiments.audit.evidence import SINGLE, Evidence, Finding
from layerbid.experiments.audit.search import Job, Search
from layerbid.experiments.audit.typed_scope import TypedScope
from layerbid.experiments.witnesses.verdict import Tally
from layerbid.files.numbers import count
from layerbid.markets.market import Market
from layerbid.markets.typed.space import Code
from layerbid.mechanisms.plugins.effort import steps_of
from layerbid.mechanisms.plugins.failures import CallTooLong

# It tries this many reports, which covers every pair of values of amounts from 0 to 1,000. A
# mechanism that takes more steps than these gets fewer, and `side_budget` scales them.
REPORTS, USUAL_STEPS = 1_100_000, 1_500
# Reports at the numbers in the code come first, up to this share for all the agents together.
SHARE_AT_THE_NUMBERS = 0.1
RIVALS_AT_THE_NUMBERS = 3


class WideSearch(Search):
    name = "wide search"

    def scopes(self, evidence: Evidence) -> Iterator[Any]:
        """A user who chose the searcher or its size has said how long the search may be."""
        scope, tally = evidence.scope, evidence.tallies().get(SINGLE, Tally(partial=1))
        chosen = scope.settings.model_dump(exclude_defaults=True).keys()
        is_open = tally.partial and not (tally.lie or tally.complete or tally.obstacle)
        is_ours = scope.searcher_name == "local" and not chosen & {"searcher", "budget", "profiles"}
        if is_open and is_ours and scope.settings.notion == "universal":
            yield scope

    def budget(self, scope: Any) -> float:
        return inf

    def cost(self, scope: Any) -> float:
        return float(REPORTS * scope.settings.side_budget * scope.auction_cost())

    def jobs(self, scope: Any) -> list[Job]:
        """It is one job, so that it can end at the first lie."""
        return [Job(0)]

    def run(self, scope: Any, market: Market, job: Job) -> Finding:
        found: Finding = scope.with_trial(partial(_search, scope))
        return found

    def covered(self, evidence: Evidence) -> Iterator[str]:
        for _, found in evidence.of(self.name):
            yield f"also a wide search of {count(found.tally(SINGLE).bids_tried, 'report')}"


def _affordable(scope: TypedScope, trial: Trial) -> int:
    """Count the steps of one auction, which unlike its time are the same on every machine."""
    call = partial(trial.auction.outcome_of, scope.profile(0), scope.coins(trial, 0)[0])
    # The first call may import or compile something.
    call()
    steps = REPORTS
    with suppress(CallTooLong):
        steps = steps_of(call, most=steps)
    return int(REPORTS * scope.settings.side_budget * min(1, USUAL_STEPS / steps))


def _batches(scope: TypedScope, budget: int) -> Iterator[tuple[int, list[Code]]]:
    """Yield agents with reports to try. The last and the first agent have their turns first."""
    rng, spaces = generator(scope.population.seed, "wide reports"), scope.types.spaces
    order = dict.fromkeys([scope.agents - 1, *range(scope.agents)])
    agents = [agent for agent in order if not scope.tries_all(spaces[agent])]
    share = int(budget * SHARE_AT_THE_NUMBERS / len(agents) / RIVALS_AT_THE_NUMBERS)
    for agent in agents * RIVALS_AT_THE_NUMBERS:
        aimed = at_the_numbers(spaces[agent], rng, scope.constants.numbers)
        yield from ((agent, batch) for batch in in_batches(aimed, share))
    left = budget
    while left > 0:
        for agent in agents:
            for batch in in_batches(covering(spaces[agent], rng, left), left):
                left -= len(batch)
                yield from ((agent, own) for own in by_first_choice(spaces[agent], batch))


def _menus(scope: TypedScope, trial: Trial, tally: Tally) -> Iterator[Menu]:
    """Yield menus that have been judged. Auctions that belong to none are added to the tally."""
    rng, budget = generator(scope.population.seed, "wide rivals"), _affordable(scope, trial)
    space = scope.types.spaces[0]
    if scope.agents > 1 and are_alike(scope.types) and (space.combinations or inf) <= budget / 2:
        for reports in in_batches(space.every_combination(), budget):
            budget -= len(reports)
            tally.bids_tried += len(reports)
            yield from unanimous_oddities(trial, reports, coin_rows(trial.auction, rng)[0])
    for agent, reports in _batches(scope, budget):
        [coins] = coin_rows(trial.auction, rng)
        menu = Menu(trial, agent, rivals_for(trial, agent, reports, coins, rng), [coins])
        sift(menu, reports)
        yield menu


def _search(scope: TypedScope, trial: Trial) -> Finding:
    tally, at_stake = Tally(partial=1), False
    origin = f"the wide search of {scope.population.name}"
    for menu in _menus(scope, trial, tally):
        lie = menu.lie(origin=origin, **trial.auction.named_coins(menu.coins[0]))
        tally.add(Tally(lie=lie, bids_tried=menu.calls, largest_tolerance=menu.tolerance))
        at_stake |= len(menu.outcomes) > 1
        if lie:
            break
    drew = trial.auction.draws
    return Finding(tallies={SINGLE: tally}, at_stake=[0] if at_stake else [], drew=drew)
