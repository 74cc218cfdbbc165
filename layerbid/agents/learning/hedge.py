"""Hedge: the no-regret learner that is told what every bid would have earned."""

from types import MappingProxyType

import numpy as np

from layerbid.agents.learning.tabular import Experience, Tabular, softmax
from layerbid.arrays import Floats


class Hedge(Tabular):
    """Tries each bid with a chance that grows exponentially with what it would have earned."""

    name = "hedge"
    tables = ("earned", "visits")
    full_feedback = True
    defaults = MappingProxyType({"learning_rate": None, "episodes_at_once": 256})

    def probabilities(self) -> Floats:
        earned, visits = self.parameters["earned"], self.parameters["visits"]
        # This is the usual rate for an unknown horizon, scaled by the most that can be won.
        grid = self.grid
        top = self.interface.max_value
        if not grid.is_even:
            # Good bids differ by about a step, which here may be tiny beside the largest value.
            top = min(top, grid.typical_span)
        # A typed market has no quantities, and its rewards come with a spread of 1.
        spread = max(1, top * self.interface.largest_quantity)
        rate = np.sqrt(8 * np.log(earned.shape[1]) / np.maximum(visits, 1)) / spread
        if chosen := self.settings["learning_rate"]:
            return softmax(chosen * float(self.grid.tick) * earned)
        return softmax(rate * earned)

    def update(self, experience: Experience) -> None:
        states = experience.states[:, None]
        every_bid = np.arange(len(self.grid.bids))
        self.parameters["earned"] += self.totals(states, every_bid, experience.rewards)
        self.parameters["visits"] += self.totals(states, every_bid)
