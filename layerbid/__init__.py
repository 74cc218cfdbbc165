"""A testbed for strategic bidding in layered multicast auctions.

The names in `__all__` are the public interface, with those of `layerbid.envs`, `layerbid.agents`
and `layerbid.spaces`. Each is imported on first use, so that the command line starts quickly.
"""

from typing import TYPE_CHECKING

from layerbid import agents, envs
from layerbid.lazy import lazy_names
from layerbid.moved import keep_old_names

if TYPE_CHECKING:
    from layerbid.agents.repair.spec import repair
    from layerbid.api.assertion import assert_truthful
    from layerbid.api.auditing import audit
    from layerbid.api.equilibria import solve_equilibrium
    from layerbid.api.playing import play_repeatedly
    from layerbid.api.proving import prove
    from layerbid.errors import InputError, LayerbidError, MechanismError, SolverLimitError
    from layerbid.experiments.training.score import score_policy
    from layerbid.markets.generators import generate_market
    from layerbid.markets.market import Agent, Link, Market
    from layerbid.markets.market_file import load_market, save_market
    from layerbid.markets.placement import market_from_graph
    from layerbid.markets.plain import plain_market
    from layerbid.markets.typed.market import typed_market
    from layerbid.mechanisms.base import Outcome
    from layerbid.mechanisms.registry import make_mechanism
    from layerbid.network.readers import read_topology

__version__ = "0.1.0"
__all__ = [
    "Agent",
    "InputError",
    "LayerbidError",
    "Link",
    "Market",
    "MechanismError",
    "Outcome",
    "SolverLimitError",
    "agents",
    "assert_truthful",
    "audit",
    "envs",
    "generate_market",
    "load_market",
    "make_mechanism",
    "market_from_graph",
    "plain_market",
    "play_repeatedly",
    "prove",
    "read_topology",
    "repair",
    "save_market",
    "score_policy",
    "solve_equilibrium",
    "typed_market",
]
__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "agents.repair.spec": ["repair"],
        "api": ["assert_truthful", "audit", "play_repeatedly", "prove", "solve_equilibrium"],
        "errors": ["InputError", "LayerbidError", "MechanismError", "SolverLimitError"],
        "experiments.training.score": ["score_policy"],
        "mechanisms.base": ["Outcome"],
        "mechanisms.registry": ["make_mechanism"],
        "markets.generators": ["generate_market"],
        "markets.market": ["Agent", "Link", "Market"],
        "markets.market_file": ["load_market", "save_market"],
        "markets.placement": ["market_from_graph"],
        "markets.plain": ["plain_market"],
        "markets.typed.market": ["typed_market"],
        "network.readers": ["read_topology"],
    },
)
keep_old_names()
