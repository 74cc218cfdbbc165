"""Draws the profiles and the coins in which a typed market is searched."""

from collections.abc import Sequence
from fractions import Fraction
from random import Random

from layerbid.agents.search.typed.explorer import aimed_at, draw_scale
from layerbid.markets.typed.space import with_part
from layerbid.markets.typed.types import AnyType, Profile
from layerbid.mechanisms.base import SEEDS, Mechanism
from layerbid.mechanisms.base import Profile as CoinRow
from layerbid.mechanisms.coins import has_few_splits, possible_splits

# In a stress profile, this share of the amounts is moved to an awkward place.
MOVED = 0.3


def generator(seed: int, purpose: str, *index: int) -> Random:
    """Do what `stream` does, with a generator that draws whole numbers of any size."""
    return Random(f"{seed} {purpose} {index}")


def stress_profile(types: AnyType, rng: Random, numbers: Sequence[Fraction]) -> Profile:
    """Draw types at some scale, with amounts at their ends, at ties and at the code's `numbers`."""
    profile = list(types.draw(rng, draw_scale(rng)))
    for agent, space in enumerate(types.spaces):
        for at, part in space.amounts.items():
            if rng.random() < MOVED:
                rival = rng.randrange(len(profile))
                tied = [profile[rival][at]] if at in types.spaces[rival].amounts else []
                groups = [part.low, part.high or 0], tied, aimed_at(part, numbers)
                target = rng.choice(rng.choice([group for group in groups if group]))
                moved = with_part(profile[agent], at, part.clipped(target + rng.randint(-1, 1)))
                profile[agent] = next(iter(space.existing([moved])), profile[agent])
    return tuple(profile)


def coin_rows(auction: Mechanism, rng: Random, most_splits: int = 1) -> list[CoinRow]:
    """Draw a seed, and give it every split if there are at most so many, or else a drawn one."""
    agents, seed = len(auction.market.agents), rng.randrange(SEEDS)
    if not auction.randomised or has_few_splits(agents, most_splits):
        return [(*split, seed) for split in possible_splits(auction).tolist()]
    return [(*(rng.randrange(2) for _ in range(agents)), seed)]
