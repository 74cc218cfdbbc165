"""One bidder in many episodes at once, each step one batch of auctions."""

import inspect
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Unpack

import gymnasium
import numpy as np
from gymnasium.utils.seeding import np_random
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from layerbid.arrays import Array, Ints
from layerbid.envs.game import Game, MarketLike, Payoffs
from layerbid.envs.interface import Observations
from layerbid.envs.render import checked_render_mode, metadata, render
from layerbid.envs.rules import Options, Rules, Seat, takes_rules
from layerbid.errors import AssumptionWarning, InputError
from layerbid.files.numbers import whole
from layerbid.mechanisms.registry import MechanismLike

# Gymnasium's wrappers that skip the step after an episode's end, by the versions in which they do.
MISCOUNTING = {"RecordEpisodeStatistics": ("1.2.", "1.3."), "NormalizeReward": ("1.3.",)}


class Batch(NamedTuple):
    """Episodes that began together. There is one batch, until seeds or a mask part them."""

    rows: Ints
    game: Game
    rng: np.random.Generator | None
    """None for the environment's own."""


class AuctionVectorEnv(VectorEnv[Observations, Any, Array]):
    """`AuctionEnv` for many episodes at once, as `gymnasium.make_vec` builds it.

    Episodes restart in the step that ends them, so that every step is an auction. Where markets
    are drawn, the episodes that were reset together share theirs.
    """

    metadata = metadata(autoreset_mode=AutoresetMode.SAME_STEP)

    @takes_rules
    def __init__(
        self,
        mechanism: MechanismLike,
        market: MarketLike = None,
        *,
        num_envs: int = 1,
        agent: Seat = 0,
        render_mode: str | None = None,
        **rules: Unpack[Options],
    ) -> None:
        """As `AuctionEnv`, with `num_envs` episodes at once."""
        self._game = game = Game(mechanism, market, Rules.of(rules), num_envs, players=[agent])
        self.num_envs, self.agent, self.interface = num_envs, game.players[0], game.interface
        self.single_observation_space = game.interface.observation_space()
        self.single_action_space = game.interface.action_space(game.rules.actions)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.render_mode = checked_render_mode(render_mode)
        self._batches = [Batch(np.arange(num_envs), game, None)]

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observations, dict[str, Any]]:
        """With a list of seeds, each episode is what `AuctionEnv` draws from its seed.

        That is slower than one seed for all. `options={"reset_mask": mask}` resets only some.
        """
        _warn_of_miscounting_wrappers()
        options = dict(options or {})
        mask = self._checked_mask(options.pop("reset_mask", None))
        starts = self._streams(seed, mask)
        batches = [
            Batch(batch.rows[kept], batch.game.only(kept), batch.rng)
            for batch in self._batches
            if (kept := ~mask[batch.rows]).any()
        ]
        for own, rng in starts:
            batches.append(Batch(own, self._game.resized(len(own)), rng))
            batches[-1].game.reset(rng or self.np_random, self._options_for(own, options))
        self._batches = batches
        if self.render_mode == "human":
            self.render()
        return self._observations(), _masked(mask, self._private_info())

    def step(self, actions: Any) -> tuple[Observations, Array, Array, Array, dict[str, Any]]:
        agent, everywhere = self.agent, np.ones(self.num_envs, dtype=bool)
        bids = self.interface.bids(actions, self._game.rules.actions, self.num_envs)
        for batch in self._batches:
            batch.game.submit({agent: bids[batch.rows]})
        settled = [batch.game.settle()[agent] for batch in self._batches]
        layers, payments, utility = map(self._joined, zip(*settled, strict=True))
        ended = self._joined([np.full(x.game.size, x.game.over) for x in self._batches])
        outcome = {"bid": bids, "layers": layers, "payment": payments.astype(float)}
        if ended.any():
            final_info = _masked(ended, self._private_info() | outcome)
            final = _masked(ended, {"final_obs": self._observations(), "final_info": final_info})
            for batch in self._batches:
                if batch.game.over:
                    batch.game.reset(batch.rng or self.np_random)
            info = _masked(everywhere, self._private_info()) | final
            info |= {} if ended.all() else _masked(~ended, outcome)
        else:
            info = _masked(everywhere, self._private_info() | outcome)
        if self.render_mode == "human":
            self.render()
        return self._observations(), utility.astype(float), ended, np.zeros_like(ended), info

    def what_if(self, bids: ArrayLike) -> Payoffs:
        """What other bids would earn in the open round, as arrays of shape (episodes, bids)."""
        if len(self._batches) == 1:
            return self._batches[0].game.what_if(self.agent, bids)
        tried = np.asarray(bids)
        if tried.ndim > 1 and len(tried) != self.num_envs:
            raise InputError(
                f"give one list of bids, or one for each of the {self.num_envs} episodes"
            )
        parts = [
            x.game.what_if(self.agent, tried[x.rows] if tried.ndim > 1 else tried)
            for x in self._batches
        ]
        return Payoffs(*map(self._joined, zip(*parts, strict=True)))

    def render(self) -> Any:
        frames = {
            row: render(self.render_mode, batch.game, {}, episode)
            for batch in self._batches
            for episode, row in enumerate(batch.rows.tolist())
        }
        drawn = tuple(frames[row] for row in range(self.num_envs))
        return None if drawn[0] is None else drawn

    def _checked_mask(self, given: ArrayLike | None) -> Array:
        mask = np.ones(self.num_envs, dtype=bool) if given is None else np.array(given)
        if mask.shape != (self.num_envs,) or mask.dtype != bool or not mask.any():
            raise InputError(
                f"reset_mask needs {self.num_envs} booleans, at least one of them true"
            )
        return mask

    def _streams(
        self, seed: int | Sequence[int | None] | None, mask: Array
    ) -> list[tuple[Ints, np.random.Generator | None]]:
        """The rows that restart, by the generator that they draw from. Unseeded, they keep it."""
        given = np.array(seed, dtype=object)
        if given.shape not in ((), (self.num_envs,)):
            raise InputError(f"expected one seed, or one for each of the {self.num_envs} episodes")
        seeds = [None if x is None else whole(x) for x in given.flat]
        if not given.ndim and seed is not None:
            if not mask.all():
                return [(np.flatnonzero(mask), np_random(seeds[0])[0])]
            super().reset(seed=seeds[0])
            return [(np.flatnonzero(mask), None)]
        rows: dict[np.random.Generator | None, list[int]] = {}
        for batch in self._batches:
            for row in batch.rows[mask[batch.rows]].tolist():
                own = seeds[row] if given.ndim else None
                rows.setdefault(batch.rng if own is None else np_random(own)[0], []).append(row)
        return [(np.sort(own), rng) for rng, own in rows.items()]

    def _options_for(self, rows: Ints, options: Mapping[str, Any]) -> dict[str, Any]:
        """Of an option that has an entry for each episode, those of these rows."""
        chosen = dict(options)
        for name, dimensions in (("values", 2), ("split", 2), ("seed", 1)):
            if len(rows) < self.num_envs and name in options:
                given = np.array(options[name], dtype=object)
                if given.ndim == dimensions and len(given) == self.num_envs:
                    chosen[name] = given[rows].tolist()
        return chosen

    def _joined(self, parts: Sequence[Array]) -> Array:
        """One array in the order of the episodes, from one for each batch."""
        if len(parts) == 1:
            return parts[0]
        order = np.concatenate([batch.rows for batch in self._batches]).argsort()
        return np.concatenate(parts)[order]

    def _observations(self) -> Observations:
        return self._joined([batch.game.observe(self.agent) for batch in self._batches])

    def _private_info(self) -> dict[str, Any]:
        games, agent = [batch.game for batch in self._batches], self.agent
        return {
            "value": self._joined([game.values[:, agent].copy() for game in games]),
            "reach": self._joined([np.full(game.size, game.market.reach[agent]) for game in games]),
        }


def _masked(mask: Array, entries: dict[str, Any]) -> dict[str, Any]:
    """Gymnasium pairs each entry with a mask of the episodes that it applies to."""
    return entries | {f"_{key}": mask.copy() for key in entries}


def _warn_of_miscounting_wrappers() -> None:
    """An environment is not told what wraps it, but its wrappers are among the callers."""
    version = gymnasium.__version__
    faulty = {name for name, versions in MISCOUNTING.items() if version.startswith(versions)}
    frame = inspect.currentframe()
    while faulty and frame:
        caller = frame.f_locals.get("self") if frame.f_code.co_name == "reset" else None
        if (name := type(caller).__name__) in faulty:
            faulty.remove(name)
            warnings.warn(
                f"the vector {name} of Gymnasium {version} skips the step after an episode ends, "
                "and here that step is an auction, so its figures are wrong. Use Gymnasium 1.4 or "
                f"later, or give make_vec wrappers=[gymnasium.wrappers.{name}], "
                "vectorization_mode='sync' and vector_kwargs={'autoreset_mode': 'SameStep'}",
                AssumptionWarning,
                stacklevel=3,
            )
        frame = frame.f_back
