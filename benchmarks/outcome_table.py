"""A mechanism's complete outcome table, in the form that the mechaudit package audits."""

from collections.abc import Callable
from itertools import product

import mechaudit
import numpy as np

from layerbid.mechanisms.base import Mechanism


def mechaudit_check(
    auction: Mechanism, max_bid: int, split: list[int] | None = None
) -> Callable[[], float]:
    """Build the table now, and return the audit that finds its largest gain from a misreport."""
    names = [agent.name for agent in auction.market.agents]
    profiles = list(product(range(max_bid + 1), repeat=len(names)))
    layers, payments = auction.run_batch(np.array(profiles), split=split)
    allocations, chosen = np.unique(layers, axis=0, return_inverse=True)
    outcomes = {str(x): dict(zip(names, x.tolist(), strict=True)) for x in allocations}
    environment = mechaudit.FiniteEnvironment(
        agents={name: range(max_bid + 1) for name in names},
        outcomes=list(outcomes),
        values=mechaudit.PrivateValues(lambda name, value, x: float(value * outcomes[x][name])),
    )
    table = mechaudit.DirectMechanism.from_arrays(
        np.eye(len(outcomes))[chosen],
        payments.astype(float),
        environment=environment,
        report_profiles=profiles,
    )

    def audit() -> float:
        report = mechaudit.audit_mechanism(
            environment=environment, mechanism=table, requirements=[mechaudit.DSIC()]
        )
        return float(report.ic.epsilon)

    return audit
