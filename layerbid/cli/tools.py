"""The commands that look at one market, one topology or stored witnesses."""

import inspect
import sys
from collections.abc import Iterable
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from layerbid.cli import options as flags
from layerbid.cli.idle_flags import note_idle_flags
from layerbid.cli.options import option
from layerbid.cli.output import ViolationError, print_json
from layerbid.cli.topics import with_flags
from layerbid.errors import InputError
from layerbid.files.notes import gathered_notes, note
from layerbid.files.numbers import show
from layerbid.mechanisms.names import BUILT_IN, built_in_name

if TYPE_CHECKING:
    from layerbid.experiments.audit.settings import AuditSettings
    from layerbid.markets.market import Market
    from layerbid.mechanisms.registry import MechanismSpec

Values = Annotated[
    str | None,
    option("One for each agent (default: the file's); JSON in a typed market.", metavar="3,2,..."),
]


class Auction:
    """The auction"""

    file: flags.MarketFile
    market: flags.Market
    mechanism: Annotated[
        str,
        option(
            "A name, name:option=value, or file.py:function (default alg2-repaired).",
            metavar="NAME",
        ),
    ] = "alg2-repaired"
    bids: Annotated[
        str | None,
        option(
            "One for each agent (default: their values); JSON in a typed market.", metavar="3,2,..."
        ),
    ]
    split: flags.Split
    seed: flags.Seed
    flows: Annotated[bool, option("Show each layer's flow too.", "--flows")] = False
    as_json: flags.Json = False


class Placing:
    """Markets on your own network"""

    agents: flags.Agents
    layers: flags.Layers


@with_flags(Auction, *flags.OWN_MARKET, Placing)
def run(context: typer.Context) -> None:
    """Run one auction.

    \b
    Example:
      layerbid run example:chain --mechanism vcg-approx --bids 2,9
    """
    from layerbid.experiments.one_market import run_auction
    from layerbid.experiments.one_profile import run_typed_auction
    from layerbid.markets.typed.market import TypedMarket, refuse_typed

    given = context.params
    with redirect_stdout(sys.stderr):
        settings, market, [spec], bids = _one_market(context, [given["mechanism"]], "bids")
        coins = _split(given["split"]), settings.seed
        if isinstance(market, TypedMarket) and not given["flows"]:
            result = run_typed_auction(spec, market, bids, *coins)
        else:
            refuse_typed(market, "--flows")
            result = run_auction(spec, market, bids, *coins, with_flows=given["flows"])
    if given["as_json"]:
        print_json(result.model_dump(mode="json"))
    else:
        from layerbid.reports.summaries import show_auction

        show_auction(result)


class Search:
    """The search"""

    file: flags.MarketFile
    market: flags.Market
    mechanisms: flags.Mechanisms
    values: Values
    searchers: Annotated[
        list[str] | None,
        option(
            "exhaustive, random, local or adversarial. Repeat it to compare them.",
            "--searcher",
            metavar="NAME",
        ),
    ]
    max_bid: flags.MaxBid
    budget: flags.Budget
    split: flags.Split
    seed: flags.Seed
    fail_on_violation: flags.FailOnViolation = False
    as_json: flags.Json = False


@with_flags(Search, *flags.OWN_MARKET, Placing)
def search(context: typer.Context) -> None:
    """Find each agent's best misreport in one market.

    \b
    Example:
      layerbid search example:chain --mechanism vcg-approx
    """
    from layerbid.experiments.one_market import SearchResults, search_market
    from layerbid.experiments.one_profile import search_typed_market
    from layerbid.files.documents import validate
    from layerbid.markets.typed.market import TypedMarket
    from layerbid.reports.summaries import show_searches

    given = context.params
    with redirect_stdout(sys.stderr):
        mechanisms = given["mechanisms"] or _all_built_in()
        shared, market, specs, values = _one_market(context, mechanisms, "values")
        split = _split(given["split"])
        settings = [
            validate(type(shared), vars(shared) | {"searcher": name, "profiles": 1})
            for name in given["searchers"] or ["auto"]
        ]
        look: Any = search_typed_market if isinstance(market, TypedMarket) else search_market
        results = SearchResults(
            mechanisms={
                spec.name: [look(spec, market, values, split, x) for x in settings]
                for spec in specs
            }
        )
    if given["as_json"]:
        print_json(results.model_dump(mode="json"))
    else:
        show_searches(results)
    verdicts = {x.verdict for searches in results.mechanisms.values() for x in searches}
    if given["fail_on_violation"] and "manipulable" in verdicts:
        raise ViolationError


class Comparing:
    """The comparison"""

    file: flags.MarketFile
    market: flags.Market
    mechanisms: flags.Mechanisms
    values: Values
    seed: flags.Seed
    as_json: flags.Json = False


@with_flags(Comparing, *flags.OWN_MARKET, Placing)
def compare(context: typer.Context) -> None:
    """Show what each mechanism earns from one market's agents.

    \b
    Example:
      layerbid compare example:diamond --layer-weights 3,1
    """
    from layerbid.experiments import earnings
    from layerbid.reports.summaries import show_comparison

    given = context.params
    with redirect_stdout(sys.stderr):
        mechanisms = given["mechanisms"] or _all_built_in()
        settings, market, specs, values = _one_market(context, mechanisms, "values")
        specs = earnings.with_posted_price(specs, market, values)
        comparison = earnings.compare(specs, market, values, settings.seed)
    if given["as_json"]:
        print_json(comparison.model_dump(mode="json"))
    else:
        show_comparison(comparison)


