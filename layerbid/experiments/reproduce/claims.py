"""Each claim of the paper beside what was measured. Every finding follows from the data."""

from collections.abc import Sequence
from statistics import fmean
from typing import Any

from layerbid.envs.rules import listed_values
from layerbid.experiments.audit.answers import evidence
from layerbid.experiments.audit.results import MechanismResult
from layerbid.experiments.reproduce.pricing import PricingFindings
from layerbid.experiments.reproduce.results import Claim, RevenuePoint, WelfarePoint, WelfareSample
from layerbid.experiments.reproduce.revenue import Tails
from layerbid.experiments.reproduce.welfare import ALGORITHM_1
from layerbid.markets.market_file import load_market
from layerbid.mechanisms.base import welfare
from layerbid.mechanisms.optimum.program import maximise_welfare
from layerbid.mechanisms.registry import make_mechanism
from layerbid.network.routing.feasibility import Feasibility

HARMONIC = "example:harmonic"
IF_TRUTHFUL: dict[str, Any] = {
    "manipulable": "fails",
    "no-violation": "holds",
    "undecided": "undecided",
}
IF_MANIPULABLE: dict[str, Any] = {
    "manipulable": "holds",
    "no-violation": "undecided",
    "undecided": "undecided",
}


def theorem2(samples: Sequence[WelfareSample]) -> Claim:
    market = load_market(HARMONIC)
    values = listed_values(market)
    reached = welfare(values, make_mechanism(ALGORITHM_1, market).run(values).layers)
    best = maximise_welfare(market.remember(Feasibility), values).welfare
    beyond = sum(sample.best_known > 3 * sample.welfare for sample in samples)
    return Claim(
        name="Theorem 2",
        paper="Algorithm 1 is within a factor 3 of the best welfare.",
        finding="fails" if beyond or best > 3 * reached else "holds",
        measured=(
            f"The factor exceeds 3 in {beyond} of {len(samples):,} random markets, and is at most "
            f"{1 / min(sample.share for sample in samples):.2f} there. A constructed market with "
            f"{len(market.layers)} layers reaches {best / reached:.2f}."
        ),
        witness=f"{HARMONIC}: welfare {reached:,} where {best:,} is possible.",
        caveat=(
            "It rests on our reading that a later round cannot tap an earlier round's flow. The "
            "authors' proof is in a longer version that we could not obtain."
        ),
    )


def truthfulness(
    name: str, paper: str, forms: dict[str, MechanismResult], caveat: str, *, truthful: bool = True
) -> Claim:
    """Judge a claim by the first of these forms, which is the paper's, and report on them all."""
    first = next(iter(forms.values()))
    return Claim(
        name=name,
        paper=paper,
        finding=(IF_TRUTHFUL if truthful else IF_MANIPULABLE)[first.verdict],
        measured=" ".join(evidence(form, result) for form, result in forms.items()),
        witness=f"{first.witness.story} ({first.witness.file})" if first.witness else "",
        caveat=caveat,
    )


def theorem4(found: PricingFindings) -> Claim:
    return Claim(
        name="Theorem 4",
        paper="Algorithm 3's prices earn the most revenue.",
        finding="fails" if found.greedy_short or found.greedy_witness else "holds",
        measured=(
            f"It falls short in {found.greedy_short} of {found.instances} random allocations, and "
            f"earns {found.greedy_share.mean:.1%} of the best revenue on average."
        ),
        witness=found.greedy_witness,
        caveat=(
            "Our copy of the paper lacks the body of Algorithm 3. This is our reconstruction from "
            "the prose, with the allocation held fixed; the authors' version may differ."
        ),
    )


def extraction(found: PricingFindings) -> Claim:
    return Claim(
        name="Algorithm 5",
        paper="Any target up to the best revenue can be extracted.",
        finding="fails" if found.targets_short or found.extraction_witness else "holds",
        measured=(
            f"Of {found.targets:,} such targets in {found.instances} random allocations, "
            f"{found.targets_short / found.targets:.1%} are not collected in full and "
            f"{found.targets_refused / found.targets:.1%} yield nothing."
        ),
        witness=found.extraction_witness,
        caveat=(
            "A shortfall rests on our reading that a layer won above a lost one is not charged, or "
            "on the unit that line 12 drops. Yielding nothing is the printed failure at layer 1."
        ),
    )


def theorem5(tails: Sequence[Tails]) -> Claim:
    points = [point for found in tails for point in found.points]
    counts = [
        f"{sum(x.exceeded for x in points if x.max_value == top):,} of "
        f"{sum(x.instances for x in points if x.max_value == top):,} with "
        + ("equal values" if top == 1 else f"values up to {top}")
        for top in dict.fromkeys(point.max_value for point in points)
    ]
    return Claim(
        name="Theorem 5",
        paper="Algorithm 6 earns less than δ times the optimum with at most the stated chance.",
        finding="fails" if any(point.exceeded for point in points) else "holds",
        measured=f"Pairs of an instance and a δ with a tail above the bound: {'; '.join(counts)}.",
        witness=max(tails, key=lambda found: found.excess).witness,
        caveat=(
            "The proof takes the revenue to be the smaller side's optimum. What we measure also "
            "carries the shortfalls of our Algorithm 3 and of Algorithm 5, so an excess speaks of "
            "those and not of the concentration argument."
        ),
    )


def figure1(points: Sequence[WelfarePoint], samples: Sequence[WelfareSample]) -> Claim:
    short = [point for point in points if point.share_at_most < 0.9]
    below = sum(point.below_90 for point in points)
    means = {
        series: fmean(sample.share for sample in samples if sample.series == series)
        for series in dict.fromkeys(point.series for point in points)
    }
    worst = min(samples, key=lambda sample: sample.share_at_most)
    finding: Any = "holds on average" if below else "holds"
    if min(means.values()) < 0.9:
        finding = "fails" if all(sample.solved for sample in samples) else "undecided"
    return Claim(
        name="Figure 1",
        paper="Algorithm 1 reaches at least 90% of the best welfare in every case observed.",
        finding=finding,
        measured=(
            f"The mean is {' and '.join(f'{x:.1%} with {name}' for name, x in means.items())}. "
            f"It is below 90% at {len(short)} of {len(points)} points and in {below:,} of "
            f"{len(samples):,} single markets."
        ),
        witness=(
            f"Market {worst.market} with {worst.x} {worst.panel} and {worst.series}: welfare "
            f"{worst.welfare} where {worst.best_known} is possible."
            if below
            else ""
        ),
        caveat="The paper gives no range of capacities, and does not say whether it plots means.",
    )


def figure2(points: Sequence[RevenuePoint]) -> Claim:
    printed = [p for p in points if p.setting == "random allocations" and p.shares]
    shares = [point.shares["alg6-printed"].mean for point in printed]
    lowest = printed[shares.index(min(shares))]
    return Claim(
        name="Figure 2",
        paper="Algorithm 6 tends to earn at least 40% of the best revenue.",
        finding="holds on average" if fmean(shares) >= 0.4 else "fails",
        measured=(
            f"On random allocations the printed form earns {fmean(shares):.1%} on average, from "
            f"{min(shares):.1%} to {max(shares):.1%}; {sum(x >= 0.4 for x in shares)} of "
            f"{len(shares)} points reach 40%."
        ),
        witness=f"The lowest point is {lowest.x} {lowest.panel}." if min(shares) < 0.4 else "",
        caveat="The paper gives no range of values, and the target comes from our Algorithm 3.",
    )
