"""The commands that ask whether a mechanism is truthful."""

from collections.abc import Sequence
from typing import Annotated

import typer

from layerbid.cli import options as flags
from layerbid.cli.options import option
from layerbid.cli.output import ViolationError
from layerbid.cli.running import run_experiment
from layerbid.cli.topics import with_flags

Markets = Annotated[
    int | None,
    option("Markets to cover (default: up to 2000 in an audit, and 10 for proofs).", metavar="N"),
]


class Searching:
    """How far to search"""

    markets: Markets
    profiles: Annotated[int | None, option("Profiles of values in each market.", metavar="N")]
    searcher: Annotated[
        str | None, option("auto, exhaustive, random, local or adversarial.", metavar="NAME")
    ]
    budget: flags.Budget
    side_budget: Annotated[
        float | None,
        option("Work for each side search, in millions of auctions (default: 1).", metavar="N"),
    ]
    complete: Annotated[
        bool | None, option("Enumerate every profile and split, or refuse.", "--complete")
    ]
    proofs: Annotated[
        bool | None, option("Prove what a budget allows (default).", "--proofs/--no-proofs")
    ]
    coalitions: Annotated[
        bool | None, option("Search coalitions too (default).", "--coalitions/--no-coalitions")
    ]
    false_names: Annotated[
        bool | None,
        option(
            "Search false names too (default: with coalitions).", "--false-names/--no-false-names"
        ),
    ]
    ablation: Annotated[
        bool | None, option("Try other readings too (default).", "--ablation/--no-ablation")
    ]
    learners: Annotated[bool | None, option("Add a section on learning bidders.", "--learners")]


class Judging:
    """The verdict"""

    notion: Annotated[
        str | None,
        option("universal (for every coin; the default) or expectation.", metavar="NAME"),
    ]
    tolerance: Annotated[
        str | None,
        option("The largest gain that is no lie (default: only rounding).", metavar="AMOUNT"),
    ]
    paths: Annotated[int | None, option("The prover's budget of paths.", metavar="N")]
    proof_memory: Annotated[
        int | None, option("The memory that one proof may take (default: 1024).", metavar="MB")
    ]
    real: Annotated[
        bool | None,
        option("Prove for all real bids, and not only for multiples of the tick.", "--real"),
    ]
    trace: Annotated[
        bool | None,
        option(
            "Prove by tracing the code in each market, even where a proof for every market exists.",
            "--trace",
        ),
    ]
    smtlib: Annotated[bool | None, option("Save each proof as SMT-LIB.", "--smtlib")]
    fail_on_violation: flags.FailOnViolation = False


class Requiring:
    """The verdict"""

    require: Annotated[
        list[str] | None,
        option(
            "Exit with 1 unless this check holds: feasible, no-loss, no-payout, no-deficit, "
            "repeatable, ignores-values, all of those, or proved. Repeatable.",
            metavar="CHECK",
        ),
    ]


AUDITING = flags.Examining, Searching, Judging, Requiring, *flags.OWN_MARKET, flags.Running


@with_flags(*AUDITING)
def audit(context: typer.Context) -> None:
    """Search for profitable lies and write a report.

    \b
    Example:
      layerbid audit --mechanism mine.py:auction --markets 50
    """
    from layerbid.experiments.audit.run import Audit
    from layerbid.experiments.audit.settings import AuditSettings

    results = run_experiment(context, Audit, AuditSettings)
    _judge(context, results.violated, results.unmet)


class Covering:
    """What to examine"""

    markets: Markets


@with_flags(flags.Examining, Covering, Judging, *flags.OWN_MARKET, flags.Running)
def prove(context: typer.Context) -> None:
    """Prove truthfulness for all bids, market by market.

    \b
    Example:
      layerbid prove --mechanism mine.py:auction --market example:chain
    """
    from layerbid.experiments.proof.run import Proving
    from layerbid.experiments.settings import VerdictSettings

    _judge(context, run_experiment(context, Proving, VerdictSettings).violated)


class Capping:
    """What to examine"""

    cap: Annotated[
        str | None,
        option(
            "Treat higher bids as this (default: none, or one above the values).", metavar="AMOUNT"
        ),
    ]


@with_flags(Capping, *AUDITING)
def repair(context: typer.Context) -> None:
    """Make an allocation rule truthful, and audit it before and after.

    \b
    Example:
      layerbid repair --mechanism mine.py:rule
    """
    from layerbid.experiments.repair import Repairing, RepairSettings

    results = run_experiment(context, Repairing, RepairSettings)
    _judge(context, results.violated, results.unmet)


def _judge(context: typer.Context, violated: bool, unmet: Sequence[str] = ()) -> None:
    if unmet or (violated and context.params["fail_on_violation"]):
        raise ViolationError
