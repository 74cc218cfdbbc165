"""Warns at the start if a user's mechanism is so slow that the audit will take long."""

import time
import warnings
from collections.abc import Sequence
from functools import partial

from layerbid.agents.search.typed.menu import Trial
from layerbid.errors import AssumptionWarning
from layerbid.execution.runner import Runner
from layerbid.experiments.audit.evidence import Evidence
from layerbid.experiments.audit.loop import plan
from layerbid.experiments.audit.scope import Scope
from layerbid.experiments.audit.searches import searches_for
from layerbid.experiments.audit.searches.enumeration import EnumerationSearch
from layerbid.experiments.audit.searches.larger_bids import ScaleSearch
from layerbid.experiments.audit.typed_scope import TypedScope
from layerbid.files.documents import Document
from layerbid.files.numbers import duration

LONG_SECONDS = 60
# A proof is checked against the real function, in about this many calls for each of the first
# few agents.
CALLS_IN_A_CHECK, CHECKED_AGENTS = 300, 6
TIMED_CALLS = 3


class Timing(Document):
    seconds: float


def warn_if_long(scopes: Sequence[Scope], runner: Runner) -> None:
    """Time each user's mechanism, and if its audit will be long, say which flags shorten it."""
    timed = [scope for scope in scopes if scope.effort == "python" and not scope.spec.built_in]
    for scope, timing in zip(
        timed, runner.once(partial(_time, timed), range(len(timed)), Timing), strict=True
    ):
        calls = _calls(scope)
        seconds = calls * timing.seconds / (runner.cores or 1)
        if seconds > LONG_SECONDS:
            warnings.warn(
                f"{scope.spec.name} takes {1000 * timing.seconds:.3g} ms a call and will be called "
                f"about {calls:,} times, so this will take about {duration(seconds)}"
                f"{'' if runner.cores else ' for one core'}. To shorten it, {_advice(scope)}",
                AssumptionWarning,
                stacklevel=2,
            )


def _advice(scope: Scope) -> str:
    """Name the flags that would end the searches that are planned, and that were not given."""
    settings, planned, steps = scope.settings, _calls_by_search(scope), []
    if isinstance(scope, TypedScope) and not (settings.complete or settings.profiles):
        return "give --profiles 10, which draws profiles and ends the wide search"
    if settings.complete:
        steps.append("leave out --complete")
    elif EnumerationSearch.name in planned:
        steps.append("give --searcher exhaustive, which does not try every profile of bids")
    if scope.markets > 1:
        steps.append("lower --markets")
    elif scope.profiles > 1:
        steps.append("lower --profiles")
    if settings.coalitions:
        steps.append("give --no-coalitions")
    if settings.proofs:
        steps.append("give --no-proofs")
    if ScaleSearch.name in planned:
        steps.append("give --max-bid, which ends the search of larger bids")
    else:
        steps.append("lower --max-bid")
    return "; ".join([*steps, "or raise --workers"])


def _calls_by_search(scope: Scope) -> dict[str, float]:
    """Estimate the calls of each search that is certain to run."""
    return {
        search.name: len(task.jobs) * search.cost(task.scope) / task.scope.auction_cost()
        for search in searches_for(scope.population)
        for task in list(plan(search, Evidence(scope)))[:1]
    }


def _calls(scope: Scope) -> int:
    calls = _calls_by_search(scope)
    # No bids are asked for twice, so an enumeration includes all the other searches.
    searching = calls.get(EnumerationSearch.name) or sum(calls.values())
    checking = CALLS_IN_A_CHECK * min(scope.agents, CHECKED_AGENTS) if scope.settings.proofs else 0
    return round(searching + checking)


def _time(scopes: Sequence[Scope], at: int) -> Timing:
    """Time the quickest of the first calls, since the very first may be slowed by imports."""
    scope = scopes[at]
    if isinstance(scope, TypedScope):
        return scope.with_trial(partial(_time_typed, scope))
    market = scope.population.market(0)
    values, coins, _ = scope.episodes(market, 0)
    auction, seconds = scope.spec.build(market), []
    _ = market.reach
    for bids, split in zip(values[:TIMED_CALLS].tolist(), coins.splits.tolist(), strict=False):
        started = time.perf_counter()
        auction.answer(tuple(bids), tuple(split))
        seconds.append(time.perf_counter() - started)
    return Timing(seconds=min(seconds))


def _time_typed(scope: TypedScope, trial: Trial) -> Timing:
    seconds = []
    for index in range(TIMED_CALLS):
        rows, [coins, *_] = [trial.types.values(scope.profile(index))], scope.coins(trial, index)
        started = time.perf_counter()
        trial.auction.call_each(rows, [coins])
        seconds.append(time.perf_counter() - started)
    return Timing(seconds=min(seconds))
