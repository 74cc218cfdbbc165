"""Typed markets: planted lies against random search, and what an enumeration or a proof costs.

Give `lies`, `enumeration` or `proofs` to run one of them.
"""

import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from random import Random
from statistics import median
from typing import Any

import layerbid
from benchmarks.twins import cpu_seconds
from layerbid.examples import bundles, location, power, units
from layerbid.markets.typed.market import TypedMarket
from layerbid.reports.page import Record, Table
from layerbid.reports.table_files import as_markdown
from layerbid.spaces import Amount, Ranking, Subset

SEEDS = range(3)
ITEMS, SCHOOLS = 10, "abcdefghi"
# Random search gets at least as many auctions as ours ever takes.
RANDOM_AUCTIONS = 1_500_000
Auction = Callable[[Any, list[Any]], tuple[list[Any], list[Any] | None]]


def additive(values: tuple[int, ...], won: tuple[bool, ...], paid: int) -> int:
    return sum(value for value, has in zip(values, won, strict=True) if has) - paid


def with_a_rebate(is_secret: Callable[[tuple[int, ...]], bool]) -> Auction:
    """Sell each item to one of two bidders at the other's bid, and reward some secret reports."""

    def auction(market: Any, reports: list[Any]) -> tuple[list[Any], list[Any]]:
        first, second = reports
        firsts = tuple(own >= other for own, other in zip(first, second, strict=True))
        seconds = tuple(not has for has in firsts)
        prices = additive(second, firsts, 0), additive(first, seconds, 0)
        rebates = map(is_secret, reports)
        return [firsts, seconds], [x - rebate for x, rebate in zip(prices, rebates, strict=True)]

    return auction


def two_amounts(rng: Random, *, width: int, in_the_code: bool) -> tuple[TypedMarket, Auction]:
    """Plant a rebate of 1 for reports in which two amounts each lie in a range of this width."""
    (one, other), lows = rng.sample(range(ITEMS), 2), rng.sample(range(1_001 - width), 2)
    # Numbers that are kept as bytes are hidden from the search, which reads those in the code.
    hidden = [repr(low).encode() for low in lows]

    def is_secret(report: tuple[int, ...]) -> bool:
        return 0 <= report[one] - lows[0] < width and 0 <= report[other] - lows[1] < width

    def is_hidden(report: tuple[int, ...]) -> bool:
        first, second = report[one] - int(hidden[0]), report[other] - int(hidden[1])
        return 0 <= first < width and 0 <= second < width

    market = layerbid.typed_market([(Amount(0, 1_000),) * ITEMS] * 2, additive)
    return market, with_a_rebate(is_secret if in_the_code else is_hidden)


def one_ranking(rng: Random) -> tuple[TypedMarket, Auction]:
    """Let students choose in turn. One school takes only those who report a secret ranking."""
    secret = tuple(rng.sample(SCHOOLS, len(SCHOOLS)))

    def auction(market: Any, reports: list[Any]) -> tuple[list[Any], None]:
        seats: list[str] = []
        for ranking in reports:
            closed = seats if ranking == secret else [*seats, secret[0]]
            seats.append(next(school for school in ranking if school not in closed))
        return seats, None

    market = layerbid.typed_market([Ranking(SCHOOLS)] * 3, lambda true, got, _: -true.index(got))
    return market, auction


PLANTED: dict[str, Callable[[Random], tuple[TypedMarket, Auction]]] = {
    "Two amounts in ranges of 10": partial(two_amounts, width=10, in_the_code=False),
    "Two exact amounts that are numbers in the code": partial(
        two_amounts, width=1, in_the_code=True
    ),
    "Two exact amounts that are hidden": partial(two_amounts, width=1, in_the_code=False),
    "One ranking of nine schools": one_ranking,
}


