"""Whether a lie in a typed market pays on average over the coins."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from layerbid.agents.search.lie import Lie
from layerbid.agents.search.typed.comparison import Comparison
from layerbid.agents.search.typed.menu import Menu, Trial
from layerbid.agents.search.typed.profiles import coin_rows, generator
from layerbid.arrays import Floats
from layerbid.experiments.audit.evidence import EXPECTATION, Evidence
from layerbid.experiments.audit.sampled_gains import (
    DECIDING_COINS,
)
from layerbid.experiments.audit.search import Job
from layerbid.experiments.audit.searches.expectation import (
    DECIDING_AGENTS,
    MEASURING_COINS,
    Averaged,
    ExpectationSearch,
    decides,
    measure_likeliest,
)
from layerbid.experiments.audit.typed_scope import TypedScope
from layerbid.experiments.witnesses.verdict import Tally
from layerbid.markets.market import Market
from layerbid.mechanisms.base import SEEDS

# An agent's reports may take this many auctions in one profile, or four times as many where the
# mean is the verdict. The same goes for the coins on which the likeliest lie is chosen.
CALLS_FOR_AN_AGENT, CHOOSING_COINS = 6_000, 32
MOST_SPLIT_AGENTS = 7


class TypedExpectation(ExpectationSearch):
    def scopes(self, evidence: Evidence) -> Iterator[Any]:
        is_settled = EXPECTATION in evidence.tallies() and not evidence.scope.draws
        if evidence.scope.has_coins and not is_settled:
            yield evidence.scope

    def cost(self, scope: Any) -> float:
        reports = max(map(scope.reports_for, scope.types.spaces))
        calls = _agents_tried(scope) * min(reports, _most_reports(scope)) * _coins(scope)
        if not _is_exact(scope):
            calls += 2 * (DECIDING_AGENTS * DECIDING_COINS if decides(scope) else MEASURING_COINS)
        return float(calls * scope.auction_cost())

    def run(self, scope: Any, market: Market, job: Job) -> Averaged:
        found: Averaged = scope.with_trial(partial(_averaged, scope, job.part))
        return found


def _is_exact(scope: TypedScope) -> bool:
    return not scope.draws and scope.agents <= MOST_SPLIT_AGENTS


def _coins(scope: TypedScope) -> int:
    return 1 << scope.agents if _is_exact(scope) else CHOOSING_COINS * (4 if decides(scope) else 1)


def _most_reports(scope: TypedScope) -> int:
    return CALLS_FOR_AN_AGENT * (4 if decides(scope) else 1) // _coins(scope)


def _agents_tried(scope: TypedScope) -> int:
    return scope.agents if _is_exact(scope) else min(scope.agents, DECIDING_AGENTS)


def _averaged(scope: TypedScope, index: int, trial: Trial) -> Averaged:
    rng, profile = generator(scope.population.seed, "expectation", index), scope.profile(index)
    if _is_exact(scope):
        coins = coin_rows(trial.auction, rng, _coins(scope))
    else:
        coins = [row for _ in range(_coins(scope)) for row in coin_rows(trial.auction, rng)]
    tally, candidates = Tally(profiles=1), []
    for turn in range(_agents_tried(scope)):
        menu = Menu(trial, (index * DECIDING_AGENTS + turn) % scope.agents, profile, coins)
        is_all = scope.fill(menu, index, _most_reports(scope))
        lie = menu.lie(kind="expectation", split=None, origin=scope.population.name)
        tally.add(Tally(bids_tried=menu.calls, partial=int(not is_all)))
        candidates += [lie] if lie else []
    candidates.sort(key=lambda lie: -lie.gain)
    if _is_exact(scope):
        for lie in candidates:
            tally.add(Tally(lie=lie, largest_gain=lie.gain))
        return Averaged(tallies={EXPECTATION: tally})

    def measure(lie: Lie, draws: int) -> tuple[Lie, Floats]:
        """Run a lie on fresh coins, since it fits those on which it was chosen."""
        fresh = lie.model_copy(update={"seed": rng.randrange(SEEDS), "draws": draws})
        gains = np.nan_to_num(Comparison(trial, fresh).gains_by_coins(), posinf=1e99, neginf=-1e99)
        tally.bids_tried += 2 * draws
        return fresh.model_copy(update={"gain": float(gains.mean())}), gains

    tally.partial += not decides(scope)
    tally.lie, estimate = measure_likeliest(scope, candidates, measure, trial.tolerance or 0.0)
    likeliest = candidates[0].gain if candidates else 0.0
    return Averaged(tallies={EXPECTATION: tally}, measured=[(likeliest, estimate)])
