"""A long search for a lie that only a few of very many reports tell, such as one in a million.

The explorer cannot climb towards such a lie, so this covers the space: all of it if the budget
allows, and otherwise every pair of values of every two parts. It then looks around the rarest
outcomes. Without money a lie can pay only where something is scarce, so rivals then want the same.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from heapq import nsmallest
from itertools import count, islice, permutations, product
from math import isqrt
from random import Random

from layerbid.agents.search.typed.explorer import aimed_at, draw_scale
from layerbid.agents.search.typed.menu import Menu, Trial
from layerbid.agents.search.typed.outcomes import Observer
from layerbid.agents.search.typed.valuation import own_utilities
from layerbid.markets.typed.parts import Part, RankingPart
from layerbid.markets.typed.space import Code, Space, with_part
from layerbid.markets.typed.types import AnyType, Profile
from layerbid.markets.typed.values import fingerprint
from layerbid.mechanisms.base import Profile as CoinRow

# A part with more values than this has only some of them covered in one pass.
MOST_LEVELS = 1_031
REPORTS_IN_A_MENU = 2**16
# Looking around rare outcomes may take this share of a menu's auctions.
LOOKING_AROUND = 0.2
# Each report is also taken as a true type if the menu has no more outcomes than this.
FEW_OUTCOMES, MOST_TRUTHS = 10, 200
# So many rivals are tried for a batch, on so many of its reports, and so many oddities examined.
CANDIDATE_RIVALS, SAMPLED_REPORTS, ODDITIES = 8, 8, 4


def at_the_numbers(space: Space, rng: Random, numbers: Sequence[Fraction]) -> Iterator[Code]:
    """Yield drawn reports in which two amounts are numbers from the user's code."""
    targets = {at: set(aimed_at(part, numbers)) for at, part in space.amounts.items()}
    drawn = [space.draw(rng) for _ in range(256)]
    # Small numbers are mostly indices and counts, so the large ones come first.
    ranked = sorted(set().union(*targets.values()), reverse=True)
    for end, latest in enumerate(ranked, 1):
        for earlier, (first, second) in product(ranked[:end], permutations(targets, 2)):
            if latest in targets[first] and earlier in targets[second]:
                yield with_part(with_part(rng.choice(drawn), first, latest), second, earlier)


def covering(space: Space, rng: Random, budget: int) -> Iterator[Code]:
    """Yield every report if there are few enough, or else ones that cover all pairs of values."""
    if space.combinations and space.combinations <= budget:
        return space.every_combination()
    if len(space.parts) == 1:
        return (space.draw(rng, draw_scale(rng) if turn % 2 else None) for turn in range(budget))
    return _pairs(space, rng)


