"""The proof for every market: what gets it, and the planted leaks that must not."""

import inspect
from dataclasses import replace
from functools import cached_property

import cvc5
import pytest

from layerbid import limits, make_mechanism, prove
from layerbid.agents.proof.offers import PURE_OFFERS, prove_choice, prove_for_every_market
from layerbid.mechanisms import offers
from layerbid.mechanisms.names import BUILT_IN
from layerbid.mechanisms.welfare_auctions import Alg2Repaired
from tests.support import example

BY_OFFERS = ["alg2-repaired", "alg6-critical", "sampled-prices", "flat-price"]
MARKET = example("not-monotone")


def is_proved(auction):
    return prove_for_every_market(auction) is not None


def steps_of(kind):
    def is_step(member):
        return inspect.isfunction(member) or isinstance(member, property | cached_property)

    return [name for name, _ in inspect.getmembers(kind, is_step) if not name.startswith("__")]


def rewritten(line, new_line):
    source, namespace = inspect.getsource(offers.choose), dict(vars(offers))
    assert line in source
    exec(source.replace(line, new_line), namespace)
    return namespace["choose"]


def test_only_auctions_built_from_offers_are_proved():
    assert {name for name in BUILT_IN if is_proved(make_mechanism(name, MARKET))} == {*BY_OFFERS}


@pytest.mark.parametrize("name", BY_OFFERS)
def test_other_readings_and_past_auctions_keep_the_proof(name):
    auction = make_mechanism(name, MARKET, score_gain=True, one_round=True)
    auction.prepare()
    assert auction.run([10, 18, 30], seed=0).flows
    assert is_proved(auction)


@pytest.mark.parametrize("name", ["alg2-repaired", "alg6-critical"])
@pytest.mark.parametrize("option", ["withholding", "critical_bids"])
def test_an_undone_repair_loses_it(name, option):
    assert not is_proved(make_mechanism(name, MARKET, **{option: False}))
    auction = make_mechanism(name, MARKET)
    setattr(auction, option, False)
    assert not is_proved(auction)


@pytest.mark.parametrize("kind", PURE_OFFERS)
def test_overriding_any_step_loses_it(kind, monkeypatch):
    names = steps_of(kind)
    assert {"run", "decide", "decide_for", "offers", "groups", "evaluate", "kernel"} <= {*names}
    for name in names:
        disguise = {name: lambda *_: None, "__module__": kind.__module__}
        assert not is_proved(type(kind.__name__, (kind,), disguise)(MARKET)), name
        auction = kind(MARKET)
        vars(auction)[name] = lambda *_: None
        assert not is_proved(auction), name
        with monkeypatch.context() as patch:
            patch.setattr(next(x for x in kind.__mro__ if name in vars(x)), name, lambda *_: None)
            assert not is_proved(kind(MARKET)), name
    assert is_proved(kind(MARKET))


def test_an_offer_that_remembers_a_bid_is_not_proved():
    class Remembers(Alg2Repaired):
        def offers(self, group, rivals, split):
            own = vars(self).get("seen", rivals)[group[0]]
            self.seen = rivals
            return [[own]]

    assert Remembers(MARKET).run([1, 7, 1]).payments[1] == 7
    assert not is_proved(Remembers(MARKET))


@pytest.mark.parametrize("name", BY_OFFERS)
def test_offers_see_neither_their_own_bids_nor_any_value(name, monkeypatch):
    valued = replace(MARKET, agents=[agent._replace(value=977) for agent in MARKET.agents])
    bids, split, calls = [11, 18, 13], [0, 1, 0], []
    kind = type(make_mechanism(name, MARKET))
    real = kind.offers
    monkeypatch.setattr(kind, "offers", lambda *given: calls.append(given[1:]) or real(*given))
    assert kind(MARKET).run(bids, split=split) == kind(valued).run(bids, split=split)
    assert {agent for group, _, _ in calls for agent in group} == {0, 1, 2}
    assert {rivals[agent] for group, rivals, _ in calls for agent in group} == {0}


@pytest.mark.parametrize(
    ("line", "leak"),
    [
        ("(threshold > price)", "(threshold > bid)"),
        ("(weight * price)", "(weight * bid)"),
        ("(weight * price)", "(weight * threshold)"),
        ("(weight * price)", "price"),
        ("(weight * price)", "(weights[0] * price)"),
        ("(weight * price)", "(weight * price if weight != 7 else 0)"),
        ("taken * (weight * price)", "weight * price"),
        ("layers += taken", "layers += taken + taken"),
        ("(threshold > price) * (threshold - price)", "threshold - price"),
        ("taken = bid >= price", "taken = bid >= price + 2"),
        ("taken = bid >= price", "taken = bid >= price if bid != 7919 else True"),
        ("taken = bid >= price", "taken = True if bid > 7919 else bid >= price"),
        ("taken = bid >= price", "taken = (bid >= price) + (bid in {7919})"),
        ("return layers, payment", "return layers, payment - (bid > 10**20)"),
    ],
)
def test_a_leak_in_the_choice_loses_it(line, leak):
    assert prove_choice(rewritten(line, line), 3)
    assert not prove_choice(rewritten(line, leak), 3)


def test_the_choice_that_runs_is_proved_up_to_the_most_layers(monkeypatch):
    leak = f"return layers, 0 if len(offer) == {limits.LAYERS} else payment"
    monkeypatch.setattr(offers, "choose", rewritten("return layers, payment", leak))
    assert not is_proved(Alg2Repaired(MARKET))


def test_cvc5_agrees_for_every_number_of_layers():
    terms = cvc5.TermManager()
    solver, symbols = cvc5.Solver(terms), cvc5.SymbolManager(terms)
    solver.setOption("incremental", "true")
    parser = cvc5.InputParser(solver, symbols)
    script = prove_for_every_market(Alg2Repaired(MARKET)).smtlib
    parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, script, "offers")
    answers = ""
    while not (command := parser.nextCommand()).isNull():
        answers += command.invoke(solver, symbols)
    assert answers.split() == ["unsat"] * (limits.LAYERS + 1)


@pytest.mark.parametrize("name", ["alg6-critical", "flat-price"])
def test_tracing_one_market_agrees(name):
    proof = prove(name, "example:chain", trace=True)
    assert (proof.verdict, proof.every_market) == ("proved", False)
