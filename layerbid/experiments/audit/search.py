"""What a search must say about itself for the audit to run it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, NamedTuple

from layerbid.experiments.audit.evidence import SINGLE, Evidence, Finding
from layerbid.experiments.audit.results import Conclusion
from layerbid.experiments.audit.scope import Scope
from layerbid.markets.market import Market

# A search that looks at one profile a job looks at no more than this many.
MOST_PROFILES = 10


class Job(NamedTuple):
    """A piece of a search that one worker does in one market."""

    market: int
    part: Any = None
    """Says which piece it is, if the search has several in that market."""


class Search(ABC):
    """One way to look for lies. Only `name`, `cost`, `jobs` and `run` have to be given."""

    name: str
    """What the results and the progress bar call it."""
    finding: ClassVar[type[Finding]] = Finding
    questions: tuple[str, ...] = (SINGLE,)
    """The questions that are left undecided if one of its jobs cannot finish."""
    shares_markets: ClassVar[bool] = False
    """Whether its jobs are so light that one worker should do all those in a market."""

    @property
    def stage(self) -> str:
        return self.name.capitalize()

    def scopes(self, evidence: Evidence) -> Iterable[Scope]:
        """Say where to search, given what the earlier searches have found."""
        return [evidence.scope]

    def budget(self, scope: Scope) -> float:
        """Return the work that it may do in this scope. The jobs beyond that are not run."""
        return scope.side_budget

    @abstractmethod
    def cost(self, scope: Scope) -> float:
        """Return the work of one job, counted in compiled auctions of ten agents."""

    @abstractmethod
    def jobs(self, scope: Scope) -> Iterable[Job]:
        """List the jobs, the most useful first."""

    @abstractmethod
    def run(self, scope: Scope, market: Market, job: Job) -> Finding:
        """Do one job. The result must depend on the arguments alone."""

    def merge(self, scope: Scope, total: Any, later: Any) -> None:
        """Add what later jobs found to the total so far."""
        total.add(later)

    def covered(self, evidence: Evidence) -> Iterable[str]:
        """Yield the clauses that it adds to the statement of what the verdict covers."""
        return ()

    def report(self, evidence: Evidence, concluded: Mapping[str, Conclusion]) -> dict[str, Any]:
        """Return the fields of the mechanism's result that it fills in."""
        return {}


def first_profiles(scope: Scope, count: int = MOST_PROFILES) -> list[Job]:
    """Pick the first profile of each market or, if there is just one market, its first profiles."""
    if scope.population.only:
        return [Job(0, profile) for profile in range(min(count, scope.profiles))]
    return [Job(market, 0) for market in range(min(count, scope.markets))]
