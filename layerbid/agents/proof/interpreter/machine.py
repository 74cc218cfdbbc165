"""Calls: each goes to the interpreter, to its entry in the table, or else ends the proof."""

import builtins
import functools
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import (
    BuiltinMethodType,
    FunctionType,
    GenericAlias,
    MethodType,
    MethodWrapperType,
    ModuleType,
)
from typing import Any

import numpy as np

from layerbid.agents.proof.interpreter import caches, instructions
from layerbid.agents.proof.interpreter.access import Access, unless_a_number
from layerbid.agents.proof.interpreter.boundary import closed, needs_care
from layerbid.agents.proof.interpreter.bytecode import RETURNED, program_of
from layerbid.agents.proof.interpreter.coins import GENERATORS, draw, is_draw
from layerbid.agents.proof.interpreter.frames import Frame, Generator
from layerbid.agents.proof.interpreter.objects import (
    Cached,
    Callback,
    Foreign,
    Function,
    Handle,
    Model,
    is_among,
    is_library,
    not_followed,
    unlisted,
)
from layerbid.agents.proof.interpreter.sandbox import SCALARS, Sandbox, as_function, can_be_made
from layerbid.agents.proof.interpreter.table import (
    CALLS_BACK,
    CARRIES,
    CONTAINERS,
    ENTRIES,
    PLAIN,
    READ,
    Entry,
    entry_for,
)
from layerbid.agents.proof.symbolic.sets import AnyOrder, TracedSet, as_traced
from layerbid.agents.proof.symbolic.text import OpenText, is_fixed, sample
from layerbid.agents.proof.symbolic.trace import KEEPS_STATE, Placed, SideEffect, Trace, Unfollowed
from layerbid.agents.proof.symbolic.values import Choice, is_generated, is_open, kinds_of, pinned

# Models of layerbid's own functions, by the function.
STAND_INS: dict[Any, Any] = {}
DEEPEST_CALLS = 100
PLACEHOLDER = getattr(functools, "Placeholder", None)
SETS_A_GLOBAL = "it sets a global variable; keep no state between calls"
RETURNED_OUTSIDE = "a bid is returned to a library, which is not followed; pass it plain numbers"
TOO_NEW = "a proof cannot yet read the code of Python {}.{}; run it on Python 3.11 to {}.{}"
NOT_CPYTHON = "a proof can read only the code of CPython; run it there"
# Our models may call these methods of a user's class more or less often than Python would.
OBSERVERS = ("__eq__", "__hash__", "__bool__", "__len__")
STIRRED = (
    "comparing, hashing, measuring or showing an object changes something or fails; let such "
    "methods only read"
)
# These methods only store an item, which can therefore stay merged.
STORING = ("append", "appendleft", "insert", "__setitem__", "setdefault", "get")
# A pure function does not change these, unless it runs code that the interpreter sees.
LEFT_ALONE = {*SCALARS, list, type, Generator}
LEFT_OPEN = "a generator with `try` or `with` is left unfinished; run it to its end"


