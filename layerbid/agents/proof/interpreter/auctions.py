"""Running a mechanism of any kind in the interpreter: a plug-in, a built-in one, or a wrapper."""

import operator as op
from collections.abc import Callable, Sequence
from copy import copy
from fractions import Fraction
from functools import partial
from numbers import Rational
from typing import Any

import numpy as np

from layerbid.agents.proof.interpreter import caches, models
from layerbid.agents.proof.interpreter.boundary import closed, needs_care
from layerbid.agents.proof.interpreter.machine import STAND_INS, Machine
from layerbid.agents.proof.interpreter.objects import DRAWS, Cached, Foreign
from layerbid.agents.proof.symbolic import terms
from layerbid.agents.proof.symbolic.arithmetic import of_one_kind
from layerbid.agents.proof.symbolic.arrays import TracedArray, objects
from layerbid.agents.proof.symbolic.trace import current
from layerbid.agents.proof.symbolic.values import (
    NUMBERS,
    Open,
    exact_number,
    form_of,
    is_open,
    kinds_of,
    resolved,
)
from layerbid.files.numbers import simplify
from layerbid.markets.market import Agent, Market
from layerbid.mechanisms.base import Mechanism, Outcome, Profile, is_separable
from layerbid.mechanisms.checks import checked_bids
from layerbid.mechanisms.plugins.answers import BrokenAnswerError, exactly
from layerbid.mechanisms.plugins.coins import borrowed_coins
from layerbid.mechanisms.plugins.plugin import Plugin, entry_point

READS_A_VALUE = "it reads agent.value, which is what an agent may lie about; use the bids alone"
SET_UP_STEPS = 50_000_000
Answer = tuple[list[Any], list[Any]]


class HiddenValue(Open):
    """An agent's value as its market lists it. A proof is for all values, so none may be read."""

    __slots__ = ()

    def pinned(self, how: str) -> Any:
        current().doubt(READS_A_VALUE)
        raise current().stop(READS_A_VALUE)


class AuctionMachine(Machine):
    def __init__(self, hidden: Market | None = None) -> None:
        """Make a machine in which the user's code cannot read the `hidden` market's values."""
        super().__init__()
        self._entry_points: dict[Plugin, Any] = {}
        self.remembered: dict[Any, Cached] = {}
        self._is_for_a_proof = hidden is not None
        if hidden:
            hide: Any = HiddenValue
            agents = (Agent(agent.name, agent.node, hide()) for agent in hidden.agents)
            # The copy shares what the market remembers, which does not depend on values.
            vars(shown := copy(hidden)).update(vars(hidden), agents=tuple(agents))
            for real, stand_in in zip(
                (hidden, *hidden.agents), (shown, *shown.agents), strict=True
            ):
                self.sandbox.replace(real, stand_in)

    def outcomes(
        self, auction: Mechanism, agents: range, bids: Sequence[Any], coins: Profile
    ) -> dict[int, tuple[Any, Any]]:
        """Return these agents' layers and payments."""
        if is_separable(auction):
            each = (self.call_method(auction, "decide_for", x, tuple(bids), coins) for x in agents)
            return dict(zip(agents, map(tuple, each), strict=True))
        if isinstance(auction, Plugin):
            layers, payments = self.answer(auction, bids, coins)
        else:
            layers, payments = self.call_method(auction, "decide", tuple(bids), coins)
        return {agent: (self.item(layers, agent), self.item(payments, agent)) for agent in agents}

    def answer(self, plugin: Plugin, bids: Sequence[Any], coins: Profile) -> Answer:
        """Call a plug-in on bids in ticks. Its payments are left in the user's amounts."""
        return self.answer_to(plugin, plugin.amounts(bids), coins)

    def answer_to(self, plugin: Plugin, amounts: list[Any], coins: Profile) -> Answer:
        """Call a plug-in on bids in the form in which it takes them."""

        def ask(keywords: dict[str, Any]) -> Answer:
            given, split = list(amounts), keywords.get("split", [])
            if "rng" in keywords and self.trace.strict:
                keywords = keywords | {"rng": Foreign(np.random.default_rng(0))}
            with borrowed_coins() as drew:
                answer = self.call(self._entry_point(plugin), [given], keywords)
                # The draws that we model use no real coins, so a library has made this one.
                if self.trace.strict and drew():
                    self.trace.doubt(DRAWS)
            is_same = len(given) == len(amounts) and all(map(op.is_, given, amounts))
            if not (is_same or given == amounts) or tuple(split) != coins[: len(split)]:
                raise BrokenAnswerError("it changed its input; work on a copy")
            return self._two_lists(answer, plugin)

        return plugin.with_coins(coins, ask)

    def _entry_point(self, plugin: Plugin) -> Any:
        """Return what to call. For a proof a class is built inside, as its set-up is code too."""
        if not self.trace.strict and (plugin.draws or not self._is_for_a_proof):
            return self.sandbox.admit(plugin.call)
        if plugin not in self._entry_points:
            if plugin.draws_in_set_up:
                self.trace.doubt(DRAWS)
            admit, trace = self.sandbox.admit, self.trace
            unknowns, steps, most_steps = trace.unknowns, trace.steps, trace.most_steps
            trace.most_steps = steps + SET_UP_STEPS
            with trace.noting(self.lasting_notes):
                run, leading, options = entry_point(
                    plugin.target,
                    admit(plugin.market),
                    admit(plugin.options),
                    lambda _, *given, **named: self.call(admit(plugin.target), given, named),
                )
            self.check_state()
            # One that the user's code holds was built earlier, perhaps under other settings.
            is_real = isinstance(plugin.target, type) and plugin.target not in self.sandbox.classes
            is_held = is_real and self.sandbox.is_old(plugin)
            call = plugin.call if is_held else partial(run, *leading, **options)
            self._entry_points[plugin] = admit(call)
            trace.steps, trace.most_steps = steps, most_steps
            # What it was built with may hang on the order of a set, which each path picks anew.
            self.is_reusable &= trace.unknowns == unknowns
        return self._entry_points[plugin]

    def _two_lists(self, answer: Any, plugin: Plugin) -> Answer:
        count = len(plugin.market.agents)
        answer = answer if kinds_of(answer) <= {list, tuple} else resolved(answer)
        if isinstance(answer, Outcome):
            answer = answer.layers, answer.payments
        parts = self._listed(answer)
        if plugin.payments_optional and all(kinds_of(part) <= NUMBERS for part in parts):
            parts = [parts, [0] * count]
        layers, payments = map(self._listed, parts)
        if not len(layers) == len(payments) == count:
            raise BrokenAnswerError("it must return layers and a payment for each agent")
        return layers, payments

    def _listed(self, items: Any) -> list[Any]:
        if not kinds_of(items) <= {list, tuple}:
            items = resolved(items)
            if issubclass(self.kind_of(items), dict | set | str):
                raise TypeError("it must return (layers, payments)")
        if is_open(items) and type(length := models.length(items)) is int:
            return [self.item(items, at) for at in range(length)]
        return list(self.iterator(items))


