"""A proof is for all values, so the mechanism must not read those that its market lists."""

from typing import Any

from layerbid.agents.proof.symbolic.symbol import Symbol
from layerbid.agents.proof.symbolic.trace import Trace
from layerbid.network.market import Agent, Market, with_agents

READ = "it reads agent.value, which is what an agent may lie about; use the bids alone"


class Tripwire(Trace):
    """Its symbols act as plain numbers. Whatever is done with one asks if the trace is live."""

    def __init__(self) -> None:
        super().__init__({})
        self.tripped = False

    @property
    def live(self) -> bool:
        self.tripped = True
        return False

    @live.setter
    def live(self, _: bool) -> None:
        pass

    def laid_in(self, market: Market) -> Market:
        def read(agent: Agent) -> Any:
            """A symbol cannot notice `is None`."""
            self.tripped = True
            return agent[2]

        watched = type("Agent", (Agent,), {"__slots__": (), "value": property(read)})
        agents = (watched(x.name, x.node, Symbol(self, {}, x.value or 0)) for x in market.agents)
        return with_agents(market, tuple(agents))
