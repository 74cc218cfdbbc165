"""What an audit finds, as `audit.json` holds it."""

from collections.abc import Iterable, Iterator
from typing import Any, Literal, Self

from pydantic import Field, SerializerFunctionWrapHandler, field_serializer, model_validator

from layerbid.agents.search.lie import Kind, StoredMarket
from layerbid.experiments.audit.budgets import SMALL_SIZES
from layerbid.experiments.audit.settings import ONE_SIDED_CHECKS, CheckName, Requirement
from layerbid.experiments.experiment import Results
from layerbid.experiments.proof.results import Proofs
from layerbid.experiments.statistics import Estimate
from layerbid.experiments.training.results import TrainResults
from layerbid.experiments.witnesses.model import Witness
from layerbid.experiments.witnesses.verdict import Verdict
from layerbid.files.documents import Document, GrownDocument
from layerbid.files.money import Money
from layerbid.files.numbers import count

# What each failed check means. A second text is for a market with no network.
FAULTS: dict[CheckName, tuple[str, ...]] = {
    "feasible": (
        "the network cannot carry its allocation",
        "it hands out more units than there are",
    ),
    "no-loss": ("a truthful bidder can lose money",),
    "no-payout": ("it pays a bidder", "it pays a buyer"),
    "no-deficit": ("it pays the sellers more than the buyers pay",),
    "repeatable": ("the same call gives different answers",),
    "ignores-values": ("it reads the agents' true values",),
}


class Domain(GrownDocument):
    """What a verdict covers, in figures and as text."""

    markets: int
    kinds: dict[str, int]
    profiles: int
    """The drawn profiles of all markets. One that is tried under several splits counts for each."""
    stress_profiles: int
    max_value: Money
    max_bid: Money
    splits: Literal["all", "sampled"] | None
    searcher: str
    unsolved_markets: int
    text: str
    seeds: int = 0
    """The number of seeds that were drawn for the mechanism's own coins."""
    small_markets: int = 0
    """The number of markets with 1 to 4 agents that the audit added."""
    tick: Money = 1
    has_network: bool = True
    wider_max_bid: Money | None = None
    """The largest bid of a second search, made because no bid of the first changed anything."""
    largest_scale: Money | None = None
    """How far the search at every scale came. It tries only some of those bids."""
    typed: bool = False
    """Whether the market is one from `typed_market`. `max_bid` is then its largest amount."""

    later_keys = ("largest_scale", "typed")


class Conclusion(Document):
    """The verdict on one kind of lie. It is `manipulable` only with a witness."""

    verdict: Verdict
    reason: str = ""
    """Why it is undecided."""
    bids_tried: int
    witness: Witness | None = None


class LeftOut(Document):
    """A search that was not run, because its first job alone costs more than its budget."""

    search: str
    where: str = ""
    """The markets or bids that it would have added, if it was left out only there."""
    cost: float
    """The `--side-budget` that would let it run."""

    @property
    def text(self) -> str:
        return f"{self.search} in {self.where}" if self.where else self.search


class Example(Document):
    """A call on which a check fails."""

    text: str
    market: StoredMarket
    bids: list[Money]
    split: list[int] | None = None
    seed: int | None = None
    index: int | None = None
    """The market's number in its population."""

    def fault(self, check: CheckName) -> str:
        """Say in a few words what it means that this check failed."""
        return FAULTS[check][0 if self.market.has_network else -1]


class Enumeration(Document):
    markets: int
    profiles: int
    splits: int
    checks: int
    """The number of lies tried: each agent's other bids, in each profile and under each split."""
    profiles_with_lie: int
    largest_gain: float


class Expectation(Conclusion):
    method: Literal["enumerated", "exact", "sampled"]
    profiles: int
    largest_gain: Estimate
    text: str


class Coalition(Conclusion):
    """The search among groups of one size. A group of size 1 is one agent under two names."""

    size: int
    kind: Kind
    profiles: int
    profiles_with_lie: int
    largest_gain: float
    exhaustive: bool


