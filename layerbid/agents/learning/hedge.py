"""Hedge: the no-regret learner that is told what every bid would have earned."""

import numpy as np

from layerbid.agents.learning.tabular import Experience, Tabular, softmax
from layerbid.arrays import Floats


class Hedge(Tabular):
    name = "hedge"
    tables = ("earned", "visits")
    full_feedback = True
    episodes_at_once = 256

    def probabilities(self) -> Floats:
        earned, visits = self.parameters["earned"], self.parameters["visits"]
        # The usual anytime rate, for utilities within the most that layers can be worth.
        spread = max(1, self.interface.max_value * self.interface.layers)
        rate = np.sqrt(8 * np.log(earned.shape[1]) / np.maximum(visits, 1)) / spread
        return softmax(rate * earned)

    def update(self, experience: Experience) -> None:
        states, every_bid = experience.states[:, None], np.arange(self.interface.max_bid + 1)
        self.parameters["earned"] += self.totals(states, every_bid, experience.rewards)
        self.parameters["visits"] += self.totals(states, every_bid)
