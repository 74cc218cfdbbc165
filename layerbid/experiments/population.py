"""The markets that an experiment covers, each one a function of the seed and its index."""

import hashlib
import warnings
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from math import ceil
from os import PathLike
from pathlib import Path
from uuid import UUID, uuid4

from layerbid.arrays import stream
from layerbid.errors import AssumptionWarning, InputError
from layerbid.experiments.settings import MarketSettings
from layerbid.files.flags import flag_for
from layerbid.files.money import in_ticks, tick_of
from layerbid.files.notes import gathered_notes
from layerbid.files.numbers import Number, count, show
from layerbid.files.text import located
from layerbid.markets.agents_file import read_agents
from layerbid.markets.distributions import Priors, priors_of
from layerbid.markets.generators import FAMILIES, Family, family_named
from layerbid.markets.market import Agent, Market, sharing_only, with_agents
from layerbid.markets.market_file import EXAMPLE_PREFIX, load_market, market_path
from layerbid.markets.placement import Placement, find_node
from layerbid.markets.plain import describe_traders, plain_market
from layerbid.markets.typed.market import Outline, TypedMarket, refuse_typed
from layerbid.markets.wording import good
from layerbid.mechanisms.plan import Plan
from layerbid.mechanisms.plugins.markets import (
    Parcel,
    is_in_python,
    load_python_market,
    source_of,
)
from layerbid.mechanisms.plugins.source_file import PluginFile
from layerbid.mechanisms.registry import MechanismSpec
from layerbid.network.readers import read_listing, topology_path

# Receivers rarely compete in Waxman networks, so one market in ten is a contested one.
STANDARD_MIX = tuple(FAMILIES["contested" if turn == 2 else "waxman"] for turn in range(10))
# Where everyone's reach fits at once, an optimal allocation ignores the bids. So these get more.
CONTESTED_MIX = tuple(FAMILIES["contested" if turn else "waxman"] for turn in range(5))
IDLE_MARKETS = 10
# Later searches return to the first markets, so a process keeps up to this many of them, for as
# long as their links times their agents add up to no more than the size.
KEPT_MARKETS, KEPT_SIZE = 50, 300_000


@lru_cache(maxsize=1)
def _kept_markets(population: UUID) -> dict[Hashable, Market]:
    return {}


