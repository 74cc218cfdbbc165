"""The time that a solver may take."""

from time import monotonic

from layerbid.errors import SolverLimitError

TIME_LIMIT = 60.0


class TimeLimitError(SolverLimitError):
    """The solver's time ran out. This is the only `SolverLimitError` that more time could cure."""


class Deadline:
    def __init__(self, seconds: float = TIME_LIMIT) -> None:
        self._seconds = seconds
        self._end = monotonic() + seconds

    def left(self) -> float:
        return max(0.0, self._end - monotonic())

    def check(self) -> None:
        if not self.left():
            raise TimeLimitError(f"the solver passed its time limit of {self._seconds:g} seconds")
