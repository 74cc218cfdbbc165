"""Any policy, ours or another library's, against the truth and the best response."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, cast

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv

from layerbid import limits
from layerbid.agents.learning.base import Learner, game_behind
from layerbid.agents.learning.evaluation import Yardstick, responses_by_reach
from layerbid.agents.learning.typed_evaluation import TypedYardstick
from layerbid.arrays import Floats, Ints, stream
from layerbid.envs.game import Game
from layerbid.envs.grid import Grid
from layerbid.envs.strategies import Strategies
from layerbid.envs.typed.game import TypedGame
from layerbid.errors import InputError
from layerbid.experiments.statistics import Estimate, mean_of
from layerbid.files.documents import Document
from layerbid.files.numbers import Number
from layerbid.files.text import located
from layerbid.markets.typed.market import refuse_typed

Bidder = Callable[[Game], Ints]
DRAWN_MARKETS = 200
# A gain below this share of a tick is rounding.
NO_GAIN = 1e-6
# A gain is near zero below this share of the truthful utility.
SLIGHT = 0.01


class Score(Document):
    """What a policy earns in one episode, on average, as `score_policy` returns it.

    Each `Estimate` has a `mean`, and a 95% interval from `low` to `high`.

    Attributes:
        utility: What the policy earns.
        truthful_utility: What truthful bids earn on the same draws.
        gain: What the policy earns over the truth.
        best_gain: The gain of the best response that has the policy's own information. It is None
            in a repeated game, where the rivals' bids are seen in drawn markets, and where a typed
            market has too many reports to try.
        share_of_best_gain: `gain` divided by `best_gain`. It is None if that is unknown or near
            zero, or if the policy loses more than the best response gains.
        episodes: The number of episodes that were played.
        grid: The step between the bids that the best response tried, or the largest such step.
    """

    utility: Estimate
    truthful_utility: Estimate
    gain: Estimate
    best_gain: Estimate | None
    share_of_best_gain: float | None
    episodes: int
    grid: int | float


def share_of_gain(
    gain: float, best: Estimate | None, truthful: float, tick: Number = 1
) -> float | None:
    """Return a gain as a share of the best gain, or None where that would mislead.

    That is so if the best gain is unknown or may be near zero, or if the bidder loses more than it.
    """
    if best is None:
        return None
    unsure = best.low is not None and best.low <= 0
    if unsure or best.mean <= max(NO_GAIN * tick, SLIGHT * abs(truthful)) or gain < -best.mean:
        return None
    return gain / best.mean


def score_policy(
    policy: Any,
    env: gymnasium.Env[Any, Any] | VectorEnv[Any, Any, Any],
    *,
    episodes: int = 20_000,
    seed: int = 0,
    batched: bool = True,
) -> Score:
    """Score a policy on fresh episodes, against the truth and the best response on the same draws.

    Args:
        policy: A learner or an equilibrium of ours, a model with `predict` (Stable-Baselines3), or
            a function from a batch of observations to the environment's actions.
        env: An `AuctionEnv` or an `AuctionVectorEnv`. It is left as it is, and its wrappers are not
            applied.
        episodes: How many episodes to play. Where markets are drawn, it is rounded down so that
            each of up to 200 markets gets the same number.
        seed: The seed from which the episodes are drawn.
        batched: If false, the policy gets one observation at a time.

    Returns:
        A `Score`. Its `utility`, `truthful_utility`, `gain` and `best_gain` each have a `mean`, and
        a 95% interval from `low` to `high`. `best_gain` is None in a repeated game, and where the
        rivals' bids are seen in drawn markets. `share_of_best_gain` is None if there is next to
        nothing to gain.

    Raises:
        InputError: `env` is not one of those environments, the policy does not fit it or makes an
            action that is no bid, `episodes` is below 2 or past its limit, or `seed` is negative.
    """
    game = game_behind(env, "a score")
    if episodes < 2 or seed < 0:
        raise InputError("a score needs at least 2 episodes, and a seed from 0 up")
    interface = game.interface
    agent = game.players[0]
    grid = policy.grid if isinstance(policy, Learner) else game.grid()
    sweep = episodes * len(grid.bids)
    limits.check(sweep, limits.EVALUATED_BIDS, "bids in one evaluation (episodes times bids)")

    bidder = _bidder(policy, game, stream(seed, "score", 0), batched)
    fresh = partial(_fresh, game, episodes, seed)
    own = [_played(each, bidder) for each in fresh()]

    def estimate(by_market: list[Floats], less_the_truth: bool = False) -> Estimate:
        """Take the mean. Where markets are drawn, its interval is over them and not episodes."""
        sample = np.array(by_market)
        if less_the_truth:
            sample = sample - np.array(truth)
        return mean_of(sample.mean(axis=1) if game.draws_markets else sample[0])

    best = None
    if isinstance(game, TypedGame):
        yardstick = TypedYardstick(cast(TypedGame, next(fresh())), agent)
        own, truth = [yardstick.finite(own[0])], [yardstick.truthful]
        if yardstick.best is not None:
            best = estimate([yardstick.best], less_the_truth=True)
    else:
        truth = [_played(each, _truthful_bids) for each in fresh()]
        if not interface.repeated and not (game.draws_markets and interface.rivals_seen):
            best = estimate(_best_responses(fresh, grid), less_the_truth=True)
    gain = estimate(own, less_the_truth=True)
    truthful = estimate(truth)
    return Score(
        utility=estimate(own),
        truthful_utility=truthful,
        gain=gain,
        best_gain=best,
        share_of_best_gain=share_of_gain(gain.mean, best, truthful.mean, grid.tick),
        episodes=sum(map(len, own)),
        grid=grid.amount(grid.stride if grid.is_even else np.diff(grid.bids, prepend=-1).max()),
    )


def _fresh(game: Game, episodes: int, seed: int) -> Iterator[Game]:
    """Yield the same new episodes on each call, one market at a time."""
    markets = min(DRAWN_MARKETS, episodes) if game.draws_markets else 1
    for index in range(markets):
        fresh = game.resized(episodes // markets)
        fresh.reset(stream(seed, "score", 1, index))
        yield fresh


def _truthful_bids(game: Game) -> Ints:
    return game.values[:, game.players[0]].clip(0, game.interface.max_bid)


def _played(game: Game, bidder: Bidder) -> Floats:
    agent = game.players[0]
    total = np.zeros(game.size)
    while not game.over:
        game.submit({agent: bidder(game)})
        total += game.reward(game.settle()[agent])
    return total


def _best_responses(fresh: Callable[[], Iterator[Game]], grid: Grid) -> list[Floats]:
    """Return the best response's utilities, market by market."""
    games = list(fresh())
    sticks = [Yardstick(game, game.players[0], grid) for game in games]
    return (
        responses_by_reach(sticks)
        if games[0].draws_markets and not games[0].interface.market_seen
        else [x.best for x in sticks]
    )


def _bidder(policy: Any, game: Game, rng: np.random.Generator, batched: bool) -> Bidder:
    agent = game.players[0]
    interface = game.interface
    if isinstance(policy, Strategies):
        refuse_typed(game.market, "an equilibrium")
        policy.check(game.market.agents[agent].name, interface)
        return lambda now: policy.draw(now.market, agent, now.values[:, agent], rng)
    if isinstance(policy, Learner):
        policy.require(interface)
        return lambda now: interface.bids(policy(now.observe(agent)), "discrete", now.size)
    if not callable(policy) and not hasattr(policy, "predict"):
        raise InputError(
            f"{policy!r:.40} is not a policy; layerbid.agents.load_policy opens a file"
        )

    def act(seen: Any) -> Any:
        if hasattr(policy, "predict"):
            return policy.predict(seen, deterministic=True)[0]
        return policy(seen)

    def bids(now: Game) -> Ints:
        seen = now.observe(agent)
        actions = act(seen) if batched else [act(row) for row in seen]
        hint = " (give batched=False if it takes one observation)" if batched else ""
        with located(f"the policy{hint}"):
            return interface.bids(actions, now.rules.actions, now.size)

    return bids
