"""The settings of the reproduction."""

from typing import Annotated

from pydantic import Field, StrictBool

from layerbid.experiments.settings import Settings


class ReproduceSettings(Settings):
    samples: Annotated[int, Field(ge=2, strict=True)] | None = None
    long: StrictBool = False
    time_limit: Annotated[float, Field(ge=0, allow_inf_nan=False)] = 30.0
