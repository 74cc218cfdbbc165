"""One learner, one mechanism and one seed: the unit of training that a worker runs."""

import base64
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from pydantic import Field

from layerbid.agents.equilibrium.bayesian_game import BayesianGame
from layerbid.agents.learning.base import Learner, learn_together
from layerbid.agents.learning.evaluation import Yardstick, has_coins
from layerbid.agents.learning.policy_file import policy_bytes
from layerbid.agents.learning.registry import learner_named
from layerbid.agents.learning.typed_evaluation import TypedYardstick
from layerbid.agents.search.lie import Lie
from layerbid.arrays import stream
from layerbid.envs.game import Game
from layerbid.envs.grid import Grid
from layerbid.envs.interface import Interface
from layerbid.envs.rules import Rules
from layerbid.envs.strategies import Strategies
from layerbid.envs.typed.game import TypedGame, game_of
from layerbid.envs.typed.interface import TypedInterface
from layerbid.experiments.equilibrium.off_grid import RealGame
from layerbid.experiments.equilibrium.results import Measured, OffGrid
from layerbid.experiments.equilibrium.verify import BATCHES, measure_on_draws
from layerbid.experiments.stateless import refusing_state
from layerbid.experiments.statistics import Estimate, mean_of
from layerbid.experiments.training.lies import joint_lie, learned_lie
from layerbid.experiments.training.results import LearnedReport
from layerbid.experiments.training.typed import paying_reports, refusing_typed_state, typed_lie
from layerbid.files.documents import Document
from layerbid.markets.market import Market
from layerbid.mechanisms.registry import MechanismSpec

# The policy is measured after these shares of the training.
CHECKPOINTS = (0.01, 0.03, 0.06, 0.12, 0.25, 0.5, 0.75, 1.0)
# A mechanism written in Python runs about 50 times slower, so its episodes and its default number
# of steps are divided by this.
PYTHON_DISCOUNT = 10
# Episodes are divided by this where the best response must be averaged over the coins.
COINS_DISCOUNT = 10
# Learning together has converged if its gap is at most this.
TARGET = 0.01


class Trial(NamedTuple):
    mechanism: int
    learner: str
    seed: int
    agent: int | None
    """The seat that learns, or None if all do."""


class Seat(Document):
    agent: int


class AloneTrial(Document):
    gain: Estimate
    best_gain: Estimate | None
    truthful_utility: float
    steps: list[int]
    curve: list[float]
    policy: str
    lie: Lie | None = None
    bid_by_value: dict[int | float, float] = Field(default_factory=dict)
    best_bids: list[int] = Field(default_factory=list)
    reports: list[LearnedReport] = Field(default_factory=list)
    """In a typed market, these take the place of the two fields above."""
    ruin: float | None = None
    """What a utility of minus infinity counted as, if one was measured."""


class TogetherTrial(Document):
    played: Measured
    off_grid: OffGrid | None
    steps: list[int]
    welfare: tuple[float, ...]
    revenue: tuple[float, ...]
    """Both are given for truthful play and then after each of the steps, on the same draws."""
    policies: list[str]
    strategies: str
    lie: Lie | None


