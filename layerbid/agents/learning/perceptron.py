"""The shape and the inputs of PPO's networks, the same in training and in a saved policy."""

import numpy as np

from layerbid.envs.interface import Observations

HIDDEN = (64, 64)
LOG_STD = -1.0
# Layers by their names in Stable-Baselines3.
ACTOR = ("mlp_extractor.policy_net.0", "mlp_extractor.policy_net.2", "action_net")
CRITIC = ("mlp_extractor.value_net.0", "mlp_extractor.value_net.2", "value_net")


def centred(observations: Observations) -> Observations:
    """Networks learn faster from inputs around 0."""
    return (4 * observations - 2).astype(np.float32)
