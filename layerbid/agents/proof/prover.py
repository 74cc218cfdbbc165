"""Proves that some agents cannot gain in one market, finds a lie, or says why it can do neither."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from itertools import product

import numpy as np

from layerbid import limits
from layerbid.agents.proof.paths import Budget, Node, explore
from layerbid.agents.proof.query import Margin, Query, bid_name
from layerbid.agents.proof.solver import Solver, UndecidedError
from layerbid.agents.proof.subject import PARTED, Subject
from layerbid.agents.search.lie import Lie, with_bids
from layerbid.arrays import stream
from layerbid.errors import SolverLimitError
from layerbid.files.numbers import exact
from layerbid.mechanisms.base import TOLERANCE, Mechanism, Profile
from layerbid.mechanisms.plugins.answers import rounding
from layerbid.network.generators import MAX_VALUE

# Further bids on which a user's code must follow its tree: more if floats make that less sure.
SPOT_CHECKS, FLOAT_SPOT_CHECKS = 24, 96
# So many paths of a user's code are run a second time, on other bids.
RECHECKED = 100
SPOT_SIZES = (3, 40, 1_000, 10**6, 10**15, 10**30)
# First, each own bid is followed to infinity: against so many profiles, for so many agents.
CURVES, CURVE_AGENTS, CURVE_PATHS = 3, 10, 100
# A gain above this is not rounding, so such a lie is asked for first.
CLEAR_GAIN = Fraction(1, 100)
NARROW = "its floats are too coarse to tell a small lie from rounding; use float64"
DRAWS = (
    "it draws coins of its own, and a proof cannot cover them all; take them from `split`, or "
    "return the probabilities"
)


@dataclass
class Prover:
    auction: Mechanism
    twin: Mechanism
    """The same mechanism as batches run it."""
    built_in: bool
    tolerance: float | None
    effort: int
    """Z3's steps for each question."""
    keep_certificates: bool
    certificates: list[str] = field(default_factory=list, init=False)
    at_stake: bool = field(default=False, init=False)
    """Whether some positive bid changes an outcome that was proved."""
    rounded: bool = field(default=False, init=False)
    """Whether some proof had to allow gains that are within the rounding of floats."""

    def __post_init__(self) -> None:
        self.subject = Subject(self.auction, built_in=self.built_in)
        self._z3 = Solver()
        self._count = len(self.auction.market.agents)
        self._variables = [bid_name(agent) for agent in range(self._count)]

    def readings(self) -> list[str]:
        """How a proof differs from the code as a machine runs it."""
        readings = {
            "floats are read as exact numbers": self.subject.floats,
            "NumPy's integers are read as unbounded": self.subject.machine_integers,
            "gains within the rounding of floats do not count": self.rounded,
            f"gains up to {self.tolerance or 0:g} do not count": self.tolerance,
        }
        return [reading for reading, applies in readings.items() if applies]

    def _solver(self) -> Solver:
        return self._z3.afresh(self.effort)

    def _margins(self) -> list[Margin]:
        """The gain to ask about first and, if floats were returned, one beyond their rounding."""
        asked, subject = Margin(exact(self.tolerance or 0)), self.subject
        if not subject.precision:
            return [asked]
        share = Fraction(1, round(1 / rounding(self.auction.market, subject.precision)))
        if self.tolerance is not None:
            return [asked, asked._replace(of_bids=share * subject.rounds_bids)]
        return [asked, Margin(exact(TOLERANCE), share * subject.rounds_bids, share)]

    def settle(self, agents: range, splits: Sequence[Profile], budget: Budget) -> Lie | None:
        """None is a proof, for the mean over these splits. Raises UndecidedError."""
        trees = [Node() for _ in splits]
        try:
            self._explore(trees, agents, splits, budget)
        except UndecidedError:
            with suppress(UndecidedError):
                if lie := self._lie(trees, agents, splits, self._variables):
                    return lie
            raise
        if lie := self._lie(trees, agents, splits, self._variables):
            return lie
        if doubt := DRAWS if self.auction.draws else self.subject.doubt:
            raise UndecidedError(doubt)
        for agent in agents:
            query = Query(trees, agent, self._variables)
            self.at_stake = self.at_stake or query.is_at_stake(self._solver())
            if self.keep_certificates:
                split = self.auction.named_coins(splits[0])["split"] if len(splits) == 1 else None
                title = f"; agent {agent}" + f", split {split}" * bool(split)
                margin = self._margins()[-1 if self.rounded else 0]
                self.certificates.append(f"{title}\n{query.certificate(margin)}")
        return None

    def along_curves(self) -> Lie | None:
        """A lie at any value and bid, against a few drawn profiles. It works at any size."""
        try:
            self.auction.prepare()
        except SolverLimitError:
            return None
        rng = stream(0, "curves")
        listed = [agent.value or 1 for agent in self.twin.market.agents]
        drawn = rng.integers(1, MAX_VALUE + 1, (CURVES - 1, self._count)).tolist()
        for seed, (rivals, agent) in enumerate(
            product([listed, *drawn], range(self._count)[:CURVE_AGENTS])
        ):
            split = rng.integers(1 + self.auction.randomised, size=self._count).tolist()
            coins, tree = (*split, *[seed] * self.auction.takes_seed), Node()
            alone, own = range(agent, agent + 1), [bid_name(agent)]
            run = partial(self.subject.run, alone, coins, tuple(rivals))
            try:
                explore(tree, run, self._z3, own, Budget(CURVE_PATHS, CURVE_PATHS))
                followed = True
            except (UndecidedError, SolverLimitError):
                followed = False
            with suppress(UndecidedError):
                if lie := self._lie([tree], alone, [coins], own, rivals):
                    return lie
            if not followed:
                break
        return None

    def _explore(
        self, trees: list[Node], agents: range, splits: Sequence[Profile], budget: Budget
    ) -> None:
        subject, nobody = self.subject, (0,) * self._count
        try:
            self.auction.prepare()
            for tree, coins in zip(trees, splits, strict=True):
                run = partial(subject.run, agents, coins, nobody)
                explore(
                    tree, run, self._z3, self._variables, budget, RECHECKED * (not self.built_in)
                )
                for at, point in enumerate(self._spot_checks()):
                    if at < len(SPOT_SIZES):
                        subject.empty_caches()
                    if not tree.holds(run(point)):
                        raise UndecidedError(f"on bids {list(point.values())}, {PARTED}")
                subject.check_state()
                subject.check_twin(self.twin, agents)
        except SolverLimitError as error:
            raise UndecidedError(str(error)) from None

    def _spot_checks(self) -> Iterator[dict[str, int]]:
        subject, rng = self.subject, stream(0, "spot checks")
        # NumPy has no integer for the largest size.
        sizes = SPOT_SIZES[:-1] if subject.machine_integers else SPOT_SIZES
        for at in range(
            0 if self.built_in else FLOAT_SPOT_CHECKS if subject.floats else SPOT_CHECKS
        ):
            size = sizes[at % len(sizes)]
            yield {name: int.from_bytes(rng.bytes(16)) % (size + 1) for name in self._variables}

    def _lie(
        self,
        trees: Sequence[Node],
        agents: range,
        splits: Sequence[Profile],
        variables: Sequence[str],
        fixed: Sequence[int] = (),
    ) -> Lie | None:
        for agent in agents:
            query, (asked, *beyond_rounding) = Query(trees, agent, variables), self._margins()
            found = query.lie(asked, self._solver())
            for margin in beyond_rounding if found else ():
                clear = margin._replace(amount=max(margin.amount, CLEAR_GAIN))
                found = query.lie(clear, self._solver()) or query.lie(margin, self._solver())
                self.rounded |= not found
                if not found and self.subject.precision > np.finfo(float).eps:
                    raise UndecidedError(NARROW)
            if not found:
                continue
            point, bid = found
            values = [
                point[name] if name in point else fixed[i] for i, name in enumerate(self._variables)
            ]
            bids = with_bids(values, [agent], [bid])
            if max(*values, bid) >= 10**limits.DIGITS:
                raise UndecidedError(f"a lie pays at bids past the limit of {limits.DIGITS} digits")
            coins = self.auction.named_coins(splits[0])
            return Lie(
                kind="single" if len(splits) == 1 else "expectation",
                market=self.twin.market,
                members=[agent],
                values=values,
                bids=bids,
                split=coins["split"] if len(splits) == 1 else None,
                seed=coins["seed"],
                gain=self._gain(agent, values, bids, splits),
                drawn=False,
            )
        return None

    def _gain(
        self, agent: int, values: list[int], bids: list[int], splits: Sequence[Profile]
    ) -> float:
        def utility(profile: list[int]) -> Fraction:
            outcomes = (self.auction.decide_for(agent, tuple(profile), coins) for coins in splits)
            return Fraction(sum(values[agent] * won - paid for won, paid in outcomes), len(splits))

        return float(utility(bids) - utility(values))
