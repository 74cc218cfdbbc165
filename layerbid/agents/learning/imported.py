"""A copy of a user's Stable-Baselines3 model, which bids on NumPy alone."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np

from layerbid import limits
from layerbid.agents.learning.base import Learner, Updates
from layerbid.agents.learning.perceptron import ACTOR, HIDDEN, blank_network, outputs
from layerbid.arrays import Floats, Ints
from layerbid.envs.game import Game
from layerbid.envs.interface import Interface, Observations
from layerbid.envs.typed.interface import TypedInterface
from layerbid.errors import InputError


class Imported(Learner):
    """The network has an output for each bid, and the largest output wins."""

    name = "stable-baselines3"

    def initial_parameters(self) -> dict[str, Floats]:
        limits.check(self.interface.max_bid * HIDDEN[-1], limits.TABLE_CELLS, "weights in a policy")
        return blank_network(ACTOR, self.interface.width, self.interface.max_bid + 1)

    def bids(self, observations: Observations) -> Ints:
        bids: Ints = outputs(self.parameters, observations).argmax(axis=1)
        return bids

    @classmethod
    def updates(cls, game: Game, learners: Mapping[int, Any], rng: np.random.Generator) -> Updates:
        raise InputError("a copy of a Stable-Baselines3 model cannot learn; train the model itself")


def imported(model: Any) -> Imported:
    """Copy the model's best-known bids, or say why that cannot be done."""
    import torch

    policy = Imported(_interface_of(model))
    weights = {key: x.cpu().double().numpy() for key, x in model.policy.state_dict().items()}
    if isinstance(model.action_space, gymnasium.spaces.Box) and f"{ACTOR[-1]}.bias" in weights:
        # Turn the one output, an amount x, into an output for each bid b. The bid nearest to x is
        # the one with the largest b * x - b * b / 2, and that is linear in x.
        bids = np.arange(policy.interface.max_bid + 1)
        half = policy.interface.max_bid / 2
        weights[f"{ACTOR[-1]}.weight"] = np.outer(bids * half, weights[f"{ACTOR[-1]}.weight"])
        weights[f"{ACTOR[-1]}.bias"] = bids * (half * (weights[f"{ACTOR[-1]}.bias"] + 1) - bids / 2)
    shapes = {
        key: x.shape
        for key, x in weights.items()
        if key.startswith(("mlp_extractor.policy", "action", "features"))
    }
    plain = getattr(model.policy, "activation_fn", None) is torch.nn.Tanh
    plain &= type(model.policy.features_extractor).__name__ == "FlattenExtractor"
    if (
        not plain
        or model.policy.squash_output
        or shapes != {key: x.shape for key, x in policy.parameters.items()}
    ):
        raise _refusal("only the default MlpPolicy of PPO or A2C fits a policy file")
    policy.parameters = {key: weights[key] for key in policy.parameters}
    policy.steps = model.num_timesteps
    return policy


def _interface_of(model: Any) -> Interface:
    envs = model.get_env()
    if envs is None or not envs.has_attr("interface"):
        raise _refusal("it has no layerbid environment; give it one with model.set_env(env)")
    changers = gymnasium.ObservationWrapper, gymnasium.ActionWrapper
    if model.get_vec_normalize_env() or any(envs.env_is_wrapped(changers)):
        raise _refusal("a wrapper changes its observations or actions, and would be lost")
    interface: Interface = envs.get_attr("interface")[0]
    if isinstance(interface, TypedInterface):
        raise _refusal("its market is typed")
    return interface


def _refusal(reason: str) -> InputError:
    return InputError(
        f"this Stable-Baselines3 model cannot be saved as a policy: {reason}. "
        "model.save(path) stores any model, and score_policy takes one as it is"
    )
