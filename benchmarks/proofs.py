"""How far the prover reaches, and how fast. Name parts to run only those."""

import logging
import runpy
import signal
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import layerbid
from layerbid import Agent, Link, Market
from layerbid.experiments.population import Population
from layerbid.markets.generators import FAMILIES
from layerbid.reports.page import Table
from layerbid.reports.table_files import as_markdown

Line = tuple[str, str, str]
DATA = Path(__file__).parents[1] / "tests" / "data"
NATURAL = DATA / "natural" / "auctions.py"
SECONDS_EACH = 20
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
    "awkward": "posted",
}


def star(agents: int) -> Market:
    names = [f"a{agent}" for agent in range(agents)]
    links = tuple(Link("s", name, 3) for name in names)
    return Market("s", (1, 1, 1), links, tuple(Agent(name, name) for name in names))


def timed(mechanism: Any, market: Market) -> tuple[str, float]:
    """Return the verdict, and the CPU seconds that it took."""
    started = time.process_time()
    return layerbid.prove(mechanism, market, trace=True).verdict, time.process_time() - started


def sorts() -> Iterator[Line]:
    for name in ("by_sorted", "by_argsort", "by_a_loop"):
        verdict, seconds = timed(f"{NATURAL}:{name}", star(20))
        yield f"Second price, {name}, 20 bidders", verdict, f"{seconds:.1f} s"


class TooSlow(BaseException):
    """A proof has used up its time. A mechanism's `except Exception` must not catch this."""


def _in_time(mechanism: Any, market: Market) -> str:
    """Return the verdict, or "too slow" once the proof has taken its CPU seconds."""

    def interrupt(*_: object) -> None:
        raise TooSlow

    signal.signal(signal.SIGPROF, interrupt)
    signal.setitimer(signal.ITIMER_PROF, SECONDS_EACH, 1)
    try:
        return timed(mechanism, market)[0]
    except TooSlow:
        return "too slow"
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def _rate(what: str, cases: dict[str, tuple[Any, Market]]) -> Line:
    """Count the truthful mechanisms that are proved in time, each in its market."""
    verdicts = {name: _in_time(*case) for name, case in cases.items()}
    missed = [f"{name} ({verdict})" for name, verdict in verdicts.items() if verdict != "proved"]
    proved = f"{len(cases) - len(missed)} of {len(cases)} proved within {SECONDS_EACH} s each"
    return what, proved, "not " + ", ".join(missed) if missed else ""


def natural() -> Iterator[Line]:
    names = runpy.run_path(str(NATURAL))["TRUTHFUL"]
    for agents in (3, 8):
        cases = {name: (f"{NATURAL}:{name}", star(agents)) for name in names}
        yield _rate(f"Natural code, {agents} bidders", cases)


def samples() -> Iterator[Line]:
    for file, agents in (("syntax.py", 3), ("designs.py", 3), ("designs.py", 8)):
        path = NATURAL.with_name(file)
        markets = runpy.run_path(str(path))["MARKETS"]
        cases = {
            auction.__name__: (f"{path}:{auction.__name__}", market_of(agents))
            for auction, market_of in markets.items()
        }
        yield _rate(f"{file}, {agents} bidders", cases)


def built_in() -> Iterator[Line]:
    for name, family, agents in (("vcg-exact", "contested", 4), ("alg6-repaired", "waxman", 4)):
        markets = Population(0, (FAMILIES[family],), most_agents=agents)
        verdicts, seconds = zip(*(timed(name, markets.market(at)) for at in range(5)), strict=True)
        what = f"{name}, the first 5 {family} markets with {agents} agents"
        yield what, f"{verdicts.count('proved')} proved", f"{sum(seconds):.0f} s"


def textbook() -> Iterator[Line]:
    folder = DATA / "textbook"
    for file, names in KNOWN.items():
        for name in names.split():
            proof = layerbid.prove(f"{folder / file}.py:{name}", star(3), paths=1_000)
            why = proof.reason.replace(f"{folder}/", "") if proof.verdict == "undecided" else ""
            yield f"{file}.py:{name}", proof.verdict, why


def main() -> None:
    logging.getLogger().addHandler(logging.NullHandler())
    timed(f"{NATURAL}:by_sorted", star(2))  # Loads Z3 and the compiled code.
    for part in (sorts, built_in, natural, samples, textbook):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            print(as_markdown(Table("", ["Work", "Result", ""], list(part()))), flush=True)


if __name__ == "__main__":
    main()
