"""The settings of an audit."""

from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator, Field, StrictBool

from layerbid.errors import InputError, suggest
from layerbid.experiments.settings import Count, VerdictSettings

CheckName = Literal[
    "feasible", "no-loss", "no-payout", "no-deficit", "repeatable", "ignores-values"
]
CHECKS: tuple[CheckName, ...] = get_args(CheckName)
ONE_SIDED_CHECKS: tuple[CheckName, ...] = tuple(name for name in CHECKS if name != "no-deficit")
# "all" stands for the checks of validity, so a proof has to be required by name.
Requirement = CheckName | Literal["proved"]


def _check_names(given: Any) -> Any:
    if not isinstance(given, str | list | tuple | set):
        return given
    items = [given] if isinstance(given, str) else given
    names = {name.strip() for item in items for name in str(item).split(",")}
    known = [*CHECKS, "all", "proved"]
    for name in sorted(names.difference(known)):
        raise InputError(f"unknown check {name!r}; {suggest(name, known)}")
    checks = [name for name in CHECKS if names & {name, "all"}]
    return [*checks, "proved"] if "proved" in names else checks


class AuditSettings(VerdictSettings):
    profiles: Count | None = None
    searcher: Literal["auto", "exhaustive", "random", "local", "adversarial"] = "auto"
    budget: Annotated[int, Field(ge=1, le=10**5, strict=True)] = 256
    side_budget: Annotated[float, Field(gt=0, le=10**6)] = 1
    """The work that each side search may do, in millions of compiled auctions."""
    complete: StrictBool = False
    proofs: StrictBool = True
    coalitions: StrictBool = True
    false_names: StrictBool | None = None
    """If this is left open, false names are searched whenever coalitions are."""
    ablation: StrictBool = True
    learners: StrictBool = False
    require: Annotated[list[Requirement], BeforeValidator(_check_names)] = Field(
        default_factory=list
    )

    @property
    def group_sizes(self) -> list[int]:
        """The sizes of the groups that lie together. A group of one takes a false name."""
        alone = self.coalitions if self.false_names is None else self.false_names
        sizes = [2, 3] if self.coalitions else []
        return [*sizes, 1] if alone else sizes
