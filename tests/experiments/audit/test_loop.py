"""The loop that runs the searches: what it takes to add one, and what it does with their cost."""

from collections import Counter

import pytest

import layerbid
from layerbid.agents.search.lie import Lie
from layerbid.experiments.audit.evidence import SINGLE, Evidence, Finding
from layerbid.experiments.audit.loop import chunks_of, plan
from layerbid.experiments.audit.run import Audit
from layerbid.experiments.audit.search import Job, Search
from layerbid.experiments.audit.searches import SEARCHES
from layerbid.experiments.audit.settings import AuditSettings
from layerbid.experiments.witnesses.verdict import Tally
from layerbid.markets.generators import Family
from layerbid.mechanisms.plan import Plan
from tests.support import star

QUICKLY = {"coalitions": False, "ablation": False, "proofs": False}


def discount_at_777(market, bids):
    return [int(bids[0] >= 3)], [3 * (bids[0] >= 3) - (bids[0] == 777)]


class LuckyNumber(Search):
    name = "lucky number"

    def __init__(self, cost):
        self.price, self.runs = cost, 0

    def cost(self, scope):
        return self.price

    def jobs(self, scope):
        return [Job(0)] * 10

    def run(self, scope, market, job):
        self.runs += 1
        lie = Lie(market=market, members=[0], values=[5], bids=[777], split=None, gain=1)
        return Finding(tallies={SINGLE: Tally(lie=lie)})


@pytest.mark.parametrize(
    ("cost", "side_budget", "runs"), [(1, 1, 10), (3e5, 1, 3), (2.5e6, 1, 0), (2.5e6, 3, 1)]
)
def test_a_new_search_convicts_as_far_as_its_budget_goes(cost, side_budget, runs):
    SEARCHES.append(search := LuckyNumber(cost))
    try:
        settings = {"side_budget": side_budget, "max_bid": 40, **QUICKLY}
        results = layerbid.audit(discount_at_777, star(1), **settings)
    finally:
        SEARCHES.remove(search)
    [result] = results.mechanisms.values()
    assert (search.runs, result.verdict) == (runs, "manipulable" if runs else "no-violation")
    assert [x.search for x in result.left_out] == ["lucky number"] * (not runs)
    assert ("--side-budget 3 would run them" in " ".join(str(results).split())) == (not runs)


def test_what_is_asked_for_is_never_left_out():
    asked = {"false_names": True, "require": "feasible", "paths": 500, "notion": "expectation"}
    settings = {"side_budget": 1e-9, "ablation": False, "max_bid": 4, "searcher": "exhaustive"}
    results = layerbid.audit("alg6-repaired", star(1, 2), **asked, **settings)
    [result] = results.mechanisms.values()
    assert [x.search for x in result.left_out] == ["pairs"]
    assert (result.false_names.profiles, result.checks["feasible"]) == (1, True)
    assert (result.proofs.proved, result.expectation.verdict) == (1, "no-violation")


def test_a_market_is_drawn_and_routed_once(monkeypatch):
    made, draw, plan_of = Counter(), Family.draw, Plan.__init__
    monkeypatch.setattr(Family, "draw", lambda *given: made.update(["drawn"]) or draw(*given))
    monkeypatch.setattr(Plan, "__init__", lambda *given: made.update(["plan"]) or plan_of(*given))
    settings = {"markets": 3, "agents": 4, "max_bid": 6, "proofs": False, "ablation": False}
    layerbid.audit(["alg2-repaired", "menu-vcg"], coalitions=False, **settings)
    assert made == {"drawn": 3, "plan": 3}


@pytest.mark.parametrize(
    ("search", "settings"),
    [
        ("sweep", {"mechanisms": "pay-as-bid"}),
        (
            "enumeration",
            {"mechanisms": "example:second_price.py:auction", "market": "example:diamond"}
            | {"max_bid": 150, "complete": True},
        ),
    ],
)
def test_work_is_cut_for_500_cores(search, settings):
    [scope] = Audit(AuditSettings(**settings)).scopes
    search = next(x for x in SEARCHES if x.name == search)
    assert len(chunks_of(search, list(plan(search, Evidence(scope))))) >= 500


@pytest.mark.parametrize(
    ("settings", "chunks"),
    [
        ({"market": "example:diamond", "profiles": 2_000}, 6),
        ({"nodes": 2_000, "agents": 20, "markets": 1, "profiles": 1}, 1),
    ],
)
def test_one_market_is_shared_out_unless_routing_it_is_the_larger_part(settings, chunks):
    scopes = Audit(AuditSettings(mechanisms=["pay-as-bid", "alg2-printed"], **settings)).scopes
    tasks = [task for scope in scopes for task in plan(SEARCHES[0], Evidence(scope))]
    assert len(chunks_of(SEARCHES[0], tasks)) == chunks


def test_an_ablation_row_in_too_few_markets_does_not_clear_the_variant(cli):
    ran = cli("audit --workers 1 --no-coalitions --markets 1 --mechanism alg2-repaired --json")
    rows = {row["mechanism"]: row for row in ran.json["ablation"]}
    assert "too few to clear it" in rows["alg2-repaired:withholding=false"]["note"]
    assert not rows["alg2-repaired:critical_bids=false"]["note"]
