"""Any allocation rule with the repair of Algorithm 2."""

import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from layerbid import limits
from layerbid.agents.proof.interpreter.auctions import AuctionMachine, stands_in_for
from layerbid.agents.proof.symbolic.trace import Trace, Unfollowed, running
from layerbid.agents.repair import curve
from layerbid.agents.repair.curve import EndlessError
from layerbid.arrays import Array, Ints, stream
from layerbid.errors import AssumptionWarning, InputError, MechanismError, SolverLimitError
from layerbid.files.money import show_amounts, show_money
from layerbid.files.numbers import Number
from layerbid.markets.generators import MAX_VALUE
from layerbid.markets.market import has_enough_units
from layerbid.mechanisms.amounts import tolerance_in_ticks
from layerbid.mechanisms.base import SEEDS, TOLERANCE, Batch, Mechanism, Outcome, Profile, by_column
from layerbid.mechanisms.critical_bids import Step, allocation_steps, layers_and_payment, withhold
from layerbid.mechanisms.plugins.answers import as_array
from layerbid.mechanisms.welfare_auctions import Alg2Printed, PayAsBid, VcgApprox
from layerbid.network.routing.delivery import Transmission

# The cap of a rule that cannot be traced: this amount, and at least this many ticks.
CAP = 100
# Up to a cap of this many ticks, running the rule for every bid costs little more than a trace.
SWEPT_CAP = 1_000
TRIED_AGENTS = 4
REMEMBERED_CURVES = 2**16
BY_ALGORITHM_1 = (PayAsBid, Alg2Printed, VcgApprox)


