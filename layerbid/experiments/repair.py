"""Repairing from end to end: audit before and after, and measure what the repair costs."""

import warnings
from collections.abc import Sequence
from functools import partial

import numpy as np
from pydantic import Field

from layerbid.agents.repair.mechanism import Repaired
from layerbid.agents.repair.spec import RepairedSpec, repair
from layerbid.arrays import stream
from layerbid.errors import AssumptionWarning, InputError
from layerbid.execution.runner import Runner
from layerbid.experiments.audit.results import AuditResults, MechanismResult
from layerbid.experiments.audit.run import Audit
from layerbid.experiments.audit.scope import Scope
from layerbid.experiments.audit.settings import AuditSettings
from layerbid.experiments.experiment import Experiment, chosen_mechanisms
from layerbid.experiments.inputs import INPUTS, copy_of, file_in
from layerbid.experiments.statistics import Totals
from layerbid.experiments.witnesses.model import slug
from layerbid.files.documents import Document
from layerbid.files.money import Money, as_json, show_money
from layerbid.markets.market import has_enough_units
from layerbid.mechanisms.base import TOLERANCE

COSTED_MARKETS, COSTED_PROFILES = 100, 400
PLUGIN = '''"""A truthful mechanism: the rule below, with withholding and critical bids."""

import layerbid

auction = layerbid.repair({rule!r}{cap})
'''
FILE_PLUGIN = '''"""A truthful mechanism: the rule below, with withholding and critical bids."""

from pathlib import Path

import layerbid

# The original may read data that lies beside it, so the run's copy is used only once it is gone.
file = Path({original!r})
if not file.is_file():
    file = Path(__file__).parent / {copy!r}
auction = layerbid.repair(str(file) + {rest!r}{cap})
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
        self.specs = [spec for after in self.repaired for spec in (after.rule, after)]
        self.audit = Audit(settings.model_copy(update={"ablation": False}), self.specs)
        self.population, self.digests = self.audit.population, self.audit.digests

    def run(self, runner: Runner) -> RepairResults:
        scopes = self.audit.scopes
        if self.settings.cap is None:
            for scope in scopes[1::2]:
                _warn_of_a_low_cap(scope)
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
        rule, cap = spec.rule.name, f", cap={as_json(spec.cap)!r}" if spec.cap else ""
        if not (file := file_in("mechanisms", rule)):
            return PLUGIN.format(rule=rule, cap=cap)
        original, copy = str((self.settings.base / file).resolve()), f"{INPUTS}/{copy_of(file)}"
        return FILE_PLUGIN.format(original=original, copy=copy, rest=rule[len(file) :], cap=cap)


def _warn_of_a_low_cap(scope: Scope) -> None:
    """Say before the work starts that the usual cap is too low for these values, if it is."""
    auction = scope.spec.build(scope.population.first)
    if isinstance(auction, Repaired) and auction.cap and auction.cap < scope.max_value:
        cap, top = (show_money(x, scope.tick, grouped=True) for x in (auction.cap, scope.max_value))
        warnings.warn(
            f"{scope.spec.name}: values go up to {top}, but every bid above {cap} is capped, since "
            "the rule cannot be traced for all bids. Give a higher --cap. The rule is run at each "
            "tick up to it, so a larger --tick saves time",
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