@dataclass(frozen=True)
class Arena:
    """The work that is sent to a worker, with all that its trials share."""

    specs: list[MechanismSpec]
    market: Market
    place: str
    rules: Rules
    grid: Grid
    seed: int
    steps: int | None
    episodes: int
    tuning: dict[str, float]
    tolerance: float
    """The gap that is allowed off the grid."""
    seats: tuple[int, ...]
    """The agents among which the one that learns alone is chosen."""

    def learner(self, name: str, interface: Interface) -> Learner:
        """Make a learner, with those of the given settings that it takes."""
        kind = learner_named(name)
        return kind(
            interface,
            None if isinstance(interface, TypedInterface) else self.grid,
            **{key: x for key, x in self.tuning.items() if key in kind.defaults},
        )

    def best_seat(self, mechanism: int) -> Seat:
        """Find the agent with most to gain by a best response, on draws used for nothing else."""
        gains = {}
        for agent in self.seats:
            game = game_of(self.specs[mechanism], self.market, self.rules, players=[agent])
            game = self.fresh(game, self.episodes // 5, "seat", 0)
            with self.watched(game):
                yardstick = self.yardstick(game, agent)
                # Where nobody can gain, take the agent whose bid matters most.
                gains[agent] = round(yardstick.best_gain / self.market.tick, 6), yardstick.stake
        return Seat(agent=max(gains, key=gains.__getitem__))

    def yardstick(self, game: Game, agent: int) -> Yardstick | TypedYardstick:
        if isinstance(game, TypedGame):
            return TypedYardstick(game, agent)
        return Yardstick(game, agent, self.grid)

    def alone(self, trial: Trial) -> AloneTrial:
        assert trial.agent is not None
        spec = self.specs[trial.mechanism]
        game = game_of(spec, self.market, self.rules, players=[trial.agent])
        measured = self.fresh(game, self.episodes, "evaluation", trial.seed)
        with self.watched(game):
            yardstick = self.yardstick(measured, trial.agent)
        origin = f"the play of {trial.learner} in {self.place}"
        learner = self.learner(trial.learner, game.interface)
        rng = stream(self.seed, "training", trial.seed)
        steps = []
        curve = []
        with self.watched(game):
            for share in CHECKPOINTS:
                goal = max(1, int(share * self.steps_for(game, learner)))
                if goal > learner.steps:
                    learn_together(game, {trial.agent: learner}, goal - learner.steps, rng)
                    steps.append(learner.steps)
                    curve.append(float(yardstick.gains(learner).mean()))
        bids, gains, best = (
            learner.bids(yardstick.observations),
            yardstick.gains(learner),
            yardstick.best,
        )
        found = AloneTrial(
            gain=mean_of(gains),
            best_gain=None if best is None else mean_of(best - yardstick.truthful),
            truthful_utility=float(yardstick.truthful.mean()),
            steps=steps,
            curve=curve,
            policy=encoded(learner),
        )
        if isinstance(yardstick, TypedYardstick):
            typed = yardstick.game
            found.lie = typed_lie(typed, trial.agent, bids, gains, origin)
            found.reports = paying_reports(typed, trial.agent, bids, gains)
            found.ruin = yardstick.ruin if yardstick.met_ruin else None
        else:
            found.lie = learned_lie(measured, trial.agent, bids, origin)
            found.bid_by_value = yardstick.bids_by_value(learner)
            found.best_bids = yardstick.best_bids.tolist()
        return found

    def together(self, trial: Trial) -> TogetherTrial:
        rules = replace(self.rules, rivals=None, observe="own")
        game = Game(self.specs[trial.mechanism], self.market, rules)
        learners = {agent: self.learner(trial.learner, game.interface) for agent in game.players}
        total = self.steps_for(game, learners[0])
        market = self.market
        measured = self.fresh(game, self.episodes, "evaluation", trial.seed)
        course = {0: _welfare_and_revenue(measured)}

        def play() -> Strategies:
            """Put in the bids of the strategies so far, and note what they bring."""
            tables = np.stack([x.strategy(game, agent) for agent, x in learners.items()])
            played = Strategies.on_grid(market, tables, self.grid)
            rng = stream(self.seed, "joint play", trial.seed)
            measured.submit(
                {x: played.draw(market, x, measured.values[:, x], rng) for x in learners}
            )
            course[learners[0].steps] = _welfare_and_revenue(measured)
            return played

        def at_checkpoints(learner: Learner) -> None:
            if any(max(course) < share * total <= learner.steps for share in CHECKPOINTS[:-1]):
                play()

        rng = stream(self.seed, "together", trial.seed)
        with self.watched(game):
            learn_together(game, learners, total, rng, at_checkpoints)
        strategies = play()
        rng = stream(self.seed, "verification", trial.seed)
        bayesian = BayesianGame.on_grid(game.auction, game.priors, self.grid)
        welfare, revenue = zip(*course.values(), strict=True)
        table = (strategies.listed or strategies).strategies
        played = measure_on_draws(bayesian, table, max(measured.size, BATCHES), rng)
        off_grid = None
        if played.loss_bound <= TARGET and not self.grid.has_every_tick:
            real = RealGame(game.auction, game.priors, self.tolerance)
            off_grid = real.test(self.grid, table, rng).found
        return TogetherTrial(
            played=played,
            off_grid=off_grid,
            steps=list(course)[1:],
            welfare=welfare,
            revenue=revenue,
            policies=[encoded(learner) for learner in learners.values()],
            strategies=encoded(strategies),
            lie=joint_lie(measured, f"the joint play of {trial.learner} in {self.place}"),
        )

    def watched(self, game: Game) -> AbstractContextManager[None]:
        """Refuse the game's mechanism if it keeps state, before or after a block of work."""
        if isinstance(game, TypedGame):
            return refusing_typed_state(game)
        return refusing_state(game.spec, game.auction, game.priors)

    def steps_for(self, game: Game, learner: Learner) -> int:
        return self.steps or learner.default_steps // _discount(game)

    def fresh(self, game: Game, episodes: int, purpose: str, seed: int) -> Game:
        """Return a copy of the game with new episodes begun, fewer of them where they are slow."""
        # The best response to rivals' bids is a mean over coins, for each profile of theirs.
        if game.interface.rivals_seen > 2 and has_coins(game) and not isinstance(game, TypedGame):
            episodes //= COINS_DISCOUNT
        fresh = game.resized(max(20, episodes // _discount(game)))
        fresh.reset(stream(self.seed, purpose, seed))
        return fresh


def _welfare_and_revenue(game: Game) -> tuple[float, float]:
    _, payments, utility = game.outcome().in_money(game.market.tick)
    return float((utility + payments).sum() / game.size), float(payments.sum() / game.size)


def _discount(game: Game) -> int:
    return PYTHON_DISCOUNT if game.auction.effort == "python" else 1


def encoded(policy: Learner | Strategies) -> str:
    return base64.b64encode(policy_bytes(policy)).decode()
