"""Learners by name."""

import warnings
from typing import Any

from layerbid.agents.learning.base import Learner
from layerbid.agents.learning.hedge import Hedge
from layerbid.agents.learning.policy_gradient import PolicyGradient
from layerbid.agents.learning.ppo import Ppo
from layerbid.agents.learning.q_learning import QLearning
from layerbid.agents.learning.tabular import Tabular
from layerbid.envs.interface import Interface
from layerbid.envs.single import AuctionEnv
from layerbid.envs.vector import AuctionVectorEnv
from layerbid.errors import AssumptionWarning, InputError, suggest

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


def make_learner(name: str, env: AuctionEnv | AuctionVectorEnv, **settings: Any) -> Learner:
    """Make an untrained policy for an environment.

    Args:
        name: "q-learning", "hedge", "policy-gradient" or "ppo".
        env: The environment whose observations and bids the policy is for.
        **settings: All four take `learning_rate` and `episodes_at_once`. Q-learning adds
            `discount`, `exploration` and `exploration_decay`. The policy gradient adds `entropy`.
            PPO adds `discount`, `entropy`, `clip_range` and `epochs`. The first three keep a table,
            so where the range of bids is large they learn on a coarser grid, and warn of it.
            `grid=0.25` chooses that grid's step.

    Returns:
        The policy. `policy.learn(env, steps)` trains it, `policy(observation)` gives its bid, and
        `policy.settings` shows the settings in force.

    Raises:
        InputError: The name or a setting is unknown, a setting is out of range, `env` is not one of
            layerbid's environments, or a table could not hold what the bidder sees.
    """
    bare = getattr(env, "unwrapped", None)
    interface = getattr(bare, "interface", None)
    if not isinstance(interface, Interface):
        raise InputError(f"a learner needs one of layerbid's environments, not {env!r:.60}")
    step = settings.pop("grid", None)
    game = getattr(bare, "_game", None)
    learner = learner_named(name)(interface, game.grid(step) if game else step, **settings)
    warning = learner.blind_spot()
    if not isinstance(bare, AuctionEnv | AuctionVectorEnv):
        warning = (
            f"{name} learns in one seat, so give `learn` an AuctionEnv with the same options; "
            "`layerbid train --together` and `play_repeatedly` let all agents learn"
        )
    notes = [warning] if warning else []
    if isinstance(learner, Tabular) and step is None:
        notes += learner.grid.notes()
    for text in notes:
        warnings.warn(text, AssumptionWarning, stacklevel=2)
    return learner
