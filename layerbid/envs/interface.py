"""What a bidder sees and how its actions become bids."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any, Literal

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from layerbid.arrays import Array, Floats, Ints
from layerbid.envs.grid import Grid
from layerbid.envs.market_facts import FACTS_A_LAYER, market_facts
from layerbid.errors import InputError
from layerbid.files.money import money
from layerbid.markets.market import Market

Observations = NDArray[np.float32]
Actions = Literal["discrete", "box"]
VALUE = 0
REACH = 1
# The history has four columns: the share of rounds played, and then these three.
HISTORY = 4
LAST_BID = 1
LAST_LAYERS = 2
LAST_PAYMENT = 3


@dataclass(frozen=True)
class Interface:
    """The layout of a bidder's observations and actions.

    An observation is flat, and each entry is a share of its maximum. It holds the bidder's value
    and reach, and then those of these parts that are asked for: the rivals' bids; the rounds played
    and the bidder's last bid, layers and payment; the rivals' last bids; the facts of the market.
    """

    max_value: int
    max_bid: int
    layers: int
    rivals_seen: int = 0
    repeated: bool = False
    last_bids_seen: int = 0
    market_seen: bool = False
    tick: str = "1"
    """The amount of money in which values and discrete actions count."""
    extra_weight: int = 0
    """The sum of the layers' weights less the number of layers, so 0 if there are no weights."""

    def grid(self, step: object = None) -> Grid:
        return Grid.of(self.max_value, self.max_bid, money(self.tick), step)

    @property
    def largest_quantity(self) -> int:
        return self.layers + self.extra_weight

    @cached_property
    def columns(self) -> dict[str, slice]:
        """The columns of an observation that each of its parts takes up."""
        widths = {
            "own": 2,
            "rivals": self.rivals_seen,
            "history": HISTORY if self.repeated else 0,
            "last bids": self.last_bids_seen,
            "market": FACTS_A_LAYER * self.layers if self.market_seen else 0,
        }
        ends = zip(widths.items(), accumulate(widths.values()), strict=True)
        return {part: slice(end - width, end) for (part, width), end in ends}

    @property
    def width(self) -> int:
        end: int = self.columns["market"].stop
        return end

    @property
    def action_width(self) -> int:
        """The number of entries in a Box action."""
        return 1

    @property
    def reward_scale(self) -> int:
        """What a learner divides its rewards by, so that they are about 1."""
        return max(1, self.max_value)

    def observation_space(self) -> Any:
        low = np.zeros(self.width, dtype=np.float32)
        low[self.columns["history"]][LAST_PAYMENT:] = -1  # A payment can be negative.
        return spaces.Box(low, np.ones_like(low))

    def action_space(self, actions: Actions) -> spaces.Space[Any]:
        if actions == "discrete":
            return spaces.Discrete(self.max_bid + 1)
        return spaces.Box(-1.0, 1.0, shape=(1,), dtype=np.float32)

    def observe(
        self, market: Market, agent: int, value: Array, bids: Array, history: Array
    ) -> Observations:
        """Return what one agent sees in each episode, given everyone's bids and history."""
        top_bid = self.max_bid or 1
        columns = self.columns
        seen = np.empty((len(value), self.width), dtype=np.float32)
        seen[:, VALUE] = value / (self.max_value or 1)
        seen[:, REACH] = market.reach[agent] / self.layers
        if self.rivals_seen:
            seen[:, columns["rivals"]] = np.delete(bids, agent, axis=1) / top_bid
        if self.repeated:
            largest = np.array([1, top_bid, self.layers, top_bid * self.largest_quantity])
            seen[:, columns["history"]] = history[:, agent] / largest
        if self.last_bids_seen:
            seen[:, columns["last bids"]] = np.delete(history[..., LAST_BID], agent, 1) / top_bid
        if self.market_seen:
            seen[:, columns["market"]] = market_facts(market)[agent]
        return np.clip(seen, -1, 1, out=seen)

    def bids(self, action: ArrayLike, actions: Actions, count: int) -> Ints:
        """Turn actions into bids. Box actions run from bid 0 at -1 to the largest bid at 1."""
        chosen = np.asarray(action).reshape(-1)
        if chosen.dtype.kind not in "iuf" or len(chosen) != count or not np.isfinite(chosen).all():
            noun = "actions" if count > 1 else "action"
            raise InputError(f"expected {count} finite {noun}, not {action!r:.60}")
        if actions == "box":
            chosen = np.rint((np.clip(chosen, -1, 1).astype(float) + 1) / 2 * self.max_bid)
        bids = chosen.astype(np.int64)
        if (wrong := (bids != chosen) | (bids < 0) | (bids > self.max_bid)).any():
            ticks = f"of ticks of {self.tick}, " if self.tick != "1" else ""
            hint = "; env.action_for(amount) gives the action for an amount" if ticks else ""
            raise InputError(
                f"a bid is a whole number {ticks}from 0 to {self.max_bid}, not {chosen[wrong][0]}"
                f"{hint}"
            )
        return bids

    def discrete_actions(self, bids: Ints) -> Ints:
        """Return the discrete action that makes each of these bids."""
        return bids

    def box_actions(self, bids: Ints) -> Array:
        """Return the Box action that makes each of these bids, in a row of its own."""
        precise = 2 * bids[:, None] / (self.max_bid or 1) - 1
        usual = precise.astype(np.float32)
        # The space holds float32, which cannot tell tens of millions of bids apart.
        return usual if np.array_equal(self.bids(usual, "box", len(bids)), bids) else precise

    def from_network(self, outputs: Floats, observations: Observations) -> Ints:
        """Turn what PPO's network puts out for these observations into bids."""
        return self.bids(outputs, "box", len(observations))
