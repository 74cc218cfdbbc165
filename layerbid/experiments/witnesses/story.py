"""A confirmed lie, told in sentences and in the user's money."""

from collections.abc import Sequence
from functools import partial

from layerbid.agents.search.lie import Lie
from layerbid.experiments.witnesses.confirm import Check, Means
from layerbid.files.money import in_money, show_money
from layerbid.files.numbers import count
from layerbid.markets.market import Market, with_values
from layerbid.markets.plain import describe_traders
from layerbid.markets.quantities import show_layers


def story(lie: Lie, checked: Check, found: Lie) -> str:
    """Tell how the lie pays. `found` is the lie as it was before it was shrunk."""
    market, names = lie.market, [agent.name for agent in lie.market.agents]
    amount, sentences = partial(show_money, tick=market.tick), []
    if len(names) != len(found.values) or market != with_values(found.market, lie.values):
        sentences.append(f"The market was shrunk to {_size(market)}, as in the witness file.")
    if max(market.weights) > 1:
        weights = _listed(list(map(str, market.weights)))
        sentences.append(f"A value counts {weights} times for the {_goods(market)} in turn.")
    if others := [i for i in range(len(names)) if i not in lie.members]:
        bids = [f"{names[i]} {_verb(market, i)}s {amount(lie.bids[i])}" for i in others]
        sentences.append(f"Suppose {_listed(bids)}.")
    sentences += _coins(lie, names)
    for i in lie.members:
        verb, bid = _verb(market, i), amount(lie.bids[i])
        doing = "Asking" if i in market.sellers else "Bidding"
        lying = f"In the scheme it {verb}s {bid} and"
        if lie.alias:
            side = f" on side {lie.alias.side}" * bool(lie.split)
            lying = f"{doing} {bid}, and {amount(lie.alias.bid)} under a second name{side}, it"
        elif len(lie.members) == 1:
            lying = f"{doing} {bid}, it"
        who = f"Agent {names[i]} values a layer at"
        if not market.has_network:
            who = f"Buyer {names[i]} values a unit at"
        if i in market.sellers:
            who = f"A unit costs seller {names[i]}"
        sentences.append(
            f"{who} {amount(lie.values[i])}; truthfully it {_result(market, checked.truthful, i)}. "
            f"{lying} {_result(market, checked.lying, i)}."
        )
    gainer = "The lie gains it" if len(lie.members) == 1 else "Together they gain"
    return " ".join([*sentences, f"{gainer} {amount(checked.gain)}."])


def origin(lie: Lie) -> str:
    """Say where a search first found the lie."""
    market, amount = lie.market, partial(show_money, tick=lie.market.tick)
    moves = [
        f"{market.agents[i].name} ({'cost' if i in market.sellers else 'value'} "
        f"{amount(lie.values[i])}) {_verb(market, i)}s {amount(lie.bids[i])}"
        for i in lie.members
    ]
    moves += [f"its second name bids {amount(lie.alias.bid)}"] if lie.alias else []
    size = f", which has {_size(market)}" * (_size(market) not in lie.origin)
    gain = in_money(lie.gain, market.tick)
    return f"Found in {lie.origin}{size}: there {_listed(moves)} to gain {gain:.6g}."


def _coins(lie: Lie, names: Sequence[str]) -> list[str]:
    sentences = []
    if lie.split:
        sides = [[x for x, coin in zip(names, lie.split, strict=True) if coin == s] for s in (0, 1)]
        sentences.append(
            f"The coins put {_listed(sides[0])} on one side and {_listed(sides[1])} on the other."
        )
    if lie.draws:
        sentences.append(f"Take the mean over {lie.draws:,} coins drawn from seed {lie.seed}.")
    elif lie.kind == "expectation":
        sentences.append(f"Take the mean over all {2 ** len(names)} splits.")
    elif lie.seed is not None:
        sentences.append(f"The mechanism's own coins have seed {lie.seed}.")
    return sentences


def _result(market: Market, means: Means, agent: int) -> str:
    paid, sells = means.payments[agent], agent in market.sellers
    money = "is paid" if paid < 0 or (sells and not paid) else "pays"
    layers = show_layers(market, means.layers[agent])
    amount = show_money(max(paid, -paid), market.tick)
    return f"{'sells' if sells else 'gets'} {layers} and {money} {amount}"


def _verb(market: Market, agent: int) -> str:
    return "ask" if agent in market.sellers else "bid"


def _goods(market: Market) -> str:
    return "layers" if market.has_network else "units"


def _size(market: Market) -> str:
    if not market.has_network:
        return describe_traders(market)
    return f"{count(len(market.agents), 'agent')} and {count(len(market.links), 'link')}"


def _listed(items: Sequence[str]) -> str:
    if len(items) < 2:
        return items[0] if items else "nobody"
    return f"{', '.join(items[:-1])} and {items[-1]}"