def _all_built_in() -> list[str]:
    return list(map(built_in_name, BUILT_IN))


def _one_market(
    context: typer.Context, mechanisms: Iterable[str], profile: str
) -> "tuple[AuditSettings, Market, list[MechanismSpec], list[int]]":
    """Read the market file, or place on the topology the first market that an audit would.

    `profile` names the flag that gives an amount for each agent. Those are returned last, in ticks.
    """
    from layerbid.experiments.audit.settings import AuditSettings
    from layerbid.experiments.one_market import profile_of
    from layerbid.experiments.one_profile import typed_profile
    from layerbid.experiments.population import population_of
    from layerbid.experiments.study import load_settings
    from layerbid.files.money import tick_of
    from layerbid.files.price_lists import split_amounts
    from layerbid.files.prices import read_amounts
    from layerbid.files.text import located
    from layerbid.markets.typed.market import TypedMarket, needs_one_number
    from layerbid.mechanisms.plugins.markets import is_in_python
    from layerbid.mechanisms.registry import resolve

    given = context.params
    plain = given["buyers"] is not None or given["sellers"] is not None
    file = given["file"] or given["market"]
    if sum(bool(given[name]) for name in ("file", "market", "topology")) + plain != 1:
        raise InputError(
            "give either a market file, such as example:chain, or --topology, or --buyers"
        )
    chosen = {name: x for name, x in given.items() if name in AuditSettings.model_fields}
    for name in ("agents", "layers", *inspect.get_annotations(flags.OwnNetwork)):
        if file and given[name] and name not in ("encoding", "decimal"):
            raise InputError(f"--{name.replace('_', '-')} needs --topology, not a market file")
    settings = load_settings(AuditSettings, "", None, chosen | {"market": file})
    amounts = None
    is_typed = file and is_in_python(file) and population_of(settings).is_typed
    if given[profile] is not None and not is_typed:
        with located(f"--{profile}"):
            items = split_amounts(
                given[profile], lambda count: count == len(population_of(settings).first.agents)
            )
            amounts = read_amounts(items)
    # Amounts such as 4.99 on the command line make the tick smaller, as they do in a file.
    if amounts and tick_of(amounts) < 1 and settings.tick is None:
        tick = tick_of([*amounts, population_of(settings).first.tick])
        settings = settings.model_copy(update={"tick": tick})
    with gathered_notes() as said:
        population = population_of(settings)
    market, specs = population.first, list(map(resolve, mechanisms))
    for text in (text for text in population.notes if text not in said):
        note(None, text)
    if not population.only:
        note(
            None,
            "What --source, --agents-file and --layer-sizes do not give is drawn: the "
            f"source is {market.source}, and the layers are {', '.join(map(show, market.layers))}",
        )
    note_idle_flags(context, settings=settings, population=population, specs=specs)
    if isinstance(market, TypedMarket):
        if context.command.name == "compare":
            raise needs_one_number("a comparison of earnings")
        return (
            settings,
            market,
            specs,
            typed_profile(market, given[profile], f"--{profile}", settings.seed),
        )
    return settings, market, specs, profile_of(market, amounts, f"--{profile}")


def replay(
    path: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder, or one witness file.")],
    mechanism: Annotated[
        str | None, option("Try the lies on this mechanism in place of their own.", metavar="NAME")
    ] = None,
    market: Annotated[
        str | None,
        option("A typed market, in place of the witnesses' own.", metavar="FILE.py:NAME"),
    ] = None,
    as_json: flags.Json = False,
) -> None:
    """Check stored witnesses again, in exact arithmetic.

    \b
    Example:
      layerbid replay runs/audit-1a2b3c4d
    """
    from layerbid.experiments import replay as witnesses
    from layerbid.reports.summaries import show_replays

    with redirect_stdout(sys.stderr):
        replays = witnesses.replay(path, mechanism, market)
    if as_json:
        print_json({"witnesses": [each.model_dump(mode="json") for each in replays]})
    else:
        show_replays(replays)
    if not all(each.replays for each in replays):
        raise ViolationError


def topology(
    context: typer.Context,
    file: Annotated[str, typer.Argument(metavar="FILE", help="A network file, or topohub:NAME.")],
    capacity: flags.Capacity = None,
    capacity_key: flags.CapacityKey = None,
    undirected: flags.Undirected = None,
    encoding: flags.Encoding = None,
    decimal: flags.Decimal = None,
    as_json: flags.Json = False,
) -> None:
    """Say what a network file holds and what is assumed about it.

    \b
    Example:
      layerbid topology links.csv --undirected
    """
    from layerbid.network.readers import read_listing

    listing = read_listing(
        file,
        capacity_key=capacity_key,
        undirected=bool(undirected),
        encoding=encoding,
        decimal=decimal,
    )
    facts = {"file": file, **listing.facts(capacity)}
    note_idle_flags(context)
    if as_json:
        print_json(facts)
    else:
        from layerbid.reports.summaries import show_topology

        show_topology(facts)


def _split(text: str | None) -> list[int] | None:
    items = None if text is None else [item.strip() for item in text.split(",")]
    if items and not set(items) <= {"0", "1"}:
        raise InputError(f"--split: expected a 0 or a 1 for each agent, not {text!r}")
    return [int(item) for item in items] if items else None
