"""REINFORCE on a softmax policy, with each state's mean reward as its baseline."""

import numpy as np

from layerbid.agents.learning.tabular import Experience, Tabular, softmax
from layerbid.arrays import Floats

LEARNING_RATE = 1.0
# Without a reward for entropy, the policy settles on the first good bid that it meets.
ENTROPY = 0.1


class PolicyGradient(Tabular):
    name = "policy-gradient"
    tables = ("logits",)

    def probabilities(self) -> Floats:
        return softmax(self.parameters["logits"])

    def update(self, experience: Experience) -> None:
        states, bids, rewards, _ = experience
        logits = self.parameters["logits"]
        count = np.maximum(np.bincount(states, minlength=len(logits)), 1)
        advantage = rewards - (np.bincount(states, rewards, len(logits)) / count)[states]
        spread = np.sqrt(np.bincount(states, advantage**2, len(logits)) / count) + 1e-6
        seen = np.unique(states)
        shares = softmax(logits[seen])
        centred = logits[seen] - (shares * logits[seen]).sum(axis=1, keepdims=True)
        logits[seen] -= LEARNING_RATE * ENTROPY * shares * centred
        # Advantages sum to 0 in each state, so the softmax's own term of the gradient drops out.
        logits += LEARNING_RATE * self.totals(states, bids, advantage) / (count * spread)[:, None]
