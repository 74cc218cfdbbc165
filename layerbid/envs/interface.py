"""What a bidder sees and how its actions become bids."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from layerbid.arrays import Array, Ints
from layerbid.errors import InputError

Observations = NDArray[np.float32]
Actions = Literal["discrete", "box"]
VALUE, REACH, LAST_LAYERS = 0, 1, -2


@dataclass(frozen=True)
class Interface:
    """An observation is flat, and each entry is a share of its maximum.

    It holds the bidder's value and reach; then the rivals' bids, if they are seen; then, in a
    repeated game, the rounds played and the bidder's last bid, layers and payment.
    """

    max_value: int
    max_bid: int
    layers: int
    rivals_seen: int = 0
    repeated: bool = False

    @property
    def width(self) -> int:
        return 2 + self.rivals_seen + 4 * self.repeated

    def observation_space(self) -> spaces.Space[Any]:
        low = np.zeros(self.width, dtype=np.float32)
        if self.repeated:
            low[-1] = -1  # A payment can be negative.
        return spaces.Box(low, np.ones_like(low))

    def action_space(self, actions: Actions) -> spaces.Space[Any]:
        if actions == "discrete":
            return spaces.Discrete(self.max_bid + 1)
        return spaces.Box(-1.0, 1.0, shape=(1,), dtype=np.float32)

    def observe(self, value: Array, reach: int, rival_bids: Array, history: Array) -> Observations:
        top_bid = self.max_bid or 1
        seen = np.empty((len(value), self.width), dtype=np.float32)
        seen[:, VALUE] = value / (self.max_value or 1)
        seen[:, REACH] = reach / self.layers
        if self.rivals_seen:
            seen[:, 2 : 2 + self.rivals_seen] = rival_bids / top_bid
        if self.repeated:
            seen[:, -4:] = history / np.array([1, top_bid, self.layers, top_bid * self.layers])
        return np.clip(seen, -1, 1, out=seen)

    def bids(self, action: ArrayLike, actions: Actions, count: int) -> Ints:
        """Box actions run from bid 0 at -1 to the largest bid at 1, and are clipped to that."""
        chosen = np.asarray(action).reshape(-1)
        if chosen.dtype.kind not in "iuf" or len(chosen) != count or not np.isfinite(chosen).all():
            raise InputError(
                f"expected {count} finite action{'s' * (count > 1)}, not {action!r:.60}"
            )
        if actions == "box":
            chosen = np.rint((np.clip(chosen, -1, 1).astype(float) + 1) / 2 * self.max_bid)
        bids = chosen.astype(np.int64)
        if (wrong := (bids != chosen) | (bids < 0) | (bids > self.max_bid)).any():
            raise InputError(
                f"a bid is a whole number from 0 to {self.max_bid}, not {chosen[wrong][0]}"
            )
        return bids
