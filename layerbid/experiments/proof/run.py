"""Proving from end to end: attempt each market, and confirm the first lie."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import NamedTuple

from layerbid.agents.search.constants import Constants, constants_of
from layerbid.agents.search.lie import Lie
from layerbid.agents.search.scales import Climb
from layerbid.agents.search.typed.menu import trial_of
from layerbid.errors import InputError, SolverLimitError
from layerbid.execution.runner import Runner
from layerbid.experiments.experiment import MarketExperiment
from layerbid.experiments.population import Population
from layerbid.experiments.proof.attempts import Attempt, Goal, Settled, attempt_share, joined
from layerbid.experiments.proof.every_market import settle_every_market
from layerbid.experiments.proof.finite import MOST_AUCTIONS, auctions_to_enumerate, enumerate_market
from layerbid.experiments.proof.results import MarketProof, MechanismProofs, ProveResults
from layerbid.experiments.proof.scales import (
    AUCTIONS,
    coverage_of,
    notes_on,
    reach_of,
    search_every_scale,
)
from layerbid.experiments.proof.typed_search import search_types, typed_coverage, typed_notes
from layerbid.experiments.settings import VerdictSettings
from layerbid.experiments.witnesses.build import Ruling, Suspect, confirm_all
from layerbid.experiments.witnesses.model import slug
from layerbid.experiments.witnesses.verdict import Tally, verdict
from layerbid.files.documents import Document
from layerbid.files.money import in_ticks
from layerbid.markets.generators import MAX_VALUE
from layerbid.mechanisms.registry import MechanismSpec

MARKETS = 10
PATHS = 10_000
EFFORT_FOR_A_PATH = 20_000
# Unless the user sets the agents, a market is cut to this many where paths multiply with them.
FEW_AGENTS = 4
# With fewer markets than this, each is shared out by its agents and splits.
ENOUGH_CHUNKS, MOST_SHARES = 32, 16
# A lie is far less likely in a market that is proved, so its search is this many times smaller.
SHARE_AFTER_A_PROOF = 8
# So is that of a repaired rule, which is traced anew for each profile of the rivals' bids.
SHARE_IF_REPAIRED = 12


class _Trial(NamedTuple):
    goal: Goal
    constants: Constants
    auctions: int


class Proving(MarketExperiment[VerdictSettings, ProveResults]):
    kind = "prove"

    def _set_up(self) -> None:
        self.markets = self.population.count(self.settings.markets, MARKETS)
        self.goals = {spec.name: self._goals(spec) for spec in self.specs}
        self.constants = {
            spec.name: constants_of(spec.as_defined(self.population.first), spec.file)
            for spec in self.specs
            if not spec.built_in
        }
        self.smtlib: list[str | None] = []

    def _goals(self, spec: MechanismSpec) -> list[Goal]:
        population, settings = self.population, self.settings
        auction = spec.build(population.first)
        if (auction.randomised or not spec.built_in) and not (
            settings.chooses_agents or population.only
        ):
            population = replace(population, most_agents=FEW_AGENTS)
        agents = len(population.first.agents)
        splits = 2 ** min(agents, 4) if auction.randomised else 1
        jobs = (agents if auction.separable else 1) * splits
        shares = min(jobs, MOST_SHARES) if self.markets < ENOUGH_CHUNKS else 1
        paths = settings.paths or PATHS
        effort = max(paths, PATHS) * EFFORT_FOR_A_PATH
        return [
            Goal(spec, population, at, paths, effort, shares=shares) for at in range(self.markets)
        ]

    def run(self, runner: Runner) -> ProveResults:
        first = self.population.first
        general = {x.name: settle_every_market(x, first, self.settings) for x in self.specs}
        goals = [goal for name, own in self.goals.items() if not general[name] for goal in own]
        traced = (self._enumerate if self.population.is_typed else self._trace)(goals, runner)
        found = {
            name: [settled] if settled else list(islice(traced, self.markets))
            for name, settled in general.items()
        }
        climbs = self._search(found, runner)
        for name, markets in found.items() if runner.folder else ():
            for goal, settled in zip(self.goals[name], markets, strict=False):
                for path, text in filed(goal.spec, goal.population, goal.index, settled).items():
                    runner.save(path, text)
        self.smtlib = [market.smtlib for markets in found.values() for market in markets]
        asked = self.settings.max_bid
        max_bid = in_ticks(asked, first.tick) if asked else 2 * MAX_VALUE
        suspects = {
            spec.name: Suspect(spec, lie, max_bid, self.settings.tolerance, self.population)
            for spec in self.specs
            if (lie := next((market.lie for market in found[spec.name] if market.lie), None))
        }
        rulings = dict(zip(suspects, confirm_all(list(suspects.values()), runner), strict=True))
        results = {name: _result(x, rulings.get(name, Ruling())) for name, x in found.items()}
        notes = list(self.population.notes)
        for name, own in climbs.items():
            is_typed = self.population.is_typed
            said = typed_notes(own[0]) if is_typed else notes_on(own, first.tick)
            notes += [f"{name}: {note}" for note in said]
            if reach_of(own) and not any(each.lie for each in own):
                covered = typed_coverage(own[0]) if is_typed else coverage_of(own, first.tick)
                results[name].searched = covered
        return ProveResults(mechanisms=results, notes=notes)

    def _search(self, found: dict[str, list[Settled]], runner: Runner) -> dict[str, list[Climb]]:
        """Search users' mechanisms at every scale. A lie replaces its market's entry in `found`.

        That checks a proof by something that did not produce it, and may settle what it left open.
        """
        trials = []
        for name, constants in self.constants.items():
            if any(settled.lie for settled in found[name]):
                continue
            for goal, settled in zip(self.goals[name], found[name], strict=False):
                auctions = AUCTIONS // min(len(found[name]), MARKETS)
                if settled.ran_every_profile:
                    continue
                if settled.proof.verdict == "proved":
                    trials.append(_Trial(goal, constants, auctions // SHARE_AFTER_A_PROOF))
                elif self.settings.max_bid is None and not settled.hangs_on_order:
                    trials.append(_Trial(goal, constants, auctions))
        climbs: dict[str, list[Climb]] = {}
        searched = runner.map("Every scale", partial(_climb, self.settings), trials, Climb)
        for (goal, _, _), climbed in zip(trials, searched, strict=True):
            climbs.setdefault(goal.spec.name, []).append(climbed)
            if lie := climbed.lie:
                own = found[goal.spec.name]
                lie.origin = f"the search at every scale in {goal.population.place(goal.index)}"
                refuted = {"verdict": "manipulable", "reason": "", "every_market": False}
                own[goal.index] = Settled(
                    own[goal.index].proof.model_copy(update=refuted), lie, None
                )
        return climbs

    def _enumerate(self, goals: Sequence[Goal], runner: Runner) -> Iterator[Settled]:
        """Run every profile of a typed market if there are few enough, and otherwise trace it."""
        runs = list(runner.map("Every profile", partial(_by_running, self.settings), goals, _Ran))
        left = [goal for goal, ran in zip(goals, runs, strict=True) if not ran.proof]
        traced = self._trace(left, runner)
        for ran in runs:
            yield (
                Settled(ran.proof, ran.lie, None, ran_every_profile=True)
                if ran.proof
                else next(traced)
            )

    def _trace(self, goals: Sequence[Goal], runner: Runner) -> Iterator[Settled]:
        # A market that is shared out is first looked at as a whole, since one lie settles it.
        work = partial(_attempt, goals, self.settings)
        looks = [(at, None) for at, goal in enumerate(goals) if goal.shares > 1]
        looked = zip(looks, runner.map("Following bids", work, looks, Attempt), strict=True)
        refuted = {at: attempt for (at, _), attempt in looked if attempt.lie}
        chunks = [
            (at, x)
            for at, goal in enumerate(goals)
            if at not in refuted
            for x in range(goal.shares)
        ]
        attempts = runner.map("Proving", work, chunks, Attempt)
        for at, goal in enumerate(goals):
            shares = [refuted[at]] if at in refuted else list(islice(attempts, goal.shares))
            yield joined(goal, shares, self.settings)


class _Ran(Document):
    proof: MarketProof | None = None
    """It is None if running every profile settled nothing."""
    lie: Lie | None = None


def _by_running(settings: VerdictSettings, goal: Goal) -> _Ran:
    population = goal.population
    auction, types, _ = trial_of(goal.spec, population.first)
    if settings.trace or auctions_to_enumerate(types, auction) > MOST_AUCTIONS:
        return _Ran()
    found = enumerate_market(goal.spec, population, settings)
    lie = None if found.obstacle else found.single.lie
    if settings.notion == "expectation" and (auction.randomised or found.drew):
        lie = found.mean.lie if lie and found.mean else None
    if found.proof or not (lie or found.obstacle):
        return _Ran(proof=found.proof)
    attempt = Attempt(agents=len(types.names), lie=lie, reason=found.obstacle)
    settled = joined(goal, [attempt], settings)
    return _Ran(proof=settled.proof, lie=settled.lie)


def _climb(settings: VerdictSettings, trial: _Trial) -> Climb:
    goal, constants, auctions = trial
    market = goal.population.market(goal.index)
    try:
        if goal.spec.build(market).effort == "traced":
            auctions = max(1, auctions // SHARE_IF_REPAIRED)
        if goal.population.is_typed:
            found = search_types(goal.spec, constants, market, settings, auctions)
        else:
            found = search_every_scale(goal.spec, constants, market, goal.index, settings, auctions)
    except (InputError, SolverLimitError):
        # It cannot be built in this market, and the attempt at a proof has said so.
        return Climb()
    # A lie on one draw of the coins does not show that the mean gains.
    if settings.notion == "expectation" and found.is_on_one_coin:
        return Climb()
    return found


def _attempt(
    goals: Sequence[Goal], settings: VerdictSettings, chunk: tuple[int, int | None]
) -> Attempt:
    return attempt_share(goals[chunk[0]], settings, chunk[1])


def filed(
    spec: MechanismSpec, population: Population, index: int, settled: Settled
) -> dict[str, str]:
    """Give the proof's SMT-LIB a path in the run folder, and return the text by that path."""
    if not settled.smtlib:
        return {}
    if settled.proof.every_market:
        place = "every-market"
    elif settled.proof.cut:
        place = f"{index}-{population.most_agents}-agents"
    else:
        place = str(index)
    settled.proof.file = f"proofs/{slug(spec.name)}-{place}.smt2"
    return {settled.proof.file: settled.smtlib}


def unconfirmed(proof: MarketProof, reason: str) -> MarketProof:
    """Without a witness, a lie that the prover found convicts nobody."""
    if proof.verdict != "manipulable":
        return proof
    return proof.model_copy(update={"verdict": "undecided", "reason": reason})


def _result(markets: Sequence[Settled], ruling: Ruling) -> MechanismProofs:
    tally = Tally()
    for proof, lie, *_ in markets:
        if proof.verdict == "undecided":
            tally.add(Tally(partial=1, obstacle=proof.reason))
        else:
            tally.add(Tally(lie=lie))
    witness = ruling.witness
    word, reason = verdict(tally, confirmed=bool(witness), unrepeatable=ruling.unrepeatable)
    result = MechanismProofs.of(
        [x.proof if witness else unconfirmed(x.proof, reason) for x in markets]
    )
    result.verdict = "proved" if word == "no-violation" else word
    result.witness, result.reason = witness, witness.story if witness else reason or result.text
    return result