@dataclass(frozen=True)
class Population:
    seed: int
    sources: tuple[Family | Placement, ...] = ()
    """The markets are drawn from each of these in turn."""
    only: Market | None = None
    """The market, if there is just one."""
    name: str = ""
    digests: tuple[str, ...] = ()
    """The digests of the files that were read."""
    notes: tuple[str, ...] = ()
    most_agents: int | None = None
    """Each market is cut to this many agents, first those who can receive a layer."""
    priors: Priors | None = None
    """What values are drawn from, if the user chose that."""
    tick: Number | None = None
    weights: tuple[int, ...] = ()
    """If the user gave a tick or weights, every market has them."""
    named_by_size: bool = False
    """Whether `name` already says how many agents there are."""
    file: PluginFile | None = None
    """The user's Python file, if the market is written in one."""
    identity: UUID = field(default_factory=uuid4, repr=False, compare=False)
    """Copies keep this, so that a worker knows the population again in a later stage."""

    def market(self, index: int) -> Market:
        """Return a market. A process draws and routes each of the first ones only once."""
        if isinstance(self.only, TypedMarket):
            return self.only
        kept = _kept_markets(self.identity)
        if (market := kept.get(key := self.key(index))) is None:
            market = self._draw(index)
            size = len(market.links) * len(market.agents)
            if index < KEPT_MARKETS and index * size <= KEPT_SIZE:
                kept[key] = market
        # What a solver has learned is not handed on, or results would depend on the worker.
        return sharing_only(market, Plan)

    def key(self, index: int) -> Hashable:
        """Return a key that two populations share for a market only if it is the same market."""
        source = None if self.only else self.sources[index % len(self.sources)]
        family = source if isinstance(source, Family) else None
        return self.identity, self.seed, family, index, self.most_agents

    def _draw(self, index: int) -> Market:
        if self.most_agents is not None:
            whole = replace(self, most_agents=None).market(index)
            seats = sorted(range(len(whole.agents)), key=lambda seat: not whole.reach[seat])
            kept = sorted(seats[: self.most_agents])
            return with_agents(whole, tuple(whole.agents[seat] for seat in kept))
        if self.only:
            return replace(self.only)
        source = self.sources[index % len(self.sources)]
        market = source.draw(stream(self.seed, "market", index))
        if self.tick and not isinstance(getattr(source, "agents", 0), tuple):
            # Values were drawn as whole amounts, which a tick above 1 need not divide.
            agents = (
                x._replace(value=ceil((x.value or 0) / self.tick) * self.tick)
                for x in market.agents
            )
            market = replace(market, agents=tuple(agents))
        return _with_terms(market, self.tick, self.weights)

    @cached_property
    def first(self) -> Market:
        """The first market, by which the work is sized. Jobs must ask `market` for their own."""
        return self.market(0)

    @property
    def is_typed(self) -> bool:
        """Whether its market is one from `typed_market`."""
        return isinstance(self.only, TypedMarket)

    @property
    def is_users_own(self) -> bool:
        """Whether the user gave the market or its network, and we did not generate it."""
        return self.only is not None or any(isinstance(x, Placement) for x in self.sources)

    def count(self, asked: int | None, usual: int) -> int:
        """Return how many markets to cover."""
        return 1 if self.only else asked or usual

    def idle_warning(self, markets: int) -> str | None:
        """Warn if the first markets can serve nobody, since any mechanism would pass there."""
        if any(any(self.market(index).reach) for index in range(min(markets, IDLE_MARKETS))):
            return None
        message = (
            "No agent can receive a layer, so the verdicts say little; check the links' "
            "directions and the layers' sizes"
        )
        warnings.warn(message, AssumptionWarning, stacklevel=2)
        return message

    def notes_on(self, markets: int) -> list[str]:
        return [*self.notes, *filter(None, [self.idle_warning(markets)])]

    def kind(self, index: int) -> str:
        return self.name if self.only else self.sources[index % len(self.sources)].name

    def place(self, index: int) -> str:
        if self.only:
            return self.name
        cut = f", cut to {count(self.most_agents, 'agent')}" if self.most_agents else ""
        return f"market {index} ({self.kind(index)}{cut})"

    def kinds(self, markets: int) -> dict[str, int]:
        turns = len(self.sources) or 1
        counts: Counter[str] = Counter()
        for turn in range(min(turns, markets)):
            counts[self.kind(turn)] += len(range(turn, markets, turns))
        return dict(counts)

    def describe(self, markets: int) -> str:
        kinds = ", ".join(f"{number:,} {kind}" for kind, number in self.kinds(markets).items())
        return f"{count(markets, 'market')} ({kinds})"


def _with_terms(market: Market, tick: Number | None, weights: tuple[int, ...]) -> Market:
    if weights and len(weights) != len(market.layers):
        layers = count(len(market.layers), good(market.has_network))
        raise InputError(f"--layer-weights: there are {len(weights)} for {layers}")
    if tick is None and not weights:
        return market
    for agent in market.agents if tick else ():
        with located(f"--tick: the value of {agent.name!r}"):
            in_ticks(agent.value or 0, tick or 1)
    tick = market.tick if tick is None else tick
    return replace(market, tick=tick, weights=weights or market.weights)


def file_digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def of_one_market(market: Market | str | PathLike[str], seed: int) -> Population:
    if isinstance(market, str) and is_in_python(market):
        return _in_python(market, Path(), seed)
    only = market if isinstance(market, Market) else load_market(market)
    name = "the given market" if only is market else market_path(str(market)).name
    digests = [hashlib.sha256(repr(only).encode(errors="replace")).hexdigest()]
    if isinstance(only, TypedMarket):
        functions = filter(None, [only.utility, only.lies, only.where])
        digests += [MechanismSpec("", function).source_digest() for function in functions]
        only = only if only.rebuild else Parcel(only, []).market
    elif isinstance(only, Outline):
        raise only.lacks_code()
    return Population(seed, only=only, name=name, digests=tuple(digests))


def _in_python(reference: str, base: Path, seed: int) -> Population:
    with located(f"market {reference}"):
        file = source_of(reference, base)
        market = load_python_market(reference, file)
    name = reference if reference.startswith(EXAMPLE_PREFIX) else Path(reference).name
    digests = (file.digest,) if file else of_one_market(market, seed).digests
    return Population(seed, only=market, name=name, digests=digests, file=file)