@dataclass(eq=False)
class Repaired(Mechanism):
    """An allocation rule that is made truthful by withholding and critical bids.

    A buyer gets the least that the rule gives it for its own or any higher bid. A seller sells the
    least that the rule takes from it for its own or any lower ask. Both need the agent's curve,
    which is its layers at every bid. That is found by tracing the rule, or else by trying each bid
    up to a cap.
    """

    rule: Mechanism
    name: str
    built_in: bool
    asked_cap: int | None
    """The cap that the user gave, in ticks."""
    step: int = 1
    """Bids are rounded down, and asks up, to a multiple of this many ticks."""

    effort = "traced"
    takes_seed = separable = True
    runs_alike = False

    def __post_init__(self) -> None:
        self._curves: dict[tuple[object, ...], list[Step]] = {}
        is_long = (self.asked_cap or 0) > limits.SWEPT_BID * self.step
        if is_long and self.runs_for_a_curve:
            most = show_money(limits.SWEPT_BID * self.step, self.market.tick, grouped=True)
            raise InputError(
                f"cap: the rule of {self.name} cannot be traced, so it is run for every bid up to "
                f"the cap, which can then be at most {most}; lower the cap, raise the tick, or "
                "give layerbid.repair a step. Without --cap, the command chooses both"
            )

    @property
    def runs_for_a_curve(self) -> int:
        """How often the rule must be run to find one curve, or 0 if a trace can find it."""
        if self.step == 1 and self._traceable == "to infinity":
            return 0
        return (self.cap or 0) // self.step + 1

    @property
    def randomised(self) -> bool:
        return self.rule.randomised

    @property
    def draws(self) -> bool:  # type: ignore[override]
        return self.rule.draws

    @property
    def cap(self) -> int | None:
        """The cap in ticks. A bid above it counts as the cap, and an ask above it sells nothing."""
        usual = max(CAP, min(int(CAP / self.market.tick), limits.SWEPT_BID))
        return self.asked_cap or (None if self._traceable == "to infinity" else usual)

    def tolerance(self, largest_bid: int, asked: float | None = None) -> float:
        return tolerance_in_ticks(asked, self.market.tick)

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
                f"mechanism {self.name}, on bids {show_amounts(bids, self.market.tick)}: the rule "
                "gives less than its trace foretold. If it is repeatable, give the repair a cap of "
                f"at most {show_money(SWEPT_CAP, self.market.tick)}, which traces nothing"
            )
        return layers, payments

    def run(
        self, bids: ArrayLike, *, split: ArrayLike | None = None, seed: int | None = None
    ) -> Outcome:
        outcome = super().run(bids, split=split, seed=seed)
        self._warn_if_unbalanced([outcome.layers])
        return outcome

    def run_batch(
        self, bids: ArrayLike, *, split: ArrayLike | None = None, seed: int | None = None
    ) -> Batch:
        layers, payments = super().run_batch(bids, split=split, seed=seed)
        self._warn_if_unbalanced(layers.tolist())
        return layers, payments

    def _warn_if_unbalanced(self, allocations: Sequence[Sequence[Number]]) -> None:
        market = self.market
        if market.sellers and not all(has_enough_units(market, x, TOLERANCE) for x in allocations):
            warnings.warn(
                f"{self.name} does not balance: the buyers get more units than there are. "
                "Withholding can make a seller keep units that the buyers still get",
                AssumptionWarning,
                stacklevel=3,
            )

    def decide_for(self, agent: int, bids: Profile, split: Profile) -> tuple[int, Number]:
        bids = self._capped(bids)
        return self._outcome_of(agent, self._curve(agent, bids, self._coins(split)), bids[agent])

    def evaluate(
        self, bids: Array, splits: Ints, agents: range | None = None, largest_value: int = 0
    ) -> Batch:
        """Run a batch, and remember each curve, since it serves for all of that agent's bids."""
        agents = agents or range(bids.shape[1])
        outcomes = []
        if len(self._curves) > REMEMBERED_CURVES:
            self._curves.clear()
        for row, split in zip(bids.tolist(), splits.tolist(), strict=True):
            profile, coins = self._capped(tuple(row)), self._coins(tuple(split))
            for agent in agents:
                key = agent, profile[:agent], profile[agent + 1 :], coins
                steps = self._curves.get(key) or self._curve(agent, profile, coins)
                self._curves[key] = steps
                outcomes.append(self._outcome_of(agent, steps, profile[agent]))
        layers, payments = ([outcome[part] for outcome in outcomes] for part in (0, 1))
        shape = len(bids), len(agents)
        return as_array(layers)[0].reshape(shape), as_array(payments)[0].reshape(shape)

    def _outcome_of(self, agent: int, steps: list[Step], bid: int) -> tuple[int, Number]:
        market = self.market
        if agent in market.sellers:
            return curve.units_and_payment(self._of_a_seller(agent, steps), bid)
        won, paid = layers_and_payment(steps := withhold(steps), bid)
        if max(market.weights) > 1:
            weighted = [
                Step(start, market.types.quantity(agent, layers)) for start, layers in steps
            ]
            _, paid = layers_and_payment(weighted, bid)
        return won, paid

    def _of_a_seller(self, agent: int, steps: list[Step]) -> list[Step]:
        if self.cap is not None:
            return [*(step for step in steps if step.bid <= self.cap), Step(self.cap + 1, 0)]
        if all(step.layers for step in steps):
            raise InputError(
                f"{self.name}: the rule buys from {self.market.agents[agent].name} at any ask, so "
                "there is no threshold to pay; give the repair a cap, the most that a unit may cost"
            )
        return steps

    def _coins(self, split: Profile) -> Profile:
        """Return the coins as the rule takes them. All its runs for one auction need the same."""
        count = len(self.market.agents)
        if not self.rule.takes_seed:
            return split[:count]
        return (
            split if len(split) > count else (*split, int(np.random.default_rng().integers(SEEDS)))
        )

    def _capped(self, bids: Profile) -> Profile:
        """Return the bids as the rule sees them: within the cap, and rounded to the step."""
        cap, step = self.cap, self.step
        if cap is None:
            return bids
        buyers = len(bids) - len(self.market.sellers)
        offers, asks = [min(bid, cap) for bid in bids[:buyers]], bids[buyers:]
        if step == 1:
            return (*offers, *asks)
        if proof := running():
            raise proof.stop("it rounds bids to steps, and runs its rule at each of them")
        return (*(bid // step * step for bid in offers), *(-(-ask // step) * step for ask in asks))

    @cached_property
    def _traceable(self) -> Literal["to infinity", "to a cap", "not at all"]:
        """Find how far the rule can be traced, by trying it on a few fixed profiles.

        This is settled before any real bid is seen, so that no bid can affect the cap.
        """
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
                by_reach = sorted(range(count), key=lambda x: -self.market.reach[x])
                for agent in by_reach[:TRIED_AGENTS]:
                    self._traced(agent, tuple(bids), coins)
        except EndlessError:
            return "to a cap"
        except (Unfollowed, SolverLimitError):
            return "not at all"
        return "to infinity"

    def _curve(self, agent: int, bids: Profile, coins: Profile) -> list[Step]:
        cap = self.cap
        if proof := running():
            if self._traceable == "not at all" or proof.merging:
                raise proof.stop("its rule looks at bids in a way that cannot be traced")
            return self._steps(proof, agent, bids, coins, cap)
        if cap is None or (cap > SWEPT_CAP and not self.runs_for_a_curve):
            with suppress(Unfollowed):
                steps = self._traced(agent, bids, coins)
                return [step for step in steps if cap is None or step.bid <= cap]
        if cap is not None and cap <= limits.SWEPT_BID * self.step:
            return self._swept(agent, bids, coins, cap)
        # Any curve that does not depend on the agent's own bid is truthful, but only giving nothing
        # is sure to fit in the network.
        most = show_money(limits.SWEPT_BID, self.market.tick, grouped=True)
        warnings.warn(
            f"{self.name} met bids on which its rule cannot be traced, and gave that agent "
            f"nothing; give the repair a cap of at most {most}",
            AssumptionWarning,
            stacklevel=2,
        )
        return [Step(0, 0)]

    def _swept(self, agent: int, bids: Profile, coins: Profile, cap: int) -> list[Step]:
        """Run the rule at every step up to the cap."""
        tried = range(0, cap + 1, self.step)
        trials = np.tile(bids, (len(tried), 1))
        trials[:, agent] = tried
        alone = range(agent, agent + 1)
        column, _ = self.rule.evaluate(trials, np.tile(coins, (len(tried), 1)), alone)
        found = column[:, 0].tolist()
        changes = {
            z: found[at] for at, z in enumerate(tried) if not z or found[at] != found[at - 1]
        }
        if any(layers != int(layers) for layers in changes.values()):
            # A batch holds a share such as 5/9 as a float, which may be more than the rule gives.
            changes = {z: self._layers_at(z, agent, bids, coins) for z in changes}
        else:
            changes = {z: int(layers) for z, layers in changes.items()}
        # Asks are rounded up, so a seller's change begins just past the step before.
        early = self.step - 1 if agent in self.market.sellers else 0
        return [Step(max(0, z - early), layers) for z, layers in changes.items()]

    def _layers_at(self, own: int, agent: int, bids: Profile, coins: Profile) -> int:
        """Return exactly what the rule gives an agent if its bid is changed to `own`."""
        return self.rule.decide_for(agent, (*bids[:agent], own, *bids[agent + 1 :]), coins)[0]

    def _traced(self, agent: int, bids: Profile, coins: Profile) -> list[Step]:
        """Trace the rule in a sandbox of its own, so that threads share nothing."""
        if isinstance(self.rule, BY_ALGORITHM_1) and self.built_in:
            return allocation_steps(self.rule.algorithm1, bids, agent)

        plainly = partial(self._layers_at, agent=agent, bids=bids, coins=coins)
        trace = Trace({}, strict=False)
        try:
            with AuctionMachine().serving(trace):
                steps = self._steps(trace, agent, bids, coins, None)
        except Exception as error:
            raise Unfollowed from error
        return curve.as_floats_round(steps, plainly) if trace.floats else steps

    def _steps(
        self, trace: Trace, agent: int, bids: Profile, coins: Profile, cap: int | None
    ) -> list[Step]:
        if isinstance(self.rule, BY_ALGORITHM_1) and self.built_in:
            steps = trace.machine.call(allocation_steps, [self.rule.algorithm1, bids, agent], {})
            return [step for step in steps if cap is None or step.bid <= cap]

        def layers(own: Any) -> Any:
            trial = (*bids[:agent], own, *bids[agent + 1 :])
            alone = range(agent, agent + 1)
            found = trace.machine.outcomes(self.rule, alone, trial, coins)[agent][0]
            trace.machine.check_state()
            return found

        return curve.traced_steps(layers, trace, cap)


# These methods can take symbolic bids, so a proof calls them directly and does not interpret them.
stands_in_for(Repaired.decide)(Repaired.answer)
stands_in_for(Repaired.decide_for)(Repaired.decide_for)
