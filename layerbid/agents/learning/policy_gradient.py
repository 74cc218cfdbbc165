"""REINFORCE on a softmax policy, with each state's mean reward as its baseline."""

from types import MappingProxyType

import numpy as np

from layerbid.agents.learning.tabular import Experience, Tabular, softmax
from layerbid.arrays import Floats


class PolicyGradient(Tabular):
    name = "policy-gradient"
    tables = ("logits",)
    # Without a reward for entropy, the policy settles on the first good bid that it meets.
    defaults = MappingProxyType({"learning_rate": 1.0, "entropy": 0.1, "episodes_at_once": 2_048})

    def probabilities(self) -> Floats:
        return softmax(self.parameters["logits"])

    def update(self, experience: Experience) -> None:
        states, bids, rewards, _ = experience
        logits, rate = self.parameters["logits"], self.settings["learning_rate"]
        count = np.maximum(np.bincount(states, minlength=len(logits)), 1)
        advantage = rewards - (np.bincount(states, rewards, len(logits)) / count)[states]
        spread = np.sqrt(np.bincount(states, advantage**2, len(logits)) / count) + 1e-6
        seen = np.unique(states)
        shares = softmax(logits[seen])
        centred = logits[seen] - (shares * logits[seen]).sum(axis=1, keepdims=True)
        logits[seen] -= rate * self.settings["entropy"] * shares * centred
        # Advantages sum to 0 in each state, so the softmax's own term of the gradient drops out.
        logits += rate * self.totals(states, bids, advantage) / (count * spread)[:, None]