class MechanismResult(Conclusion, GrownDocument):
    domain: Domain
    bids_until_witness: int | None
    share_with_lie: Estimate | None
    share_with_lie_at_any_value: Estimate | None
    mean_gain: float
    """The mean is over the bidders who can gain at their drawn value."""
    largest_gain: float
    largest_gain_at_any_value: float
    bidders: int
    not_monotone: int
    payment_off: int
    negative_utilities: int
    negative_payments: int
    welfare: float | None
    revenue: float | None
    enumeration: Enumeration | None = None
    expectation: Expectation | None = None
    coalitions: list[Coalition] = Field(default_factory=list)
    false_names: Coalition | None = None
    notion: Literal["universal", "expectation"] = "universal"
    """What `verdict` is about."""
    every_coin: Conclusion | None = None
    """The universal verdict, where `verdict` is the one in expectation."""
    markets_at_stake: int | None = None
    nothing_at_stake: str = ""
    """Why no bid mattered, if none did."""
    proofs: Proofs = Field(default_factory=Proofs)
    checks: dict[CheckName, bool | None] = Field(
        default_factory=lambda: dict.fromkeys(ONE_SIDED_CHECKS)
    )
    """`no-deficit` is among them only where there are both buyers and sellers."""
    examples: dict[CheckName, Example] = Field(default_factory=dict)
    """An example for each check that failed."""
    tolerance: float | None = None
    """The largest gain that was not counted."""
    left_out: list[LeftOut] = Field(default_factory=list)
    notes: list[str] = Field(default_factory=list)
    uncontested: bool = False
    """Whether a user's mechanism was searched only in markets where nobody competes."""
    regret: float | None = None
    """In a typed market, the mean gain over all agents, with those who cannot gain."""

    later_keys = ("uncontested", "regret")

    @model_validator(mode="after")
    def _mark_small_markets(self) -> Self:
        """Tell the proofs in the small markets that the audit added, by their number of agents."""
        if self.domain.small_markets:
            usual_agents = self.bidders / max(1, self.domain.profiles)
            for proof in self.proofs.markets:
                proof.cut |= proof.agents <= max(SMALL_SIZES) and proof.agents < usual_agents
        return self

    @field_serializer("proofs", mode="wrap")
    def _without_marks(self, proofs: Proofs, write: SerializerFunctionWrapHandler) -> Any:
        """Leave out those marks, as the first releases did, since reading puts them back."""
        stored = write(proofs)
        if self.domain.small_markets:
            for proof in stored["markets"]:
                proof.pop("cut", None)
        return stored

    def __setstate__(self, state: dict[Any, Any]) -> None:
        super().__setstate__(state)
        self._mark_small_markets()  # type: ignore[operator]

    def witnesses(self) -> Iterator[Witness]:
        findings = self, self.every_coin, self.expectation, *self.coalitions, self.false_names
        found = (finding.witness for finding in findings if finding and finding.witness)
        return iter({witness.file: witness for witness in found}.values())

    def unmet(self, required: Iterable[Requirement]) -> list[Requirement]:
        """List the requirements that failed or were not settled."""
        return [name for name in required if not self._meets(name)]

    def _meets(self, requirement: Requirement) -> bool:
        if requirement == "proved":
            return not self.why_unproved
        return bool(self.checks.get(requirement, True))

    def shortfall(self, requirement: Requirement) -> str:
        """Say how an unmet requirement fell short."""
        if requirement == "proved":
            return f"the required proof is missing: {self.why_unproved}"
        fate = "was not settled" if self.checks[requirement] is None else "failed"
        return f"the required check {requirement} {fate}"

    @property
    def proved_part(self) -> str:
        """How many agents a proof covers, if a plain market could be proved only in part."""
        agents = 0 if self.domain.has_network else self.proofs.most_agents_in_a_part
        return f"proved only with the market cut to {count(agents, 'agent')}" if agents else ""

    @property
    def why_unproved(self) -> str:
        """Why the proofs do not cover every market and every bid of the sweep, if they do not."""
        proofs, markets = self.proofs, self.domain.markets
        if self.witness:
            return "a lie pays"
        whole = sum(not proof.cut for proof in proofs.successes)
        if whole < markets and not proofs.every_market:
            return proofs.setback or f"it is proved in {whole:,} of {count(markets, 'market')}"
        if proofs.largest_bid is not None and proofs.largest_bid < self.domain.max_bid:
            return f"it is proved only for {proofs.bids()}"
        return self.reason


class Ablation(Document):
    mechanism: str
    change: str
    undoes_repair: bool
    result: MechanismResult
    note: str = ""
    """Says so if no lie was found, but in too few markets for that to clear the variant."""


class Answer(Document):
    question: str
    answer: str
    evidence: list[str]


class AuditResults(Results):
    answers: list[Answer]
    mechanisms: dict[str, MechanismResult]
    ablation: list[Ablation]
    tolerance: float
    notes: list[str]
    learners: TrainResults | None = None

    def witnesses(self) -> Iterator[Witness]:
        for result in [*self.mechanisms.values(), *(row.result for row in self.ablation)]:
            yield from result.witnesses()
        yield from self.learners.witnesses() if self.learners else ()

    @property
    def violated(self) -> bool:
        """Whether a single agent can gain in an audited mechanism. Coalitions do not count."""
        return any(result.verdict == "manipulable" for result in self.judged.values())

    @property
    def judged(self) -> dict[str, MechanismResult]:
        """The mechanisms on which the exit code depends."""
        return self.mechanisms

    @property
    def unmet(self) -> list[str]:
        """A sentence for each required check that failed or was not settled."""
        return [
            f"{name}: {result.shortfall(check)}."
            for name, result in self.judged.items()
            for check in result.unmet(self.settings.get("require", ()))
        ]
