"""The settings of a search for equilibria."""

from typing import Annotated

from pydantic import Field

from layerbid.experiments.settings import Count, MarketSettings, Whole


class EquilibriumSettings(MarketSettings):
    markets: Count | None = None
    max_value: Whole | None = None
    target: Annotated[float, Field(gt=0, lt=1)] | None = None
    iterations: Count | None = None
    starts: Annotated[int, Field(ge=1, le=4, strict=True)] | None = None
