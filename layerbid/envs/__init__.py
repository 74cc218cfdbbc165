"""Auctions as Gymnasium, vector and PettingZoo environments."""

from typing import TYPE_CHECKING

import gymnasium

from layerbid.lazy import lazy_names
from layerbid.mechanisms.names import known_mechanisms

if TYPE_CHECKING:
    from layerbid.envs.parallel import parallel_env, parallel_vector_env
    from layerbid.envs.single import AuctionEnv
    from layerbid.envs.vector import AuctionVectorEnv

__all__ = ["AuctionEnv", "AuctionVectorEnv", "parallel_env", "parallel_vector_env"]
__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "parallel": ["parallel_env", "parallel_vector_env"],
        "single": ["AuctionEnv"],
        "vector": ["AuctionVectorEnv"],
    },
)

for _name in known_mechanisms():
    if gymnasium.envs.registration.ENV_ID_RE.fullmatch(f"layerbid/{_name}-v0"):
        gymnasium.register(
            f"layerbid/{_name}-v0",
            entry_point="layerbid.envs.single:AuctionEnv",
            vector_entry_point="layerbid.envs.vector:AuctionVectorEnv",
            kwargs={"mechanism": _name},
        )

# `gymnasium.make` returns this wrapper, which hides our methods. An id that asked for a wrapper of
# ours would be refused by `make_vec`. Around other environments the attribute is still missing.
gymnasium.wrappers.OrderEnforcing.action_for = property(  # type: ignore[attr-defined]
    lambda wrapper: wrapper.env.get_wrapper_attr("action_for")
)
