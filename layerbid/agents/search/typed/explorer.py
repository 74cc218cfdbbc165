"""Chooses the reports to try, where an agent has too many to try them all.

It changes one part at a time. Along an amount it bisects to where the outcome changes, since a
type at such an edge is the likeliest to envy its neighbour, and a best lie often stands there.
"""

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import cycle, pairwise
from math import floor
from random import Random

from layerbid.agents.search.typed.menu import Menu
from layerbid.errors import InputError
from layerbid.markets.typed.parts import AmountPart
from layerbid.markets.typed.space import Code, with_part

LARGEST_SCALE = 10**9
GRID_POINTS, EDGES_IN_A_LINE = 6, 2
# The user's `utility` is called about this many times for each auction that is run.
UTILITIES_FOR_A_CALL = 16


def aimed_at(part: AmountPart, numbers: Sequence[Fraction]) -> list[int]:
    """Return the amounts in a part's range that are numbers in the user's code, of either sign."""
    signed = (sign * number for number in numbers for sign in (1, -1))
    codes = (floor(number / part.tick) for number in signed)
    return [code for code in dict.fromkeys(codes) if part.clipped(code) == code]


def draw_scale(rng: Random) -> int:
    """Draw a power of ten, in ticks."""
    scale: int = 10 ** rng.randint(0, len(str(LARGEST_SCALE)) - 1)
    return scale


def try_every_report(menu: Menu) -> None:
    """Try all of a small space."""
    every = menu.space.every()
    menu.ask(every)
    menu.judge_within(max(UTILITIES_FOR_A_CALL * len(every), 10_000) * len(menu.coins), every)


def try_at_random(menu: Menu, rng: Random, budget: int) -> None:
    """Try drawn reports. This is the baseline that the explorer has to beat."""
    menu.ask([menu.truth, *(menu.space.draw(rng) for _ in range(budget - 1))])
    menu.judge_within(UTILITIES_FOR_A_CALL * menu.calls, list(menu.offers))


class Explorer:
    """Climbs from the best lie so far, and otherwise starts from an outcome that it has met."""

    def __init__(self, menu: Menu, rng: Random, numbers: Sequence[Fraction] = ()) -> None:
        """`numbers` are those in the user's code."""
        self.menu, self.space, self.rng, self.numbers = menu, menu.space, rng, numbers

    def search(self, budget: int) -> None:
        """Try about so many reports, and leave the best lies in the menu."""
        menu, parts = self.menu, len(self.space.parts)
        menu.judge([menu.truth], self._openings(budget // 3))
        lines_without_gain = 0
        # A line may hold nothing new, so their number is bounded too.
        for at, _ in zip(cycle(self.rng.sample(range(parts), parts)), range(budget // 4)):
            if len(menu.offers) >= budget:
                break
            best = menu.at_truth
            if lines_without_gain < parts:
                start = best.report if best else menu.truth
            else:
                start = self.rng.choice(list(menu.first_reports().values()))
            self.along(start, at)
            lines_without_gain = lines_without_gain + 1 if menu.at_truth is best else 0
        menu.judge_within(UTILITIES_FOR_A_CALL * menu.calls, list(menu.offers))

    def _openings(self, most: int) -> list[Code]:
        """List reports near the truth, like a rival's, at the code's numbers, and drawn ones."""
        menu, space, rng = self.menu, self.space, self.rng
        rivals = list(zip(menu.trial.types.spaces, menu.profile, strict=True))
        del rivals[menu.agent]
        aimed = []
        for at, part in space.amounts.items():
            theirs = [code[at] for other, code in rivals if at in other.amounts]
            for target in (*theirs, *aimed_at(part, self.numbers)):
                aimed += [with_part(menu.truth, at, part.clipped(target + x)) for x in (-1, 0, 1)]
        copied = []
        for other, code in rivals[:most]:
            with suppress(InputError):
                copied.append(space.code(other.value(code)))
        drawn = [
            space.draw(rng, draw_scale(rng) if turn % 2 else None) for turn in range(most // 3)
        ]
        groups = space.neighbours(menu.truth), [*space.existing(aimed), *copied]
        return [*(x for own in groups for x in rng.sample(own, min(len(own), most // 3))), *drawn]

    def along(self, start: Code, at: int) -> None:
        """Change one part of a report, and let the types on that line try each other's outcomes."""
        part, menu = self.space.parts[at], self.menu
        codes = [*part.neighbours(start[at]), part.draw(self.rng)]
        if isinstance(part, AmountPart):
            codes += self._grid(part)
        line = sorted({start, *self.space.existing([with_part(start, at, x) for x in codes])})
        if isinstance(part, AmountPart):
            line = sorted({*line, *self._edges(line, at)})
        best = menu.at_truth
        menu.judge([menu.truth, *line])
        if isinstance(part, AmountPart) and menu.at_truth is not best:
            self._close_in(line, at)

    def _grid(self, part: AmountPart) -> list[int]:
        scale = draw_scale(self.rng)
        if part.high is not None and self.rng.random() < 0.7:
            low, high = part.low, part.high
        else:
            low, high = (part.clipped(part.clipped(0) + end) for end in (-scale, scale))
        ends = [low + (high - low) * step // GRID_POINTS for step in range(GRID_POINTS + 1)]
        return [self.rng.randint(*pair) for pair in pairwise(ends)]

    def _edges(self, line: list[Code], at: int) -> list[Code]:
        """Bisect a few gaps in which the outcome changes, first those in which the goods do."""
        menu = self.menu
        menu.ask(line)

        def goods(report: Code) -> object:
            return menu.goods(menu.ask([report])[0])

        def outcome(report: Code) -> object:
            return menu.ask([report])[0]

        gaps = [(a, b) for a, b in pairwise(line) if outcome(a) != outcome(b)]
        self.rng.shuffle(gaps)
        gaps.sort(key=lambda gap: goods(gap[0]) == goods(gap[1]))
        edges = []
        for low, high in gaps[:EDGES_IN_A_LINE]:
            told_by = outcome if goods(low) == goods(high) else goods
            while middle := self._between(low, high, at):
                low, high = (middle, high) if told_by(middle) == told_by(low) else (low, middle)
            edges += [low, high]
        return edges

    def _close_in(self, line: list[Code], at: int) -> None:
        """Halve the gaps beside the best lie, since a gain may peak where no edge is."""
        menu = self.menu
        while menu.at_truth and menu.at_truth.report in line:
            place = line.index(menu.at_truth.report)
            line = line[max(0, place - 1) : place + 2]
            middles = [x for low, high in pairwise(line) if (x := self._between(low, high, at))]
            if not middles:
                return
            menu.judge([menu.truth], middles)
            line = sorted([*line, *middles])

    def _between(self, low: Code, high: Code, at: int) -> Code | None:
        middle = with_part(low, at, (low[at] + high[at]) // 2)
        return middle if middle != low and self.space.existing([middle]) else None
