"""All agents learn in one long game, and their revenue is set against truth and equilibrium."""

from dataclasses import dataclass, field, replace
from itertools import islice, product

import numpy as np
from threadpoolctl import threadpool_limits

from layerbid.agents.equilibrium.bayesian_game import BayesianGame
from layerbid.agents.learning.long_game import BID, CHANGES, PAYMENT, UTILITY, Method
from layerbid.agents.search.lie import Lie
from layerbid.arrays import stream
from layerbid.envs.game import Game
from layerbid.envs.grid import Grid
from layerbid.envs.rules import Rules, seat_of
from layerbid.errors import InputError
from layerbid.execution.runner import Runner
from layerbid.experiments.equilibrium.results import Solution
from layerbid.experiments.equilibrium.settings import EquilibriumSettings
from layerbid.experiments.equilibrium.solve import reach
from layerbid.experiments.forecast import UPDATES_A_SECOND
from layerbid.experiments.stateless import refusing_state
from layerbid.experiments.statistics import mean_of
from layerbid.experiments.training.base import TrainExperiment, over_seeds
from layerbid.experiments.training.lies import joint_lie, strongest, witnesses_of
from layerbid.experiments.training.results import Deviation, Repeated, TrainResults
from layerbid.experiments.training.settings import TrainSettings
from layerbid.experiments.training.stage_game import StageGame
from layerbid.files.documents import Document
from layerbid.files.money import in_money
from layerbid.files.stored_arrays import StoredArray
from layerbid.markets.market import Market
from layerbid.mechanisms.base import Mechanism
from layerbid.mechanisms.registry import MechanismSpec

MEASURED_ROUNDS = 1_000
CURVE_POINTS = 40
EPISODES_FOR_A_LIE = 200
# Learners start with ratings that are too high. Two bidders in a second-price auction settle once
# that excess has shrunk by a factor of e to this power.
FADINGS = 10
# If the tables would be too large, grids with so many steps are tried in turn, unless the values
# span so few ticks that each of them matters.
COARSER_STEPS = (18, 12)
FEW_TICKS = 50


class SeedPlayed(Document):
    means: StoredArray
    """What `play` returns for each stretch of rounds, in money. The last one is measured."""
    temptation: float
    deviator: int
    aftermath: StoredArray
    lie: Lie | None
    falls: int | None
    """How many draws of the mechanism's own coins were tabulated, if it makes any."""
    solution: Solution | None
    """The equilibrium of one round, which only the first seed works out."""


@dataclass
class LongGames:
    """The work that is sent to a worker: any one seed of any one mechanism."""

    specs: list[MechanismSpec]
    market: Market
    place: str
    rules: Rules
    grid: Grid
    settings: TrainSettings
    method: Method
    ends: list[int]
    _latest: dict[int, StageGame] = field(default_factory=dict)

    def stage_game(self, auction: Mechanism) -> StageGame:
        game = BayesianGame.on_grid(auction, self.rules.priors(self.market), self.grid)
        return StageGame(game, self.settings.memory, self.settings.seed)

    def _tabulated(self, mechanism: int) -> StageGame:
        """Return a mechanism's game with its table filled in, and keep it for the next seed."""
        if mechanism not in self._latest:
            spec = self.specs[mechanism]
            auction = spec.build(self.market)
            table = self.stage_game(auction)
            with refusing_state(spec, auction, self.rules.priors(self.market)):
                _ = table.tables
            self._latest = {mechanism: table}
        return self._latest[mechanism]

    def play(self, chunk: tuple[int, int]) -> SeedPlayed:
        (mechanism, seed) = chunk
        settings = self.settings
        table = self._tabulated(mechanism)
        rng = stream(settings.seed, "repeated", seed)
        minds, means = table.learn(self.method, self.ends, rng)
        usual = table.usual_bids(minds)
        gains, bids = table.temptations(usual)
        agent = (
            int(gains.argmax()) if settings.agent is None else seat_of(self.market, settings.agent)
        )
        aftermath = table.aftermath(self.method, minds, self.ends[-1], agent, bids[agent], rng)

        episodes = Game(self.specs[mechanism], self.market, self.rules, EPISODES_FOR_A_LIE)
        episodes.reset(rng)
        cells = self.grid.cell(episodes.values)
        step = float(self.grid.step)
        episodes.submit({x: self.grid.bids[usual[x, cells[:, x]]] for x in episodes.players})
        solution = None
        if seed == 0:
            search = EquilibriumSettings(starts=1)
            # Use one thread: several would add up floats in another order here than on a worker.
            with threadpool_limits(1):
                solution = reach(table.game, search, 0, table.prospects).solution(self.place, "")
        return SeedPlayed(
            means=step * means,
            temptation=step * max(0, gains.max()),
            deviator=agent,
            aftermath=step * aftermath,
            lie=joint_lie(episodes, f"repeated play in {self.place}"),
            falls=len(table.tables) if table.game.auction.draws else None,
            solution=solution,
        )


