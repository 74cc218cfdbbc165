"""Compares the utilities that Z3 reasoned about with what the real mechanism gives."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from heapq import nlargest
from itertools import chain, islice, product, takewhile
from math import inf
from random import Random
from typing import NamedTuple

from layerbid.agents.proof.checker.amounts import Amounts
from layerbid.agents.proof.checker.formula import Formula, written
from layerbid.agents.proof.checker.plain_runs import FLOAT, Run, family, returned_types, run_plainly
from layerbid.agents.proof.checker.probes import Bids, Probes
from layerbid.agents.proof.checker.watch import Accounts, Result, Watch, seeds_for
from layerbid.agents.proof.reasons import DoubtedError
from layerbid.agents.proof.solver import Solver
from layerbid.files.money import show_amounts
from layerbid.files.numbers import Number
from layerbid.mechanisms.base import SEEDS, Mechanism, Profile
from layerbid.mechanisms.plugins.plugin import Plugin

# Each kind of hint gets this much work. A plain run counts as some for each agent.
WORK_ON_HINTS, WORK_IN_A_RUN = 120_000, 20
# For each draw, comparing steps gets this much work at each kind of edge, and on each kind of hint.
WATCHING_AT_EDGES, WATCHING_ON_HINTS = 50, 6
FIRST_DRAWS, COMPUTED_NUMBERS = 30, 6
# Each list of profiles that are not left to chance gets one for so many draws.
DRAWS_FOR_A_LISTED = 4
TIE_EFFORT = 5_000_000
# A rounded amount may be off by this share of the amounts at hand, up to a hundredth of a tick.
ROUNDING, LARGEST_ROUNDING = Fraction(1, 10**12), Fraction(1, 100)
# A market reads a float as the digits that it prints, which may be off by this share of it.
LAST_DIGIT = Fraction(1, 2**52)
ADVICE = (
    "either it keeps state or draws coins, or the prover misreads something that it does there; "
    "plain int and Fraction arithmetic is the safest"
)


class DifferenceError(DoubtedError):
    """The formula is not the code. `bids` is a profile that shows it."""

    def __init__(self, reason: str, bids: Bids) -> None:
        super().__init__(reason)
        self.bids = bids


class Claim(NamedTuple):
    """What a proof says about one agent."""

    functions: Mapping[str, str]
    """The SMT-LIB that Z3 was given, in terms of the true type and the bids. One is `utility`."""
    unit: int
    """The multiple of the mean utility over the coins that `utility` stands for."""
    is_rounded: bool
    types: Sequence[frozenset[type]]
    """The types that its layers and its payment may have or, in a typed market, its utility."""


class Branch(NamedTuple):
    """A path, or one side of a test that got no path of its own."""

    place: object
    """The same for each time that the code passes this side of this test."""
    condition: str
    """The SMT-LIB for where it is taken."""


class Expected(NamedTuple):
    """The value that a plain run calls for at one node."""

    node: int
    amount: Number
    slack: Number
    agent: int


@dataclass
class Check:
    """One comparison of some agents' claims with the mechanism, for the mean over these coins."""

    auction: Mechanism
    claims: Mapping[int, Claim]
    coins: Sequence[Profile]
    names: Sequence[str]
    """The variables that stand for the bids."""
    top: int
    """The largest bid that the claims cover."""
    real: bool
    solver: Solver
    accounts: Sequence[Accounts]
    """For each of the coins, the steps that the interpreter took, if they are to be compared."""

    def __post_init__(self) -> None:
        self._formula = Formula()
        self.agents = range(min(self.claims), max(self.claims) + 1)
        self._outcomes = {agent: self._nodes_of(claim) for agent, claim in self.claims.items()}
        self.runs: list[Run] = []
        """The plain runs that were made."""
        self.excused: list[Bids] = []
        """The profiles at which the machine broke a tie otherwise than exact arithmetic would."""
        self._tested = set[Bids]()
        self._surprise: DifferenceError | None = None
        self._watch, self._watch_until = Watch(), 0.0

    def _nodes_of(self, claim: Claim) -> Sequence[int]:
        """Read the amounts that are compared. Two values give the quantity and the payment."""
        formula, utility = self._formula, claim.functions["utility"]
        payment = formula.apply("-", formula.read(utility, value=0))
        return formula.apply("+", formula.read(utility, value=1), payment), payment

    def _fitted(self, amounts: Sequence[Number]) -> Bids:
        """Turn amounts from 0 up into a profile that the market has."""
        return tuple(amounts)

    def run(
        self,
        known: Sequence[tuple[object, Bids]],
        branches: Iterable[Branch],
        numbers: Sequence[Number],
        draws: int,
    ) -> None:
        """Raise DifferenceError if the mechanism and the claims differ at some tested profile.

        All but the comparisons in the claims are only hints of where to look: the `known`
        profiles, each with a label for the code that it runs, the `branches` in the code, and the
        `numbers` in it, in ticks. With no `draws` the check is a light one, which takes each
        comparison as it comes.
        """
        formula, count = self._formula, len(self.names)
        places = defaultdict(list)
        for place, text in branches:
            places[place].append(formula.read(text))
        conditions = list(dict.fromkeys(chain(*places.values())))
        self._probes = probes = Probes(formula, self.names, self.top, self.solver, real=self.real)
        share = draws * probes.share_of_work
        edges, hints = share * WATCHING_AT_EDGES, share * WATCHING_ON_HINTS

        # No budget holds for these, so that no part of the code goes uncompared.
        firsts = {code: bids for code, bids in reversed(known) if probes.allows(bids)}
        self._compare_set_up()
        self._test(reversed(firsts.values()), inf)
        self._test(probes.entering(places.values()), inf)
        self._compare_other_coins()

        computed = self._computed_numbers(numbers)
        landmarks = [*numbers, *computed, *map(abs, formula.constants.values())]
        amounts = Amounts(Random(len(formula.nodes)), landmarks, self.top, real=self.real)
        drawn, seen = probes.drawn(amounts, self._fitted), set[int]()
        self._test((bids for _, bids in known), edges)
        self._test(islice(drawn, min(draws, FIRST_DRAWS)), hints)
        roots = [node for pair in self._outcomes.values() for node in pair]
        self._test(probes.around_comparisons(roots, seen, mattering=bool(draws)), edges)
        self._test(self._while_cheap(probes.in_branches(conditions, seen)), edges)
        if draws:
            corners, listed = map(self._fitted, amounts.corners(count)), draws // DRAWS_FOR_A_LISTED
            self._test(self._while_cheap(chain(corners, probes.among_other_rivals())), hints)
            lists = chain(
                islice(amounts.in_each_seat([*numbers, *computed], count), listed),
                amounts.smallest(count, listed),
            )
            for profiles in (lists, islice(amounts.in_pairs(computed, count), listed)):
                self._test(self._while_cheap(map(self._fitted, profiles)), hints)
            self._test(self._while_cheap(islice(drawn, draws)), hints)
        # This comes last, since a difference in an outcome is more likely to lead to a lie.
        if self._surprise:
            raise self._surprise

    def _compare_set_up(self) -> None:
        """Build a user's class once more, and compare the steps of that."""
        is_class = isinstance(self.auction, Plugin) and isinstance(self.auction.target, type)
        if is_class and self.accounts:
            bids = (0,) * len(self.names)
            self._watched_run(self.accounts[0], bids, partial(replace, self.auction))

    def _compare_other_coins(self) -> None:
        """Compare each profile so far again, as the code's own coins fall each way."""
        if not self.auction.draws:
            return
        pairs = zip(self.accounts, self.coins, strict=False)
        for bids, (accounts, coins) in product(sorted(self._tested), pairs):
            given, outcomes = [Fraction(bid) if self.real else bid for bid in bids], []
            for seed in seeds_for(accounts.ways_at(dict(zip(self.names, bids, strict=True)))):
                run = partial(run_plainly, self.auction, self.agents, given, (*coins[:-1], seed))
                # The steps do not show the value of a number that is computed from a coin.
                if (outcome := self._watched_run(accounts, bids, run)) not in outcomes:
                    outcomes.append(outcome)
                    self._compare(bids, seed)
                if self._surprise:
                    return

    def _watched_run(self, accounts: Accounts, bids: Bids, run: Callable[[], Result]) -> Result:
        result = self._watch.call(accounts.at(dict(zip(self.names, bids, strict=True))), run)
        if self._watch.place and not self._surprise:
            self._surprise = self._difference(bids, f"at {self._watch.place}")
        return result

    def _computed_numbers(self, written_out: Sequence[Number]) -> list[Number]:
        """Return, in ticks, the largest numbers that the code works out, largest first."""
        met = {max(x, -x) for accounts in self.accounts for x in accounts.numbers}
        met |= {Fraction(number) / self.auction.market.tick for number in met}
        # Small numbers are mostly seats and counts.
        new = (x for x in met.difference(written_out) if len(self.names) < x <= self.top)
        return nlargest(COMPUTED_NUMBERS, new)

    @property
    def _watched(self) -> int:
        return self._watch.work + sum(accounts.work for accounts in self.accounts)

    @property
    def _work_on_hints(self) -> float:
        return WORK_ON_HINTS * self._probes.share_of_work

    def _while_cheap(self, profiles: Iterable[Bids]) -> Iterator[Bids]:
        end = self._formula.work + self._work_on_hints
        return takewhile(lambda _: self._formula.work < end, profiles)

    def _test(self, profiles: Iterable[Bids], watching: float) -> None:
        """Compare the outcomes at these profiles and, for this much work, each step too."""
        self._watch_until = self._watched + watching
        for bids in profiles:
            if bids not in self._tested and self._probes.allows(bids):
                self._tested.add(bids)
                if difference := self._difference_at(bids):
                    raise self._smallest(difference)

    def _difference_at(self, bids: Bids) -> DifferenceError | None:
        try:
            self._compare(bids)
        except DifferenceError as difference:
            return difference
        return None

    def _smallest(self, difference: DifferenceError) -> DifferenceError:
        """Lower the bids for as long as they show a difference, so that it is easier to read."""
        self._watch_until = 0
        for rank in range(len(difference.bids)):
            # All bids from one rank up move together, which keeps their ties and their gaps.
            below, level = [0, *sorted(difference.bids)][rank : rank + 2]
            for power in reversed(range(int(level - below).bit_length())):
                if level - 2**power >= below:
                    lower = tuple(x - 2**power if x >= level else x for x in difference.bids)
                    if found := self._difference_at(lower):
                        difference, level = found, level - 2**power
        return difference

    def _compare(self, bids: Bids, seed: int | None = None) -> None:
        """Raise DifferenceError if the plain run on these bids is not what the claims say."""
        expected, evaluation = list(self._expected(bids, seed)), self._probes.at(bids)
        if wrong := [x for x in expected if abs(evaluation[x.node] - x.amount) > x.slack]:
            if not self._is_a_way_to_break_ties(bids, expected):
                name = self.auction.market.agents[wrong[0].agent].name
                raise self._difference(bids, f"for agent {name!r}")
            self.excused.append(bids)
        self._probes.visit(bids, evaluation)
        self._formula.work += WORK_IN_A_RUN * len(self.claims) * len(self.coins)

    def _expected(self, bids: Bids, seed: int | None) -> Iterator[Expected]:
        """Run the mechanism, check the types that it returns, and yield what it gave each agent."""
        given = [Fraction(bid) if self.real else bid for bid in bids]
        all_coins = self.coins
        if self.auction.draws and self.auction.takes_seed:
            # The claims are for every way in which its own coins fall, so the seed varies too.
            seed = hash(bids) % SEEDS if seed is None else seed
            all_coins = [(*coins[:-1], seed) for coins in all_coins]
        runs = self._runs(bids, partial(run_plainly, self.auction, self.agents, given), all_coins)
        self.runs += [(bids, *run) for run in zip(all_coins, runs, strict=True)]
        floats = self._check_types(bids, given, all_coins)
        for agent, claim in self.claims.items():
            at_zero, at_one = (
                sum(self.auction.market.types.utility(agent, value, *run[agent]) for run in runs)
                for value in (0, 1)
            )
            worth, paid = at_one - at_zero, -at_zero
            scale = claim.unit // len(runs)
            for node, total, size in zip(
                self._outcomes[agent], (worth, paid), (1, 1 + max(bids)), strict=True
            ):
                slack = abs(total) * LAST_DIGIT if (agent, node) in floats else 0
                if claim.is_rounded:
                    slack += len(runs) * min((size + abs(total)) * ROUNDING, LARGEST_ROUNDING)
                yield Expected(node, total * scale, slack * scale, agent)

    def _runs(
        self, bids: Bids, run: Callable[[Profile], Result], all_coins: Sequence[Profile]
    ) -> list[Result]:
        """Make a plain run for each of the coins, and compare its steps if there is work left."""
        if self.accounts and self._watched < self._watch_until and not self._surprise:
            pairs = zip(self.accounts, all_coins, strict=True)
            return [self._watched_run(accounts, bids, partial(run, x)) for accounts, x in pairs]
        return list(map(run, all_coins))

    def _check_types(
        self, bids: Bids, given: Sequence[Number], all_coins: Sequence[Profile]
    ) -> set[tuple[int, int]]:
        """Raise DifferenceError if a user's function answers in types that the claims lack.

        Returns the agent and the node of each amount that came as a float.
        """
        floats = set[tuple[int, int]]()
        if not isinstance(self.auction, Plugin):
            return floats
        for coins in all_coins:
            types = returned_types(self.auction, given, coins)
            for agent, claim in self.claims.items():
                nodes = self._outcomes[agent]
                for node, kind, claimed in zip(nodes, types[agent], claim.types, strict=True):
                    if (found := family(kind)) == FLOAT:
                        floats.add((agent, node))
                    if found and {found, None}.isdisjoint(map(family, claimed)):
                        raise self._difference(bids, f"as only the plain ones gave {found}")
        return floats

    def _is_a_way_to_break_ties(self, bids: Bids, expected: Sequence[Expected]) -> bool:
        """Whether one setting of the machine's choices gives every agent its plain outcome."""
        if not self._probes.choices:
            return False
        question = self._probes.at(bids, open_ties=True)
        facts = [
            f"(<= {written(amount - slack)} {written(question[node])} {written(amount + slack)})"
            for node, amount, slack, _ in expected
        ]
        solver = self.solver.afresh(TIE_EFFORT, merged=True)
        solver.declare_unknowns(self._probes.choices)
        fits = question.around(f"(and {' '.join(facts)})")
        solver.add(f"(push 1)(assert {fits})")
        return solver.solution() is not None

    def _difference(self, bids: Bids, detail: str) -> DifferenceError:
        shown = show_amounts(bids, self.auction.market.tick)
        reason = f"on bids {shown}, open and plain bids gave different results {detail}; {ADVICE}"
        return DifferenceError(reason, bids)
