"""Tells a lie in a typed market: in sentences, and as the cells of its tables."""

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from math import isinf
from typing import NamedTuple

from layerbid.agents.search.typed.comparison import LIE, TRUTH, Comparison
from layerbid.agents.search.typed.outcomes import Outcomes
from layerbid.files.money import show_money
from layerbid.files.numbers import Number, count, exact
from layerbid.markets.typed.parts import RankingPart, SubsetPart
from layerbid.markets.typed.space import Code, Space
from layerbid.markets.typed.values import shown
from layerbid.mechanisms.plugins.answers import exactly, precision_of

FLOAT_DIGITS, LONGEST_OUTCOME, MOST_PRIZES = 12, 200, 4
# A tuple with no more parts than this is shown whole, since its parts have no names.
SHORT_TUPLE = 4


class Cells(NamedTuple):
    got: str
    paid: str


def show_amount(amount: Number | float, tick: Number, *, is_rough: bool = False) -> str:
    """Write a utility, a gain or a payment. One that came from floats loses their noise."""
    if isinstance(amount, float) and isinf(amount):
        return str(amount)
    if is_rough:
        amount = Fraction(f"{float(amount):.{FLOAT_DIGITS}g}")
    return show_money(Fraction(exact(Fraction(amount)), tick), tick)


def cells_of(outcomes: Outcomes, numbers: Sequence[int]) -> Cells:
    """Write an outcome or, given one for each fall of the coins, the chances and the mean paid."""
    times, total = Counter(numbers), len(numbers)
    prizes: Counter[str] = Counter()
    for number, own in times.items():
        prizes[f"{shown(outcomes.pairs[number][0]):.{LONGEST_OUTCOME}}"] += own
    got = next(iter(prizes))
    if len(prizes) > 1:
        chances = [f"{x} ({100 * own / total:.3g}%)" for x, own in prizes.most_common(MOST_PRIZES)]
        got = " or ".join([*chances, "another"] if len(prizes) > MOST_PRIZES else chances)
    payments = {number: outcomes.pairs[number][1] for number in times}
    mean = Fraction(sum((exactly(payments[x]) or 0) * own for x, own in times.items()), total)
    is_rough = bool(precision_of(list(payments.values())))
    return Cells(got, show_amount(mean, outcomes.auction.market.tick, is_rough=is_rough))


def cells(comparison: Comparison, agent: int, side: int) -> Cells:
    """Write one agent's outcome under the truth or under the lie."""
    return cells_of(comparison.outcomes[agent], comparison.numbers[agent][:, side].tolist())


def utility(comparison: Comparison, agent: int, side: int) -> str:
    """Write one agent's utility under the truth or under the lie."""
    is_rough = bool(comparison.means[agent].rounding)
    return show_amount(
        comparison.utility(agent, side), comparison.lie.market.tick, is_rough=is_rough
    )


def gain(comparison: Comparison) -> str:
    """Write what the members gain in all."""
    is_rough = any(comparison.means[member].rounding for member in comparison.lie.members)
    return show_amount(comparison.gain, comparison.lie.market.tick, is_rough=is_rough)


def misreport(name: str, space: Space, truth: Code, report: Code) -> str:
    """Say what an agent is and what it reports, as in "b2 wants {a}, and asks for {a, b}"."""
    changed = [at for at, own in enumerate(truth) if own != report[at]]
    if not changed:
        return f"{name} tells the truth"
    in_full = f"{name}'s type is {space.show(truth)}, and it reports {space.show(report)}"
    if len(changed) > 1:
        return in_full
    [at] = changed
    part, called = space.parts[at], space.names[at] or "type"
    true, told = part.show(truth[at]), part.show(report[at])
    is_only_one = sum(type(other) is type(part) for other in space.parts) == 1
    if isinstance(part, SubsetPart) and is_only_one:
        return f"{name} wants {true}, and asks for {told}"
    if isinstance(part, RankingPart) and is_only_one:
        return f"{name} ranks {true}, and reports {told}"
    if type(space.shape) is tuple and len(space.parts) <= SHORT_TUPLE:
        return in_full
    return f"{name}'s {called} is {true}, and it reports {told}"


def story(comparison: Comparison) -> str:
    """Tell the lie in a few sentences."""
    lie, types = comparison.lie, comparison.trial.types
    told = [
        misreport(types.names[x], types.spaces[x], comparison.truth[x], comparison.told[x])
        for x in lie.members
    ]
    sentences = [f"{'; '.join(told)}."]
    for member in lie.members:
        subject = "It" if len(lie.members) == 1 else types.names[member]
        sentences.append(f"{subject} then {_change(comparison, member)}.")
    if lie.kind == "side-payments":
        sentences.append(f"Together they gain {gain(comparison)}, which they can share.")
    sentences.append(f"The true types are {types.show(comparison.truth)}.")
    if lie.kind == "expectation":
        coins = f"{lie.draws:,} drawn coins" if lie.draws else count(len(comparison.coins), "split")
        sentences.append(f"The figures are means over {coins}.")
    elif lie.split is not None or lie.seed is not None:
        named = {"split": lie.split, "seed": lie.seed}
        coins = " and ".join(f"the {name} is {x}" for name, x in named.items() if x is not None)
        sentences.append(f"In both auctions {coins}.")
    return " ".join(sentences)


def _change(comparison: Comparison, member: int) -> str:
    before, after = (cells(comparison, member, side) for side in (TRUTH, LIE))
    changes = [f"gets {after.got} in place of {before.got}"]
    if before.got == after.got:
        changes = [f"still gets {after.got}"]
    if Fraction(before.paid) or Fraction(after.paid):
        changes.append(_payments(before.paid, after.paid))
    utilities = (utility(comparison, member, side) for side in (TRUTH, LIE))
    return "{}, so its utility goes from {} to {}".format(" and ".join(changes), *utilities)


def _payments(before: str, after: str) -> str:
    verb = "pays"
    if max(Fraction(before), Fraction(after)) <= 0:
        verb, before, after = "is paid", before.lstrip("-"), after.lstrip("-")
    return (
        f"{verb} {after} either way" if before == after else f"{verb} {after} in place of {before}"
    )
