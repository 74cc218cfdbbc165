"""The markets in which an audit attempts a proof, within a fixed budget."""

from collections.abc import Sequence

from layerbid.experiments.audit.scope import Scope
from layerbid.experiments.audit.settings import AuditSettings
from layerbid.experiments.audit.sweep import SweepTally
from layerbid.experiments.proof.attempts import Goal

# Paths for all agents and splits of one market among many, and of an only market.
PATHS_AMONG_MANY, PATHS_IN_ONE = 1_000, 4_000
# A user's code seldom fits that in a whole market, where it is mainly each bid that is followed.
PATHS_AFTER_SMALL_MARKETS = 150
EFFORT_FOR_A_PATH = 10_000
WHOLE_MARKETS, CANDIDATES = 3, 10
Swept = tuple[Scope, SweepTally]


def goals_for(main: Swept, small: Sequence[Swept], settings: AuditSettings) -> list[Goal]:
    """Markets in which bids matter come first.

    Paths multiply with the agents under a split and in most users' code, so there it begins with
    markets of 2 to 4 agents.
    """
    scope, _ = main
    usual = PATHS_IN_ONE if scope.population.only else PATHS_AMONG_MANY
    wanted = [(main, WHOLE_MARKETS, usual)]
    sizes = (2, 3) if scope.spec.built_in else (2, 3, 4)
    few = [(swept, 2, usual) for swept in small if swept[0].agents in sizes]
    if few and scope.randomised:
        wanted = few
    elif few and not scope.spec.built_in:
        wanted = [*few, (main, 1, PATHS_AFTER_SMALL_MARKETS)]
    effort = max(settings.paths or 0, usual) * EFFORT_FOR_A_PATH
    return [
        Goal(scope.spec, each.population, index, settings.paths or paths, effort, pooled=True)
        for (each, tally), count, paths in wanted
        if not tally.failure
        for index in _candidates(each, tally)[:count]
    ]


def _candidates(scope: Scope, tally: SweepTally) -> list[int]:
    """Markets at stake, first those with few layers within reach, since they have few paths."""
    at_stake = sorted(
        tally.at_stake[:CANDIDATES], key=lambda at: sum(scope.population.market(at).reach)
    )
    return list(dict.fromkeys([*at_stake, *range(min(scope.markets, WHOLE_MARKETS))]))
