"""What `gymnasium.make` builds: the environment in Gymnasium's usual wrappers, with `action_for`.

Gymnasium's wrappers pass on no methods but its own. It can put a wrapper of ours around them, but
`make_vec` then refuses the id. So the ids ask for no wrappers, and `make_env` applies the same two.
"""

from typing import Any

from gymnasium import wrappers
from gymnasium.envs.registration import EnvSpec

from layerbid.envs.interface import Observations
from layerbid.envs.single import AuctionEnv


class OrderEnforcing(wrappers.OrderEnforcing[Observations, Any]):
    """Gymnasium's wrapper that requires `reset` to come first, which also offers `action_for`."""

    def action_for(self, amount: Any) -> Any:
        """Give the action that bids this amount, as `AuctionEnv.action_for` does."""
        return self.env.get_wrapper_attr("action_for")(amount)

    @property
    def spec(self) -> EnvSpec | None:  # type: ignore[override]
        """A spec that asks for no wrappers, since making it again applies them already."""
        return self.unwrapped.spec


def make_env(*args: Any, **options: Any) -> OrderEnforcing:
    """Build an `AuctionEnv` from these arguments, and wrap it."""
    return OrderEnforcing(wrappers.PassiveEnvChecker(AuctionEnv(*args, **options)))


# `gymnasium.make` looks here for the render modes, from which it derives those such as "ansi_list".
make_env.metadata = AuctionEnv.metadata  # type: ignore[attr-defined]
