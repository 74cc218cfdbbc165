"""Training from end to end: choose the seats, run the trials, and sum them up over seeds."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, product
from statistics import fmean

import numpy as np

from layerbid import limits
from layerbid.agents.learning.policy_file import load_policy
from layerbid.agents.learning.ppo import Ppo, require_stable_baselines
from layerbid.agents.learning.registry import learner_named
from layerbid.agents.learning.tabular import Tabular
from layerbid.arrays import stream
from layerbid.envs.grid import Grid
from layerbid.envs.rules import Rules, seat_of
from layerbid.envs.typed.game import TypedGame, game_of
from layerbid.errors import AssumptionWarning, InputError
from layerbid.execution.runner import Runner
from layerbid.experiments.equilibrium.off_grid import tolerance_for
from layerbid.experiments.forecast import seconds_for_a_step
from layerbid.experiments.population import file_digest
from layerbid.experiments.statistics import Estimate, mean_of
from layerbid.experiments.training.base import TrainExperiment, over_seeds, save_policy_file
from layerbid.experiments.training.lies import strongest, witnesses_of
from layerbid.experiments.training.results import Alone, Together, Trained, TrainResults
from layerbid.experiments.training.score import NO_GAIN, SLIGHT, share_of_gain
from layerbid.experiments.training.settings import TrainSettings
from layerbid.experiments.training.trials import (
    TARGET,
    AloneTrial,
    Arena,
    Seat,
    TogetherTrial,
    Trial,
)
from layerbid.experiments.witnesses.model import slug
from layerbid.files.money import in_money
from layerbid.markets.typed.market import needs_one_number

# A table that gets fewer auctions than this for each of its cells may well miss a lie.
STEPS_A_CELL = 20


class Training(TrainExperiment):
    """The form of `train` in which agents learn in one market, alone and then together."""

    def _set_up(self) -> None:
        settings = self.settings
        market = self.population.first
        rivals = settings.base / settings.rivals if settings.rivals else None
        rules = Rules(
            max_bid=settings.max_bid,
            observe=settings.observe,
            rivals=load_policy(rivals) if rivals else None,
            distribution=self.priors,
        )
        self.digests = [*self.digests, *([file_digest(rivals)] if rivals else [])]
        self.agent = None if settings.agent is None else seat_of(market, settings.agent)
        games = [game_of(spec, market, rules, 1, [self.agent or 0]) for spec in self.specs]
        game = self.game = games[0]
        self.alone = list(dict.fromkeys(settings.learners))
        self.together = [name for name in dict.fromkeys(settings.together) if name != "none"]
        seats = list(range(len(market.agents))) if self.agent is None else [self.agent]
        if isinstance(game, TypedGame):
            seats = self._typed_seats(game, seats)
        self.interface = game.interface_of(seats[0])
        grid = game.grid(settings.grid)
        self.arena = arena = Arena(
            list(self.specs),
            market,
            self.place,
            rules,
            grid,
            settings.seed,
            settings.steps,
            settings.episodes,
            settings.tuning,
            tolerance_for(settings.grid),
            tuple(seats),
        )

        if not self.alone:
            raise InputError("learners: at least one is needed")
        own_view = replace(self.interface, rivals_seen=0, market_seen=False)
        learners = [arena.learner(name, self.interface) for name in self.alone]
        learners += [arena.learner(name, own_view) for name in self.together]
        if any(isinstance(learner, Ppo) for learner in learners):
            require_stable_baselines()
        self.blind_spots = list(filter(None, (learner.blind_spot() for learner in learners)))
        sweep = settings.episodes * len(grid.bids)
        limits.check(sweep, limits.EVALUATED_BIDS, "bids in one evaluation (episodes times bids)")
        self.rough_seconds = settings.seeds * sum(
            arena.steps_for(game, learner) * seconds_for_a_step(game.auction.effort, len(grid.bids))
            for game in games
            for learner in learners
        )

    def _typed_seats(self, game: TypedGame, seats: list[int]) -> list[int]:
        """Let agents learn only alone and, if there are tables, only those whose types fit one."""
        if self.together and self.together != TrainSettings().together:
            raise needs_one_number("learning together")
        self.together = []
        has_tables = any(issubclass(learner_named(name), Tabular) for name in self.alone)
        fitting = [seat for seat in seats if game.interface_of(seat).listed or not has_tables]
        return fitting or seats

    def run(self, runner: Runner) -> TrainResults:
        arena = self.arena
        seeds = range(self.settings.seeds)
        mechanisms = range(len(arena.specs))
        if self.agent is None:
            seats = [
                x.agent for x in runner.map("Choosing seats", arena.best_seat, mechanisms, Seat)
            ]
        else:
            seats = [self.agent for _ in mechanisms]

        results = self.started(set(seats))
        lies = []
        trials = [
            Trial(m, name, s, seats[m]) for m in mechanisms for name in self.alone for s in seeds
        ]
        alone = iter(list(runner.map("Learning alone", arena.alone, trials, AloneTrial)))
        trials = [
            Trial(m, name, s, None) for m in mechanisms for name in self.together for s in seeds
        ]
        together = runner.map("Learning together", arena.together, trials, TogetherTrial)

        grid = arena.grid
        for spec, seat in zip(arena.specs, seats, strict=True):
            runs = {name: list(islice(alone, len(seeds))) for name in self.alone}
            joint = {name: list(islice(together, len(seeds))) for name in self.together}
            found = [run.lie for own in runs.values() for run in own]
            lies.append(strongest(found + [run.lie for own in joint.values() for run in own]))
            yardsticks = runs[self.alone[0]]
            stem = f"policies/{slug(spec.name)}"
            if ruins := {x.ruin for own in runs.values() for x in own if x.ruin is not None}:
                figure = f"{max(ruins):.6g}{' or less' if len(ruins) > 1 else ''}"
                counted = f"a utility of minus infinity counts as {figure} in the means"
                results.notes.append(f"{spec.name}: {counted}")
            results.mechanisms[spec.name] = Trained(
                agent=arena.market.agents[seat].name,
                truthful_utility=fmean(run.truthful_utility for run in yardsticks),
                best_gain=_best_gain(yardsticks),
                best_bid_by_value=self._best_bid_by_value(seat, yardsticks),
                alone=[_alone(name, own, grid, stem, runner) for name, own in runs.items()],
                together=[self._together(*own, stem, runner) for own in joint.items()],
            )
        results.learned_lies = witnesses_of(
            self.specs, lies, self.interface.max_bid, runner, self.population
        )
        return results

    def _best_bid_by_value(self, seat: int, runs: Sequence[AloneTrial]) -> dict[int | float, float]:
        if self.population.is_typed:
            return {}
        arena, grid = self.arena, self.arena.grid
        drawn = grid.chances(arena.rules.priors(arena.market), arena.market)
        return {
            grid.amount(grid.values[cell]): in_money(fmean(bids), grid.tick)
            for cell, bids in enumerate(zip(*(run.best_bids for run in runs), strict=True))
            if drawn[seat, cell]
        }

    def started(self, seats: set[int]) -> TrainResults:
        """Start the results, and give the warnings here, since those of a worker reach nobody."""
        arena = self.arena
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", AssumptionWarning)
            for seat in sorted(seats) if self.settings.rivals else ():
                game = game_of(arena.specs[0], arena.market, arena.rules, arena.episodes, [seat])
                game.reset(stream(arena.seed, "rivals"))
        notes = [*self.blind_spots, *dict.fromkeys(f"rivals: {x.message}" for x in caught)]
        for note in notes:
            warnings.warn(note, AssumptionWarning, stacklevel=2)
        if isinstance(self.game, TypedGame):
            return self._typed_results(self.game, seats, notes)
        return self.results(arena.rules.priors(arena.market), arena.grid, notes)

    def _typed_results(self, game: TypedGame, seats: set[int], notes: list[str]) -> TrainResults:
        settings, arena = self.settings, self.arena
        if self.agent is None and len(arena.seats) < len(game.numberings):
            notes.append("Agents with too many types for a table did not learn; ppo can seat them")
        for seat, name in product(sorted(seats), self.alone):
            learner = arena.learner(name, game.interface_of(seat))
            cells, steps = len(learner.grid.bids) ** 2, arena.steps_for(game, learner)
            if isinstance(learner, Tabular) and steps < STEPS_A_CELL * cells:
                notes.append(
                    f"{steps:,} auctions are few for a table of {cells:,} pairs of a type and a "
                    "report, so a lie may be missed; --steps gives more"
                )
        drawn = replace(game.market.types, spaces=tuple(own.drawn for own in game.numberings))
        return TrainResults(
            market=self.place,
            seeds=settings.seeds,
            episodes=settings.episodes,
            observe=settings.observe,
            values=drawn.describe(),
            notes=[*self.population.notes, *dict.fromkeys(notes)],
            mechanisms={},
            typed=True,
        )

    def _together(
        self, learner: str, runs: Sequence[TogetherTrial], stem: str, runner: Runner
    ) -> Together:
        played = [run.played for run in runs]
        gains = np.array([[gain.mean for gain in x.remaining_gain] for x in played])
        loss_bound = max(x.loss_bound for x in played)
        tests = [run.off_grid for run in runs if run.off_grid and loss_bound <= TARGET]
        off_grid = max(tests, key=lambda test: test.relative_loss, default=None)
        return Together(
            learner=learner,
            remaining_gain={
                agent.name: _within(mean_of(gains[:, seat]))
                for seat, agent in enumerate(self.arena.market.agents)
            },
            nash_conv=_within(mean_of(gains.sum(axis=1))),
            relative_loss=_within(mean_of([x.relative_loss.mean for x in played])),
            converged=loss_bound <= TARGET and (not off_grid or off_grid.passed),
            loss_bound=loss_bound,
            off_grid=off_grid,
            welfare=mean_of([run.welfare[-1] for run in runs]),
            truthful_welfare=fmean(run.welfare[0] for run in runs),
            revenue=mean_of([run.revenue[-1] for run in runs]),
            truthful_revenue=fmean(run.revenue[0] for run in runs),
            steps=runs[0].steps,
            revenue_curve=over_seeds([run.revenue[1:] for run in runs]),
            welfare_curve=over_seeds([run.welfare[1:] for run in runs]),
            strategies=[
                save_policy_file(
                    runner, f"{stem}/{learner}-together-seed{seed}.npz", run.strategies
                )
                for seed, run in enumerate(runs)
            ],
            policies=[
                save_policy_file(
                    runner, f"{stem}/{learner}-together-seed{seed}-agent{seat}.npz", policy
                )
                for seed, run in enumerate(runs)
                for seat, policy in enumerate(run.policies)
            ],
        )


def _alone(
    learner: str, runs: Sequence[AloneTrial], grid: Grid, stem: str, runner: Runner
) -> Alone:
    gain = mean_of([run.gain.mean for run in runs])
    truthful = fmean(x.truthful_utility for x in runs)
    values = sorted({value for run in runs for value in run.bid_by_value})
    return Alone(
        learner=learner,
        gain=gain,
        gain_by_seed=[run.gain for run in runs],
        share_of_best_gain=share_of_gain(gain.mean, _best_gain(runs), truthful, grid.tick),
        share_of_truthful_utility=1 + gain.mean / truthful
        if truthful > max(NO_GAIN * grid.tick, SLIGHT * abs(gain.mean))
        else None,
        steps=runs[0].steps,
        curve=over_seeds([run.curve for run in runs]),
        bid_by_value={
            value: _within(
                mean_of([x.bid_by_value[value] for x in runs if value in x.bid_by_value]),
                grid.amount(grid.max_bid),
            )
            for value in values
        },
        policies=[
            save_policy_file(runner, f"{stem}/{learner}-seed{seed}.npz", run.policy)
            for seed, run in enumerate(runs)
        ],
        reports=max(runs, key=lambda run: run.gain.mean).reports,
    )


def _best_gain(runs: Sequence[AloneTrial]) -> Estimate | None:
    """Average the best gain over seeds. With one seed, the interval is over its episodes."""
    known = [run.best_gain for run in runs if run.best_gain]
    if len(known) < len(runs):
        return None
    return known[0] if len(known) == 1 else mean_of([gain.mean for gain in known])


def _within(estimate: Estimate, most: float = np.inf) -> Estimate:
    """Clip an interval to the range from 0 to `most`, since a t-interval can reach outside it."""
    if estimate.low is None or estimate.high is None:
        return estimate
    return Estimate(mean=estimate.mean, low=max(estimate.low, 0), high=min(estimate.high, most))
