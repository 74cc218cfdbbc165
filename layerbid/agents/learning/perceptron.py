"""The shape and the inputs of PPO's networks, the same in training and in a saved policy."""

from itertools import pairwise

import numpy as np

from layerbid.arrays import Floats
from layerbid.envs.interface import Observations

HIDDEN = (64, 64)
LOG_STD = -1.0
# These are the names that Stable-Baselines3 gives the layers.
ACTOR = ("mlp_extractor.policy_net.0", "mlp_extractor.policy_net.2", "action_net")
CRITIC = ("mlp_extractor.value_net.0", "mlp_extractor.value_net.2", "value_net")


def centred(observations: Observations) -> Observations:
    """Shift and stretch observations, because networks learn faster from inputs around 0."""
    return (4 * observations - 2).astype(np.float32)


def blank_network(layers: tuple[str, ...], inputs: int, outputs: int) -> dict[str, Floats]:
    """Return zeros in the shapes of a network's weights and biases."""
    parameters: dict[str, Floats] = {}
    for layer, (before, after) in zip(layers, pairwise((inputs, *HIDDEN, outputs)), strict=True):
        parameters[f"{layer}.weight"] = np.zeros((after, before))
        parameters[f"{layer}.bias"] = np.zeros(after)
    return parameters


def outputs(parameters: dict[str, Floats], inputs: Observations) -> Floats:
    """Run the actor's network on each row."""
    signal = inputs.astype(np.float64)
    for layer in ACTOR:
        signal = signal @ parameters[f"{layer}.weight"].T + parameters[f"{layer}.bias"]
        signal = signal if layer == ACTOR[-1] else np.tanh(signal)
    return signal