def population_of(settings: MarketSettings, market: Market | None = None) -> Population:
    """Return the markets that the settings name, or just `market` if one is given."""
    with gathered_notes() as notes:
        population = of_one_market(market, settings.seed) if market else _described_by(settings)
        for name in ("distribution", "tick", "layer_weights"):
            if getattr(settings, name):
                refuse_typed(population.only, flag_for(name))
        if settings.distribution:
            priors = priors_of(
                settings.distribution,
                settings.base,
                encoding=settings.encoding,
                decimal=settings.decimal,
            )
            digests = (*population.digests, *map(file_digest, priors.files))
            population = replace(population, priors=priors, digests=digests)
    tick, weights = settings.tick, tuple(settings.layer_weights or ())
    amounts = population.priors.amounts() if population.priors else []
    if tick is None and tick_of(amounts) < 1:
        tick = tick_of([*amounts, population.market(0).tick])
    only = population.only and _with_terms(population.only, tick, weights)
    population = replace(population, only=only, tick=tick, weights=weights, identity=uuid4())
    return replace(population, notes=tuple(dict.fromkeys([*population.notes, *notes])))


def _described_by(settings: MarketSettings) -> Population:
    if settings.market and is_in_python(settings.market):
        return _in_python(settings.market, settings.base, settings.seed)
    if settings.market:
        path = market_path(settings.market, settings.base)
        shown = settings.market if settings.base == Path.cwd() else path
        market = load_market(shown, encoding=settings.encoding)
        return Population(settings.seed, only=market, name=path.name, digests=(file_digest(path),))
    if settings.is_plain:
        units = settings.units or len(settings.layer_weights or [1])
        market = plain_market(settings.buyers, settings.sellers or 0, settings.supply, units)
        name = f"a market of {describe_traders(market)}"
        return Population(settings.seed, only=market, name=name, named_by_size=True)
    if settings.topology:
        return _on_topology(settings, settings.topology)
    if not settings.chooses_markets:
        return Population(settings.seed, STANDARD_MIX)
    family = family_named(settings.family or "waxman")
    return Population(
        settings.seed, (family.resized(settings.nodes, settings.agents, _layer_count(settings)),)
    )


def _layer_count(settings: MarketSettings) -> int | None:
    return settings.layers or len(settings.layer_weights or ()) or None


def _on_topology(settings: MarketSettings, name: str) -> Population:
    listing = read_listing(
        name,
        capacity_key=settings.capacity_key,
        undirected=settings.undirected,
        encoding=settings.encoding,
        decimal=settings.decimal,
        base=settings.base,
    )
    with located(name):
        graph = listing.graph(settings.capacity, settings.seed)
        with located("--source"):
            source = (
                listing.source if settings.source is None else find_node(graph, settings.source)
            )
    files = [topology_path(name, settings.base)]
    agents = None
    if settings.agents_file:
        files.append(settings.base / settings.agents_file)
        find = partial(find_node, graph)
        agents = read_agents(files[-1], find, encoding=settings.encoding, decimal=settings.decimal)
    elif not settings.agents:
        agents = tuple(Agent(node, node) for node in listing.terminals)
    sizes = listing.layer_sizes(settings.layer_sizes or ())
    shown = [show(size) for size in sizes]
    if sizes and (settings.decimal or shown != settings.layer_sizes):
        listing.assume(f"The layers' sizes are {'; '.join(shown)}")
    placement = Placement(
        graph,
        source,
        agents or settings.agents or 10,
        sizes or _layer_count(settings) or 5,
        files[0].name,
    )
    with located(name):
        first = placement.draw(stream(settings.seed, "market", 0))
    if first.network.capacity.dtype == object:
        warnings.warn(
            f"{name}: its capacities have too many digits for 64-bit integers; flows stay exact "
            "but run in plain Python, which is much slower, so an audit covers few markets "
            "by default",
            AssumptionWarning,
            stacklevel=2,
        )
    return Population(
        settings.seed,
        (placement,),
        only=first if source is not None and agents and sizes else None,
        name=placement.name,
        digests=tuple(map(file_digest, files)),
        notes=tuple(listing.notes(settings.capacity)),
    )
