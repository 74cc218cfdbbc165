"""Warns at the start if a user's mechanism is so slow that the audit will take long."""

import time
import warnings
from collections.abc import Sequence
from functools import partial

from layerbid.errors import AssumptionWarning
from layerbid.execution.runner import Runner
from layerbid.experiments.audit.evidence import Evidence
from layerbid.experiments.audit.loop import plan
from layerbid.experiments.audit.scope import Scope
from layerbid.experiments.audit.searches import SEARCHES
from layerbid.experiments.audit.searches.enumeration import EnumerationSearch
from layerbid.files.documents import Document
from layerbid.files.numbers import duration

LONG_SECONDS = 120
TIMED_CALLS = 3


class Timing(Document):
    seconds: float


def warn_if_long(scopes: Sequence[Scope], runner: Runner) -> None:
    timed = [scope for scope in scopes if scope.effort == "python" and not scope.spec.built_in]
    for scope, timing in zip(
        timed, runner.once(partial(_time, timed), range(len(timed)), Timing), strict=True
    ):
        calls = _calls(scope)
        seconds = calls * timing.seconds / (runner.cores or 1)
        if seconds > LONG_SECONDS:
            flags = "--profiles" if scope.population.only else "--markets"
            warnings.warn(
                f"{scope.spec.name} takes {1000 * timing.seconds:.3g} ms a call and will be called "
                f"about {calls:,} times, so this will take about {duration(seconds)}"
                f"{'' if runner.cores else ' for one core'}. To shorten it, lower {flags} or "
                "--max-bid, give --no-coalitions, or raise --workers",
                AssumptionWarning,
                stacklevel=2,
            )


def _calls(scope: Scope) -> int:
    """Estimate the calls of the searches that are certain to run."""
    calls = {
        search.name: len(task.jobs) * search.cost(task.scope) / task.scope.auction_cost()
        for search in SEARCHES
        for task in list(plan(search, Evidence(scope)))[:1]
    }
    # No bids are asked for twice, so an enumeration includes all the other searches.
    return round(calls.get(EnumerationSearch.name) or sum(calls.values()))


def _time(scopes: Sequence[Scope], at: int) -> Timing:
    """Time the quickest of the first calls, since the very first may be slowed by imports."""
    scope = scopes[at]
    market = scope.population.market(0)
    values, coins, _ = scope.episodes(market, 0)
    auction, seconds = scope.spec.build(market), []
    _ = market.reach
    for bids, split in zip(values[:TIMED_CALLS].tolist(), coins.splits.tolist(), strict=False):
        started = time.perf_counter()
        auction.answer(tuple(bids), tuple(split))
        seconds.append(time.perf_counter() - started)
    return Timing(seconds=min(seconds))
