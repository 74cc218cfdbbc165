"""Searchers for profitable misreports, and bidders that learn. Both act through a `Game`."""

from typing import TYPE_CHECKING

from layerbid.lazy import lazy_names

if TYPE_CHECKING:
    from layerbid.agents.learning.policy_file import load_policy, save_policy
    from layerbid.agents.learning.registry import make_learner

__all__ = ["load_policy", "make_learner", "save_policy"]
__getattr__, __dir__ = lazy_names(
    __name__,
    {"learning.policy_file": ["load_policy", "save_policy"], "learning.registry": ["make_learner"]},
)