def lies() -> Iterator[Record]:
    """Plant each kind of lie once for each seed. The prover is off, so only the search counts."""
    for name, plant in PLANTED.items():
        record: dict[str, Any] = {"The lie needs": name}
        for searcher in ("Ours", "Random"):
            found, seconds = 0, []
            for seed in SEEDS:
                market, auction = plant(Random(seed))
                settings: dict[str, Any] = {"seed": seed, "proofs": False}
                if searcher == "Random":
                    # Ten drawn profiles bring five more at all scales, ties and ends.
                    budget = RANDOM_AUCTIONS // (15 * len(market.agents))
                    settings |= {"searcher": "random", "profiles": 10, "budget": budget}
                started = time.process_time()
                found += layerbid.audit(auction, market, **settings).violated
                seconds.append(time.process_time() - started)
            record[f"{searcher}: found"] = f"{found} of {len(SEEDS)}"
            record[f"{searcher}: seconds"] = f"{median(seconds):.0f}, at most {max(seconds):.0f}"
        print(record, file=sys.stderr)
        yield record


def second_price(market: Any, reports: list[int]) -> tuple[list[int], list[int]]:
    got, payments = [0] * len(reports), [0] * len(reports)
    winner = reports.index(max(reports))
    got[winner], payments[winner] = 1, sorted(reports)[-2]
    return got, payments


def bare_calls(auction: Auction, market: TypedMarket) -> None:
    """Call the mechanism on every profile, and `utility` once for each agent in it."""
    every = [space.values(space.every()) for space in market.types.spaces]
    for profile in product(*every):
        got, payments = auction(market, list(profile))
        for own in zip(profile, got, payments or [0] * len(got), strict=True):
            market.utility(*own)


def mechanism_alone(auction: Auction, market: TypedMarket) -> None:
    for profile in product(*(space.values(space.every()) for space in market.types.spaces)):
        auction(market, list(profile))


def with_mechaudit(auction: Auction, market: TypedMarket) -> Callable[[], object]:
    """Build the table now, and return mechaudit's audit of it. Utility is worth less payment."""
    import mechaudit
    import numpy as np

    names = list(market.types.names)
    every = [space.values(space.every()) for space in market.types.spaces]
    answers = [auction(market, list(profile)) for profile in product(*every)]
    outcomes = {str(got): got for got, _ in answers}

    def worth(name: str, number: int, outcome: str) -> float:
        agent = names.index(name)
        return float(market.utility(every[agent][number], outcomes[outcome][agent], 0))

    numbers = [range(len(own)) for own in every]
    environment = mechaudit.FiniteEnvironment(
        agents=dict(zip(names, numbers, strict=True)),
        outcomes=list(outcomes),
        values=mechaudit.PrivateValues(worth),
    )
    table = mechaudit.DirectMechanism.from_arrays(
        np.eye(len(outcomes))[[list(outcomes).index(str(got)) for got, _ in answers]],
        np.array([paid or [0] * len(names) for _, paid in answers], float),
        environment=environment,
        report_profiles=list(product(*numbers)),
    )
    requirements = [mechaudit.DSIC()]
    return partial(
        mechaudit.audit_mechanism,
        environment=environment,
        mechanism=table,
        requirements=requirements,
    )


def enumeration() -> Iterator[Record]:
    """Time a whole `prove` against the user's functions alone, and against mechaudit."""
    one_item = partial(layerbid.typed_market, utility=lambda true, got, paid: true * got - paid)
    cases: dict[str, tuple[Any, TypedMarket]] = {
        "Second price": (second_price, one_item([Amount(0, 59)] * 3)),
        "Vickrey for three units": (units.vickrey, units.market),
        "Greedy, for bundles": (bundles.greedy, bundles.market),
        "Median": (location.median, location.market),
        "VCG for power": (power.vcg, power.market),
    }
    for name, (auction, market) in cases.items():
        ours = cpu_seconds(partial(layerbid.prove, auction, market))
        bare = cpu_seconds(partial(bare_calls, auction, market))
        alone = cpu_seconds(partial(mechanism_alone, auction, market))
        theirs = None
        # It cannot restrict the lies, and its table for the largest market would take many minutes.
        if not market.lies and (market.types.profiles or 0) < 50_000:
            audit, started = with_mechaudit(auction, market), time.process_time()
            audit()
            theirs = f"{(time.process_time() - started) / ours:.0f}×"
        yield {
            "Mechanism": name,
            "Profiles": market.types.profiles,
            "Seconds": ours,
            "Against the bare calls": f"{ours / bare:.2f}×",
            "Against the mechanism alone": f"{ours / alone:.2f}×",
            "mechaudit, against ours": theirs,
        }


