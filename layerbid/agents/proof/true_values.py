"""A proof is for all values, so the mechanism must not read those that its market lists."""

from collections.abc import Iterator
from operator import itemgetter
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

    def markets(self, market: Market) -> Iterator[Market]:
        """Those to prove in turn. A symbol cannot notice `is None`, so a None is tried as well."""
        reached = []

        class Watched(Agent):
            __slots__ = ()

            def __iter__(self) -> Iterator[Any]:
                reached.append(True)
                return super().__iter__()

            def __getitem__(self, index: Any) -> Any:
                return tuple(iter(self))[index]

            value = property(itemgetter(2))

        values: Any = [Symbol(self, {}, agent.value or 0) for agent in market.agents]
        pairs = zip(market.agents, values, strict=True)
        yield with_agents(market, tuple(Watched(x.name, x.node, value) for x, value in pairs))
        if reached and any(agent.value is None for agent in market.agents):
            yield market
