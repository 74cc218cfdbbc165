"""Any allocation rule with the repair of Algorithm 2."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np

from layerbid.agents.proof.symbolic.reach import Reach
from layerbid.agents.proof.symbolic.stand_ins import StandIns
from layerbid.agents.proof.symbolic.symbol import is_live
from layerbid.agents.repair import curve
from layerbid.agents.repair.curve import EndlessError, UnfollowedError
from layerbid.arrays import Array, Ints, stream
from layerbid.errors import AssumptionWarning, MechanismError, SolverLimitError
from layerbid.files.numbers import Number
from layerbid.mechanisms.base import SEEDS, Batch, Mechanism, Profile, by_column
from layerbid.mechanisms.critical_bids import Step, allocation_steps, layers_and_payment, withhold
from layerbid.mechanisms.plugins.answers import as_array, exact_array
from layerbid.mechanisms.welfare_auctions import Alg2Printed, PayAsBid, VcgApprox
from layerbid.network.generators import MAX_VALUE
from layerbid.network.routing.delivery import Transmission

CAP = 100
TRIED_AGENTS = 4
REMEMBERED_CURVES = 2**16
BY_ALGORITHM_1 = (PayAsBid, Alg2Printed, VcgApprox)


@dataclass(eq=False)
class Repaired(Mechanism):
    """An agent gets the least that the rule gives it for its own or any higher bid."""

    rule: Mechanism
    name: str
    built_in: bool
    asked_cap: int | None

    effort = "traced"
    takes_seed = separable = True
    runs_alike = False

    def __post_init__(self) -> None:
        self._curves: dict[tuple[object, ...], list[Step]] = {}

    @property
    def randomised(self) -> bool:
        return self.rule.randomised

    @property
    def draws(self) -> bool:  # type: ignore[override]
        return self.rule.draws

    @property
    def cap(self) -> int | None:
        """Every bid above it counts as the cap."""
        return self.asked_cap or (None if self._traceable == "to infinity" else CAP)

    def tolerance(self, largest_bid: int, asked: float | None = None) -> float:
        return asked or 0.0

    def users_code(self) -> object:
        return None if self.built_in else self.rule.users_code()

    def prepare(self) -> None:
        _ = self._traceable

    def routing(self, bids: Profile, layers: Profile) -> Iterable[Transmission]:
        return self.rule.routing(self._capped(bids), layers)

    def answer(self, bids: Profile, split: Profile) -> tuple[list[int], list[Number]]:
        coins = self._coins(split)
        return by_column(self.decide_for(agent, bids, coins) for agent in range(len(bids)))

    def decide(self, bids: Profile, split: Profile) -> tuple[Sequence[int], Sequence[Number]]:
        coins = self._coins(split)
        layers, payments = self.answer(bids, coins)
        allowed, _ = self.rule.decide(self._capped(bids), coins)
        if any(own > most for own, most in zip(layers, allowed, strict=True)):
            raise MechanismError(
                f"mechanism {self.name}, on bids {list(bids)}: the rule gives less than its trace "
                "foretold. If it is repeatable, give the repair a cap, which traces nothing"
            )
        return layers, payments

    def decide_for(self, agent: int, bids: Profile, split: Profile) -> tuple[int, Number]:
        bids = self._capped(bids)
        return layers_and_payment(self._curve(agent, bids, self._coins(split)), bids[agent])

    def evaluate(
        self, bids: Array, splits: Ints, agents: range | None = None, largest_value: int = 0
    ) -> Batch:
        """One curve answers for all of an agent's bids."""
        agents, outcomes = agents or range(bids.shape[1]), []
        if len(self._curves) > REMEMBERED_CURVES:
            self._curves.clear()
        for row, split in zip(bids.tolist(), splits.tolist(), strict=True):
            profile, coins = self._capped(tuple(row)), self._coins(tuple(split))
            for agent in agents:
                key = agent, profile[:agent], profile[agent + 1 :], coins
                if key not in self._curves:
                    self._curves[key] = self._curve(agent, profile, coins)
                outcomes.append(layers_and_payment(self._curves[key], profile[agent]))
        layers, payments = ([outcome[part] for outcome in outcomes] for part in (0, 1))
        shape = len(bids), len(agents)
        return as_array(layers)[0].reshape(shape), as_array(payments)[0].reshape(shape)

    def _coins(self, split: Profile) -> Profile:
        """As the rule takes them. All of its runs for one auction must meet the same ones."""
        count = len(self.market.agents)
        if not self.rule.takes_seed:
            return split[:count]
        return (
            split if len(split) > count else (*split, int(np.random.default_rng().integers(SEEDS)))
        )

    def _capped(self, bids: Profile) -> Profile:
        cap = self.cap
        return bids if cap is None else tuple(min(bid, cap) for bid in bids)

    @cached_property
    def _traceable(self) -> Literal["to infinity", "to a cap", "not at all"]:
        """Settled before any bid is seen, since all agents must be under the same cap."""
        count = len(self.market.agents)
        if type(self.rule) in BY_ALGORITHM_1:
            return "to infinity"
        drawn = stream(0, "repair").integers(1, 2 * MAX_VALUE, (2, count)).tolist()
        try:
            self.rule.prepare()
            for at, bids in enumerate([[MAX_VALUE] * count, *drawn]):
                coins = self._coins((*((seat * at) % 2 for seat in range(count)), at))
                # A first, plain run shows the rule's own faults, and imports what it needs.
                self.rule.decide(tuple(bids), coins)
                for agent in sorted(range(count), key=lambda x: -self.market.reach[x])[
                    :TRIED_AGENTS
                ]:
                    self._traced(agent, tuple(bids), coins, None)
        except EndlessError:
            return "to a cap"
        except (UnfollowedError, SolverLimitError):
            return "not at all"
        return "to infinity"

    @cached_property
    def _stand_ins(self) -> StandIns:
        return StandIns(None if self.built_in else Reach(self.users_code()))

    def _curve(self, agent: int, bids: Profile, coins: Profile) -> list[Step]:
        cap, symbolic = self.cap, any(map(is_live, bids))
        if cap is not None and not symbolic:
            trials = np.tile(bids, (cap + 1, 1))
            trials[:, agent] = range(cap + 1)
            column, _ = self.rule.evaluate(
                trials, np.tile(coins, (cap + 1, 1)), range(agent, agent + 1)
            )
            return withhold(list(map(Step, range(cap + 1), exact_array(column[:, 0].tolist()))))
        if self._traceable == "not at all":
            raise UnfollowedError("its rule looks at bids in a way that cannot be traced")
        try:
            return withhold(self._traced(agent, bids, coins, cap))
        except UnfollowedError:
            if symbolic:
                raise
        # Any curve that ignores the agent's own bid is truthful, and only this one is sure to fit.
        warnings.warn(
            f"{self.name} met bids on which its rule cannot be traced, and gave that agent "
            "nothing; give the repair a cap",
            AssumptionWarning,
            stacklevel=2,
        )
        return [Step(0, 0)]

    def _traced(self, agent: int, bids: Profile, coins: Profile, cap: int | None) -> list[Step]:
        rule = self.rule
        if isinstance(rule, BY_ALGORITHM_1) and self.built_in:
            rule.algorithm1.plan.trim()
            steps = allocation_steps(rule.algorithm1, bids, agent)
            return [step for step in steps if cap is None or step.bid <= cap]

        def layers(decide: Any, own: Any) -> Any:
            trial = (*bids[:agent], own, *bids[agent + 1 :])
            return (
                rule.decide_for(agent, trial, coins)[0]
                if self.built_in
                else decide(trial, coins)[0][agent]
            )

        trace = curve.trace_for(bids)
        with self._stand_ins.in_place():
            steps = curve.traced_steps(partial(layers, rule.answer), trace, cap)
        if trace.floats and not any(map(is_live, bids)):
            return curve.as_floats_round(steps, partial(layers, rule.decide))
        return steps
