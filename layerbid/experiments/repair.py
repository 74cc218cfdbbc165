"""Repairing from end to end: audit before and after, and measure what the repair costs."""

import warnings
from collections.abc import Sequence
from functools import partial

import numpy as np
from pydantic import Field

from layerbid.agents.repair.mechanism import CAP, Repaired
from layerbid.agents.repair.spec import RepairedSpec, repair
from layerbid.arrays import stream
from layerbid.envs.grid import round_stride
from layerbid.errors import AssumptionWarning, InputError
from layerbid.execution.runner import Runner
from layerbid.experiments.audit.forecast import LONG_SECONDS
from layerbid.experiments.audit.results import AuditResults, MechanismResult
from layerbid.experiments.audit.run import Audit
from layerbid.experiments.audit.scope import Scope
from layerbid.experiments.audit.settings import AuditSettings
from layerbid.experiments.experiment import Experiment, chosen_mechanisms
from layerbid.experiments.forecast import AUCTIONS_A_SECOND
from layerbid.experiments.inputs import INPUTS, copy_of, file_in
from layerbid.experiments.population import Population
from layerbid.experiments.statistics import Totals
from layerbid.experiments.witnesses.model import slug
from layerbid.files.documents import Document
from layerbid.files.money import Money, as_json
from layerbid.files.numbers import duration
from layerbid.markets.market import has_enough_units
from layerbid.mechanisms.base import TOLERANCE

COSTED_MARKETS, COSTED_PROFILES = 100, 400
# A cap of up to this many ticks is swept tick by tick, and a higher one in so many steps.
EVERY_TICK, STEPS = 10_000, 1_000
# The search for coalitions costs about as much as so many more profiles. It only sizes a message.
COALITION_PROFILES = 1_000
PLUGIN = '''"""A truthful mechanism: the rule below, with withholding and critical bids."""

import layerbid

auction = layerbid.repair({rule!r}{options})
'''
FILE_PLUGIN = '''"""A truthful mechanism: the rule below, with withholding and critical bids."""

from pathlib import Path

import layerbid

# The original may read data that lies beside it, so the run's copy is used only once it is gone.
file = Path({original!r})
if not file.is_file():
    file = Path(__file__).parent / {copy!r}
auction = layerbid.repair(str(file) + {rest!r}{options})
'''


class RepairSettings(AuditSettings):
    cap: Money | None = None


class Cost(Totals):
    """Totals before and after the repair, over the same auctions with truthful bids."""

    profiles: int = 0
    profiles_withheld: int = 0
    profiles_unbalanced: int = 0
    welfare_before: float = 0.0
    welfare_after: float = 0.0
    revenue_before: float = 0.0
    revenue_after: float = 0.0
    largest_cap: int = 0


class Repair(Document):
    repaired: str
    """The repaired mechanism's name among the results' `mechanisms`."""
    file: str
    cap: Money | None
    step: Money | None = None
    """Bids are rounded down, and asks up, to multiples of this, if they are rounded at all."""
    markets: int
    auctions: int
    share_withheld: float
    """The share of auctions in which some agent gets less than the rule would give it."""
    share_unbalanced: float = 0.0
    """The share in which, because of that, the buyers get more units than there are."""
    welfare_before: float
    welfare_after: float
    share_of_welfare_lost: float
    revenue_before: float
    revenue_after: float


class RepairResults(AuditResults):
    repairs: dict[str, Repair] = Field(default_factory=dict)

    @property
    def judged(self) -> dict[str, MechanismResult]:
        """The repaired mechanisms alone, since the originals are expected to be manipulable."""
        return {x.repaired: self.mechanisms[x.repaired] for x in self.repairs.values()}


