"""How far the prover reaches, and how fast. Name parts to run only those."""

import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import layerbid
from layerbid import Agent, Link, Market
from layerbid.experiments.proof.run import Proving
from layerbid.experiments.settings import VerdictSettings
from layerbid.reports.page import Table
from layerbid.reports.table_files import as_markdown

Line = tuple[str, str, str]
TEXTBOOK = Path(__file__).parents[1] / "tests" / "data" / "textbook"
KNOWN = {
    "vickrey": "single kunit myerson first_price",
    "position": "vcg vcg_real_ctr gsp",
    "costshare": "Shapley ShapleyExact MarginalCost",
    "los": "auction",
    "knapsack": "greedy_vcg bisect milp_vcg",
    "affine": "auction",
    "digital": "rsop rsop_random rsop_fallback opt_price",
    "allpay": "auction",
    "ties": "vickrey rare_gift coin_first_price",
    "bks": "auction",
    "lottery": "scaled exponential_expected",
    "awkward": "posted prints",
}


def star(agents: int) -> Market:
    names = [f"a{agent}" for agent in range(agents)]
    links = tuple(Link("s", name, 3) for name in names)
    return Market("s", (1, 1, 1), links, tuple(Agent(name, name) for name in names))


def on_two_workers(mechanism: str, what: str, **settings: Any) -> Line:
    proving = Proving(VerdictSettings(mechanisms=[mechanism], **settings))
    results = proving.run_unsaved(workers=2)
    found = results.mechanisms[mechanism]
    proved = f"proved in {found.proved} of {found.attempted}, {found.proved_at_stake} at stake"
    return f"{mechanism}, {what}", proved, f"{results.timings['seconds']:.0f} s"


def default_markets() -> Iterator[Line]:
    yield on_two_workers("alg2-repaired", "the first 200 default markets", markets=200)


def contested() -> Iterator[Line]:
    for mechanism in ("menu-vcg", "vcg-exact"):
        yield on_two_workers(mechanism, "contested markets", family="contested", markets=24)


def splits() -> Iterator[Line]:
    for mechanism in ("alg6-repaired", "sampled-prices"):
        for agents in (4, 5):
            yield on_two_workers(mechanism, f"{agents} agents", agents=agents, markets=1)


def with_a_needle(market: Market, bids: list[int]) -> tuple[list[int], list[int]]:
    rebate = bids[0] == 7919 and bids[1] + 2 * bids[2] == 10007
    return [int(bid >= 5) for bid in bids], [5 * (bid >= 5) - rebate for bid in bids]


def plugins() -> Iterator[Line]:
    layerbid.prove(with_a_needle, star(3))  # Loads Z3 and the compiled code.
    cases: dict[str, tuple[Any, int]] = {
        "Second price, 9 bidders": ("example:second_price.py:auction", 9),
        "A rebate if b0 = 7919 and b1 + 2 b2 = 10007": (with_a_needle, 3),
    }
    for what, (mechanism, agents) in cases.items():
        started = time.perf_counter()
        verdict = layerbid.prove(mechanism, star(agents)).verdict
        yield what, verdict, f"{time.perf_counter() - started:.1f} s"


def textbook() -> Iterator[Line]:
    for file, names in KNOWN.items():
        for name in names.split():
            proof = layerbid.prove(f"{TEXTBOOK / file}.py:{name}", star(3), paths=1_000)
            why = proof.reason.replace(f"{TEXTBOOK}/", "") * (proof.verdict == "undecided")
            yield f"{file}.py:{name}", proof.verdict, why


def main() -> None:
    parts = (plugins, contested, splits, default_markets, textbook)
    for part in parts:
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            print(as_markdown(Table("", ["Work", "Result", ""], list(part()))), flush=True)


if __name__ == "__main__":
    main()
