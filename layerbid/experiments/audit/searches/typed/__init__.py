"""The searches of an audit in a typed market, in the order in which they run."""

from layerbid.experiments.audit.search import Search
from layerbid.experiments.audit.searches.typed.checks import TypedChecks
from layerbid.experiments.audit.searches.typed.expectation import TypedExpectation
from layerbid.experiments.audit.searches.typed.pairs import TypedPairs
from layerbid.experiments.audit.searches.typed.proofs import TypedProofs
from layerbid.experiments.audit.searches.typed.sweep import MoreSeeds, TypedSweep
from layerbid.experiments.audit.searches.typed.wide import WideSearch

TYPED_SEARCHES: list[Search] = [
    TypedChecks(),
    TypedSweep(),
    MoreSeeds(),
    TypedExpectation(),
    TypedProofs(),
    WideSearch(),
    TypedPairs(),
]