class Machine(Access):
    """One sandbox, and the interpreter that runs in it. It serves one trace at a time."""

    def __init__(self) -> None:
        self.sandbox = Sandbox(self.allows)
        self.is_reusable = True
        """Whether this run has left the sandbox unchanged, so that the next can use it."""
        self.sealed = False
        """Whether the code that is running is not followed, and so must be given nothing open."""
        self.raised = None
        self.lasting_notes: list[Any] = []
        """The noted steps of a set-up and of cached calls, which later runs do not repeat."""
        self._globals: dict[tuple[int, str], Any] = {}

    @contextmanager
    def serving(self, trace: Trace) -> Iterator[None]:
        self.trace, trace.machine = trace, self
        self.frames: list[Frame] = []
        self.merging_at: set[object] = set()
        self.guarded: list[Frame] = []
        """The generators with `try` or `with`, whose clean-up runs when Python drops them."""
        self._ranks: dict[int, tuple[int, Any]] = {}
        if sys.implementation.name != "cpython":
            raise Unfollowed(NOT_CPYTHON)
        if (version := sys.version_info[:2]) > instructions.NEWEST_PYTHON:
            raise Unfollowed(TOO_NEW.format(*version, *instructions.NEWEST_PYTHON))
        with trace.running():
            yield
            self.check_state()
        if trace.stopped:
            raise Unfollowed(trace.stopped)

    def check_state(self) -> None:
        if any(frame.at != RETURNED for frame in self.guarded):
            self.trace.doubt(LEFT_OPEN)
        self._refuse_changed_state()

    def before_changing(self, item: object) -> None:
        """Catch a change to what outlives the call before it can be undone.

        Even a passing change is made only to a copy, so a real object that shares the original,
        such as a module or a library's view, would not show it.
        """
        if self.trace.strict and (item is SideEffect or self.sandbox.is_watched(item)):
            self._refuse_changed_state()

    def _refuse_changed_state(self) -> None:
        if self.sandbox.has_changed():
            self.is_reusable, self.trace.left_state = False, True
            self.trace.doubt(KEEPS_STATE)

    def place(self) -> str:
        """Return the innermost line of the user's code or, failing that, of a library's."""
        written = [x for x in self.frames if not is_generated(x.program.code)]
        if not (frames := [x for x in written if not x.function.trusted] or written):
            return ""
        program = frames[-1].program
        line = program.instructions[max(0, frames[-1].at - 1)].line
        return f"{program.code.co_filename}, line {line}"

    def label(self, item: Any) -> Any:
        """Return a key that puts the members of a set in the same order in every process."""
        if isinstance(item, tuple | TracedSet):
            parts = item.members() if isinstance(item, TracedSet) else item
            return f"({', '.join(map(self.label, parts))})"
        if id(item) in self._ranks:
            return f"<new {self._ranks[id(item)][0]:09}>"
        return repr(item) if type(item) in SCALARS else f"<old {self.sandbox.rank(item):09}>"

    def allows(self, item: Any, *, is_shared: bool = False) -> bool:
        is_known = isinstance(item, type) and issubclass(item, (*GENERATORS, np.ndarray))
        return is_known or entry_for(item, is_shared=is_shared) is not None

    def global_value(self, function: Function, name: str) -> Any:
        namespace = function.namespace
        if self._globals and (id(namespace), name) in self._globals:
            return self._globals[id(namespace), name]
        if name not in namespace and name not in (namespace := vars(builtins)):
            raise NameError(f"name {name!r} is not defined")
        return namespace[name] if function.trusted else self.sandbox.admit(namespace[name])

    def set_global(self, function: Function, name: str, value: Any) -> None:
        self.trace.doubt(SETS_A_GLOBAL)
        self._globals[id(function.namespace), name] = value
        self.is_reusable = False

    def imported(self, function: Function, name: str, level: int, names: Any) -> Any:
        module = __import__(name, function.namespace, None, names, level)
        return module if function.trusted else self.sandbox.admit(module)

    def as_handle(self, function: Any) -> Any:
        is_seen = isinstance(function, Handle) or type(function) in self.sandbox.classes
        return Callback(function) if callable(function) and not is_seen else function

    def called_back(self, handle: Handle, given: Sequence[Any], keywords: dict[str, Any]) -> Any:
        """Serve a call from compiled code, and hand back only what that code may see."""
        trace, sealed, self.sealed = self.trace, self.sealed, False
        formatted, trace.formatted = trace.formatted, None
        call = functools.partial(self.call, handle, given, keywords)
        own = (getattr(type(x), name, None) for x in given[:1] for name in OBSERVERS)
        only_looks = trace.strict and (formatted is not None or is_among(handle, *own))
        try:
            result = self.consumed(trace.without_effects(call, STIRRED) if only_looks else call())
        finally:
            self.sealed, trace.formatted = sealed, formatted
        if formatted is not None and kinds_of(result) <= {str, OpenText}:
            return sample(result)
        return closed(result, RETURNED_OUTSIDE) if sealed else result

    def call(self, function: Any, given: Sequence[Any], keywords: dict[str, Any]) -> Any:
        kind = type(function)
        if kind is Function:
            return self.run(function, given, keywords)
        if kind is MethodType and not isinstance(function.__self__, GENERATORS):
            return self.call(function.__func__, [function.__self__, *given], keywords)
        for item in (*given, *keywords.values()) if self.trace.trial else ():
            self.consumed(item)
        if kind is Model:
            return function.function(*given, **keywords)
        if kind is Foreign and self.trace.strict and is_draw(function.real):
            return draw(function.real, *given, **keywords)
        if kind is Foreign:
            work = self._call_library if function.is_allowed else self.on_plain_values
            return work(self.unwrapped(function), given, keywords)
        if kind is Cached:
            return caches.call(function, given, keywords)
        if kind is functools.partial:
            if any(type(x) is Foreign and x.real is PLACEHOLDER for x in function.args):
                self.trace.doubt(unlisted(PLACEHOLDER))
            return self.call(function.func, [*function.args, *given], function.keywords | keywords)
        if kind in (Callback, GenericAlias):
            inner = function.function if kind is Callback else function.__origin__
            return self.call(inner, given, keywords)
        if kind is FunctionType and not is_library(function.__globals__):
            return self.call(self.sandbox.admit(function), given, keywords)
        if is_open(function):
            return self.call(pinned(function), given, keywords)
        if kind in self.sandbox.classes:
            return self.call(kind.__call__, [function, *given], keywords)
        if isinstance(function, type) and function in self.sandbox.classes:
            return self._construct(function, given, keywords)
        return self._call_library(function, given, keywords)

    def run(
        self, function: Function, given: Sequence[Any], keywords: dict[str, Any], names: Any = None
    ) -> Any:
        """Interpret a function or, with `names`, the body of a class."""
        program = program_of(function.code)
        if not program.steps:
            instructions.prepare(program)
        if keywords or len(given) != program.plain_arguments:
            given = function.binder()(*given, **keywords)
        frame = Frame(self.trace, function, program, given, names)
        self.trace.spend(min(len(program.steps), 50))
        if len(self.frames) > DEEPEST_CALLS:
            raise self.trace.stop(f"calls are nested more than {DEEPEST_CALLS} deep; use a loop")
        if "STORE_GLOBAL" in program.names and not function.trusted:
            # Even if this call does not set it, an earlier one may have.
            line = next(x.line for x in program.instructions if x.name == "STORE_GLOBAL")
            place = f"{program.code.co_filename}, line {line}"
            self.trace.doubt(Placed(f"at {place}, {SETS_A_GLOBAL}"))
        frame.run()
        return frame.stack.pop()

    def _call_library(self, function: Any, given: Sequence[Any], keywords: dict[str, Any]) -> Any:
        if (entry := ENTRIES.get(id(function))) and entry.model:
            return entry.model(*given, **keywords)
        if type(function) is FunctionType and (stand_in := STAND_INS.get(function)):
            return stand_in(*given, **keywords)
        function, given = _unbound(function, given)
        name = getattr(function, "__name__", "")
        if name == "__getitem__" and len(given) == 2 and type(given[0]) in (list, tuple, dict):
            return self.item(*given)
        if function is object.__setattr__:
            owner, name, item = given
            return self.set_attribute(owner, name, item, function)
        entry = entry or entry_for(function)
        if not entry and not self.is_trusted:
            self.trace.doubt(unlisted(function))
        if self.is_trusted and (function is id or name == "_count_elements"):
            entry = Entry(CARRIES)
        entry = entry or Entry(PLAIN)
        if entry.model:
            return entry.model(*given, **keywords)
        if entry.treatment in (CARRIES, CALLS_BACK):
            return self._carry(entry, function, given, keywords)
        if entry.treatment is READ:
            is_graphs = str(getattr(function, "__module__", "")).startswith("networkx")
            own = [] if isinstance(function, type | FunctionType) else [function]
            if needs_care([*own, *given, *keywords.values()], wrappers=not is_graphs):
                return self._read(function, given, keywords)
        return self.on_plain_values(function, given, keywords, is_pure=entry.is_pure)

    def _carry(
        self, entry: Entry, function: Any, given: Sequence[Any], keywords: dict[str, Any]
    ) -> Any:
        name = getattr(function, "__name__", "")
        if name == "isdisjoint":
            self.refuse_open_pairs(given)
        if is_among(function, list, zip):
            given = [self.iterator(x) if type(x) is Choice else x for x in given]
        elif name not in STORING:
            # Compiled code asks for types, and would get a choice's own.
            given = list(map(unless_a_number, given))
            keywords = {keyword: unless_a_number(x) for keyword, x in keywords.items()}
        if not entry.is_pure:
            # A dictionary's `update` also goes through the items of its argument.
            is_method = hasattr(function, "__objclass__") and name not in ("update", "__init__")
            changes_first = function is next or is_method
            self.trace.changing(*given[:1] if changes_first else ())
        given = list(map(as_traced, given))
        if entry.treatment is CALLS_BACK:
            given = list(map(self.as_handle, given))
            keywords = {name: self.as_handle(item) for name, item in keywords.items()}
        result = function(*given, **keywords)
        if type(result) is AnyOrder:
            # Whoever holds the iterator may see what is left of it, so no model may skip ahead.
            result = (member for member in result)
        is_new = isinstance(function, type) or is_among(function, iter, list.copy, dict.copy)
        # A user's `__reversed__` may return anything, but only an iterator is checked on its way.
        is_new &= function is not reversed or hasattr(result, "__next__")
        if is_new and not is_among(result, *given):
            self.trace.made(result)
        return as_traced(result)

    def _read(self, function: Any, given: Sequence[Any], keywords: dict[str, Any]) -> Any:
        """Run a library's Python code in the interpreter."""
        # NetworkX wraps its functions in a dispatcher for other backends.
        function = getattr(function, "orig_func", function)
        if isinstance(function, type):
            return self._construct(function, given, keywords)
        if type(function) is not FunctionType:
            if type(method := type(function).__call__) is not FunctionType:
                return self.on_plain_values(function, given, keywords)
            function, given = method, [function, *given]
        return self.run(as_function(function), given, keywords)

    def _construct(self, kind: Any, given: Sequence[Any], keywords: dict[str, Any]) -> Any:
        if kind.__new__ is object.__new__:
            made = self.trace.made(object.__new__(kind))
            self._ranks[id(made)] = len(self._ranks), made
        else:
            made = self.call(kind.__new__, [kind, *given], keywords)
        if isinstance(made, kind) and type(made).__init__ is not object.__init__:
            self.call(type(made).__init__, [made, *given], keywords)
        return made

    def on_plain_values(
        self, function: Any, given: Sequence[Any], keywords: dict[str, Any], is_pure: bool = False
    ) -> Any:
        """Call code that is not followed, once all that it could reach is pinned."""
        # Even a pure function may write to an array, or add to a `defaultdict` by reading it.
        others = (x for x in (*given, *keywords.values()) if type(x) not in LEFT_ALONE)
        if not is_pure or (self.trace.trial and not all(map(is_fixed, others))):
            self.trace.changing()
        is_code = isinstance(function, type | FunctionType)
        owner = None if is_code else getattr(function, "__self__", function)
        if needs_care([owner, *given, *keywords.values()]):
            how = not_followed(function)
            if closed(owner, how) is not owner:
                raise self.trace.stop(how)
            given, keywords = closed((tuple(given), dict(keywords)), how)
        result = self.natively(function, given, keywords)
        if isinstance(result, type | FunctionType | ModuleType) and not self.is_trusted:
            return self.sandbox.admit(result)
        return as_traced(result)

    def natively(self, function: Any, given: Sequence[Any], keywords: dict[str, Any]) -> Any:
        before, self.sealed = self.sealed, True
        try:
            return function(*given, **keywords)
        except SystemExit:
            raise self.trace.stop("it ends the program; raise an exception instead") from None
        except ValueError as error:
            # An array that outlives the call is read-only here, though it is not in a plain run.
            if "read-only" in str(error.args[:1]):
                raise self.trace.stop(KEEPS_STATE) from None
            raise
        finally:
            self.sealed = before

    def build_class(self, body: Function, name: str, *bases: Any, **options: Any) -> Any:
        self.trace.changing()
        self.run(body, [], {}, names := dict[str, Any]())
        if options or not can_be_made(type, bases, names):
            raise self.trace.stop(f"such a class as {name} is not followed; define it outside")
        cell = names.pop("__classcell__", [None])
        names.pop("__classdictcell__", None)
        for special, wrap in (("__new__", staticmethod), ("__init_subclass__", classmethod)):
            names |= {special: wrap(names[special])} if special in names else {}
        cell[0] = self.sandbox.new_class(name, bases, names)
        return cell[0]


def _unbound(function: Any, given: Sequence[Any]) -> tuple[Any, Sequence[Any]]:
    """Turn a compiled method into the function of its class, by which the table lists it."""
    if type(function) in (BuiltinMethodType, MethodWrapperType):
        owner = function.__self__
        for base in () if isinstance(owner, type | ModuleType) else type(owner).__mro__:
            method = vars(base).get(function.__name__)
            is_listed = base is object or base is str or issubclass(base, CONTAINERS)
            if is_listed and hasattr(method, "__objclass__") and method.__get__(owner) == function:  # type: ignore[union-attr]
                return method, [owner, *given]
    return function, given
