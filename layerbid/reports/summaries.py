"""What each command prints."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

from layerbid.experiments.earnings import Comparison
from layerbid.experiments.experiment import Results
from layerbid.experiments.one_market import AuctionResult, Misreport, SearchResults, TypedMisreport
from layerbid.experiments.one_profile import TypedAuctionResult
from layerbid.experiments.replay import Replay
from layerbid.files.money import show_money, show_rounded
from layerbid.files.numbers import Number, count, show
from layerbid.markets.wording import goods
from layerbid.mechanisms.names import built_in_name
from layerbid.reports.page import Block, Cell, Command, Record, Section, Table
from layerbid.reports.pages import page_of
from layerbid.reports.terminal import say, show_table

# A mean over coins gets two decimals even where all bids are whole.
CENT = Fraction(1, 100)


def show_results(results: Results, folder: Path = Path(), *, verbose: bool = False) -> None:
    """Print the report's first screen or, if `verbose`, its text and tables too."""
    page = page_of(results, folder)
    say()
    for headline in page.answers:
        say(f"{headline.question} {headline.answer}", "bold")
        if verbose:
            for detail in headline.details:
                say(detail)
    show_table(page.table)
    if verbose and page.table.caption not in ("", *page.advice):
        say(page.table.caption, "dim")
    if verbose:
        for section in page.sections:
            _show_section(section)
    for line in page.cautions:
        say(line, "yellow")
    for line in page.advice:
        say(line)


def _show_section(section: Section) -> None:
    say()
    say(section.title, "bold")
    for block in _printable(section.blocks):
        if isinstance(block, Table):
            show_table(block)
        text = block.caption if isinstance(block, Table) else block
        if text:
            say(text)


def _printable(blocks: Sequence[Block]) -> Iterator[str | Table]:
    """Yield the blocks that a terminal can show. Of an inner section, that is only the first."""
    for block in blocks:
        if isinstance(block, Section):
            for first in _printable(block.blocks[:1]):
                yield f"{block.title}: {first}" if isinstance(first, str) else first
        elif isinstance(block, Command):
            yield f"  {block.text}"
        elif isinstance(block, str | Table):
            yield block


def _padded(amount: Number, tick: Number) -> str:
    """Write an exact amount with the tick's decimals, as the payments beside it are."""
    return show_money(amount / Fraction(tick), tick)


def show_auction(result: AuctionResult) -> None:
    say(result.mechanism, "bold")
    if isinstance(result, TypedAuctionResult):
        told, got = {"Report": result.reports}, "Gets"
    else:
        told = {"Bid": [_padded(bid, result.tick) for bid in result.bids]}
        got = goods(result.has_network).capitalize()
    columns: dict[str, Sequence[Any] | None] = {
        "Agent": result.agents,
        **told,
        "Side": result.split,
        got: result.layers,
        "Payment": result.payments,
        "Utility": result.utilities,
    }
    shown = {title: cells for title, cells in columns.items() if cells}
    show_table(Table("", list(shown), list(zip(*shown.values(), strict=True))))
    if result.flows:
        rows: list[list[Cell]] = [
            [layer, *arc] for layer, arcs in result.flows.items() for arc in arcs
        ]
        show_table(Table("", ["Layer", "From", "To", "Rate"], rows))


def show_comparison(comparison: Comparison) -> None:
    def amount(mean: float) -> str:
        if comparison.tick < 1:
            return show_rounded(mean, min(comparison.tick, CENT), digits=3, grouped=True)
        return show_rounded(mean, CENT, digits=1, grouped=True)

    records: list[Record] = [
        {
            "Mechanism": name,
            "Revenue": amount(x.revenue),
            "Welfare": amount(x.welfare),
            f"Served, of {comparison.agents}": x.served,
            goods(comparison.has_network).capitalize(): x.layers,
            "Mean over": x.coins or None,
        }
        for name, x in comparison.mechanisms.items()
    ]
    show_table(Table.of("", records))
    for name, x in comparison.mechanisms.items():
        if x.price is not None and name == built_in_name("flat-price"):
            price = show_rounded(x.price, comparison.tick, grouped=True)
            say(f"{name} posts a price of {price}; {name}:price=AMOUNT sets another.")
    say(
        "Everyone bids its value here, so a manipulable mechanism may earn far less: "
        "`layerbid audit` says which those are, and `layerbid equilibrium` what they earn then."
    )


def show_searches(results: SearchResults) -> None:
    def in_words(x: Misreport, tick: Number) -> tuple[str, str]:
        if isinstance(x, TypedMisreport):
            return x.in_words
        return _padded(x.value, tick), _padded(x.bid, tick)

    def row(x: Misreport, tick: Number) -> list[Any]:
        return [
            x.agent,
            *in_words(x, tick),
            x.gain,
            ",".join(map(str, x.split)) if x.split else None,
        ]

    for name, searches in results.mechanisms.items():
        for search in searches:
            is_typed = isinstance(search.best[0], TypedMisreport)
            true, told = ("type", "report") if is_typed else ("value", "bid")
            until = (
                f", {search.bids_until_witness:,} until the first lie"
                if search.bids_until_witness
                else ""
            )
            tried = count(search.bids_tried, told)
            say(f"{name}: {search.verdict}", "bold")
            say(f"{search.searcher} search of {search.domain}: {tried}{until}.")
            if lie := search.elsewhere:
                moved = ""
                if search.searcher == "adversarial" and not is_typed:
                    moved = " and with rivals or capacities moved"
                value, bid = in_words(lie, search.tick)
                say(
                    f"No lie pays here, but at {true} {value}{moved}, {lie.agent} gains "
                    f"{lie.gain} by {'reporting' if is_typed else 'bidding'} {bid}."
                )
            show_table(
                Table(
                    "",
                    ["Agent", true.capitalize(), f"Best {told}", "Gain", "Split"],
                    [row(x, search.tick) for x in search.best],
                )
            )


def show_replays(replays: Sequence[Replay]) -> None:
    if not replays:
        say("There are no witnesses to replay, because this run recorded no lie.")
        return
    rows = [["holds" if x.replays else "fails", x.file, x.stored_gain, x.gain] for x in replays]
    show_table(Table("", ["Result", "Witness", "Stored gain", "Gain now"], rows))
    say(
        f"{sum(x.replays for x in replays)} of {len(replays)} witnesses replay in exact arithmetic."
    )


def show_topology(facts: dict[str, Any]) -> None:
    say(f"{facts['file']}, read as {facts['file_format']}", "bold")
    say(f"{facts['nodes']:,} nodes and {facts['links']:,} links")
    shown = [x if x == label else f"{label} (id {x})" for x, label in facts["first_nodes"].items()]
    more = ", ..." if facts["nodes"] > len(shown) else ""
    say(f"Nodes: {', '.join(shown)}{more}")
    sizes = ""
    if facts["capacity_range"]:
        low, high, total = map(show, [*facts["capacity_range"], facts["capacity_sum"]])
        unit = f" {facts['capacity_unit']}" if facts["capacity_unit"] else ""
        sizes = f", from {low} to {high}{unit}, and {total}{unit} in all"
        if not unit:
            sizes += "; the file states no unit"
    say(f"{facts['links_with_capacity']:,} links have a capacity{sizes}")
    for note in facts["assumptions"]:
        say(f"- {note}")
