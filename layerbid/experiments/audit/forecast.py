"""A word at the start, if a user's mechanism is so slow that the audit will take long."""

import time
import warnings
from collections.abc import Sequence
from functools import partial

from layerbid.errors import AssumptionWarning
from layerbid.execution.runner import Runner
from layerbid.experiments.audit.enumeration import auctions_needed
from layerbid.experiments.audit.scope import Scope
from layerbid.experiments.audit.settings import AuditSettings
from layerbid.files.documents import Document
from layerbid.files.numbers import duration

LONG_SECONDS = 120
TIMED_CALLS = 3


class Timing(Document):
    seconds: float


def warn_if_long(scopes: Sequence[Scope], settings: AuditSettings, runner: Runner) -> None:
    timed = [scope for scope in scopes if scope.effort == "python" and not scope.spec.built_in]
    for scope, timing in zip(
        timed, runner.once(partial(_time, timed), range(len(timed)), Timing), strict=True
    ):
        calls = _calls(scope, settings)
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


def _calls(scope: Scope, settings: AuditSettings) -> int:
    def swept(each: Scope) -> int:
        return each.markets * (each.profiles + each.stress_profiles) * each.bids_in_a_profile

    small = [] if settings.chooses_agents or scope.population.only else scope.small()
    looks = min(
        scope.budgets.close_looks, scope.profiles if scope.population.only else scope.markets
    )
    calls = sum(map(swept, [scope, *small]))
    calls += looks * len(settings.group_sizes) * scope.budgets.joint_bids
    # No bids are asked for twice.
    return auctions_needed(scope) if scope.enumerated else min(calls, 2 * auctions_needed(scope))


def _time(scopes: Sequence[Scope], at: int) -> Timing:
    """The quickest of the sweep's first calls, since the very first may be slowed by imports."""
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
