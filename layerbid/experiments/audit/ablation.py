"""Other readings of the printed algorithms, and each repair undone by itself."""

from typing import NamedTuple

from layerbid.experiments.audit.results import Ablation, MechanismResult
from layerbid.files.numbers import count
from layerbid.mechanisms.names import built_in_name


class Variant(NamedTuple):
    mechanism: str
    option: str
    change: str
    undoes_repair: bool = False
    markets: int = 100
    """How many markets it takes before finding no lie means much."""
    profiles: int = 200

    @property
    def name(self) -> str:
        return f"{built_in_name(self.mechanism)}:{self.option}"

    def row(self, result: MechanismResult) -> Ablation:
        note, markets = "", result.domain.markets
        if result.verdict == "no-violation" and markets < self.markets:
            note = (
                f"no lie was found in {count(markets, 'market')}, but that is too few to clear "
                f"it: this row needs {self.markets:,}"
            )
        return Ablation(
            mechanism=self.name,
            change=self.change,
            undoes_repair=self.undoes_repair,
            result=result,
            note=note,
        )


def _readings_of_algorithm1(mechanism: str) -> list[Variant]:
    return [
        Variant(mechanism, "score_gain=true", "Algorithm 1 scores the layers added, not k"),
        Variant(mechanism, "one_round=true", "Algorithm 1 stops after one round"),
    ]


VARIANTS = [
    *_readings_of_algorithm1("alg2-printed"),
    Variant("alg2-printed", "fresh_run=true", "k' comes from a fresh run without the agent"),
    *_readings_of_algorithm1("alg2-repaired"),
    # Algorithm 1 is monotone nearly everywhere, so it takes many markets to tell.
    Variant("alg2-repaired", "withholding=false", "No withholding", True, markets=2_000),
    Variant("alg2-repaired", "critical_bids=false", "Printed payments, not critical bids", True),
    *_readings_of_algorithm1("alg6-printed"),
    Variant("alg6-printed", "floor=false", "No floor from Algorithm 2"),
    Variant(
        "alg6-printed",
        "resolve=true",
        "Algorithm 3 solves x again after each layer",
        markets=10,
        profiles=2,
    ),
    *_readings_of_algorithm1("alg6-critical"),
    Variant("alg6-critical", "withholding=false", "No withholding", True),
    Variant("alg6-critical", "critical_bids=false", "Printed payments, not critical bids", True),
    *_readings_of_algorithm1("alg6-repaired"),
    Variant("alg6-repaired", "blind_allocation=false", "The allocation sees the bids", True),
    Variant("alg6-repaired", "floor=true", "Algorithm 2's floor is kept", True),
    Variant("alg6-repaired", "single_price=false", "A price for each layer (Algorithm 5)", True),
    *_readings_of_algorithm1("vcg-approx"),
]
