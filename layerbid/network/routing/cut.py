"""An inequality that every feasible allocation obeys."""

from collections.abc import Sequence
from typing import NamedTuple

# An allocation: the number of layers that each agent gets.
Layers = tuple[int, ...]


class Term(NamedTuple):
    """What it costs, in a cut's budget, to give this agent this layer."""

    agent: int
    layer: int
    cost: int


class Cut(NamedTuple):
    """The costs of the layers that an allocation gives must stay within the budget."""

    terms: tuple[Term, ...]
    budget: int

    def excess(self, x: Sequence[int]) -> int:
        """Return how far the allocation x is over the budget. Above 0, it violates the cut."""
        return sum([cost for agent, layer, cost in self.terms if x[agent] >= layer]) - self.budget

    def conflict(self, x: Sequence[int]) -> Layers:
        """Reduce an allocation that violates this cut to a minimal one that still does."""
        core = [0] * len(x)
        excess = self.excess(x)
        for agent, layer, cost in sorted(self.terms, key=lambda term: -term.layer):
            if x[agent] >= layer and not core[agent]:
                if cost < excess:
                    excess -= cost
                else:
                    core[agent] = layer
        return tuple(core)

    @classmethod
    def against(cls, conflict: Layers) -> "Cut":
        """Make the cut which says that these agents cannot all get that many layers at once."""
        terms = tuple(Term(agent, layer, 1) for agent, layer in enumerate(conflict) if layer)
        return cls(terms, len(terms) - 1)
