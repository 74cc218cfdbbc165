"""The settings of a search for equilibria."""

from typing import Annotated

from pydantic import Field

from layerbid.experiments.settings import Count, MarketSettings
from layerbid.files.money import Money


class EquilibriumSettings(MarketSettings):
    markets: Count | None = None
    max_value: Money | None = None
    grid: Money | None = None
    target: Annotated[float, Field(gt=0, lt=1)] | None = None
    iterations: Count | None = None
    starts: Annotated[int, Field(ge=1, le=4, strict=True)] | None = None
