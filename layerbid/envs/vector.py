"""One bidder in many episodes at once, each step one batch of auctions."""

import inspect
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import zip_longest
from typing import Any, NamedTuple, Unpack

import gymnasium
import numpy as np
from gymnasium.utils.seeding import np_random
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from layerbid.arrays import Array, Ints
from layerbid.envs.actions import ActionCodec, codec_of
from layerbid.envs.game import Game, MarketLike
from layerbid.envs.interface import Observations
from layerbid.envs.payoffs import Payoffs
from layerbid.envs.render import checked_render_mode, metadata, render
from layerbid.envs.rules import Options, Rules, Seat, takes_rules
from layerbid.envs.typed.actions import ReportCodec
from layerbid.envs.typed.game import game_of
from layerbid.errors import AssumptionWarning, InputError
from layerbid.files.numbers import whole
from layerbid.mechanisms.registry import MechanismLike

# In these versions of Gymnasium, these wrappers skip the step after an episode's end.
MISCOUNTING = {"RecordEpisodeStatistics": ("1.2.", "1.3."), "NormalizeReward": ("1.3.",)}


class EpisodeGroup(NamedTuple):
    """Episodes that began together, and so share a game.

    At first all episodes are one such group. A list of seeds or a reset mask splits it.
    """

    rows: Ints
    game: Game
    rng: np.random.Generator | None
    """The generator that they draw from, or None for the environment's own."""


