"""One mechanism under proof: each run on symbolic bids is held to a run on plain ones."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from fractions import Fraction
from typing import Any

import numpy as np

from layerbid.agents.proof import doubts
from layerbid.agents.proof.doubts import Steps
from layerbid.agents.proof.paths import Leaf, Path
from layerbid.agents.proof.query import bid_name
from layerbid.agents.proof.solver import UndecidedError
from layerbid.agents.proof.symbolic.forms import ONE, is_binary
from layerbid.agents.proof.symbolic.reach import Reach, is_unwatched
from layerbid.agents.proof.symbolic.stand_ins import StandIns
from layerbid.agents.proof.symbolic.symbol import Symbol, form_of, is_live, pinned, plain
from layerbid.agents.proof.symbolic.trace import Trace
from layerbid.errors import MechanismError
from layerbid.mechanisms.base import FLOAT_AMOUNTS, TOLERANCE, Mechanism, Profile, is_separable
from layerbid.mechanisms.checks import whole_array
from layerbid.mechanisms.plugins.answers import exactly, precision_of_kinds
from layerbid.mechanisms.plugins.failures import describe_failure

Outcomes = dict[int, tuple[Any, Any]]
SHARES = "an allocation moves with a bid; a proof needs one with finitely many values"
KEEPS_STATE = (
    "a call leaves something behind for the next; keep what depends on bids in local variables, "
    "and work the rest out in __init__ or in a functools.cache that returns tuples"
)
PARTED = (
    "symbolic and plain bids gave different results. Floats may round differently from exact "
    "numbers, integers may overflow, or the code may keep state; compute in int and Fraction"
)
# Floats are read as exact, so the plain run may be off by this share of the amounts.
ROUNDING = Fraction(1, 10**9)


class Subject:
    def __init__(self, auction: Mechanism, *, built_in: bool) -> None:
        self.auction, self.built_in = auction, built_in
        self.floats = self.machine_integers = False
        self.precision = 0.0
        """Of the coarsest float in which an amount that need not be whole was returned."""
        self.rounds_bids = False
        """Whether such an amount is multiplied by a bid, so that its error grows with the bid."""
        self._asked: list[tuple[Profile, Profile, Outcomes]] = []
        # Worked out now, so that it is not taken for something that the mechanism does.
        _ = auction.market.reach
        reach = None if built_in else Reach(auction.users_code())
        self._stand_ins = StandIns(reach)
        self._caches = reach.caches if reach else []
        self._state = reach.state if reach else ""
        self.doubt = doubts.in_reach(reach) if reach else ""
        """Why its paths, though they all check out, make no proof."""

    def empty_caches(self) -> None:
        """Then an answer that other bids or a coin left there is worked out anew."""
        for cache in filter(is_unwatched, self._caches):
            cache.cache_clear()

    def check_state(self) -> None:
        if (
            not (self.built_in or self.doubt)
            and Reach(self.auction.users_code()).state != self._state
        ):
            self.doubt = KEEPS_STATE

    def run(self, agents: range, coins: Profile, fixed: Profile, point: Mapping[str, int]) -> Path:
        """The path of these bids. Those that the point does not name are `fixed`."""
        bids = tuple(point.get(bid_name(agent), bid) for agent, bid in enumerate(fixed))
        expected, plain_steps = self._plainly(agents, bids, coins)
        self.check_state()
        trace, steps = Trace(point), Steps()
        symbols: Any = tuple(
            Symbol(trace, {name: 1}, bid) if (name := bid_name(agent)) in point else bid
            for agent, bid in enumerate(bids)
        )
        try:
            with self._stand_ins.in_place(), self._watching(steps):
                found = self._ask(self.auction.answer, agents, symbols, coins)
            outcomes = {agent: _linear(*outcome) for agent, outcome in found.items()}
        except Exception as error:
            cause = describe_failure(error.__cause__ or error)
            raise UndecidedError(
                trace.escape
                or f"on symbolic bids it raised {cause}; keep to plain arithmetic there"
            ) from None
        finally:
            trace.live = False
        if trace.escape:
            raise UndecidedError(trace.escape)

        self.floats |= trace.floats
        self.machine_integers |= trace.machine_integers
        self.doubt = self.doubt or steps.doubt or plain_steps.coins
        parted = self.auction.runs_alike and steps.parting(plain_steps)
        # The first plain run may have filled a cache, so a second has the last word.
        if parted and (place := steps.parting(self._plainly(agents, bids, coins)[1])):
            raise UndecidedError(f"at {place}, on bids {list(bids)}, {PARTED}")
        for agent, (layers, payment, precision, _) in outcomes.items():
            if precision:
                self.precision = max(self.precision, precision)
                factors = [layers, *(x for name, x in payment.items() if name != ONE)]
                self.rounds_bids |= not all(map(is_binary, factors))
            won, paid = expected[agent]
            slack = ROUNDING * (max(bids) + abs(paid)) if trace.floats else 0
            if layers != won or abs(trace.point.value(payment) - paid) > slack:
                raise UndecidedError(f"on bids {list(bids)}, {PARTED}")
        self._asked.append((bids, coins, expected))
        return Path(
            trace.conditions, trace.pins, trace.ties, outcomes, trace.comparisons, len(steps.taken)
        )

    def check_twin(self, twin: Mechanism, agents: range) -> None:
        """Hold the fast path to the plain form, on the bids of every path since the last check."""
        asked, self._asked = self._asked, []
        # One huge bid would send the whole batch to the plain form.
        top = FLOAT_AMOUNTS // len(twin.market.layers)
        asked = [x for x in asked if list(x[2]) == list(agents) and max(x[0]) < top]
        if not asked or twin.takes_seed:
            return
        bids, coins, expected = zip(*asked, strict=True)
        splits = np.array(coins)[:, : len(bids[0])]
        batch = twin.evaluate(whole_array(bids, "bids"), splits, agents)
        for profile, outcomes, layers, payments in zip(bids, expected, *batch, strict=True):
            for (won, paid), fast_won, fast_paid in zip(
                outcomes.values(), layers, payments, strict=True
            ):
                if won != fast_won or abs(paid - fast_paid) > TOLERANCE:
                    raise UndecidedError(
                        f"on bids {list(profile)}, its fast path differs from its plain form"
                    )

    def _plainly(self, agents: range, bids: Profile, coins: Profile) -> tuple[Outcomes, Steps]:
        steps = Steps()
        try:
            with self._watching(steps):
                return self._ask(self.auction.decide, agents, bids, coins), steps
        except MechanismError as error:
            raise UndecidedError(str(error)) from None

    def _ask(self, decide: Any, agents: range, bids: Profile, coins: Profile) -> Outcomes:
        if is_separable(self.auction):
            return {agent: self.auction.decide_for(agent, bids, coins) for agent in agents}
        layers, payments = decide(bids, coins)
        return {agent: (layers[agent], payments[agent]) for agent in agents}

    @contextmanager
    def _watching(self, steps: Steps) -> Iterator[None]:
        with nullcontext() if self.built_in else steps.recorded():
            yield


def _linear(layers: Any, payment: Any) -> Leaf:
    won = exactly(pinned(layers, SHARES))
    paid = form_of(payment if is_live(payment) else exactly(payment))
    if won is None or paid is None:
        raise TypeError("its answer is not a finite number")
    inexact = not all(map(is_binary, [won, *paid.values()]))
    precision = precision_of_kinds({type(plain(layers)), type(plain(payment))})
    return Leaf(won, paid, inexact * precision, isinstance(payment, float | np.floating))
