"""What each instruction of Python 3.11 to 3.14 does. One that is not here ends the proof."""

import operator as op
import sys
from collections.abc import Callable
from functools import partial
from itertools import islice
from typing import Any

from layerbid.agents.proof.interpreter.bytecode import RETURNED, Instruction, Program
from layerbid.agents.proof.interpreter.frames import SUSPENDED, Frame, Generator
from layerbid.agents.proof.interpreter.objects import NULL, Function, Model, Null
from layerbid.agents.proof.symbolic import terms
from layerbid.agents.proof.symbolic.arithmetic import truth
from layerbid.agents.proof.symbolic.sets import TracedSet, as_traced
from layerbid.agents.proof.symbolic.text import OpenText, as_text
from layerbid.agents.proof.symbolic.values import Choice, boolean, resolved

NEWEST_PYTHON = (3, 14)
SINCE_312, SINCE_313, SINCE_314 = (sys.version_info >= (3, minor) for minor in (12, 13, 14))
SIGNS = {"+": "add", "-": "sub", "*": "mul", "/": "truediv", "//": "floordiv", "%": "mod"}
SIGNS |= {"**": "pow", "@": "matmul", "&": "and", "|": "or", "^": "xor"}
SIGNS |= {"<<": "lshift", ">>": "rshift"}
OPERATORS = {sign: getattr(op, f"__{name}__") for sign, name in SIGNS.items()}
IN_PLACE = {f"{sign}=": getattr(op, f"__i{name}__") for sign, name in SIGNS.items()}
OPERATORS |= {"<": op.lt, "<=": op.le, ">": op.gt, ">=": op.ge, "==": op.eq, "!=": op.ne}
# The flag of the types that a pattern such as `[a, b]` matches.
SEQUENCE = 1 << 5
CONVERSIONS = (None, str, repr, ascii)
COMMON_CONSTANTS = (AssertionError, NotImplementedError, tuple, all, any)
WITH_METHODS = ("__enter__", "__exit__")
Perform = Callable[[Frame, Instruction], Any]
PERFORM: dict[str, Perform] = {}


def performs(names: str) -> Callable[[Perform], Perform]:
    def register(perform: Perform) -> Perform:
        PERFORM.update(dict.fromkeys(names.split(), perform))
        return perform

    return register


def pushes(names: str, takes: int, function: Callable[..., Any]) -> None:
    """List instructions that replace so many items of the stack by `function(frame, step, ...)`."""

    @performs(names)
    def perform(frame: Frame, step: Instruction) -> None:
        stack = frame.stack
        start = len(stack) - takes
        given = stack[start:]
        del stack[start:]
        stack.append(function(frame, step, *given))


def pops(names: str, takes: int, function: Callable[..., Any] = lambda *_: None) -> None:
    performs(names)(lambda frame, step: function(frame, step, *frame.take(takes)))


def prepare(program: Program) -> None:
    program.steps = [(PERFORM.get(step.name, _refuse), step) for step in program.instructions]


def _refuse(frame: Frame, step: Instruction) -> None:
    raise frame.trace.stop(f"Python's {step.name} is not followed; see docs/followed.md")


performs("NOP NOT_TAKEN RESUME PRECALL EXTENDED_ARG COPY_FREE_VARS")(lambda frame, step: None)
performs("PUSH_NULL")(lambda frame, step: frame.stack.append(NULL))
performs("POP_TOP POP_ITER")(lambda frame, step: frame.stack.pop())
performs("COPY")(lambda frame, step: frame.stack.append(frame.stack[-step.number]))
pops("END_FOR", 1 if SINCE_313 else 2)


@performs("SWAP")
def _swap(frame: Frame, step: Instruction) -> None:
    frame.stack[-1], frame.stack[-step.number] = frame.stack[-step.number], frame.stack[-1]


# Variables


def _bound(value: Any) -> Any:
    if type(value) is Choice and Null in value.kinds:
        value = resolved(value)
    if value is NULL:
        raise UnboundLocalError("a variable is read before it is set")
    return value


@performs("LOAD_CONST LOAD_SMALL_INT")
def _load_constant(frame: Frame, step: Instruction) -> None:
    frame.stack.append(as_traced(step.value) if type(step.value) is frozenset else step.value)


