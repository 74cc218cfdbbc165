"""Learners by name."""

from layerbid.agents.learning.base import Learner
from layerbid.agents.learning.hedge import Hedge
from layerbid.agents.learning.policy_gradient import PolicyGradient
from layerbid.agents.learning.ppo import Ppo
from layerbid.agents.learning.q_learning import QLearning
from layerbid.envs.single import AuctionEnv
from layerbid.envs.vector import AuctionVectorEnv
from layerbid.errors import InputError, suggest

LEARNERS: dict[str, type[Learner]] = {
    "q-learning": QLearning,
    "hedge": Hedge,
    "policy-gradient": PolicyGradient,
    "ppo": Ppo,
}


def learner_named(name: str) -> type[Learner]:
    if name not in LEARNERS:
        raise InputError(f"unknown learner {name!r}; {suggest(name, list(LEARNERS))}")
    return LEARNERS[name]


def make_learner(name: str, env: AuctionEnv | AuctionVectorEnv) -> Learner:
    """An untrained "q-learning", "hedge", "policy-gradient" or "ppo" policy for this environment.

    `policy.learn(env, steps)` trains it, and `policy(observation)` gives its bid.
    """
    return learner_named(name)(getattr(env.unwrapped, "interface"))  # noqa: B009