def _pairs(space: Space, rng: Random) -> Iterator[Code]:
    """Yield an orthogonal array. In row (a, b), part j has its value number a + j b, modulo p.

    As p is a prime, any two parts meet each pair of their values in exactly one of the p² rows.
    """
    levels = [_levels(part, rng) for part in space.parts]
    least = max(len(levels), *map(len, levels))
    prime = next(x for x in count(max(2, least)) if all(x % d for d in range(2, isqrt(x) + 1)))
    padded = [(own * -(-prime // len(own)))[:prime] for own in levels]
    for b in rng.sample(range(prime), prime):
        shifts = (place * b % prime for place in range(len(padded)))
        columns = (own[x:] + own[:x] for own, x in zip(padded, shifts, strict=True))
        yield from zip(*columns, strict=True)


def _levels(part: Part, rng: Random) -> list[int]:
    if part.size and part.size <= MOST_LEVELS:
        return rng.sample(range(part.first, part.first + part.size), part.size)
    return [part.draw(rng, draw_scale(rng) if turn % 2 else None) for turn in range(MOST_LEVELS)]


def in_batches(reports: Iterator[Code], most: int) -> Iterator[list[Code]]:
    """Take at most so many reports, in as many batches as they need menus."""
    limited = islice(reports, most)
    return iter(lambda: list(islice(limited, REPORTS_IN_A_MENU)), [])


def by_first_choice(space: Space, reports: list[Code]) -> list[list[Code]]:
    """Group reports by the top of their first ranking, so that rivals can be found to want it."""
    for at, part in enumerate(space.parts):
        if isinstance(part, RankingPart):
            groups = defaultdict[int | None, list[Code]](list)
            for report in reports:
                groups[part.top(report[at])].append(report)
            return list(groups.values())
    return [reports]


def are_alike(types: AnyType) -> bool:
    """Say whether all the agents have one space, and it has no amounts."""
    spaces = types.spaces
    if any(space.amounts for space in spaces) or len({x.describe() for x in spaces}) > 1:
        return False
    items = ([getattr(part, "items", ()) for part in space.parts] for space in spaces)
    return len(set(map(fingerprint, items))) == 1


def unanimous_oddities(trial: Trial, reports: list[Code], coins: CoinRow) -> Iterator[Menu]:
    """Let all agents make each report, and yield judged menus where one of them fares unusually.

    One pass over the space thus tests every agent, and at the fiercest competition.
    """
    spaces = trial.types.spaces
    for space in spaces:
        reports = space.existing(reports)
    values, observer = spaces[0].values(reports), Observer(trial.auction, range(len(spaces)))
    columns = observer.run([[own] * len(spaces) for own in values], coins)
    oddities = []
    for agent, numbers in enumerate(columns):
        utilities = own_utilities(observer.outcomes[agent], reports, values, numbers)
        fates = list(zip(numbers, utilities, strict=True))
        examples = dict(zip(fates, reports, strict=True))
        oddities += [(times, agent, examples[fate]) for fate, times in Counter(fates).items()]
    for _, agent, report in nsmallest(ODDITIES, oddities):
        menu = Menu(trial, agent, (report,) * len(spaces), [coins])
        menu.judge([report, *menu.space.neighbours(report)])
        yield menu


def rivals_for(
    trial: Trial, agent: int, reports: list[Code], coins: CoinRow, rng: Random
) -> Profile:
    """Draw a profile. Without money, take that of several in which these reports fare worst."""
    types, space = trial.types, trial.types.spaces[agent]
    candidates = [types.draw(rng)]
    if space.amounts or len(types.spaces) == 1:
        return candidates[0]
    if not (sample := space.existing(rng.choices(reports, k=SAMPLED_REPORTS))):
        return candidates[0]
    candidates += [types.draw(rng) for _ in range(CANDIDATE_RIVALS)]
    if are_alike(types) and all(other.existing(sample[:1]) for other in types.spaces):
        candidates.insert(0, (sample[0],) * len(types.spaces))

    def welfare(profile: Profile) -> float:
        menu = Menu(trial, agent, profile, [coins])
        return sum(own_utilities(menu.outcomes, sample, space.values(sample), menu.ask(sample)))

    hardest = min(candidates, key=welfare)
    return candidates[-1] if trial.auction.has_money else hardest


def sift(menu: Menu, reports: list[Code]) -> None:
    """Try many reports, and judge as many of them as is cheap and those near a rare outcome."""
    reports = menu.space.existing(reports)
    times = Counter(menu.ask([menu.truth, *reports]))
    firsts = menu.first_reports()
    others = list(firsts.values())
    if len(others) <= FEW_OUTCOMES and not menu.trial.types.lies:
        menu.judge([menu.truth, *reports], others)
    else:
        menu.judge([menu.truth, *reports[: min(MOST_TRUTHS, len(reports) // len(others))]], others)

    prices = Counter(map(menu.goods, times))
    # Goods that come at two prices are the likeliest sign of a lie.
    ranked = sorted(times, key=lambda number: (prices[menu.goods(number)] == 1, times[number]))
    allowed = menu.calls * (1 + LOOKING_AROUND)
    for number in ranked[: int(len(reports) * LOOKING_AROUND) // 20 + 1]:
        if menu.calls > allowed or menu.at_any_type:
            break
        menu.judge([firsts[number], *menu.space.neighbours(firsts[number])])
