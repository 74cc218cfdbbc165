"""The searches of an audit, in the order in which they run. Each may use the earlier findings."""

from layerbid.experiments.audit.search import Search
from layerbid.experiments.audit.searches.enumeration import EnumerationSearch
from layerbid.experiments.audit.searches.expectation import ExpectationSearch
from layerbid.experiments.audit.searches.fewer_agents import FewerAgents
from layerbid.experiments.audit.searches.groups import GroupSearch
from layerbid.experiments.audit.searches.larger_bids import ScaleSearch, WiderSweep
from layerbid.experiments.audit.searches.proofs import EveryMarketProof, ProofSearch, RequiredProofs
from layerbid.experiments.audit.searches.sweep import MoreCoins, Sweep
from layerbid.experiments.audit.searches.typed import TYPED_SEARCHES
from layerbid.experiments.population import Population

SEARCHES: list[Search] = [
    Sweep(),
    MoreCoins(),
    ScaleSearch(),
    WiderSweep(),
    EnumerationSearch(),
    GroupSearch("pairs", 2),
    GroupSearch("triples", 3),
    GroupSearch("false names", 1),
    ExpectationSearch(),
    EveryMarketProof(),
    ProofSearch(),
    RequiredProofs(),
    FewerAgents(),
]


def searches_for(population: Population) -> list[Search]:
    """Return the searches that suit the agents' types."""
    return TYPED_SEARCHES if population.is_typed else SEARCHES
