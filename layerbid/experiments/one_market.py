"""One auction, and the best misreports against one profile of values."""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from pydantic import Field, SerializeAsAny

from layerbid.agents.search.lie import Lie, with_bids
from layerbid.agents.search.probe import Probe
from layerbid.arrays import Ints, stream
from layerbid.envs.rules import listed_values
from layerbid.errors import InputError
from layerbid.experiments.audit.scope import Scope, scope_of
from layerbid.experiments.audit.settings import AuditSettings
from layerbid.experiments.population import Population
from layerbid.experiments.witnesses.confirm import check, plainly
from layerbid.experiments.witnesses.verdict import Tally, Verdict, verdict
from layerbid.files.documents import Document
from layerbid.files.money import Money, show_money
from layerbid.files.numbers import Number, count, show
from layerbid.markets.market import Market, with_values
from layerbid.mechanisms.base import Mechanism
from layerbid.mechanisms.checks import checked_bids, checked_splits
from layerbid.mechanisms.coins import splits_to_try
from layerbid.mechanisms.registry import MechanismSpec

# With up to this many links, plain flows finish before compiled ones have been loaded.
PLAIN_LINKS = 40
SAMPLED_SPLITS = 64


class AuctionResult(Document):
    mechanism: str
    agents: list[str]
    bids: list[Money]
    split: list[int] | None
    has_network: bool = True
    layers: list[int | str]
    payments: list[str]
    utilities: list[str | None]
    flows: dict[int, list[tuple[str, str, str]]] | None
    tick: Money = Field(default=1, exclude=True)
    """The market's tick, which says how many decimals to show."""


class Misreport(Document):
    agent: str
    value: Money
    bid: Money
    gain: str
    split: list[int] | None


class TypedMisreport(Misreport):
    """`value` and `bid` are the true type and the report, as a witness file would hold them."""

    value: Any
    bid: Any
    in_words: tuple[str, str]


class SearchResult(Document):
    searcher: str
    verdict: Verdict
    domain: str
    bids_tried: int
    bids_until_witness: int | None
    best: Sequence[SerializeAsAny[Misreport]]
    """Each agent's best bid at its own value, which is the truth if no lie was found to pay."""
    elsewhere: SerializeAsAny[Misreport] | None
    """A lie that pays at some other value, rival bids or capacities, if none pays here."""
    tick: Money = Field(default=1, exclude=True)
    """The market's tick, which says how many decimals to show."""


class SearchResults(Document):
    mechanisms: dict[str, list[SearchResult]]


def profile_of(market: Market, given: Sequence[Number] | None, flag: str) -> list[int]:
    """Return the amounts that the user gave or else the market's values, in ticks."""
    if given is not None:
        return list(checked_bids(np.array(given, object), market, dimensions=1).tolist())
    try:
        return list(listed_values(market))
    except InputError as error:
        raise InputError(f"{error}; give {flag}") from None


def run_auction(
    spec: MechanismSpec,
    market: Market,
    bids: list[int],
    split: Sequence[int] | None,
    seed: int,
    *,
    with_flows: bool,
) -> AuctionResult:
    auction, tick = _for_few_auctions(spec, market), market.tick
    amounts = [market.types.stored(bid) for bid in bids]
    outcome = auction.run(
        amounts, split=split, seed=seed if split is None or auction.takes_seed else None
    )
    flows = None
    if with_flows:
        flows = {
            k: [(*arc, show(x)) for arc, x in flow.items()] for k, flow in outcome.flows.items()
        }
    return AuctionResult(
        mechanism=spec.name,
        agents=[agent.name for agent in market.agents],
        bids=amounts,
        has_network=market.has_network,
        split=None if outcome.split is None else list(outcome.split),
        layers=[own if isinstance(own, int) else show(own) for own in outcome.layers],
        payments=[show_money(paid / Fraction(tick), tick) for paid in outcome.payments],
        utilities=[
            None
            if agent.value is None
            else show_money(outcome.utility(index, agent.value) / Fraction(tick), tick)
            for index, agent in enumerate(market.agents)
        ],
        flows=flows,
        tick=tick,
    )


def search_market(
    spec: MechanismSpec,
    market: Market,
    values: list[int],
    split: Sequence[int] | None,
    settings: AuditSettings,
) -> SearchResult:
    market = with_values(market, values)
    scope = scope_of(spec, Population(settings.seed, only=market), settings)
    scope.population.idle_warning(1)
    splits, coins = _splits(scope, split)
    probe = Probe(scope.game(market, np.array(values), scope.seeded(splits, "seeds")))
    scope.searcher.search(probe, stream(settings.seed, "searcher"))

    plain = partial(_for_few_auctions, spec)
    best = []
    for agent, row in enumerate(probe.gain.argmax(axis=0)):
        drawn_on = probe.coins.named(row, probe.game.auction)
        lie = Lie(
            market=market,
            members=[agent],
            values=values,
            bids=with_bids(values, [agent], [probe.best_bid[row, agent]]),
            split=drawn_on["split"] if probe.gain[row, agent] else None,
            seed=drawn_on["seed"],
            gain=probe.gain[row, agent],
        )
        best.append(_misreport(lie, check(plain, lie).gain if lie.gain else 0))

    confirmed, elsewhere = False, None
    if probe.lie:
        checked = check(partial(plainly, spec), probe.lie, scope.max_bid, None)
        if (confirmed := checked.holds) and not probe.lie.drawn:
            elsewhere = _misreport(probe.lie, checked.gain)
    tally = Tally(lie=probe.lie, partial=int(not scope.searcher.exhaustive))
    word, _ = verdict(tally, confirmed=confirmed)
    if probe.game.auction.draws:
        coins += f", with {count(len(splits), 'seed')} for its own coins"
    some = "every bid" if scope.searcher.exhaustive else "some bids"
    return SearchResult(
        searcher=scope.searcher_name,
        verdict=word,
        domain=f"{some} {scope.bid_range}, against the others' values{coins}",
        bids_tried=probe.bids_tried,
        bids_until_witness=probe.bids_until_lie if confirmed else None,
        best=best,
        elsewhere=elsewhere,
        tick=market.tick,
    )


def _for_few_auctions(spec: MechanismSpec, market: Market) -> Mechanism:
    return spec.build(market.plain() if len(market.links) <= PLAIN_LINKS else market)


def _splits(scope: Scope, split: Sequence[int] | None) -> tuple[Ints, str]:
    """Return the splits to search, and the words that end the search's domain."""
    if split is not None or not scope.randomised:
        given = checked_splits(split or [0] * scope.agents, 1, scope.agents)
        return given, ", on the given split" if scope.randomised else ""
    rng = stream(scope.population.seed, "splits")
    splits, complete = splits_to_try(scope.agents, rng, SAMPLED_SPLITS)
    return splits, ", on every split" if complete else f", on {SAMPLED_SPLITS} drawn splits"


def _misreport(lie: Lie, gain: Number) -> Misreport:
    [agent] = lie.members
    name = lie.market.agents[agent].name
    return Misreport(
        agent=name,
        value=lie.market.types.stored(lie.values[agent]),
        bid=lie.market.types.stored(lie.bids[agent]),
        gain=show_money(gain, lie.market.tick),
        split=lie.split,
    )
