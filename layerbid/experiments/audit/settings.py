"""The settings of an audit."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool

from layerbid.experiments.settings import Count, MarketSettings


class AuditSettings(MarketSettings):
    markets: Count | None = None
    profiles: Count | None = None
    searcher: Literal["auto", "exhaustive", "random", "local", "adversarial"] = "auto"
    budget: Annotated[int, Field(ge=1, le=10**5, strict=True)] = 256
    complete: StrictBool = False
    coalitions: StrictBool = True
    ablation: StrictBool = True
    learners: StrictBool = False
