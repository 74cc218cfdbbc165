"""The markets in which an audit attempts a proof, within a fixed budget."""

from collections.abc import Sequence

from layerbid.experiments.audit.scope import Scope
from layerbid.experiments.audit.settings import AuditSettings
from layerbid.experiments.audit.sweep import SweepTally
from layerbid.experiments.proof.attempts import Goal

# Paths for all agents and splits of one market among many, and of an only market.
PATHS_AMONG_MANY, PATHS_IN_ONE = 1_000, 4_000
EFFORT_FOR_A_PATH = 10_000
WHOLE_MARKETS = 3
Swept = tuple[Scope, SweepTally]


def goals_for(main: Swept, small: Sequence[Swept], settings: AuditSettings) -> list[Goal]:
    """Markets in which bids matter come first.

    Paths multiply with the agents under a split and in most users' code, so there it begins with
    markets of 2 to 4 agents.
    """
    scope, _ = main
    wanted = [(main, WHOLE_MARKETS)]
    if scope.randomised or not scope.spec.built_in:
        sizes = (2, 3) if scope.spec.built_in else (2, 3, 4)
        few = [(swept, 2) for swept in small if swept[0].agents in sizes]
        wanted = [*few, (main, 0 if few and scope.randomised else 1 if few else 2)]
    paths = settings.paths or (PATHS_IN_ONE if scope.population.only else PATHS_AMONG_MANY)
    effort = max(paths, PATHS_AMONG_MANY) * EFFORT_FOR_A_PATH
    return [
        Goal(scope.spec, each.population, index, paths, effort, pooled=True)
        for (each, tally), count in wanted
        if not tally.failure
        for index in list(dict.fromkeys([*tally.at_stake, *range(min(count, each.markets))]))[
            :count
        ]
    ]
