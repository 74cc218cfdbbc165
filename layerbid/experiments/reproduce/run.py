"""The reproduction from end to end."""

import time
from dataclasses import replace
from functools import partial

import numpy as np

from layerbid.execution.runner import Runner
from layerbid.experiments.audit.results import MechanismResult
from layerbid.experiments.audit.run import Audit
from layerbid.experiments.audit.settings import AuditSettings
from layerbid.experiments.experiment import Experiment
from layerbid.experiments.reproduce import claims, revenue, welfare
from layerbid.experiments.reproduce.pricing import PricingFindings, measure_pricing
from layerbid.experiments.reproduce.results import ReproduceResults, RevenuePoint
from layerbid.experiments.reproduce.settings import ReproduceSettings
from layerbid.files.documents import Document
from layerbid.markets.generators import MAX_VALUE
from layerbid.mechanisms.names import built_in_name

SAMPLES = 100
LONG_SAMPLES = 1_000
TIMED_MARKETS = 30
TIMED_AUCTIONS = 1_000


class Timing(Document):
    first: float
    further: float


class Reproduction(Experiment[ReproduceResults]):
    kind = "reproduce"
    settings: ReproduceSettings

    def __init__(self, settings: ReproduceSettings) -> None:
        self.settings = settings
        self.samples = settings.samples or (LONG_SAMPLES if settings.long else SAMPLES)
        self.audit = Audit(
            AuditSettings(
                seed=settings.seed,
                markets=5 * self.samples,
                proofs=False,
                coalitions=False,
                ablation=False,
            )
        )

    def run(self, runner: Runner) -> ReproduceResults:
        seed = self.settings.seed
        count = self.samples
        work = partial(welfare.measure_chunk, seed, self.settings.time_limit)
        chunks = runner.map("Welfare", work, welfare.chunks(count), welfare.Samples)
        samples = [sample for chunk in chunks for sample in chunk.samples]
        plotted = [sample for sample in samples if sample.panel in welfare.PANELS]
        figure1 = welfare.summarise(plotted)
        figure2 = list(
            runner.map(
                "Revenue", partial(revenue.measure_point, seed, count), revenue.POINTS, RevenuePoint
            )
        )
        tails = list(
            runner.map(
                "Tails",
                partial(revenue.measure_tails, seed, count),
                revenue.TAIL_CASES,
                revenue.Tails,
            )
        )
        [pricing] = runner.map(
            "Prices", partial(measure_pricing, seed), [2 * count], PricingFindings
        )
        audited = self.audit.run(runner).mechanisms
        timings = runner.map("Timing", partial(_time, self.audit), range(len(audited)), Timing)

        def forms(*names: str) -> dict[str, MechanismResult]:
            return {name: audited[name] for name in map(built_in_name, names)}

        repaired = "The repair follows the paper's own idea, so the fault lies in the pseudo-code. "
        readings = "The audit's ablation tries the other readings."
        return ReproduceResults(
            samples=count,
            claims=[
                claims.theorem2(plotted),
                claims.truthfulness(
                    "Theorem 3",
                    "Algorithm 2's payments are truthful.",
                    forms("alg2-printed", "alg2-repaired"),
                    repaired + readings,
                ),
                claims.theorem4(pricing),
                claims.extraction(pricing),
                claims.truthfulness(
                    "Algorithm 6",
                    "The split auction is truthful.",
                    forms("alg6-printed", "alg6-critical", "alg6-repaired"),
                    "Its target comes from our Algorithm 3. " + readings,
                ),
                claims.theorem5(tails),
                claims.truthfulness(
                    "VCG remark",
                    "VCG on top of Algorithm 1 is not truthful.",
                    forms("vcg-approx"),
                    "It needs the later rounds: with one round, the range is fixed and VCG "
                    "is truthful.",
                    truthful=False,
                ),
                claims.figure1(figure1, plotted),
                claims.figure2(figure2),
            ],
            figure1=figure1,
            figure2=figure2,
            tails=[point for found in tails for point in found.points],
            menus=welfare.summarise([x for x in samples if x.panel not in welfare.PANELS]),
            welfare_samples=samples,
            mechanisms=audited,
            timings={
                f"{name} {which}": seconds
                for name, timing in zip(audited, timings, strict=True)
                for which, seconds in timing
            },
        )


def _time(audit: Audit, mechanism: int) -> Timing:
    """Time the first auction in a fresh market, and each auction of a batch after it."""
    scope = audit.scopes[mechanism]
    rng = np.random.default_rng(0)
    seconds = []
    for index in range(min(scope.markets, TIMED_MARKETS) + 1):
        # Market 0 is run twice. The first pass only loads the compiled code and the solver, and is
        # not counted. Each market is copied, to leave behind the plan that the audit built.
        auction = scope.spec.build(replace(scope.population.market(max(0, index - 1))))
        bids = rng.integers(1, MAX_VALUE + 1, (TIMED_AUCTIONS + 1, len(auction.market.agents)))
        marks = [time.perf_counter()]
        for rows in (bids[:1], bids[1:]):
            auction.run_batch(rows, seed=0)
            marks.append(time.perf_counter())
        seconds.append(np.diff(marks))
    first, batch = np.mean(seconds[1:], axis=0)
    return Timing(first=first, further=batch / TIMED_AUCTIONS)