def by_arithmetic(market: Any, reports: list[Any]) -> tuple[list[Any], list[int]]:
    """Sell each item at the second price, with no branch on who wins."""
    agents, items = range(len(reports)), list(zip(*reports, strict=True))
    winners = [max(agents, key=bids.__getitem__) for bids in items]
    prices = [sorted(bids)[-2] for bids in items]
    got = [[int(winner == agent) for winner in winners] for agent in agents]
    return got, [sum(won * x for won, x in zip(own, prices, strict=True)) for own in got]


def by_appending(market: Any, reports: list[Any]) -> tuple[list[Any], list[int]]:
    """Sell each item at the second price, and add it to its winner's list."""
    got: list[list[int]] = [[] for _ in reports]
    payments = [0] * len(reports)
    for item, bids in enumerate(zip(*reports, strict=True)):
        winner = max(range(len(bids)), key=bids.__getitem__)
        got[winner].append(item)
        payments[winner] += sorted(bids)[-2]
    return got, payments


def by_a_table(market: Any, reports: list[Any]) -> tuple[list[Any], list[int]]:
    got, payments = [[0] * len(own) for own in reports], [0] * len(reports)
    for item, bids in enumerate(zip(*reports, strict=True)):
        winner = bids.index(max(bids))
        got[winner][item] = 1
        payments[winner] += sorted(bids)[-2]
    return got, payments


def proofs() -> Iterator[Record]:
    """Time a whole `prove` in markets with too many profiles to run them all."""
    for_items = partial(layerbid.typed_market, [(Amount(0),) * 4] * 5)
    any_bundle = {"bundle": Subset("abc"), "value": Amount(0)}
    cases: dict[str, tuple[Any, TypedMarket]] = {
        "Second price for each of 4 items among 5 bidders, by arithmetic": (
            by_arithmetic,
            for_items(additive),
        ),
        "The same, by marking a table": (
            by_a_table,
            for_items(additive),
        ),
        "The same, by appending to the winner's list": (
            by_appending,
            for_items(lambda true, got, paid: sum(true[item] for item in got) - paid),
        ),
        "Median of 5 places from -10¹² up": (
            location.median,
            layerbid.typed_market([Amount(-(10**12))] * 5, location.utility),
        ),
        "Vickrey for 3 units among 3 bidders, with falling values": (
            units.vickrey,
            replace(units.market, given_spaces=((Amount(0), Amount(0)),) * 3),
        ),
        "Greedy, for bundles of 3 items among 3 bidders": (
            bundles.greedy,
            replace(bundles.market, given_spaces=(any_bundle,) * 3),
        ),
    }
    for name, (auction, market) in cases.items():
        started = time.process_time()
        verdict = layerbid.prove(auction, market).verdict
        seconds = time.process_time() - started
        record: Record = {"Mechanism": name, "Verdict": verdict, "Seconds": seconds}
        print(record, file=sys.stderr)
        yield record


def main() -> None:
    for table in (lies, enumeration, proofs):
        if table.__name__ in (sys.argv[1:] or [table.__name__]):
            print(as_markdown(Table.of(table.__name__, table())))


if __name__ == "__main__":
    main()