def stands_in_for(function: Callable[..., Any]) -> Callable[[Any], Any]:
    """Give one of layerbid's own functions a model."""
    return lambda model: STAND_INS.setdefault(function, model)


@stands_in_for(Plugin.decide)
def _decide(plugin: Plugin, bids: Sequence[Any], coins: Profile) -> Answer:
    def exact(number: Any) -> Any:
        is_rational = is_open(number) and all(issubclass(x, Rational) for x in kinds_of(number))
        if is_rational and not any(issubclass(x, np.generic | bool) for x in kinds_of(number)):
            return models.simplified(number)
        return exactly(closed(number, "a wrapped mechanism returns floats; return Fractions"))

    layers, payments = current().machine.answer(plugin, bids, coins)
    tick, payments = Fraction(plugin.market.tick), list(map(exact, payments))
    return list(map(exact, layers)), payments if tick == 1 else [exact(x / tick) for x in payments]


@stands_in_for(checked_bids)
def _checked_bids(given: Any, market: Market, dimensions: int) -> Any:
    def in_ticks(bid: Any) -> Any:
        if not kinds_of(bid) <= {int, np.int64, Fraction}:
            return None
        form = terms.scaled(form_of(of_one_kind(bid)), 1 / Fraction(market.tick))
        is_whole = terms.in_integers(form)[1] == 1 and not terms.has_reals(form)
        return exact_number(int, form) if is_whole and bid >= 0 else None

    machine = current().machine
    ticks = list(map(in_ticks, given)) if type(given) in (list, tuple, TracedArray) else []
    if dimensions != 1 or len(ticks) != len(market.agents) or any(x is None for x in ticks):
        return machine.on_plain_values(checked_bids, [given, market, dimensions], {})
    return TracedArray.filled(np.zeros(len(ticks), object), objects(ticks))


@stands_in_for(Market.remember)
def _remember(market: Market, build: Any) -> Any:
    """Treat what the user's code stores with `market.remember` as a cached function's answer."""
    machine = current().machine
    if not needs_care([build]) and build not in machine.sandbox.classes:
        return market.remember(build)
    if not machine.sandbox.is_old(build):
        machine.trace.doubt(caches.STALE)
    owner, original = map(machine.sandbox.original, (market, build))
    is_real = machine.trace.strict and not needs_care([original]) and original is not build
    real = (lambda _: owner.remember(original)) if is_real else None
    cached = machine.remembered.setdefault((id(owner), build), Cached(real, build))
    return caches.call(cached, [machine.sandbox.admit(market.network)], {})


stands_in_for(simplify)(models.simplified)
