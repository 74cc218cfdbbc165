"""What proving finds, as `prove.json` and an audit's `proofs` hold it."""

from collections.abc import Iterator, Sequence
from typing import Literal, Self

from pydantic import Field

from layerbid.experiments.experiment import Results
from layerbid.experiments.witnesses.model import Witness
from layerbid.files.documents import Document, GrownDocument
from layerbid.files.money import Money
from layerbid.files.numbers import Number, count, show

ProofVerdict = Literal["proved", "manipulable", "undecided"]


class MarketProof(GrownDocument):
    market: str
    agents: int
    verdict: ProofVerdict
    reason: str
    """Why it is undecided or, for a proof, how it reads the code's numbers."""
    at_stake: bool
    """Whether a proof met a positive bid that changes an outcome. If not, it says little."""
    paths: int
    file: str | None = None
    """Where the proof is kept as SMT-LIB."""
    every_market: bool = False
    """Whether the proof does not depend on the market, and so holds in all of them."""
    largest_bid: int | None = None
    """The largest bid and value that the proof covers, or None if it covers all."""
    real: bool = False
    """Whether it covers all real bids, and not only the multiples of `tick`."""
    tick: Money = 1
    cut: bool = False
    """Whether the market was cut to a few of its agents."""
    typed: bool = False
    """Whether the market is one from `typed_market`."""

    later_keys = ("cut", "typed")


class Proofs(Document):
    """The attempts at proving one mechanism, counted in markets, and what they cover in words."""

    attempted: int = 0
    proved: int = 0
    proved_at_stake: int = 0
    every_market: bool = False
    """Whether a proof does not depend on the market, and so holds in all of them."""
    largest_bid: int | None = None
    """The largest bid and value that every proof covers, or None if they cover all."""
    markets: list[MarketProof] = Field(default_factory=list)

    @classmethod
    def of(cls, markets: Sequence[MarketProof]) -> Self:
        proved = [market for market in markets if market.verdict == "proved"]
        bounds = [market.largest_bid for market in proved if market.largest_bid is not None]
        return cls(
            attempted=len(markets),
            proved=len(proved),
            proved_at_stake=sum(market.at_stake for market in proved),
            every_market=any(market.every_market for market in proved),
            largest_bid=min(bounds, default=None),
            markets=list(markets),
        )

    def first(self, verdict: ProofVerdict) -> MarketProof | None:
        return next((market for market in self.markets if market.verdict == verdict), None)

    @property
    def successes(self) -> list[MarketProof]:
        return [market for market in self.markets if market.verdict == "proved"]

    @property
    def _is_typed(self) -> bool:
        return any(market.typed for market in self.markets)

    def bids(self, *, real: bool = False, tick: Number = 1) -> str:
        """Name the bids that every proof covers, as in "all bids" or "bids up to 1,000"."""
        if self._is_typed:
            kind = "all types and reports"
            if real:
                kind += " with real amounts"
            top = self.largest_bid
            return kind if top is None else f"{kind}, as long as no amount is past {top:,}"
        kind = "real bids" if real else "bids"
        if tick != 1 and not real:
            kind += f" in steps of {show(tick)}"
        return f"all {kind}" if self.largest_bid is None else f"{kind} up to {self.largest_bid:,}"

    @property
    def claim(self) -> str:
        """Say briefly where it is proved. Only markets in which bids matter are counted."""
        if self.every_market:
            return "proved for every market"
        cut = sum(market.cut for market in self.successes if market.at_stake)
        kinds = (self.proved_at_stake - cut, "market"), (cut, "small market")
        markets = " and ".join(count(number, kind) for number, kind in kinds if number)
        bound = "" if self.largest_bid is None else f" for {self.bids()}"
        return f"proved{bound} in {markets}"

    @property
    def setback(self) -> str:
        """Say where a proof was first tried in vain and why, or nothing if none was."""
        failed = [market for market in self.markets if market.verdict == "undecided"]
        # The reason for a whole market says more than that for a part of one.
        first = min(failed, key=lambda market: market.cut, default=None)
        return f"a proof was tried and failed in {first.market}: {first.reason}" if first else ""

    @property
    def most_agents_in_a_part(self) -> int:
        """The most agents in a cut market that was proved, or 0 if a whole market was too."""
        if not all(market.cut for market in self.successes):
            return 0
        return max((market.agents for market in self.successes), default=0)

    @property
    def headline(self) -> str:
        """Answer in a sentence whether it is proved, given that no lie was found."""
        if self.every_market:
            return f"{self.text.capitalize()}."
        if not self.proved:
            return "Undecided."
        if not self.proved_at_stake:
            idle = "report" if self._is_typed else "positive bid"
            return f"Nothing was at stake in the markets that were proved: no {idle} matters."
        if self.proved < self.attempted:
            return f"Proved in {self.proved} of {self.attempted} markets."
        where = "this market" if self.attempted == 1 else f"all {self.attempted} markets"
        if self.largest_bid is not None:
            return f"Proved in {where}, for {self.bids()}."
        if all(market.real for market in self.markets):
            return f"Proved in {where}, for {self.bids(real=True)}."
        return f"Proved in {where}."

    @property
    def text(self) -> str:
        """Say in full what was proved, and give the first reason why more was not."""
        if self.every_market:
            return "proved for all bids in every market"
        tried = f"{count(self.attempted, 'market')} tried"
        clauses = [f"not proved in {tried}"]
        if proved := self.successes:
            least, most = (end(market.agents for market in proved) for end in (min, max))
            agents = f"{least} to {count(most, 'agent')}" if least < most else count(most, "agent")
            bids = self.bids(real=proved[0].real, tick=proved[0].tick)
            clauses = [f"proved for {bids} in {self.proved} of {tried}, with {agents}"]
            if self.proved_at_stake < self.proved:
                told = "reports" if self._is_typed else "bids"
                clauses.append(f"{told} matter in {self.proved_at_stake or 'none'} of those")
            clauses += dict.fromkeys(market.reason for market in proved if market.reason)
        if undecided := self.first("undecided"):
            clauses.append(f"undecided in {undecided.market}: {undecided.reason}")
        return "; ".join(clauses)


class MechanismProofs(Proofs, GrownDocument):
    verdict: ProofVerdict = "undecided"
    """`proved` only if every market is."""
    reason: str = ""
    witness: Witness | None = None
    searched: str = ""
    """The bids that were also tried on the mechanism itself, if it is a user's."""

    later_keys = ("searched",)


class ProveResults(Results):
    mechanisms: dict[str, MechanismProofs]
    notes: list[str]

    def witnesses(self) -> Iterator[Witness]:
        return (result.witness for result in self.mechanisms.values() if result.witness)

    @property
    def violated(self) -> bool:
        return any(result.verdict == "manipulable" for result in self.mechanisms.values())
