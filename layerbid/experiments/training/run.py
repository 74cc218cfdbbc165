"""Training from end to end: choose the seats, run the trials, and sum them up over seeds."""

import base64
from collections.abc import Sequence
from itertools import islice
from statistics import fmean

from layerbid import limits
from layerbid.agents.learning.policy_file import load_policy
from layerbid.agents.learning.ppo import Ppo, require_stable_baselines
from layerbid.agents.learning.registry import learner_named
from layerbid.agents.learning.tabular import Tabular
from layerbid.envs.game import Game
from layerbid.envs.rules import Rules, seat_of
from layerbid.errors import InputError
from layerbid.execution.runner import Runner
from layerbid.experiments.experiment import Experiment
from layerbid.experiments.population import Population, file_digest, population_of
from layerbid.experiments.statistics import mean_of
from layerbid.experiments.training.results import Alone, Together, Trained, TrainResults
from layerbid.experiments.training.settings import TrainSettings
from layerbid.experiments.training.trials import AloneTrial, Arena, Seat, TogetherTrial, Trial
from layerbid.experiments.witnesses.model import slug
from layerbid.mechanisms.registry import resolve

# A small market in which each manipulable mechanism rewards a bidder who sees no rival's bid.
DEFAULT_MARKET = "example:not-monotone"
DEFAULT_MECHANISMS = (
    "alg2-printed",
    "alg2-repaired",
    "alg6-printed",
    "alg6-repaired",
    "vcg-approx",
    "pay-as-bid",
)
NO_GAIN = 1e-6


class Training(Experiment[TrainResults]):
    kind = "train"
    settings: TrainSettings
    population: Population

    def __init__(self, settings: TrainSettings) -> None:
        self.settings = settings
        names = dict.fromkeys(settings.mechanisms or DEFAULT_MECHANISMS)
        specs = [resolve(name, settings.base) for name in names]
        default = {} if settings.chooses_markets else {"market": DEFAULT_MARKET}
        self.population = population_of(settings.model_copy(update=default))
        market = self.population.market(0)
        rivals = settings.base / settings.rivals if settings.rivals else None
        rules = Rules(
            max_bid=settings.max_bid,
            observe=settings.observe,
            rivals=load_policy(rivals) if rivals else None,
        )
        self.digests = [*self.population.digests, *([file_digest(rivals)] if rivals else [])]
        self.specs = specs
        self.agent = None if settings.agent is None else seat_of(market, settings.agent)
        self.arena = Arena(specs, market, rules, settings.seed, settings.steps, settings.episodes)
        self.alone = list(dict.fromkeys(settings.learners))
        self.together = [name for name in dict.fromkeys(settings.together) if name != "none"]

        if not self.alone:
            raise InputError("learners: at least one is needed")
        interface = Game(specs[0], market, rules, players=[self.agent or 0]).interface
        for name in [*self.alone, *self.together]:
            if isinstance(learner_named(name)(interface), Ppo):
                require_stable_baselines()
        for name in self.together:
            if not issubclass(learner_named(name), Tabular):
                raise InputError(f"--together takes the built-in learners, not {name}")
        sweep = settings.episodes * (interface.max_bid + 1)
        limits.check(sweep, limits.EVALUATED_BIDS, "bids in one evaluation (episodes times bids)")

    def run(self, runner: Runner) -> TrainResults:
        arena, seeds = self.arena, range(self.settings.seeds)
        mechanisms = range(len(arena.specs))
        if self.agent is None:
            seats = [
                x.agent for x in runner.map("Choosing seats", arena.best_seat, mechanisms, Seat)
            ]
        else:
            seats = [self.agent for _ in mechanisms]

        trials = [
            Trial(m, name, s, seats[m]) for m in mechanisms for name in self.alone for s in seeds
        ]
        alone = iter(list(runner.map("Learning alone", arena.alone, trials, AloneTrial)))
        trials = [
            Trial(m, name, s, None) for m in mechanisms for name in self.together for s in seeds
        ]
        together = runner.map("Learning together", arena.together, trials, TogetherTrial)

        results = {}
        for spec, seat in zip(arena.specs, seats, strict=True):
            runs = {name: list(islice(alone, len(seeds))) for name in self.alone}
            yardsticks, stem = runs[self.alone[0]], f"policies/{slug(spec.name)}"
            best_bids = zip(*(run.best_bids for run in yardsticks), strict=True)
            results[spec.name] = Trained(
                agent=arena.market.agents[seat].name,
                truthful_utility=fmean(run.truthful_utility for run in yardsticks),
                best_gain=mean_of([run.best_gain for run in yardsticks]),
                best_bid_by_value={
                    value: fmean(bids) for value, bids in enumerate(best_bids) if value
                },
                alone=[_alone(name, own, stem, runner) for name, own in runs.items()],
                together=[
                    self._together(name, list(islice(together, len(seeds))), stem, runner)
                    for name in self.together
                ],
            )
        kind = self.population.kind(0)
        return TrainResults(
            market=kind if self.population.only else f"the first {kind} market of the seed",
            seeds=len(seeds),
            episodes=arena.episodes,
            observe=self.settings.observe,
            mechanisms=results,
        )

    def _together(
        self, learner: str, runs: Sequence[TogetherTrial], stem: str, runner: Runner
    ) -> Together:
        return Together(
            learner=learner,
            remaining_gain={
                agent.name: mean_of([run.remaining_gain[seat] for run in runs])
                for seat, agent in enumerate(self.arena.market.agents)
            },
            nash_conv=mean_of([sum(run.remaining_gain) for run in runs]),
            welfare=mean_of([run.welfare[1] for run in runs]),
            truthful_welfare=fmean(run.welfare[0] for run in runs),
            revenue=mean_of([run.revenue[1] for run in runs]),
            truthful_revenue=fmean(run.revenue[0] for run in runs),
            policies=[
                _save(runner, f"{stem}/{learner}-together-seed{seed}-agent{seat}.npz", policy)
                for seed, run in enumerate(runs)
                for seat, policy in enumerate(run.policies)
            ],
        )


def _alone(learner: str, runs: Sequence[AloneTrial], stem: str, runner: Runner) -> Alone:
    gain = mean_of([run.gain.mean for run in runs])
    best, truthful = fmean(x.best_gain for x in runs), fmean(x.truthful_utility for x in runs)
    values = sorted({value for run in runs for value in run.bid_by_value})
    return Alone(
        learner=learner,
        gain=gain,
        gain_by_seed=[run.gain for run in runs],
        share_of_best_gain=gain.mean / best if best > NO_GAIN else None,
        share_of_truthful_utility=1 + gain.mean / truthful if truthful > NO_GAIN else None,
        steps=runs[0].steps,
        curve=[mean_of(point) for point in zip(*(run.curve for run in runs), strict=True)],
        bid_by_value={
            value: mean_of([run.bid_by_value[value] for run in runs if value in run.bid_by_value])
            for value in values
        },
        policies=[
            _save(runner, f"{stem}/{learner}-seed{seed}.npz", run.policy)
            for seed, run in enumerate(runs)
        ],
    )


def _save(runner: Runner, name: str, encoded: str) -> str:
    runner.save(name, base64.b64decode(encoded))
    return name