@takes_rules
class AuctionVectorEnv(VectorEnv[Observations, Any, Array]):
    """`AuctionEnv` for many episodes at once, as `gymnasium.make_vec` builds it.

    Episodes restart in the step that ends them, so that every step is an auction. Where markets are
    drawn, the episodes that were reset together share theirs.

    Args:
        mechanism: Anything that `make_mechanism` takes.
        market: A market, its file, or a list of those from which each episode draws one. By default
            each episode draws a market from `family`.
        num_envs: The number of episodes that run at once.
        agent: The bidder's name or index.
        render_mode: None, "ansi", "human" or "rgb_array".
        {rules}

    Raises:
        InputError: The mechanism, the market or an option cannot be used.
    """

    # Gymnasium reads the mode from the metadata, and TorchRL from the attribute.
    autoreset_mode = AutoresetMode.SAME_STEP
    metadata = metadata(autoreset_mode=autoreset_mode)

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
        self._game = game = game_of(mechanism, market, Rules.of(rules), num_envs, players=[agent])
        self.num_envs = num_envs
        self.agent = game.players[0]
        self.interface = game.interface
        self.single_observation_space = game.interface.observation_space()
        self.single_action_space = game.interface.action_space(game.rules.actions)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.render_mode = checked_render_mode(render_mode)
        self._groups = [EpisodeGroup(np.arange(num_envs), game, None)]

    @cached_property
    def _codec(self) -> ActionCodec | ReportCodec:
        return codec_of(self._game)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observations, dict[str, Any]]:
        """Begin new episodes.

        Args:
            seed: One seed for all episodes, or a list with one for each. With a list, each episode
                is what `AuctionEnv` draws from that seed, which is slower.
            options: Those of `AuctionEnv.reset`, where "values", "split" and "seed" may have an
                entry for each episode. "reset_mask", a boolean for each episode, resets only some.

        Returns:
            The observations, a row for each episode, and the infos as arrays.

        Raises:
            InputError: An option is unknown or does not fit the environment, or the number of seeds
                is wrong.
        """
        _warn_of_miscounting_wrappers()
        options = self._game.counted_options(options)
        mask = self._checked_mask(options.pop("reset_mask", None))
        starts = self._streams(seed, mask)
        groups = [
            EpisodeGroup(group.rows[kept], group.game.only(kept), group.rng)
            for group in self._groups
            if (kept := ~mask[group.rows]).any()
        ]
        for own, rng in starts:
            groups.append(EpisodeGroup(own, self._game.resized(len(own)), rng))
            groups[-1].game.reset(rng or self.np_random, self._options_for(own, options))
        self._groups = groups
        if self.render_mode == "human":
            self.render()
        return self._observations(), _masked(mask, self._infos())

    def step(self, actions: Any) -> tuple[Observations, Array, Array, Array, dict[str, Any]]:
        """Make a bid in each episode, and run the auctions as one batch.

        Args:
            actions: An action for each episode, as `AuctionEnv.step` takes it.

        Returns:
            What `AuctionEnv.step` returns, as arrays with a row for each episode. Where an episode
            has ended, the observation and the info are those of the next one, and its own are in
            the info under "final_obs" and "final_info".

        Raises:
            InputError: An action is not a bid that can be made, their number is wrong, or `reset`
                was never called.
        """
        agent = self.agent
        everywhere = np.ones(self.num_envs, dtype=bool)
        for group in self._groups:
            group.game.require_start()
        values = self._joined([group.game.values for group in self._groups])
        bids = self._codec.bids({agent: actions}, values)[agent]
        for group in self._groups:
            group.game.submit({agent: bids[group.rows]})
        settled = [group.game.settle()[agent] for group in self._groups]
        utility = self._joined([self._game.reward(payoffs) for payoffs in settled])
        ended = self._joined([np.full(x.game.size, x.game.over) for x in self._groups])
        played = self._infos(bids, settled)
        info = played
        final = {}
        if ended.any():
            last = {"final_obs": self._observations(), "final_info": _masked(ended, played)}
            final = _masked(ended, last)
            for group in self._groups:
                if group.game.over:
                    group.game.reset(group.rng or self.np_random)
            info = self._infos()
            if not ended.all():
                info = {key: np.where(ended, new, played[key]) for key, new in info.items()}
        info = _masked(everywhere, info) | final
        if self.render_mode == "human":
            self.render()
        return self._observations(), utility, ended, np.zeros_like(ended), info

    def action_for(self, amount: Any) -> Any:
        """Give the action that makes a bid.

        Args:
            amount: The bid as an amount of money: one for all episodes, or one for each. In a typed
                market it is a report, or a list with one for each episode.

        Returns:
            What `step` takes to bid exactly that much, with a row for each episode.

        Raises:
            InputError: An amount is negative, between two ticks or above the largest bid, or their
                number is wrong.
        """
        return self._codec.action_for(amount, self.num_envs)

    def what_if(self, bids: Any) -> Payoffs:
        """Try other bids in the open round, with all else held fixed, and change nothing.

        Args:
            bids: The bids to try, as amounts of money: one list for all episodes, or one for each.
                In a typed market it is one list of reports.

        Returns:
            The `layers`, `payments` and `utility`, each an array of shape (episodes, bids).

        Raises:
            InputError: A bid is negative or not a whole number of ticks, the number of lists is
                wrong, or `reset` was never called.
        """
        tried = self._game.counted_bids(self.agent, bids)
        if len(self._groups) == 1:
            return self._game.in_money(self._groups[0].game.what_if(self.agent, tried))
        if tried.ndim > 1 and len(tried) != self.num_envs:
            raise InputError(
                f"give one list of bids, or one for each of the {self.num_envs} episodes"
            )
        parts = [
            x.game.what_if(self.agent, tried[x.rows] if tried.ndim > 1 else tried)
            for x in self._groups
        ]
        return self._game.in_money(Payoffs(*map(self._joined, zip(*parts, strict=True))))

    def render(self) -> Any:
        """Show each episode's open round as the bidder knows it.

        Returns:
            A tuple with a text for each episode in the mode "ansi", or with a picture for each in
            "rgb_array". Otherwise it is None, and "human" prints the texts.

        Raises:
            InputError: There is a render mode, and `reset` was never called.
        """
        frames = {
            row: render(self.render_mode, group.game, {}, episode)
            for group in self._groups
            for episode, row in enumerate(group.rows.tolist())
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
        """Group the rows that restart by their generator. A row with no seed keeps its own."""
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
        for group in self._groups:
            for row in group.rows[mask[group.rows]].tolist():
                own = seeds[row] if given.ndim else None
                rows.setdefault(group.rng if own is None else np_random(own)[0], []).append(row)
        return [(np.sort(own), rng) for rng, own in rows.items()]

    def _options_for(self, rows: Ints, options: Mapping[str, Any]) -> dict[str, Any]:
        """Cut each option that has an entry for every episode down to these rows."""
        chosen = dict(options)
        for name, dimensions in (("values", 2), ("split", 2), ("seed", 1)):
            if len(rows) < self.num_envs and name in options:
                given = np.array(options[name], dtype=object)
                if given.ndim == dimensions and len(given) == self.num_envs:
                    chosen[name] = given[rows].tolist()
        return chosen

    def _joined(self, parts: Sequence[Array]) -> Array:
        """Join the groups' arrays into one, in the order of the episodes."""
        if len(parts) == 1:
            return parts[0]
        order = np.concatenate([group.rows for group in self._groups]).argsort()
        return np.concatenate(parts)[order]

    def _observations(self) -> Observations:
        return self._joined([group.game.observe(self.agent) for group in self._groups])

    def _infos(self, bids: Ints | None = None, settled: Sequence[Payoffs] = ()) -> dict[str, Any]:
        parts = [
            x.game.infos(self.agent, None if bids is None else bids[x.rows], payoffs)
            for x, payoffs in zip_longest(self._groups, settled)
        ]
        return {key: self._joined([part[key] for part in parts]) for key in parts[0]}


def _masked(mask: Array, entries: dict[str, Any]) -> dict[str, Any]:
    """Add to each entry of an info the mask of the episodes it applies to, as Gymnasium expects."""
    return entries | {f"_{key}": mask.copy() for key in entries}


def _warn_of_miscounting_wrappers() -> None:
    """Look for faulty wrappers among the callers, as an environment is not told what wraps it."""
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