@performs("LOAD_FAST LOAD_FAST_BORROW LOAD_FAST_CHECK LOAD_CLOSURE")
def _load(frame: Frame, step: Instruction) -> None:
    value = frame.variables[step.number]
    frame.stack.append(_bound(value) if value is NULL or type(value) is Choice else value)


@performs("STORE_FAST")
def _store(frame: Frame, step: Instruction) -> None:
    frame.variables[step.number] = frame.stack.pop()


@performs("LOAD_FAST_LOAD_FAST LOAD_FAST_BORROW_LOAD_FAST_BORROW")
@performs("STORE_FAST_LOAD_FAST STORE_FAST_STORE_FAST")
def _two_at_once(frame: Frame, step: Instruction) -> None:
    stores = step.name.startswith("STORE"), step.name.endswith("STORE_FAST")
    for is_store, number in zip(stores, divmod(step.number, 16), strict=True):
        if is_store:
            frame.variables[number] = frame.stack.pop()
        else:
            frame.stack.append(_bound(frame.variables[number]))


@performs("LOAD_FAST_AND_CLEAR DELETE_FAST")
def _clear(frame: Frame, step: Instruction) -> None:
    if step.name == "DELETE_FAST":
        _bound(frame.variables[step.number])
    else:
        frame.stack.append(frame.variables[step.number])
    frame.variables[step.number] = NULL


@performs("MAKE_CELL")
def _make_cell(frame: Frame, step: Instruction) -> None:
    frame.variables[step.number] = frame.trace.made([frame.variables[step.number]])


@performs("LOAD_GLOBAL")
def _load_global(frame: Frame, step: Instruction) -> None:
    if step.number & 1:
        frame.stack.append(NULL)
    frame.stack.append(frame.machine.global_value(frame.function, step.value))


def _load_name(frame: Frame, step: Instruction, names: Any = None) -> Any:
    if step.value in (names := frame.names if names is None else names):
        return names[step.value]
    if not step.name.endswith("DEREF"):
        return frame.machine.global_value(frame.function, step.value)
    return _bound(frame.variables[step.number][0])


def _delete_cell(frame: Frame, step: Instruction) -> None:
    _bound(frame.variables[step.number][0])
    frame.machine.write(frame.variables[step.number], 0, NULL)


def _store_name(frame: Frame, step: Instruction, value: Any) -> None:
    frame.trace.changing()
    frame.names[step.value] = value


pushes("LOAD_DEREF", 0, lambda frame, step: _bound(frame.variables[step.number][0]))
pops("STORE_DEREF", 1, lambda f, step, x: f.machine.write(f.variables[step.number], 0, x))
pops("DELETE_DEREF", 0, _delete_cell)
pops("STORE_GLOBAL", 1, lambda f, step, x: f.machine.set_global(f.function, step.value, x))
pushes("LOAD_NAME LOAD_CLASSDEREF", 0, _load_name)
pushes("LOAD_FROM_DICT_OR_DEREF LOAD_FROM_DICT_OR_GLOBALS", 1, _load_name)
pushes("LOAD_LOCALS", 0, lambda frame, step: frame.names)
pops("STORE_NAME", 1, _store_name)
pops("SETUP_ANNOTATIONS", 0, lambda frame, step: frame.names.setdefault("__annotations__", {}))
pushes("LOAD_BUILD_CLASS", 0, lambda frame, step: Model(frame.machine.build_class))
pushes("LOAD_ASSERTION_ERROR LOAD_COMMON_CONSTANT", 0, lambda f, x: COMMON_CONSTANTS[x.number])
pushes("IMPORT_NAME", 2, lambda f, step, *how: f.machine.imported(f.function, step.value, *how))
pushes("IMPORT_FROM", 0, lambda f, step: f.machine.attribute(f.stack[-1], step.value))


# Attributes, items and operators


@performs("LOAD_ATTR LOAD_METHOD")
def _load_attribute(frame: Frame, step: Instruction) -> None:
    value = frame.machine.attribute(frame.stack.pop(), step.value)
    is_method = step.name == "LOAD_METHOD" or (SINCE_312 and step.number & 1)
    frame.stack += (NULL, value) if is_method else (value,)


