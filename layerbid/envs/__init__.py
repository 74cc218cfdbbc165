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
            entry_point="layerbid.envs.registered:make_env",
            vector_entry_point="layerbid.envs.vector:AuctionVectorEnv",
            kwargs={"mechanism": _name},
            # The entry point applies these two wrappers itself.
            order_enforce=False,
            disable_env_checker=True,
        )
