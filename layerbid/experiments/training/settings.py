"""The settings of training."""

from typing import Annotated, Literal

from pydantic import Field

from layerbid.experiments.settings import Count, MarketSettings, Names, Text


class TrainSettings(MarketSettings):
    learners: Names = Field(default_factory=lambda: ["q-learning", "hedge", "policy-gradient"])
    together: Names = Field(default_factory=lambda: ["hedge"])
    agent: Text | None = None
    observe: Literal["own", "rivals"] = "own"
    rivals: str | None = None
    seeds: Count = 5
    steps: Count | None = None
    episodes: Annotated[int, Field(ge=100, le=10**6, strict=True)] = 20_000
