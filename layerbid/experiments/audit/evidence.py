"""All that the searches have found out about one mechanism."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from pydantic import Field

from layerbid.agents.search.lie import Lie
from layerbid.experiments.audit.results import Example, LeftOut
from layerbid.experiments.audit.scope import Scope
from layerbid.experiments.statistics import Totals
from layerbid.experiments.witnesses.verdict import Tally

# The two questions that a verdict can be about: does one agent gain on some coin, or on average?
SINGLE, EXPECTATION = "single", "expectation"


class Finding(Totals):
    """What some jobs of one search have found. A search may add fields in a subclass."""

    tallies: dict[str, Tally] = Field(default_factory=dict)
    """A tally for each question that the search asks, such as `SINGLE`."""
    at_stake: list[int] = Field(default_factory=list)
    """The markets in which bids mattered."""
    drew: int = 0
    """The number of jobs in which the mechanism drew coins of its own."""
    failure: str = ""
    """How the mechanism failed on a market or a bid that the user did not ask for."""
    files: dict[str, str] = Field(default_factory=dict)
    """Texts to save in the run folder, by their paths."""

    def tally(self, question: str) -> Tally:
        return self.tallies.get(question) or Tally()

    def exhibits(self) -> Iterator[Lie | Example]:
        """Yield each thing in it that holds a market."""
        return (tally.lie for tally in self.tallies.values() if tally.lie)


class Searched(NamedTuple):
    scope: Scope
    finding: Any
    """The search's own kind of `Finding`."""


@dataclass
class Evidence:
    scope: Scope
    """What the user asked for, with what has been learned about the mechanism's coins."""
    left_out: list[LeftOut] = field(default_factory=list)
    _searched: dict[tuple[str, str], Searched] = field(default_factory=dict)

    def record(self, search: str, scope: Scope, finding: Finding) -> None:
        """Keep a finding, in place of any earlier one of that search in those markets."""
        self._searched[search, scope.added] = Searched(scope, finding)
        self.scope = replace(self.scope, draws=self.scope.draws or bool(finding.drew))

    def of(self, search: str | None = None) -> list[Searched]:
        """List what one search found, or all did. Each scope carries what is known by now."""
        return [
            Searched(replace(scope, draws=self.scope.draws, at_stake=tuple(x.at_stake)), x)
            for (name, _), (scope, x) in self._searched.items()
            if search in (None, name)
        ]

    def tallies(self) -> dict[str, Tally]:
        """Sum up each question over all searches.

        Markets that we added give only their lie, and only if those asked for have none.
        """
        total, searched = Finding(), self._searched.values()
        for scope, finding in searched:
            if not scope.added:
                total.add(Finding(tallies=finding.tallies))
        for _, finding in searched:
            for question, tally in total.tallies.items():
                tally.lie = tally.lie or finding.tally(question).lie
        return total.tallies

    def largest_bid(self, lie: Lie) -> int:
        """Return the largest bid of the search that found this lie."""
        searched = self._searched.values()
        return next(s.max_bid for s, x in searched if any(lie is y for y in x.exhibits()))
