"""The searchers, compared by the bids that they try until the first lie."""

from collections.abc import Callable
from itertools import count
from statistics import median

import layerbid
from layerbid.agents.search.probe import Probe
from layerbid.agents.search.searchers import SEARCHERS
from layerbid.arrays import stream
from layerbid.envs.game import Game
from layerbid.envs.rules import Rules
from layerbid.markets.generators import FAMILIES
from layerbid.reports.page import Table
from layerbid.reports.table_files import as_markdown

SEEDS = 15
GIVE_UP = 2_000_000
WIDE = 10**9


def dear_threshold(market: layerbid.Market, bids: list[int]) -> tuple[list[int], list[int]]:
    """One layer at a posted price, which is one unit above the bid that wins it."""
    layers = [
        int(reach > 0 and bid >= WIDE // 3) for bid, reach in zip(bids, market.reach, strict=True)
    ]
    return layers, [won * (WIDE // 3 + 1) for won in layers]


FAULTS: dict[str, tuple[str | Callable[..., object], int, int]] = {
    "common: alg2-printed": ("alg2-printed", 40, GIVE_UP),
    "rare: alg2-repaired:withholding=false": ("alg2-repaired:withholding=false", 40, GIVE_UP),
    "one value in 10^9": (dear_threshold, WIDE, GIVE_UP // 100),
}


def bids_until_lie(fault: str, searcher: str, seed: int) -> float:
    """Search one profile in each fresh market until a lie turns up."""
    mechanism, max_bid, give_up = FAULTS[fault]
    tried = 0
    for index in count():
        rng = stream(seed, "benchmark", index)
        game = Game(mechanism, FAMILIES["waxman"].draw(rng), Rules(max_bid=max_bid))
        game.reset(rng)
        probe = Probe(game)
        SEARCHERS[searcher](256 if max_bid == WIDE else 41).search(probe, rng)
        if probe.bids_until_lie:
            return tried + probe.bids_until_lie
        if (tried := tried + probe.bids_tried) > give_up:
            break
    return float("inf")


def cell(fault: str, searcher: str) -> str:
    _, max_bid, give_up = FAULTS[fault]
    if searcher == "exhaustive" and max_bid == WIDE:
        return "refused"
    middle = median(bids_until_lie(fault, searcher, seed) for seed in range(SEEDS))
    return f"{middle:,}" if middle < float("inf") else f"none in {give_up:,}"


if __name__ == "__main__":
    rows = [[fault, *(cell(fault, searcher) for searcher in SEARCHERS)] for fault in FAULTS]
    print(as_markdown(Table("", ["Fault", *SEARCHERS], rows)))
