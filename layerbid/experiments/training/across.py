"""One policy learns in many markets, and is scored in others that it never saw."""

from dataclasses import dataclass, replace
from itertools import islice, product

import numpy as np

from layerbid.agents.learning.base import Learner, learn_together
from layerbid.agents.learning.evaluation import Yardstick, responses_by_reach
from layerbid.agents.search.lie import Lie
from layerbid.arrays import Floats, stream
from layerbid.envs.game import Game
from layerbid.errors import InputError
from layerbid.execution.runner import Runner
from layerbid.experiments.statistics import mean_of
from layerbid.experiments.training.base import save_policy_file
from layerbid.experiments.training.lies import learned_lie, strongest, witnesses_of
from layerbid.experiments.training.results import Across, TrainResults
from layerbid.experiments.training.run import Training
from layerbid.experiments.training.trials import Arena, Trial, encoded
from layerbid.experiments.witnesses.model import slug
from layerbid.files.documents import Document
from layerbid.files.stored_arrays import StoredArray
from layerbid.markets.market import Market

# The seed's first markets are held out, so runs that train on more or fewer can be compared.
HELD_OUT = 100
# A batch of episodes shares one market, so smaller batches let each update see more of them.
SMALLER_BATCHES = 8


class AcrossTrial(Document):
    seen: StoredArray
    """For each market: the gains of the policy, the best response, and the best blind one."""
    unseen: StoredArray
    lie: Lie | None
    policy: str


@dataclass(frozen=True)
class Tour:
    """The work that is sent to a worker: any one seed of one learner under one mechanism."""

    arena: Arena
    seen: dict[str, Market]
    """The markets for training, by the words that name them."""
    unseen: dict[str, Market]

    def trial(self, trial: Trial) -> AcrossTrial:
        arena = self.arena
        agent = trial.agent or 0
        game = Game(arena.specs[trial.mechanism], list(self.seen.values()), arena.rules, 1, [agent])
        learner = arena.learner(trial.learner, game.interface)
        learner.settings["episodes_at_once"] //= SMALLER_BATCHES
        rng = stream(arena.seed, "training", trial.seed)
        with arena.watched(game):
            learn_together(game, {agent: learner}, arena.steps_for(game, learner), rng)
        first = dict(islice(self.seen.items(), HELD_OUT))
        (seen, lie), (unseen, other) = (
            self._score(trial, learner, x) for x in (first, self.unseen)
        )
        return AcrossTrial(seen=seen, unseen=unseen, lie=other or lie, policy=encoded(learner))

    def _score(
        self, trial: Trial, learner: Learner, markets: dict[str, Market]
    ) -> tuple[Floats, Lie | None]:
        arena = self.arena
        agent = trial.agent or 0
        sticks = []
        lies = []
        episodes = max(arena.episodes // len(markets), 20)
        for place, market in markets.items():
            game = Game(arena.specs[trial.mechanism], market, arena.rules, 1, [agent])
            game = arena.fresh(game, episodes, f"evaluation in {place}", trial.seed)
            sticks.append(Yardstick(game, agent, arena.grid))
            bids = learner.bids(sticks[-1].observations)
            lies.append(learned_lie(game, agent, bids, f"the play of {learner.name} in {place}"))
        blind = responses_by_reach(sticks)
        gains = [
            [x.gains(learner).mean(), x.best_gain, (utility - x.truthful).mean()]
            for x, utility in zip(sticks, blind, strict=True)
        ]
        return np.array(gains), strongest(lies)


class TrainingAcross(Training):
    """The form of `train` in which each policy learns in many markets."""

    def _set_up(self) -> None:
        if self.settings.values == "market":
            raise InputError("training across markets draws its values; leave out --values")
        super()._set_up()
        population = self.population
        indices = range(HELD_OUT + (self.settings.markets or 1))
        markets = [(population.place(index), population.market(index)) for index in indices]
        seen = dict(markets[HELD_OUT:])
        known = set(map(_without_values, seen.values()))
        unseen = {place: x for place, x in markets[:HELD_OUT] if _without_values(x) not in known}
        if not unseen:
            raise InputError(
                "there are so few different markets that none is left unseen; lower --markets"
            )
        # Each market would otherwise set its own range of values.
        rules = replace(self.arena.rules, max_value=self.interface.max_value * self.arena.grid.tick)
        self.tour = Tour(replace(self.arena, rules=rules), seen, unseen)

    def run(self, runner: Runner) -> TrainResults:
        tour = self.tour
        seeds = range(self.settings.seeds)
        agent = self.agent or 0
        cases = product(range(len(self.specs)), self.alone, seeds)
        trials = [Trial(*case, agent) for case in cases]
        done = iter(list(runner.map("Learning across markets", tour.trial, trials, AcrossTrial)))

        results = self.started({agent})
        lies = []
        trained_in = self.population.describe(len(tour.seen))
        results.market = f"{trained_in} for training, and {len(tour.unseen)} others"
        for spec in self.specs:
            runs = {name: list(islice(done, len(seeds))) for name in self.alone}
            lies.append(strongest(run.lie for own in runs.values() for run in own))
            stem = f"policies/{slug(spec.name)}"
            results.across[spec.name] = [_summed_up(*x, stem, runner) for x in runs.items()]
        results.learned_lies = witnesses_of(
            self.specs, lies, self.interface.max_bid, runner, self.population
        )
        return results


def _without_values(market: Market) -> object:
    return market.source, market.layers, market.links, tuple(x.node for x in market.agents)


def _summed_up(learner: str, runs: list[AcrossTrial], stem: str, runner: Runner) -> Across:
    seen = np.mean([run.seen for run in runs], axis=0)
    gains, best, blind = np.mean([run.unseen for run in runs], axis=0).T
    return Across(
        learner=learner,
        seen_gain=mean_of(seen[:, 0]),
        seen_best_gain=seen[:, 1].mean(),
        gain=mean_of(gains),
        best_gain=best.mean(),
        blind_gain=blind.mean(),
        gain_by_market=gains.tolist(),
        policies=[
            save_policy_file(runner, f"{stem}/{learner}-seed{seed}.npz", run.policy)
            for seed, run in enumerate(runs)
        ],
    )
