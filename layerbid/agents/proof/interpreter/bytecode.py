"""A function's compiled code, decoded once. No source is needed, so a prompt's functions do too."""

import dis
import inspect
from collections.abc import Callable
from functools import cached_property, lru_cache
from types import CodeType, FunctionType
from typing import Any, NamedTuple

RETURNED = -1
ENDINGS = {"RETURN_VALUE", "RETURN_CONST"}
FAILURES = {"RAISE_VARARGS", "RERAISE"}
JUMPS = {"JUMP_FORWARD", "JUMP_BACKWARD", "JUMP_BACKWARD_NO_INTERRUPT"}


class Instruction(NamedTuple):
    name: str
    number: int
    value: Any
    """A name, a constant, an operator's sign, or the index of the instruction to jump to."""
    line: int


class Handler(NamedTuple):
    target: int
    depth: int
    wants_place: bool


class Program:
    def __init__(self, code: CodeType) -> None:
        self.code = code
        listed = list(dis.get_instructions(code))
        at = {step.offset: index for index, step in enumerate(listed)}
        self.instructions, line = list[Instruction](), code.co_firstlineno
        for step in listed:
            line = (step.positions and step.positions.lineno) or line
            value = at[step.argval] if step.opcode in dis.hasjrel else step.argval
            value = step.argrepr if step.opname == "BINARY_OP" else value
            self.instructions.append(Instruction(step.opname, step.arg or 0, value, line))
        self.handlers = {
            index: Handler(at[entry.target], entry.depth, entry.lasti)
            for entry in dis.Bytecode(code).exception_entries  # type: ignore[attr-defined]
            for offset, index in at.items()
            if entry.start <= offset < entry.end
        }
        cells = [name for name in code.co_cellvars if name not in code.co_varnames]
        self.variables = [*code.co_varnames, *cells, *code.co_freevars]
        self.names = {step.name for step in self.instructions}
        flexible = code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS)
        self.plain_arguments = -1 if flexible or code.co_kwonlyargcount else code.co_argcount
        """The number of parameters if all are plain positional ones, and otherwise -1."""
        self.steps: list[tuple[Callable[..., None], Instruction]] = []

    @cached_property
    def binder(self) -> CodeType:
        """Return code that takes the same parameters and lists them, so Python binds arguments."""
        code = self.code
        names = iter(name.replace(".", "_") for name in code.co_varnames)
        positional = [next(names) for _ in range(code.co_argcount)]
        keywords = [next(names) for _ in range(code.co_kwonlyargcount)]
        rest = [next(names)] if code.co_flags & inspect.CO_VARARGS else []
        more = [next(names)] if code.co_flags & inspect.CO_VARKEYWORDS else []
        written = [*positional]
        if code.co_posonlyargcount:
            written.insert(code.co_posonlyargcount, "/")
        if rest or keywords:
            written.append(f"*{''.join(rest)}")
        written += [*keywords, *(f"**{name}" for name in more)]
        listed = ", ".join([*positional, *keywords, *rest, *more])
        binder: FunctionType = eval(f"lambda {', '.join(written)}: [{listed}]", {})
        return binder.__code__

    @cached_property
    def joins(self) -> list[int]:
        """For each instruction, the first that every way from it must reach, if nothing raises."""
        count = len(self.instructions)
        everything, successors = (2 << count) - 1, [self._successors(at) for at in range(count)]
        # As bits: the instructions that must follow each one, itself included. The last is the end.
        ahead, changed = [everything] * count + [1 << count], True
        while changed:
            changed = False
            for at in reversed(range(count)):
                common = everything
                for successor in successors[at]:
                    common &= ahead[successor]
                changed |= ahead[at] != (common := common | 1 << at)
                ahead[at] = common
        owners = {bits: at for at, bits in enumerate(ahead[:count])}
        return [owners.get(ahead[at] & ~(1 << at), RETURNED) for at in range(count)]

    def _successors(self, at: int) -> list[int]:
        name, _, target, _ = self.instructions[at]
        if name in ENDINGS or name in FAILURES:
            return [len(self.instructions)] if name in ENDINGS else []
        if name in JUMPS:
            return [target]
        return [at + 1, target] if dis.opmap[name] in dis.hasjrel else [at + 1]


def program_of(code: CodeType) -> Program:
    # Code objects from different files can be equal.
    return _program_of(code, id(code))


@lru_cache(2**12)
def _program_of(code: CodeType, _: int) -> Program:
    return Program(code)