@performs("LOAD_SUPER_ATTR")
def _load_inherited(frame: Frame, step: Instruction) -> None:
    function, *given = frame.take(3)
    value = frame.machine.attribute(frame.machine.call(function, given, {}), step.value)
    frame.stack += (NULL, value) if step.number & 1 else (value,)


@performs("BINARY_OP COMPARE_OP")
def _operate(frame: Frame, step: Instruction) -> None:
    stack = frame.stack
    right, left = stack.pop(), stack.pop()
    if operation := OPERATORS.get(step.value):
        is_plain = type(left) is type(right) is int
        result = (
            operation(left, right) if is_plain else frame.machine.operate(operation, left, right)
        )
    elif step.value == "[]":
        result = frame.machine.item(left, right)
    else:
        result = frame.machine.update(IN_PLACE[step.value], OPERATORS[step.value[:-1]], left, right)
    as_bool = step.name == "COMPARE_OP" and SINCE_313 and step.number & 16
    stack.append(boolean(truth(result)) if as_bool else result)


def _test(condition: terms.Condition, *, negated: object) -> Any:
    return boolean(terms.negated(condition) if negated else condition)


def _unary(frame: Frame, step: Instruction, value: Any) -> Any:
    match step.name, step.number:
        case ("LIST_TO_TUPLE", _) | ("CALL_INTRINSIC_1", 6):
            return tuple(value)
        case "CALL_INTRINSIC_1", 3:
            return value
        case ("UNARY_POSITIVE", _) | ("CALL_INTRINSIC_1", 5):
            return frame.machine.operate(op.pos, value)
        case "CALL_INTRINSIC_1", _:
            return _refuse(frame, step)
    return frame.machine.operate(op.neg if step.name == "UNARY_NEGATIVE" else op.invert, value)


pushes("UNARY_NEGATIVE UNARY_POSITIVE UNARY_INVERT LIST_TO_TUPLE CALL_INTRINSIC_1", 1, _unary)
pushes("UNARY_NOT TO_BOOL", 1, lambda f, step, x: _test(truth(x), negated="NOT" in step.name))
pushes("IS_OP", 2, lambda f, step, x, y: _test(f.machine.identical(x, y), negated=step.number))
pushes("CONTAINS_OP", 2, lambda f, step, x, y: _test(f.machine.contains(y, x), negated=step.number))
pushes("BINARY_SUBSCR", 2, lambda f, step, x, key: f.machine.item(x, key))
pushes("BINARY_SLICE", 3, lambda f, step, x, *ends: f.machine.item(x, slice(*ends)))
pops("STORE_SUBSCR", 3, lambda f, step, item, x, key: f.machine.set_item(x, key, item))
pops("STORE_SLICE", 4, lambda f, step, item, x, *ends: f.machine.set_item(x, slice(*ends), item))
pops("DELETE_SUBSCR", 2, lambda f, step, x, key: f.machine.call_method(x, "__delitem__", key))
pops("STORE_ATTR", 2, lambda f, step, item, x: f.machine.set_attribute(x, step.value, item))
pops("DELETE_ATTR", 1, lambda f, step, x: f.machine.set_attribute(x, step.value, NULL, _delete))


def _delete(owner: Any, name: str, _: object) -> None:
    delattr(owner, name)


@performs("MATCH_SEQUENCE GET_LEN")
def _look_at_a_subject(frame: Frame, step: Instruction) -> None:
    subject = frame.stack[-1] = resolved(frame.stack[-1])
    is_sequence = bool(frame.machine.kind_of(subject).__flags__ & SEQUENCE)
    frame.stack.append(len(subject) if step.name == "GET_LEN" else is_sequence)


# Containers and text


def _builds(name: str, function: Callable[[list[Any]], Any], each: int = 1) -> None:
    pushes(name, 0, lambda frame, step: frame.trace.made(function(frame.take(each * step.number))))


def _extends(name: str, method: str, takes: int = 1) -> None:
    def extend(frame: Frame, step: Instruction, *given: Any) -> None:
        frame.machine.call_method(frame.stack[-step.number], method, *given)

    pops(name, takes, extend)


@performs("LIST_APPEND")
def _append(frame: Frame, step: Instruction) -> None:
    item = frame.stack.pop()
    frame.trace.changing(frame.stack[-step.number])
    frame.stack[-step.number].append(item)