class RepeatedPlay(TrainExperiment):
    """The form of `train` in which all agents learn in one long game."""

    refuses_typed_as = "repeated play"
    usual_mechanisms = ("alg2-repaired", "alg6-critical", "vcg-exact", "pay-as-bid")

    def _set_up(self) -> None:
        market = self.population.first
        valued = all(agent.value is not None for agent in market.agents)
        usual = "market" if valued and not self.population.priors else "drawn"
        settings = self.settings = self.settings.model_copy(
            update={"values": self.settings.values or usual}
        )
        rules = Rules(
            max_bid=settings.max_bid, distribution=Rules(distribution=self.priors).priors(market)
        )
        priors = rules.priors(market)
        max_value, max_bid = rules.ranges(market)
        grid = Grid.following(priors, market, max_value, max_bid, settings.grid)
        if settings.max_bid is None and not market.sellers:
            # A buyer has no use for bids above every value, but a seller has for asks.
            grid = grid.cut_at(int(grid.values[-1]))
            rules = replace(rules, max_bid=grid.max_bid * market.tick)
        if settings.agent is not None:
            seat_of(market, settings.agent)
        method = Method(settings.feedback == "all", **settings.tuning)
        if method.discount == 1 or method.learning_rate > 1:
            raise InputError("repeated play needs a discount below 1, and a learning rate up to 1")

        rounds = settings.rounds or 1
        earlier = rounds - MEASURED_ROUNDS
        # Most happens early, so the stretches of rounds grow in proportion.
        ends = (
            np.geomspace(min(100, earlier), earlier, CURVE_POINTS).round()
            if earlier > 0
            else np.empty(0)
        )
        self.games = LongGames(
            list(self.specs),
            market,
            self.place,
            rules,
            grid,
            settings,
            method,
            sorted({*map(int, ends), rounds}),
        )
        auctions = [spec.build(market) for spec in self.specs]
        for steps in COARSER_STEPS if settings.grid is None and max_value > FEW_TICKS else ():
            if not any(self.games.stage_game(auction).excess() for auction in auctions):
                break
            self.games.grid = grid.fitted(priors, market, steps)
        for auction in auctions:
            self.games.stage_game(auction).check_size()
        updates = len(market.agents) * (len(self.games.grid.bids) if method.full_feedback else 1)
        self.rough_seconds = len(auctions) * settings.seeds * rounds * updates / UPDATES_A_SECOND

    def run(self, runner: Runner) -> TrainResults:
        games = self.games
        seeds = self.settings.seeds
        chunks = list(product(range(len(self.specs)), range(seeds)))
        played = iter(list(runner.map("Repeated play", games.play, chunks, SeedPlayed)))
        runs = {spec.name: list(islice(played, seeds)) for spec in self.specs}

        notes = self._too_short() + [
            f"{name} draws coins of its own; each round takes one of {own[0].falls} falls of them"
            for name, own in runs.items()
            if own[0].falls
        ]
        results = self.results(games.rules.priors(games.market), games.grid, notes)
        results.episodes = min(MEASURED_ROUNDS, games.ends[-1])
        results.observe = "own"
        results.repeated = {name: self._summed_up(own) for name, own in runs.items()}
        lies = [strongest(run.lie for run in own) for own in runs.values()]
        results.learned_lies = witnesses_of(
            self.specs, lies, games.grid.max_bid, runner, self.population
        )
        return results

    def _too_short(self) -> list[str]:
        """Return a note if the game may end before the learners' high first ratings have faded.

        Each update removes only a small share of that optimism. Until it is gone, the learners are
        still trying out bids, and those say little about where they will settle.
        """
        table = self.games.stage_game(self.specs[0].build(self.games.market))
        method = self.games.method
        updates = table.states * (1 if method.full_feedback else table.game.shape[2])
        needed = FADINGS * updates / (method.learning_rate * (1 - method.discount))
        if needed <= self.games.ends[-1]:
            return []
        return [
            f"The learners may still be exploring: their starting hopes can take {needed:,.0f} "
            "rounds to fade in every state. Play more rounds, or lower the largest bid"
        ]

    def _summed_up(self, runs: list[SeedPlayed]) -> Repeated:
        means = np.array([run.means for run in runs])
        solution = runs[0].solution
        assert solution
        found = solution.found
        revenue, utility = (means[..., x].sum(axis=2) for x in (PAYMENT, UTILITY))
        own = np.array([run.aftermath[:, run.deviator] for run in runs])
        everyone = np.array([run.aftermath.sum(axis=1) for run in runs])
        rivals = (everyone - own) / max(1, len(solution.agents) - 1)
        discounts = self.games.method.discount ** np.arange(own.shape[1])
        bids = means[..., BID]
        tick = self.games.market.tick
        equilibrium = in_money(round(found.revenue.mean / float(tick), 4), tick)
        return Repeated(
            revenue=mean_of(revenue[:, -1]),
            welfare=mean_of((revenue + utility)[:, -1]),
            truthful_revenue=solution.truth.revenue.mean,
            truthful_welfare=solution.truth.welfare.mean,
            equilibrium_revenue=equilibrium if found.converged else None,
            tick=tick,
            temptation=mean_of([run.temptation for run in runs]),
            settled=int((means[:, -1, :, CHANGES].sum(axis=1) == 0).sum()),
            revenue_by_seed=revenue[:, -1].tolist(),
            welfare_by_seed=(revenue + utility)[:, -1].tolist(),
            bids_by_seed=bids[:, -1].tolist(),
            rounds=self.games.ends,
            revenue_curve=over_seeds(revenue),
            bid_curves={x: over_seeds(bids[..., at]) for at, x in enumerate(solution.agents)},
            deviation=Deviation(
                agent_by_seed=[solution.agents[run.deviator] for run in runs],
                own_bid=over_seeds(own[..., BID]),
                rivals_bid=over_seeds(rivals[..., BID]),
                utility=over_seeds(own[..., UTILITY]),
                gain=mean_of(own[..., UTILITY] @ discounts),
            ),
        )
