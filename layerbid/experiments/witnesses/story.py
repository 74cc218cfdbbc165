"""A confirmed lie, told in sentences and in the user's money."""

from collections import Counter
from collections.abc import Sequence

from layerbid.agents.search.lie import Lie
from layerbid.experiments.witnesses.confirm import Check, Means
from layerbid.files.money import in_money, show_money, show_rounded
from layerbid.files.numbers import count
from layerbid.markets.market import Market
from layerbid.markets.plain import describe_traders
from layerbid.markets.wording import BUYING, SELLING, good, goods, show_layers

# The bids of more rivals than this are not all listed.
LISTED_RIVALS = 12


def story(lie: Lie, checked: Check, found: Lie) -> str:
    """Tell how the lie pays. `found` is the lie as it was before it was shrunk."""
    market = lie.market
    names = [agent.name for agent in market.agents]
    sentences = []
    if changed_parts(lie.market, found.market):
        sentences.append(f"The market was shrunk to {_size(market)}, as in the witness file.")
    if max(market.weights) > 1:
        weights = _listed(list(map(str, market.weights)))
        sentences.append(
            f"A value counts {weights} times for the {goods(market.has_network)} in turn."
        )
    if others := [i for i in range(len(names)) if i not in lie.members]:
        sentences.append(f"Suppose {_listed(_rivals_bids(lie, others))}.")
    sentences += _coins(lie, names)
    for i in lie.members:
        sentences += [
            f"{_type(lie, i)}; truthfully it {_result(market, checked.truthful, i)}.",
            f"{_report(lie, i)} {_result(market, checked.lying, i)}.",
        ]
    gainer = "The lie gains it" if len(lie.members) == 1 else "Together they gain"
    return " ".join([*sentences, f"{gainer} {show_money(checked.gain, market.tick)}."])


def changed_parts(shrunk: Market, found: Market) -> list[str]:
    """Name the parts of a market that shrinking has changed, other than the agents' values."""

    def parts(market: Market) -> dict[str, object]:
        return {
            "agents": [(agent.name, agent.node) for agent in market.agents],
            "layers": (market.layers, market.weights),
            "links": (market.source, market.links, market.directed),
        }

    before = parts(found)
    return [name for name, part in parts(shrunk).items() if part != before[name]]


def before_shrinking(lie: Lie, found: Lie, checked: Check | None, file: str) -> str:
    """Warn that a user's function sees another market in the witness, and tell the lie in theirs.

    `checked` is the exact check of `found`, or None if that did not hold.
    """
    parts = _listed(changed_parts(lie.market, found.market))
    caution = f"Your function sees other {parts} in this smaller market than in the full one."
    if checked is None:
        return f"{caution} In the full market it could not be confirmed exactly."
    if len(found.values) > LISTED_RIVALS + 1:
        gain = show_money(checked.gain, found.market.tick)
        return f"{caution} In the full market a lie gains {gain}, as in {file}."
    return f"{caution} In the full market a lie pays too. {story(found, checked, found)}"


def origin(lie: Lie, *, with_size: bool = True) -> str:
    """Say where a search first found the lie."""
    market, types = lie.market, lie.market.types
    moves = []
    for i in lie.members:
        role, value, bid = types.role(i), types.show(lie.values[i]), types.show(lie.bids[i])
        moves.append(f"{market.agents[i].name} ({role.value} {value}) {role.bid}s {bid}")
    if lie.alias:
        moves.append(f"its second name bids {types.show(lie.alias.bid)}")
    size = f", which has {_size(market)}" if with_size else ""
    gain = show_rounded(in_money(lie.gain, market.tick), market.tick)
    return f"Found in {lie.origin}{size}: there {_listed(moves)} to gain {gain}."


def _rivals_bids(lie: Lie, rivals: Sequence[int]) -> list[str]:
    """Say what each rival bids. If there are many, the commonest bid is said only once."""
    market, types = lie.market, lie.market.types
    reports = {i: (types.role(i).bid, types.show(lie.bids[i])) for i in rivals}
    phrases = {i: f"{market.agents[i].name} {verb}s {bid}" for i, (verb, bid) in reports.items()}
    if len(rivals) <= LISTED_RIVALS:
        return list(phrases.values())
    [((verb, bid), sharing)] = Counter(reports.values()).most_common(1)
    rest = [phrases[i] for i in rivals if reports[i] != (verb, bid)]
    if len(rest) >= LISTED_RIVALS:
        return ["the others report what the witness file says"]
    return [*rest, f"the other {sharing:,} {verb} {bid}"]


def _type(lie: Lie, agent: int) -> str:
    """Introduce a liar by what it truly wants."""
    market = lie.market
    name, value = market.agents[agent].name, market.types.show(lie.values[agent])
    if agent in market.sellers:
        return f"A unit costs seller {name} {value}"
    who = "Agent" if market.has_network else "Buyer"
    return f"{who} {name} values a {good(market.has_network)} at {value}"


def _report(lie: Lie, agent: int) -> str:
    """Begin the sentence that tells what a liar reports, up to the verb of its outcome."""
    types = lie.market.types
    role, bid = types.role(agent), types.show(lie.bids[agent])
    if len(lie.members) > 1:
        return f"In the scheme it {role.bid}s {bid} and"
    if lie.alias is None:
        return f"{role.bidding.capitalize()} {bid}, it"
    second = f"{types.show(lie.alias.bid)} under a second name"
    if lie.split:
        second += f" on side {lie.alias.side}"
    return f"{role.bidding.capitalize()} {bid}, and {second}, it"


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
    role, paid = market.types.role(agent), means.payments[agent]
    # Money may flow either way, whichever side the agent is on.
    pays = role.pays
    if paid:
        pays = BUYING.pays if paid > 0 else SELLING.pays
    layers = show_layers(means.layers[agent], market.has_network)
    return f"{role.gets} {layers} and {pays} {show_money(max(paid, -paid), market.tick)}"


def _size(market: Market) -> str:
    if not market.has_network:
        return describe_traders(market)
    return f"{count(len(market.agents), 'agent')} and {count(len(market.links), 'link')}"


def _listed(items: Sequence[str]) -> str:
    if len(items) < 2:
        return items[0] if items else "nobody"
    return f"{', '.join(items[:-1])} and {items[-1]}"
