"""What proving finds, as `prove.json` and an audit's `proofs` hold it."""

from collections.abc import Iterator, Sequence
from typing import Literal, Self

from pydantic import Field

from layerbid.experiments.experiment import Results
from layerbid.experiments.witnesses.model import Witness
from layerbid.files.documents import Document
from layerbid.files.money import Money
from layerbid.files.numbers import count, show

ProofVerdict = Literal["proved", "manipulable", "undecided"]


class MarketProof(Document):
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


class Proofs(Document):
    """The attempts at proving one mechanism, counted in markets."""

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
    def markets_at_stake(self) -> str:
        """The proved markets in which bids matter, with those cut to a few agents counted apart."""
        places = [x.market for x in self.markets if x.verdict == "proved" and x.at_stake]
        small = sum(", cut to " in place for place in places)
        kinds = (len(places) - small, "market"), (small, "small market")
        return " and ".join(count(number, kind) for number, kind in kinds if number)

    @property
    def text(self) -> str:
        """Say what was proved, and give the first reason why more was not."""
        if self.every_market:
            return "proved for all bids in every market"
        proved = [market for market in self.markets if market.verdict == "proved"]
        text = f"not proved in {count(self.attempted, 'market')} tried"
        if proved:
            least, most = (end(market.agents for market in proved) for end in (min, max))
            bids = "real bids" if proved[0].real else "bids"
            bids += f" in steps of {show(proved[0].tick)}" * (
                proved[0].tick != 1 and not proved[0].real
            )
            bids = f"{bids} up to {self.largest_bid:,}" if self.largest_bid else f"all {bids}"
            text = (
                f"proved for {bids} in {self.proved} of {count(self.attempted, 'market')} tried, "
                f"with {f'{least} to ' * (least < most)}{count(most, 'agent')}"
            )
            if self.proved_at_stake < self.proved:
                text += f"; bids matter in {self.proved_at_stake or 'none'} of those"
            text += "".join(f"; {x}" for x in dict.fromkeys(x.reason for x in proved if x.reason))
        if undecided := self.first("undecided"):
            text += f"; undecided in {undecided.market}: {undecided.reason}"
        return text


class MechanismProofs(Proofs):
    verdict: ProofVerdict = "undecided"
    """`proved` only if every market is."""
    reason: str = ""
    witness: Witness | None = None


class ProveResults(Results):
    mechanisms: dict[str, MechanismProofs]
    notes: list[str]

    def witnesses(self) -> Iterator[Witness]:
        return (result.witness for result in self.mechanisms.values() if result.witness)

    @property
    def violated(self) -> bool:
        return any(result.verdict == "manipulable" for result in self.mechanisms.values())