@performs("UNPACK_SEQUENCE UNPACK_EX")
def _unpack(frame: Frame, step: Instruction) -> None:
    items, has_rest = frame.stack.pop(), step.name == "UNPACK_EX"
    if type(items) is not tuple:
        items = list(islice(frame.machine.iterator(items), None if has_rest else step.number + 1))
    after, before = divmod(step.number, 256) if has_rest else (0, step.number)
    if len(items) < before + after or (len(items) > before and not has_rest):
        raise ValueError(OpenText(None))
    if has_rest:
        end = len(items) - after
        items = [*items[:before], frame.trace.made(list(items[before:end])), *items[end:]]
    frame.stack += items[::-1]


@performs("FORMAT_VALUE FORMAT_SIMPLE FORMAT_WITH_SPEC")
def _format(frame: Frame, step: Instruction) -> None:
    value, *spec = frame.take(2 if step.number & 4 or step.name == "FORMAT_WITH_SPEC" else 1)
    if conversion := CONVERSIONS[step.number & 3]:
        value = as_text(conversion, value)
    frame.stack.append(as_text(format, value, *spec))


_builds("BUILD_TUPLE", tuple)
_builds("BUILD_LIST", list)
_builds("BUILD_SET", partial(TracedSet.of, set))
_builds("BUILD_MAP", lambda items: dict(zip(items[::2], items[1::2], strict=True)), 2)
_builds("BUILD_SLICE", lambda ends: slice(*ends))
_builds("BUILD_STRING", lambda parts: as_text("".join, tuple(parts)))
pushes(
    "BUILD_CONST_KEY_MAP",
    1,
    lambda frame, step, keys: frame.trace.made(
        dict(zip(keys, frame.take(step.number), strict=True))
    ),
)
pushes("CONVERT_VALUE", 1, lambda frame, step, x: as_text(CONVERSIONS[step.number] or str, x))
_extends("LIST_EXTEND", "extend")
_extends("SET_ADD", "add")
_extends("SET_UPDATE DICT_UPDATE", "update")
_extends("MAP_ADD", "__setitem__", 2)


@performs("DICT_MERGE")
def _merge_keywords(frame: Frame, step: Instruction) -> None:
    more = resolved(frame.stack.pop())
    frame.trace.changing(frame.stack[-step.number])
    frame.stack[-step.number].update(dict(**frame.stack[-step.number], **more))


# Calls and functions


def _call(frame: Frame, given: list[Any], keywords: dict[str, Any]) -> None:
    # One of the first two may be a gap, and the versions differ in which.
    function, *rest = [item for item in given[:2] if item is not NULL] + given[2:]
    if function is super and not rest:
        own, names = frame.variables[0], frame.program.variables
        own = own[0] if names[0] in frame.program.code.co_cellvars else own
        rest = [frame.variables[names.index("__class__")][0], own]
    result = frame.machine.call(function, rest, keywords)
    frame.stack.append(result)


@performs("KW_NAMES")
def _name_keywords(frame: Frame, step: Instruction) -> None:
    frame.keywords = frame.program.code.co_consts[step.number]


@performs("CALL CALL_KW")
def _call_plainly(frame: Frame, step: Instruction) -> None:
    names = frame.stack.pop() if step.name == "CALL_KW" else frame.keywords
    frame.keywords = ()
    keywords = dict(zip(names, frame.take(len(names)), strict=True)) if names else {}
    _call(frame, frame.take(step.number - len(names) + 2), keywords)


@performs("CALL_FUNCTION_EX")
def _call_with_stars(frame: Frame, step: Instruction) -> None:
    keywords: Any = frame.stack.pop() if SINCE_314 or step.number & 1 else NULL
    given = list(frame.machine.iterator(frame.stack.pop()))
    _call(frame, frame.take(2) + given, {} if keywords is NULL else keywords)


# Annotations, which are 4 and 16, are dropped.
FUNCTION_PARTS = {16: "", 8: "cells", 4: "", 2: "named_defaults", 1: "defaults"}


@performs("MAKE_FUNCTION SET_FUNCTION_ATTRIBUTE")
def _make_function(frame: Frame, step: Instruction) -> None:
    made, maker = frame.stack.pop(), frame.function
    if step.name == "MAKE_FUNCTION":
        made = Function(made, maker.namespace, trusted=maker.trusted)
    for flag, name in FUNCTION_PARTS.items():
        if step.number & flag:
            part = frame.stack.pop()
            if name:
                setattr(made, name, part)
    frame.stack.append(made)