class Repairing(Experiment[RepairResults]):
    kind = "repair"
    settings: RepairSettings

    def __init__(self, settings: RepairSettings) -> None:
        if not settings.mechanisms:
            raise InputError("name the mechanism to repair, as in --mechanism mine.py:rule")
        self.settings = settings
        self.repaired = [repair(spec, cap=settings.cap) for spec in chosen_mechanisms(settings)]
        self.audit = self._audit(None)
        self.specs = self.audit.specs
        self.population, self.digests = self.audit.population, self.audit.digests

    def _audit(self, population: Population | None) -> Audit:
        specs = [spec for after in self.repaired for spec in (after.rule, after)]
        return Audit(self.settings.model_copy(update={"ablation": False}), specs, population)

    def run(self, runner: Runner) -> RepairResults:
        if self.settings.cap is None:
            self.repaired = list(map(_fitted, self.repaired, self.audit.scopes[1::2]))
            self.audit = self._audit(self.population)
            self.specs = self.audit.specs
        scopes = self.audit.scopes
        for scope in scopes[1::2]:
            _warn_if_long(scope)
        audited = self.audit.run(runner)
        markets = [
            min(scope.markets, self.settings.markets or COSTED_MARKETS) for scope in scopes[::2]
        ]
        chunks = [(at, index, count) for at, count in enumerate(markets) for index in range(count)]
        totals = [Cost() for _ in markets]
        costs = runner.map("Costs", partial(_cost, scopes[1::2]), chunks, Cost)
        for (at, _, _), cost in zip(chunks, costs, strict=True):
            totals[at].add(cost)
        repairs = {
            spec.rule.name: self._repair(spec, cost, count, runner)
            for spec, cost, count in zip(self.repaired, totals, markets, strict=True)
        }
        for done in (x for x in repairs.values() if x.share_unbalanced):
            audited.mechanisms[done.repaired].notes.append(
                f"Withholding breaks the balance in {done.share_unbalanced:.1%} of the auctions: a "
                "seller keeps units that the buyers still get"
            )
        return RepairResults(**vars(audited), repairs=repairs)

    def _repair(self, spec: RepairedSpec, cost: Cost, markets: int, runner: Runner) -> Repair:
        file = "repaired.py" if len(self.repaired) == 1 else f"repaired-{slug(spec.rule.name)}.py"
        runner.save(file, self._plugin(spec))
        money = self.audit.scopes[0].money
        return Repair(
            repaired=spec.name,
            file=file,
            cap=money(cost.largest_cap) or None,
            step=spec.step,
            markets=markets,
            auctions=cost.profiles,
            share_withheld=cost.profiles_withheld / cost.profiles,
            share_unbalanced=cost.profiles_unbalanced / cost.profiles,
            share_of_welfare_lost=(cost.welfare_before - cost.welfare_after)
            / abs(cost.welfare_before)
            if cost.welfare_before
            else 0,
            welfare_before=money(cost.welfare_before / cost.profiles),
            welfare_after=money(cost.welfare_after / cost.profiles),
            revenue_before=money(cost.revenue_before / cost.profiles),
            revenue_after=money(cost.revenue_after / cost.profiles),
        )

    def _plugin(self, spec: RepairedSpec) -> str:
        rule = spec.rule.name
        given = {"cap": spec.cap, "step": spec.step}
        options = "".join(f", {key}={as_json(x)!r}" for key, x in given.items() if x)
        if not (file := file_in("mechanisms", rule)):
            return PLUGIN.format(rule=rule, options=options)
        original, copy = str((self.settings.base / file).resolve()), f"{INPUTS}/{copy_of(file)}"
        rest = rule[len(file) :]
        return FILE_PLUGIN.format(original=original, copy=copy, rest=rest, options=options)


def _fitted(spec: RepairedSpec, scope: Scope) -> RepairedSpec:
    """Replace the usual cap if it lies below the values, or has too many ticks to run them all.

    The new cap follows the range of the values, so no bid affects it.
    """
    auction = spec.build(scope.population.first)
    usual = auction.cap if isinstance(auction, Repaired) else None
    if usual is None or scope.max_value <= usual <= EVERY_TICK:
        return spec
    cap = round_stride(max(CAP, scope.max_value))
    step = scope.money(cap // STEPS) if cap > EVERY_TICK else None
    return repair(spec.rule, cap=scope.money(cap), step=step)


def _warn_if_long(scope: Scope) -> None:
    """Give a rough estimate before the work starts, if the rule must be run for very many bids."""
    auction = scope.spec.build(scope.population.first)
    if not isinstance(auction, Repaired):
        return
    profiles = COSTED_PROFILES + scope.markets * scope.profiles * scope.splits_in_a_profile
    if scope.settings.coalitions:
        profiles += COALITION_PROFILES
    runs = auction.runs_for_a_curve
    seconds = profiles * scope.agents * runs / AUCTIONS_A_SECOND[auction.rule.effort]
    if seconds > LONG_SECONDS:
        warnings.warn(
            f"{scope.spec.name}: the rule cannot be traced, so it is run {runs:,} times for each "
            f"bidder. As a rough guess, this takes {duration(seconds)} on one core. Fewer "
            "--profiles, --no-coalitions or a --cap of fewer ticks would shorten it",
            AssumptionWarning,
            stacklevel=2,
        )


def _cost(scopes: Sequence[Scope], chunk: tuple[int, int, int]) -> Cost:
    at, index, markets = chunk
    scope = scopes[at]
    market = scope.population.market(index)
    values = scope.values(market, index, max(1, COSTED_PROFILES // markets))
    splits = stream(scope.population.seed, "costs", index).integers(2, size=values.shape)
    coins = scope.seeded(splits, "costs", index)
    auction = scope.spec.build(market)
    assert isinstance(scope.spec, RepairedSpec)
    rule = scope.spec.rule.as_defined(market)
    before, after = (
        [np.asarray(array, float) for array in each.evaluate(values, coins.packed(each))]
        for each in (rule, auction)
    )
    return Cost(
        profiles=len(values),
        profiles_withheld=int((after[0] < before[0]).any(axis=1).sum()),
        profiles_unbalanced=sum(
            has_enough_units(market, old, TOLERANCE)
            and not has_enough_units(market, new, TOLERANCE)
            for old, new in zip(before[0].tolist(), after[0].tolist(), strict=True)
        ),
        welfare_before=market.types.worth(values, before[0]).sum(),
        welfare_after=market.types.worth(values, after[0]).sum(),
        revenue_before=before[1].sum(),
        revenue_after=after[1].sum(),
        largest_cap=(auction.cap or 0) if isinstance(auction, Repaired) else 0,
    )
