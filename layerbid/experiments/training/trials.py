"""One learner, one mechanism and one seed: the unit of training that a worker runs."""

import base64
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from layerbid.agents.equilibrium.bayesian_game import BayesianGame
from layerbid.agents.learning.base import Learner, learn_together
from layerbid.agents.learning.evaluation import Yardstick, has_coins
from layerbid.agents.learning.policy_file import policy_bytes
from layerbid.agents.learning.registry import learner_named
from layerbid.arrays import stream
from layerbid.envs.game import Game
from layerbid.envs.rules import Rules
from layerbid.envs.strategies import Strategies
from layerbid.experiments.equilibrium.results import Measured
from layerbid.experiments.equilibrium.verify import BATCHES, measure_on_draws
from layerbid.experiments.statistics import Estimate, mean_of
from layerbid.files.documents import Document
from layerbid.mechanisms.registry import MechanismSpec
from layerbid.network.market import Market

# The shares of the training after which the policy is measured.
CHECKPOINTS = (0.01, 0.03, 0.06, 0.12, 0.25, 0.5, 0.75, 1.0)
# A mechanism written in Python runs about 50 times slower, so by default it gets less of all.
PYTHON_DISCOUNT = 10
COINS_DISCOUNT = 10


class Trial(NamedTuple):
    mechanism: int
    learner: str
    seed: int
    agent: int | None
    """None if all agents learn."""


class Seat(Document):
    agent: int


class AloneTrial(Document):
    gain: Estimate
    best_gain: Estimate
    truthful_utility: float
    steps: list[int]
    curve: list[float]
    bid_by_value: dict[int, float]
    best_bids: list[int]
    policy: str


class TogetherTrial(Document):
    played: Measured
    welfare: tuple[float, ...]
    revenue: tuple[float, ...]
    """Each under truthful play, then under the learned policies, on the same values and coins."""
    policies: list[str]
    strategies: str


@dataclass(frozen=True)
class Arena:
    specs: list[MechanismSpec]
    market: Market
    rules: Rules
    seed: int
    steps: int | None
    episodes: int

    def best_seat(self, mechanism: int) -> Seat:
        """The agent with the most to gain by a best response, on draws used for nothing else."""
        gains = []
        for agent in range(len(self.market.agents)):
            game = Game(self.specs[mechanism], self.market, self.rules, players=[agent])
            game = self._fresh(game, self.episodes // 5, "seat", 0)
            yardstick = Yardstick(game, agent)
            # Where nobody can gain, take the agent whose bid matters most.
            gains.append((round(yardstick.best_gain, 6), yardstick.stake))
        return Seat(agent=gains.index(max(gains)))

    def alone(self, trial: Trial) -> AloneTrial:
        assert trial.agent is not None
        kind = learner_named(trial.learner)
        spec = self.specs[trial.mechanism]
        game = Game(spec, self.market, self.rules, players=[trial.agent])
        yardstick = Yardstick(
            self._fresh(game, self.episodes, "evaluation", trial.seed), trial.agent
        )
        learner, rng = kind(game.interface), stream(self.seed, "training", trial.seed)
        steps, curve = [], []
        for share in CHECKPOINTS:
            if (missing := max(1, int(share * self._steps(game, kind))) - learner.steps) > 0:
                learn_together(game, {trial.agent: learner}, missing, rng)
                steps.append(learner.steps)
                curve.append(float(yardstick.gains(learner).mean()))
        return AloneTrial(
            gain=mean_of(yardstick.gains(learner)),
            best_gain=mean_of(yardstick.best - yardstick.truthful),
            truthful_utility=float(yardstick.truthful.mean()),
            steps=steps,
            curve=curve,
            bid_by_value=yardstick.bids_by_value(learner),
            best_bids=yardstick.best_bids.tolist(),
            policy=_encoded(learner),
        )

    def together(self, trial: Trial) -> TogetherTrial:
        kind = learner_named(trial.learner)
        rules = replace(self.rules, rivals=None, observe="own")
        game = Game(self.specs[trial.mechanism], self.market, rules)
        learners = {agent: kind(game.interface) for agent in game.players}
        learn_together(
            game, learners, self._steps(game, kind), stream(self.seed, "together", trial.seed)
        )

        market, interface = self.market, game.interface
        played = np.stack([x.strategy(game, agent) for agent, x in learners.items()])
        priors = game.priors.table(market, interface.max_value)
        bayesian = BayesianGame(game.auction, priors, interface.max_bid)
        game = self._fresh(game, self.episodes, "evaluation", trial.seed)
        truthful, rng = game.outcome(), stream(self.seed, "verification", trial.seed)
        strategies = Strategies.in_market(market, played)
        game.submit({x: strategies.draw(market, x, game.values[:, x], rng) for x in learners})
        plays = truthful, game.outcome()
        return TogetherTrial(
            played=measure_on_draws(bayesian, played, max(game.size, BATCHES), rng),
            welfare=tuple(float((game.values * x.layers).sum() / game.size) for x in plays),
            revenue=tuple(float(x.payments.sum() / game.size) for x in plays),
            policies=[_encoded(learner) for learner in learners.values()],
            strategies=_encoded(strategies),
        )

    def _steps(self, game: Game, kind: type[Learner]) -> int:
        return self.steps or kind.default_steps // _discount(game)

    def _fresh(self, game: Game, episodes: int, purpose: str, seed: int) -> Game:
        # The best response to rivals' bids is a mean over coins, for each profile of theirs.
        if game.interface.rivals_seen > 2 and has_coins(game):
            episodes //= COINS_DISCOUNT
        fresh = game.resized(max(20, episodes // _discount(game)))
        fresh.reset(stream(self.seed, purpose, seed))
        return fresh


def _discount(game: Game) -> int:
    return PYTHON_DISCOUNT if game.auction.effort == "python" else 1


def _encoded(policy: Learner | Strategies) -> str:
    return base64.b64encode(policy_bytes(policy)).decode()