@performs("RETURN_VALUE RETURN_CONST RETURN_GENERATOR")
def _return(frame: Frame, step: Instruction) -> None:
    if step.name == "RETURN_GENERATOR":
        frame.resume_at, frame.at, frame.stack = frame.at, SUSPENDED, [Generator(frame)]
    else:
        frame.stack, frame.at = [step.value] if "CONST" in step.name else frame.stack[-1:], RETURNED


@performs("YIELD_VALUE")
def _yield(frame: Frame, step: Instruction) -> None:
    frame.resume_at, frame.at = frame.at, SUSPENDED


# Jumps, loops and exceptions


@performs("JUMP_FORWARD JUMP_BACKWARD JUMP_BACKWARD_NO_INTERRUPT")
def _jump(frame: Frame, step: Instruction) -> None:
    frame.trace.spend(max(0, frame.at - step.value))
    frame.at = step.value


def _branches(test: str, jumps: Callable[[Frame, Any], terms.Condition]) -> None:
    @performs(" ".join(f"POP_JUMP{way}_IF_{test}" for way in ("", "_FORWARD", "_BACKWARD")))
    @performs(f"JUMP_IF_{test}_OR_POP")
    def perform(frame: Frame, step: Instruction) -> None:
        value = frame.stack.pop()
        frame.branch(jumps(frame, value), step.value, value if step.name[0] == "J" else NULL)


_branches("TRUE", lambda frame, x: truth(x))
_branches("FALSE", lambda frame, x: terms.negated(truth(x)))
_branches("NONE", lambda frame, x: frame.machine.identical(x, None))
_branches("NOT_NONE", lambda frame, x: terms.negated(frame.machine.identical(x, None)))
pushes("GET_ITER GET_YIELD_FROM_ITER", 1, lambda frame, step, x: frame.machine.iterator(x))
pushes("END_SEND", 2, lambda frame, step, iterator, result: result)


@performs("FOR_ITER SEND")
def _advance(frame: Frame, step: Instruction) -> None:
    stack = frame.stack
    if step.name == "SEND":
        stack.pop()
    if frame.trace.trial:
        frame.trace.changing(stack[-1])
    try:
        stack.append(next(stack[-1]))
    except StopIteration as end:
        if not SINCE_312:
            stack.pop()
        if SINCE_312 or step.name == "SEND":
            stack.append(end.value)
        frame.at = step.value


@performs("RAISE_VARARGS RERAISE")
def _raise(frame: Frame, step: Instruction) -> None:
    error, *_ = frame.take(1 if step.name == "RERAISE" else step.number) or [frame.handled]
    error = frame.machine.call(error, [], {}) if isinstance(error, type) else resolved(error)
    if not isinstance(error, Exception):
        raise frame.trace.stop(f"it raises {type(error).__name__}; raise an Exception")
    frame.machine.raised = error
    raise error


@performs("PUSH_EXC_INFO")
def _begin_handling(frame: Frame, step: Instruction) -> None:
    frame.stack.insert(-1, frame.handled)
    frame.handled = frame.stack[-1]


@performs("BEFORE_WITH LOAD_SPECIAL")
def _enter(frame: Frame, step: Instruction) -> None:
    manager = resolved(frame.stack.pop())
    enter, leave = (partial(frame.machine.call_method, manager, x) for x in WITH_METHODS)
    if step.name == "BEFORE_WITH":
        frame.stack += [Model(leave), enter()]
    else:
        frame.stack += [Model((enter, leave)[step.number]), NULL]


def _leave(frame: Frame, step: Instruction) -> Any:
    leave, error = frame.stack[-5 if SINCE_314 else -4], frame.stack[-1]
    return frame.machine.call(leave, [type(error), error, None], {})


pops("POP_EXCEPT", 1, lambda frame, step, before: setattr(frame, "handled", before))
pushes("CHECK_EXC_MATCH", 1, lambda f, step, kinds: f.machine.is_instance(f.stack[-1], kinds))
pushes("WITH_EXCEPT_START", 0, _leave)
