"""Refuses a mechanism whose outcomes depend on earlier auctions.

Learners and solvers try bids that are never made, and reuse outcomes from a table. For a mechanism
that keeps budgets or past prices, their figures would describe no game at all.

What counts is the outcomes, so a cache or a count of calls does no harm.
"""

import gc
import random
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from layerbid.arrays import stream
from layerbid.envs.masses import masses_by_agent
from layerbid.errors import UnrepeatableError
from layerbid.files.money import show_amounts
from layerbid.markets.distributions import Priors
from layerbid.markets.market import Market
from layerbid.mechanisms.base import Mechanism, draw_coins
from layerbid.mechanisms.registry import MechanismSpec

PROFILES = 24
# An odd number, so that a rule that takes turns at ties does not end up where it began.
TIES = 7
MOST_OBJECTS = 20_000
GENERATORS = (random.Random, np.random.RandomState, np.random.BitGenerator)


@contextmanager
def refusing_state(spec: MechanismSpec, auction: Mechanism, priors: Priors) -> Iterator[None]:
    """Run some auctions, and raise an error if they end otherwise before or after the block.

    The check before it saves a wasted run. The one after it finds state that builds up slowly.
    """
    if spec.built_in:
        yield
        return
    rng = stream(0, "state")
    values = masses_by_agent(priors, auction.market)
    bids = np.column_stack([own.quantiles(rng.random(PROFILES)) for own in values])
    bids[:TIES] = bids[:TIES, :1]
    # The lowest bids come first, where a price that was kept from the highest would show.
    bids = bids[bids.max(axis=1).argsort(kind="stable")]
    coins = draw_coins(auction, rng, PROFILES)
    generators = _own_generators(auction.users_code())
    seeded = list(map(_state_of, generators))

    def outcomes() -> Any:
        with _rewound(generators, seeded):
            return np.hstack(auction.evaluate(bids, coins))

    def check() -> None:
        for row in np.flatnonzero((outcomes() != first).any(axis=1)):
            shown = show_amounts(bids[row].tolist(), auction.market.tick)
            raise UnrepeatableError(
                f"mechanism {spec.name} keeps state between auctions (the bids {shown} gave two "
                "different outcomes), and training and equilibria need an outcome that depends "
                "only on the bids and on seeded coins"
            )

    first = outcomes()
    check()
    yield
    check()


def _own_generators(code: object) -> list[Any]:
    """Find the random generators that a user's code holds. Their state is coins, not memory."""
    seen = {id(code): code}
    waiting = deque([code])
    while waiting and len(seen) < MOST_OBJECTS:
        for part in _parts(waiting.popleft()):
            if id(part) not in seen and not isinstance(part, ModuleType | Market | int | str):
                seen[id(part)] = part
                waiting.append(part)
    found = [x for x in seen.values() if isinstance(x, GENERATORS)]
    return [x for x in found if not isinstance(x, random.SystemRandom)]


def _parts(item: object) -> list[object]:
    if isinstance(item, FunctionType):
        return [item.__closure__, item.__defaults__, item.__kwdefaults__, *_globals_of(item)]
    return gc.get_referents(item)


def _globals_of(function: FunctionType) -> Iterator[object]:
    """Yield the globals that a function names, also in its comprehensions and lambdas."""
    codes = [function.__code__]
    for code in codes:
        codes += [x for x in code.co_consts if isinstance(x, type(code))]
        yield from map(function.__globals__.get, code.co_names)


@contextmanager
def _rewound(generators: list[Any], states: list[Any]) -> Iterator[None]:
    """Put the generators in these states for the block, and then back in their present ones."""
    present = list(map(_state_of, generators))
    for generator, state in zip(generators, states, strict=True):
        _set_state(generator, state)
    yield
    for generator, state in zip(generators, present, strict=True):
        _set_state(generator, state)


def _state_of(generator: Any) -> Any:
    if isinstance(generator, random.Random):
        return generator.getstate()
    if isinstance(generator, np.random.RandomState):
        return generator.get_state(legacy=False)
    return generator.state


def _set_state(generator: Any, state: Any) -> None:
    if isinstance(generator, random.Random):
        generator.setstate(state)
    elif isinstance(generator, np.random.RandomState):
        generator.set_state(state)
    else:
        generator.state = state
