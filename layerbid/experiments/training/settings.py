"""The settings of training."""

from typing import Annotated, Literal

from pydantic import Field

from layerbid.agents.learning.base import Tuning
from layerbid.envs.rules import Observe
from layerbid.experiments.settings import Count, MarketSettings, Names, Text
from layerbid.files.money import Money


class TrainSettings(MarketSettings, Tuning):
    learners: Names = Field(default_factory=lambda: ["q-learning", "hedge", "policy-gradient"])
    together: Names = Field(default_factory=lambda: ["hedge"])
    agent: Text | None = None
    observe: Observe = "own"
    rivals: str | None = None
    seeds: Count = 5
    steps: Count | None = None
    episodes: Annotated[int, Field(ge=100, le=10**6, strict=True)] = 20_000
    values: Literal["market", "drawn"] | None = None
    grid: Money | None = None
    markets: Annotated[int, Field(ge=1, le=10_000, strict=True)] | None = None
    rounds: Annotated[int, Field(ge=1, le=10**12, strict=True)] | None = None
    memory: Literal[0, 1] = 0
    feedback: Literal["own", "all"] = "own"

    @property
    def tuning(self) -> dict[str, float]:
        """The learners' settings that were given."""
        return self.model_dump(include=set(Tuning.model_fields), exclude_none=True)
