"""The functions that a user gives a typed market: `utility`, `lies` and `where`."""

import inspect
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from layerbid.errors import InputError, MechanismError

_POSITIONAL = inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD


class _NoAnswerError(Exception):
    """A function that should say yes or no has returned None."""


def yes_or_no(answer: object) -> bool:
    """Read the answer of `lies` or `where`. A forgotten `return` must not rule out every lie."""
    if answer is None:
        raise _NoAnswerError
    return bool(answer)


@dataclass(frozen=True)
class UsersFunction:
    """A function that also gets the agent's index, if it has a parameter named `agent`."""

    role: str
    function: Callable[..., Any]
    arguments: tuple[str, ...]
    """What our messages call the arguments that it always gets."""

    def __post_init__(self) -> None:
        form = f"{self.role}({', '.join(self.arguments)})"
        if not callable(self.function):
            raise InputError(f"{self.role}: expected a function {form}, not {self.function!r:.40}")
        try:
            signature = inspect.signature(self.function)
        except (TypeError, ValueError):
            return
        others = [x for x in signature.parameters.values() if x.name != "agent"]
        try:
            signature.replace(parameters=others).bind(*self.arguments)
        except TypeError:
            raise InputError(
                f"{self.name} takes {signature}, but it is called as {form}, with the agent's "
                "index too if it has a parameter `agent`"
            ) from None

    @property
    def name(self) -> str:
        """What messages call it, as in "the function `utility` (worth)"."""
        own = getattr(self.function, "__name__", self.role)
        suffix = "" if own in (self.role, "<lambda>") else f" ({own})"
        return f"the function `{self.role}`{suffix}"

    def of(self, agent: int) -> Callable[..., Any]:
        """Return the function for one agent, which takes just the `arguments`."""
        function = self.function
        try:
            parameters = inspect.signature(function).parameters
        except (TypeError, ValueError):
            return function
        if "agent" not in parameters:
            return function
        at = list(parameters).index("agent")
        if parameters["agent"].kind in _POSITIONAL and at <= len(self.arguments):
            return lambda *given: function(*given[:at], agent, *given[at:])
        return lambda *given: function(*given, agent=agent)

    def failed(self, error: BaseException, on: str) -> BaseException:
        """Return the error to raise when the function has raised this one, on these arguments."""
        if isinstance(error, KeyboardInterrupt):
            return error
        if isinstance(error, _NoAnswerError):
            return MechanismError(f"{self.name}, on {on}: it returned None, not True or False")
        frames = [
            f" ({frame.f_code.co_filename}, line {line})"
            for frame, line in traceback.walk_tb(error.__traceback__)
            if not str(frame.f_globals.get("__name__")).startswith(("layerbid.m", "layerbid.a"))
        ]
        cause = f"{type(error).__name__}: {error}{frames[0] if frames else ''}"
        return MechanismError(f"{self.name}, on {on}: it raised {cause}")
