"""The one loop of an audit: plan a search within its budget, run its jobs, and merge them."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby, islice
from math import inf
from typing import Generic, NamedTuple, TypeVar

from layerbid.errors import InputError, SolverLimitError
from layerbid.execution.runner import Runner
from layerbid.experiments.audit.budgets import JOB_WORK, SIDE_BUDGET
from layerbid.experiments.audit.evidence import Evidence, Finding
from layerbid.experiments.audit.results import LeftOut
from layerbid.experiments.audit.scope import Scope
from layerbid.experiments.audit.search import Job, Search
from layerbid.experiments.witnesses.verdict import Tally
from layerbid.files.documents import Document
from layerbid.markets.market import Agent, Market

# Work is cut for at least this many cores, where there is enough of it.
CORES = 500
MARKETS_IN_A_CHUNK = 10
# This stands in a stored finding for a market that can be drawn again from its number. Reading
# back a whole market for each lie would keep the driver busy for a tenth of an audit.
ELSEWHERE = Market("s", (1,), (), (Agent("a", "s"),), nodes=("s",))
FindingT = TypeVar("FindingT", bound=Finding)
# The jobs that one worker does in one go, each with the number of its scope.
Chunk = list[tuple[int, Job]]


class Task(NamedTuple):
    """The jobs of one search that the budget allows, for one mechanism in one scope."""

    evidence: Evidence
    scope: Scope
    jobs: list[Job]


class ChunkFindings(Document, Generic[FindingT]):
    by_scope: dict[int, FindingT]


def run_searches(searches: Sequence[Search], cases: Sequence[Evidence], runner: Runner) -> None:
    """Run the searches in order, and add what each finds to the evidence on each mechanism."""
    for search in searches:
        tasks = [task for evidence in cases for task in plan(search, evidence)]
        scopes, totals = [task.scope for task in tasks], [search.finding() for _ in tasks]
        work, chunks = partial(_run_chunk, search, scopes), chunks_of(search, tasks)
        for found in runner.map(search.stage, work, chunks, _stored(search)):
            for at, finding in found.by_scope.items():
                search.merge(scopes[at], totals[at], finding)
        for (evidence, scope, _), total in zip(tasks, totals, strict=True):
            for exhibit in total.exhibits():
                if exhibit.index is not None:
                    exhibit.market = scope.population.market(exhibit.index)
            for path, text in total.files.items():
                runner.save(path, text)
            evidence.record(search.name, scope, total)


def plan(search: Search, evidence: Evidence) -> Iterator[Task]:
    """Take as many jobs as the budget pays for. If it pays for none, say so in the evidence."""
    for scope in search.scopes(evidence):
        cost, budget = search.cost(scope), search.budget(scope)
        if cost > budget:
            evidence.left_out.append(
                LeftOut(search=search.name, where=scope.added, cost=cost / SIDE_BUDGET)
            )
        else:
            affordable = None if budget == inf else int(budget // cost)
            yield Task(evidence, scope, list(islice(search.jobs(scope), affordable)))


def chunks_of(search: Search, tasks: Sequence[Task]) -> list[Chunk]:
    """Put light jobs in the same market together, since they share its routing."""
    alone, shared = list[Chunk](), Chunk()
    for at, (_, scope, jobs) in enumerate(tasks):
        usual_work = JOB_WORK if scope.markets > 1 else 0
        light = search.cost(scope) < max(scope.routing_cost, usual_work)
        if search.shares_markets and light and len(jobs) <= scope.markets:
            shared += [(at, job) for job in jobs]
        else:
            alone += [[(at, job)] for job in jobs]
    shared.sort(key=lambda entry: entry[1].market)
    markets = shared[-1][1].market + 1 if shared else 0
    size = min(max(1, markets // CORES), MARKETS_IN_A_CHUNK)
    return alone + [list(x) for _, x in groupby(shared, lambda entry: entry[1].market // size)]


def _stored(search: Search) -> type[ChunkFindings[Finding]]:
    return ChunkFindings[search.finding]  # type: ignore[name-defined]


def _run_chunk(search: Search, scopes: Sequence[Scope], chunk: Chunk) -> ChunkFindings[Finding]:
    totals: dict[int, Finding] = {}
    for index, entries in groupby(chunk, lambda entry: entry[1].market):
        markets: dict[object, Market] = {}
        for at, job in entries:
            population = scopes[at].population
            if (key := population.key(index)) not in markets:
                markets[key] = population.market(index)
            finding = _run_job(search, scopes[at], markets[key], job)
            for exhibit in finding.exhibits():
                if exhibit.market == markets[key]:
                    exhibit.market, exhibit.index = ELSEWHERE, index
            if totals.setdefault(at, finding) is not finding:
                totals[at].add(finding)
    return _stored(search)(by_scope=totals)


def _run_job(search: Search, scope: Scope, market: Market, job: Job) -> Finding:
    try:
        return search.run(scope, market, job)
    except SolverLimitError:
        return search.finding(tallies={name: Tally(unsolved=1) for name in search.questions})
    except InputError as error:
        # A user's mechanism need not be ready for the markets and bids that we add.
        if not scope.added:
            raise
        return search.finding(failure=f"In {scope.population.place(job.market)}, {error}")
