"""The commands that look at one market, one topology or stored witnesses."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from layerbid.cli import options as flags
from layerbid.cli.options import option
from layerbid.cli.output import ViolationError, print_json
from layerbid.errors import InputError
from layerbid.mechanisms.names import BUILT_IN


def run(
    file: flags.MarketFile,
    mechanism: Annotated[
        str,
        option(
            "A name, name:option=value, or file.py:function (default alg2-repaired).",
            metavar="NAME",
        ),
    ] = "alg2-repaired",
    bids: Annotated[
        str | None, option("One for each agent (default: their values).", metavar="3,2,...")
    ] = None,
    split: flags.Split = None,
    seed: flags.Seed = None,
    flows: Annotated[bool, option("Show each layer's flow too.", "--flows")] = False,
    encoding: flags.Encoding = None,
    as_json: flags.Json = False,
) -> None:
    """Run one auction.

    \b
    Example:
      layerbid run example:chain --mechanism vcg-approx --bids 2,9
    """
    from layerbid.experiments.one_market import profile_of, run_auction
    from layerbid.mechanisms.registry import resolve
    from layerbid.network.market_file import load_market

    market = load_market(file, encoding=encoding)
    profile = profile_of(market, _items(bids), "--bids")
    with redirect_stdout(sys.stderr):
        result = run_auction(
            resolve(mechanism), market, profile, _split(split), seed or 0, with_flows=flows
        )
    if as_json:
        print_json(result.model_dump(mode="json"))
    else:
        from layerbid.reports.summaries import show_auction

        show_auction(result)


def search(
    file: flags.MarketFile,
    mechanisms: flags.Mechanisms = None,
    values: Annotated[
        str | None, option("One for each agent (default: the file's).", metavar="3,2,...")
    ] = None,
    searchers: Annotated[
        list[str] | None,
        option(
            "exhaustive, random, local or adversarial. Repeat it to compare them.",
            "--searcher",
            metavar="NAME",
        ),
    ] = None,
    max_bid: flags.MaxBid = None,
    budget: flags.Budget = None,
    split: flags.Split = None,
    seed: flags.Seed = None,
    encoding: flags.Encoding = None,
    fail_on_violation: flags.FailOnViolation = False,
    as_json: flags.Json = False,
) -> None:
    """Find each agent's best misreport in one market.

    \b
    Example:
      layerbid search example:chain --mechanism vcg-approx
    """
    from layerbid.experiments.audit.settings import AuditSettings
    from layerbid.experiments.one_market import SearchResults, profile_of, search_market
    from layerbid.experiments.study import load_settings
    from layerbid.mechanisms.registry import resolve
    from layerbid.network.market_file import load_market
    from layerbid.reports.summaries import show_searches

    market = load_market(file, encoding=encoding)
    profile = profile_of(market, _items(values), "--values")
    shared = {"max_bid": max_bid, "budget": budget, "seed": seed, "profiles": 1}
    settings = [
        load_settings(AuditSettings, "search", None, {**shared, "searcher": x})
        for x in searchers or ["auto"]
    ]
    with redirect_stdout(sys.stderr):
        results = SearchResults(
            mechanisms={
                spec.name: [
                    search_market(spec, market, profile, _split(split), x) for x in settings
                ]
                for spec in [resolve(name) for name in mechanisms or BUILT_IN]
            }
        )
    if as_json:
        print_json(results.model_dump(mode="json"))
    else:
        show_searches(results)
    verdicts = {x.verdict for searches in results.mechanisms.values() for x in searches}
    if fail_on_violation and "manipulable" in verdicts:
        raise ViolationError


def replay(
    path: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder, or one witness file.")],
    mechanism: Annotated[
        str | None, option("Try the lies on this mechanism in place of their own.", metavar="NAME")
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
        replays = witnesses.replay(path, mechanism)
    if as_json:
        print_json({"witnesses": [each.model_dump(mode="json") for each in replays]})
    else:
        show_replays(replays)
    if not all(each.replays for each in replays):
        raise ViolationError


def topology(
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
    if as_json:
        print_json(facts)
    else:
        from layerbid.reports.summaries import show_topology

        show_topology(facts)


def _items(text: str | None) -> list[str] | None:
    return None if text is None else [item.strip() for item in text.split(",")]


def _split(text: str | None) -> list[int] | None:
    items = _items(text)
    if items and not set(items) <= {"0", "1"}:
        raise InputError(f"--split: expected a 0 or a 1 for each agent, not {text!r}")
    return [int(item) for item in items] if items else None
