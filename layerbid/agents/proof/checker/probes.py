"""The bids at which a formula is tested: at each of its comparisons, and a tick to each side."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from math import ceil
from random import Random

from layerbid.agents.proof.checker.amounts import Amounts
from layerbid.agents.proof.checker.formula import Evaluation, Formula, written
from layerbid.agents.proof.reasons import OutOfBudgetError
from layerbid.agents.proof.solver import Solver
from layerbid.files.numbers import Number

Bids = tuple[Number, ...]
# Moving a bid is far cheaper than asking Z3, so it is tried first, from this many known profiles.
STARTS = 3
# Z3 takes at most this many steps to find bids for one comparison.
EFFORT = 200_000
# A question to Z3 is this much work for each character, and all those of where a comparison matters
# may take that much. Small formulas never reach it.
WORK_IN_A_CHARACTER, WORK_ON_MATTERING = 0.2, 250_000
# Above this many agents the budgets shrink, since the rest of the proof is slow enough already.
FEW_AGENTS = 6


class Probes:
    """Finds profiles to test. It learns from each one that is passed back to `visit`."""

    def __init__(
        self, formula: Formula, names: Sequence[str], top: int, solver: Solver, *, real: bool
    ) -> None:
        """Prepare to find bids from 0 to `top` for the variables with these names.

        A name that has a `most` is kept below that too.
        """
        self._formula, self._names, self._top, self._real = formula, names, top, real
        self._solver, self._rng = solver, Random(len(formula.nodes))
        self._bids = [formula.variable(name) for name in names]
        ends = (getattr(name, "most", None) for name in names)
        self._tops = [top if end is None else min(top, end) for end in ends]
        self.choices = [name for name in formula.variables if name not in names]
        """The variables that stand for how the machine breaks ties."""
        self._reaching: dict[int, list[Bids]] = defaultdict(list)
        self._edges: list[Bids] = []
        self._compared: list[tuple[Bids, int]] = []
        self._work_on_mattering = 0
        self.share_of_work = min(1, FEW_AGENTS / len(names))
        """How much of each budget to use."""

    def at(self, bids: Sequence[Number], *, open_ties: bool = False) -> Evaluation:
        """Evaluate at these bids. Unless ties are left open, they are broken in one fixed way."""
        given = {} if open_ties else {self._formula.variables[x]: 0 for x in self.choices}
        return Evaluation(self._formula, given | dict(zip(self._bids, bids, strict=True)))

    def allows(self, bids: Sequence[Number]) -> bool:
        return all(0 <= bid <= top for bid, top in zip(bids, self._tops, strict=True))

    def visit(self, bids: Bids, evaluation: Evaluation) -> None:
        """Note which comparisons these bids reach."""
        for node in evaluation.values:
            if self._formula.nodes[node][0] == ">=":
                self._reaching[node].append(bids)

    def around_comparisons(
        self, roots: Sequence[int], seen: set[int], *, mattering: bool = True
    ) -> Iterator[Bids]:
        """Yield bids at and beside each comparison under these roots that was not yet seen.

        With `mattering`, it looks for bids at which the comparison changes some root.
        """
        formula = self._formula
        choices = [formula.variables[name] for name in self.choices]
        for node in sorted(formula.below(roots, seen)):
            # What breaks a tie is compared too, but no bid can be a tick away from that.
            if formula.nodes[node][0] != ">=" or formula.amounts_in(node).intersection(choices):
                continue
            if bids := self._at_edge(node, roots if mattering else ()):
                self._edges.append(bids)
                self._compared.append((bids, node))
                yield from self._beside(bids, node)

    def among_other_rivals(self) -> Iterator[Bids]:
        """Yield the comparisons so far again, with the bids that play no part in them changed."""
        for bids, node in self._compared:
            gap, slopes = self._lean(bids, node)
            highest = max((bids[seat] for seat in slopes), default=0)
            for rest in (0, highest, 2 * highest + 3):
                other = tuple(bid if seat in slopes else rest for seat, bid in enumerate(bids))
                if other != bids and self._lean(other, node)[0] == gap:
                    yield from self._beside(other, node)

    def in_branches(self, conditions: Sequence[int], seen: set[int]) -> Iterator[Bids]:
        """Yield bids that meet each of these conditions, and then bids at their comparisons."""
        yield from self.entering([condition] for condition in conditions)
        for condition in conditions:
            yield from self.around_comparisons([condition], seen)

    def entering(self, groups: Iterable[Sequence[int]]) -> Iterator[Bids]:
        """Yield, for each group of conditions, bids that meet one of them."""
        for first, *others in groups:
            found = next((x for x in self._edges[-STARTS:] if self.at(x)[first]), None)
            for conditions in filter(None, ([first], others)):
                found = found or self._meeting(conditions)
            if found:
                self._edges.append(found)
                yield found

    def _meeting(self, conditions: Sequence[int]) -> Bids | None:
        question = Evaluation(self._formula, {})
        texts = [written(question[condition]) for condition in conditions]
        return self._ask(question.around(f"(or false {' '.join(texts)})"))

    def drawn(self, amounts: Amounts, fitted: Callable[[Sequence[Number]], Bids]) -> Iterator[Bids]:
        """Yield profiles without end: new ones, varied ones, and those moved to a comparison.

        A wrong model may show only where two things meet, such as a tie above a reserve price.
        `fitted` turns any amounts into a profile that the market has.
        """
        for fresh in map(fitted, amounts.profiles(len(self._bids))):
            yield fresh
            start = fitted(amounts.varied(self._rng.choice([fresh, *self._edges[-200:]])))
            yield start
            if self._reaching:
                node = self._rng.choice(list(self._reaching))
                start = self._rng.choice([fresh, start, self._reaching[node][-1]])
                if moved := self._moved(start, node):
                    self._edges.append(moved)
                    yield moved

    def _at_edge(self, node: int, roots: Sequence[int]) -> Bids | None:
        """Find bids at a comparison's edge and, if that can be had, where it changes some root."""
        known, nearest = self._reaching.get(node, self._edges), None
        for start in self._rng.sample(known, min(len(known), STARTS)):
            if moved := self._moved(start, node):
                if not roots:
                    return moved
                nearest = moved
                for bids in self._with_fewer_rivals(moved, node):
                    if self._matters(bids, node, roots):
                        return bids
        if roots and self._work_on_mattering < WORK_ON_MATTERING * self.share_of_work:
            before = self._formula.work
            found = self._ask(self._is_at_edge(node), self._changes_a_root(node, roots))
            self._work_on_mattering += self._formula.work - before
            if found:
                return found
        return nearest or self._ask(self._is_at_edge(node))

    def _with_fewer_rivals(self, bids: Bids, node: int) -> Iterator[Bids]:
        """Yield profiles at the same edge. It tends to matter once few other bids are in play."""
        gap, slopes = self._lean(bids, node)
        alone = tuple(bid if seat in slopes else 0 for seat, bid in enumerate(bids))
        leader = _shifted(alone, self._rng.randrange(len(bids)), max(bids) + 1)
        for other in dict.fromkeys([bids, alone, leader]):
            if self.allows(other) and self._lean(other, node)[0] == gap:
                yield other

    def _lean(self, bids: Sequence[Number], node: int) -> tuple[Number, dict[int, Number]]:
        """Return by how much a comparison holds, and how each agent's bid changes that."""
        evaluation, (left, right) = self.at(bids), self._formula.nodes[node][1]
        slopes = evaluation.slopes(node)
        by_seat = {seat: slopes[bid] for seat, bid in enumerate(self._bids) if bid in slopes}
        return evaluation[left] - evaluation[right], by_seat

    def _moved(self, bids: Bids, node: int) -> Bids | None:
        """Move one bid to where a comparison changes, if it gets there in a straight line."""
        gap, slopes = self._lean(bids, node)
        if not slopes and gap in (-1, 0):
            return bids
        for seat, slope in self._rng.sample(list(slopes.items()), min(len(slopes), STARTS)):
            moved = _shifted(bids, seat, -(Fraction(gap, slope) if self._real else gap // slope))
            if self.allows(moved) and _size(self._lean(moved, node)[0]) < max(_size(slope), 1):
                return moved
        return None

    def _matters(self, bids: Bids, node: int, roots: Sequence[int]) -> bool:
        """Whether some root would change if the comparison went the other way at these bids."""
        actual = self.at(bids)
        outcomes = [actual[root] for root in roots]
        if node not in actual.values:
            return False
        # Nodes with lower numbers cannot depend on this one, so their values stand.
        kept = {other: value for other, value in actual.values.items() if other < node}
        flipped = self.at(bids)
        flipped.values |= kept | {node: not actual[node]}
        return any(flipped[root] != x for root, x in zip(roots, outcomes, strict=True))

    def _beside(self, bids: Bids, node: int) -> Iterator[Bids]:
        """Yield these bids, and their neighbours on each side of a comparison."""
        yield bids
        slopes = self._lean(bids, node)[1]
        # The code's `x > 4` is the formula's `x >= 5`, so its far side may be two ticks away.
        steps = (Fraction(1, 1000), 1) if self._real else (0, 1, 2)
        for side in (-1, 1):
            for seat, slope in self._rng.sample(list(slopes.items()), len(slopes)):
                direction = side if slope > 0 else -side
                if self.allows(_shifted(bids, seat, direction * steps[-2])):
                    start = self._end_of_plateau(bids, node, seat, direction, slope)
                    yield from (_shifted(start, seat, direction * step) for step in steps)
                    break

    def _end_of_plateau(
        self, bids: Bids, node: int, seat: int, direction: int, slope: Number
    ) -> Bids:
        """Move a bid as far as it leaves a comparison alone, which a rounded quotient may do."""
        if _size(slope) >= 1:
            return bids
        gap, distances = self._lean(bids, node)[0], range(min(ceil(1 / _size(slope)), 2**62))

        def changes(distance: int) -> bool:
            return self._lean(_shifted(bids, seat, direction * distance), node)[0] != gap

        return _shifted(bids, seat, direction * (bisect_left(distances, True, key=changes) - 1))

    def _is_at_edge(self, node: int) -> str:
        """Write that a comparison only just holds, or only just fails."""
        formula, question = self._formula, Evaluation(self._formula, {})
        left, right = (written(question[side]) for side in formula.nodes[node][1])
        return question.around(f"(<= (- 1) (- {left} {right}) 0)")

    def _changes_a_root(self, node: int, roots: Sequence[int]) -> str:
        """Write that some root depends on which way a comparison goes."""
        yes, no = (Evaluation(self._formula, {node: way}, written(way)) for way in (True, False))
        changes = [f"(distinct {written(yes[root])} {written(no[root])})" for root in roots]
        return yes.around(no.around(f"(or false {' '.join(changes)})"))

    def _ask(self, *facts: str) -> Bids | None:
        """Return bids that meet these facts, if Z3 finds any."""
        self._formula.work += int(WORK_IN_A_CHARACTER * sum(map(len, facts)))
        limits = [f"(<= {name} {self._top})" for name in self._names]
        solver, found = self._solver.afresh(EFFORT, merged=True), None
        solver.declare(self._names)
        solver.declare_unknowns(self.choices)
        solver.add(f"(push 1)(assert (and {' '.join([*facts, *limits])}))")
        with suppress(OutOfBudgetError):
            found = solver.solution()
        return tuple(found[name] for name in self._names) if found else None


def _size(number: Number) -> Number:
    return max(number, -number)


def _shifted(bids: Iterable[Number], seat: int, step: Number) -> Bids:
    return tuple(bid + step if at == seat else bid for at, bid in enumerate(bids))
