"""All that was found out about one mechanism, search by search."""

from dataclasses import dataclass, field

from layerbid.agents.search.lie import Lie
from layerbid.experiments.audit.closer_look import CloserLook
from layerbid.experiments.audit.enumeration import Enumerated
from layerbid.experiments.audit.proofs import Swept
from layerbid.experiments.audit.scope import Scope
from layerbid.experiments.audit.stakes import Stakes
from layerbid.experiments.audit.sweep import SweepTally
from layerbid.experiments.audit.tally import Tally
from layerbid.experiments.proof.attempts import Settled

# A search is known by its kind of lie and the number of liars.
Search = tuple[str, int]
SINGLE: Search = ("single", 1)
EXPECTATION: Search = ("expectation", 1)
DECIDING = ("bids_tried", "unsolved", "lie", "largest_tolerance")


@dataclass
class Evidence:
    scope: Scope
    swept: SweepTally
    small: list[Swept] = field(default_factory=list)
    stakes: Stakes | None = None
    wider: Swept | None = None
    enumerated: Enumerated | None = None
    closer: CloserLook = field(default_factory=CloserLook)
    small_means: list[Tally] = field(default_factory=list)
    settled: list[Settled] = field(default_factory=list)

    @property
    def added(self) -> list[SweepTally]:
        """The sweeps that the user did not ask for. They can convict, and never cast doubt."""
        return [tally for _, tally in [*self.small, *([self.wider] if self.wider else [])]]

    @property
    def has_coins(self) -> bool:
        return self.scope.randomised or self.scope.draws

    def tallies(self) -> dict[Search, Tally]:
        single = Tally(partial=int(not (self.scope.searcher.exhaustive or self.enumerated)))
        for tally in (self.swept, self.enumerated.by_split if self.enumerated else Tally()):
            single.add(Tally(**{name: getattr(tally, name) for name in DECIDING}))
        if len(self.settled) == self.scope.markets == 1 and self.scope.population.only:
            # A proof of the only market covers whatever the search left out.
            single.partial *= self.settled[0].proof.verdict != "proved" or self.has_coins
        tallies = {SINGLE: single}
        if self.has_coins:
            averaged = self.closer.expectation
            if self.enumerated and not self.scope.draws:
                averaged = self.enumerated.in_expectation
            if averaged.profiles or averaged.unsolved:
                tallies[EXPECTATION] = averaged.model_copy()
        # These come last, so that the witness is from the markets asked for, if they have one.
        for lie in [
            *(x.lie for x in [*self.added, *self.small_means]),
            *(x.lie for x in self.settled),
        ]:
            if lie and (own := tallies.get((lie.kind, 1))) and not own.lie:
                own.lie = lie
        tallies.update(self.closer.groups.items())
        return tallies

    def lies(self) -> dict[Search, Lie]:
        return {search: tally.lie for search, tally in self.tallies().items() if tally.lie}

    def largest_bid(self, lie: Lie) -> int:
        """Of the search that found this lie."""
        return (
            self.wider[0].max_bid if self.wider and lie is self.wider[1].lie else self.scope.max_bid
        )
