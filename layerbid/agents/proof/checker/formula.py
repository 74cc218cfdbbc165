"""The SMT-LIB that Z3 is given, read back so that it can be worked out at given bids."""

import math
import operator as op
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Any

from layerbid.files.numbers import Number

OPERATORS: dict[str, Callable[..., Any]] = {
    "+": lambda *numbers: sum(numbers),
    "-": op.neg,
    "*": op.mul,
    "/": Fraction,
    "div": op.floordiv,
    "to_int": math.floor,
    "to_real": lambda number: number,
    ">=": op.ge,
    "not": op.not_,
    "and": lambda *parts: all(parts),
    "ite": lambda test, yes, no: yes if test else no,
}
TOKEN = re.compile(r"[()]|[^\s()]+")


class Formula:
    """Expressions as numbered nodes. Equal expressions share a number, and operands come first."""

    def __init__(self) -> None:
        self.nodes: list[tuple[str, tuple[int, ...]]] = []
        """Each node's operator and operands. A variable has its name, and no operands."""
        self.constants: dict[int, Any] = {}
        self.variables: dict[str, int] = {}
        self.work = 0
        """The work done on it so far, counted in nodes evaluated. Budgets are set in this."""
        self._numbered: dict[tuple[str, tuple[int, ...]], int] = {}
        self._names = {"true": self.constant(True), "false": self.constant(False)}

    def constant(self, value: Number) -> int:
        node = self._add(written(value), ())
        self.constants[node] = value
        return node

    def variable(self, name: str) -> int:
        return self.variables.setdefault(str(name), self._add(str(name), ()))

    def apply(self, operator: str, *operands: int) -> int:
        if all(operand in self.constants for operand in operands):
            return self.constant(OPERATORS[operator](*map(self.constants.get, operands)))
        return self._add(operator, operands)

    def _add(self, operator: str, operands: tuple[int, ...]) -> int:
        node = self._numbered.setdefault((operator, operands), len(self.nodes))
        if node == len(self.nodes):
            self.nodes.append((operator, operands))
        return node

    def read(self, text: str, **fixed: int) -> int:
        """Read an expression, with some variables fixed. Names from its `let`s stay known."""
        self._names |= {name: self.constant(value) for name, value in fixed.items()}
        unclosed: list[list[Any]] = [[]]
        for token in TOKEN.findall(text):
            if token == "(":
                unclosed.append([])
            elif token == ")":
                closed = self._close(*unclosed.pop())
                unclosed[-1].append(closed)
            else:
                unclosed[-1].append(token)
        return self._operand(unclosed[0][0])

    def _close(self, head: Any, *rest: Any) -> Any:
        """Return the node for a pair of brackets, or else the name and the node that they bind."""
        if head == "let":
            return self._operand(rest[-1])
        if isinstance(head, tuple):
            self._names.update([head, *rest])
            return None
        operands = [self._operand(item) for item in rest]
        return self.apply(head, *operands) if head in OPERATORS else (head, *operands)

    def _operand(self, item: Any) -> int:
        if isinstance(item, int):
            return item
        if not isinstance(item, str):
            raise NotImplementedError(f"the checker cannot read the operator {item[0]}")
        if item not in self._names:
            self._names[item] = self.constant(int(item)) if item.isdigit() else self.variable(item)
        return self._names[item]

    def amounts_in(self, comparison: int) -> set[int]:
        """Return the nodes whose values a comparison may take in, leaving out tests on the way."""
        found, pending = set[int](), [comparison]
        while pending:
            if (node := pending.pop()) not in found:
                found.add(node)
                operator, operands = self.nodes[node]
                pending += operands[1:] if operator == "ite" else operands
        return found

    def below(self, roots: Iterable[int], seen: set[int]) -> Iterator[int]:
        """Yield these nodes and all that they are made of, except those that were seen before."""
        pending = list(roots)
        while pending:
            if (node := pending.pop()) not in seen:
                seen.add(node)
                pending += self.nodes[node][1]
                yield node


class Evaluation:
    """The values of a formula's nodes. Only the chosen side of each `ite` is worked out.

    A node that depends on a variable with no value evaluates to a name, which `around` defines.
    That is how a question for Z3 is written, with all that is known already filled in.
    """

    def __init__(self, formula: Formula, given: Mapping[int, Any], prefix: str = "n") -> None:
        self.values = dict(given)
        self._formula, self._prefix, self._lets = formula, prefix, list[str]()

    def __getitem__(self, root: int) -> Any:
        nodes, constants, values = self._formula.nodes, self._formula.constants, self.values
        pending, known = [root], len(values)
        while pending:
            if (node := pending[-1]) in values:
                pending.pop()
                continue
            operator, operands = nodes[node]
            if operator == "ite":
                if (test := values.get(operands[0])) is None:
                    pending.append(operands[0])
                    continue
                if type(test) is not str:
                    operands = (operands[1] if test else operands[2],)
            found = []
            for operand in operands:
                if operand in values:
                    found.append(values[operand])
                else:
                    pending.append(operand)
            if not operands:
                values[pending.pop()] = constants.get(node, operator)
            elif len(found) == len(operands):
                values[pending.pop()] = self._applied(node, operator, found)
        self._formula.work += len(values) - known
        return values[root]

    def _applied(self, node: int, operator: str, operands: list[Any]) -> Any:
        if operator == "ite" and len(operands) == 1:
            return operands[0]
        if str not in map(type, operands):
            return OPERATORS[operator](*operands)
        if operator == "and" and False in operands:
            return False
        name = f"{self._prefix}{node}"
        self._lets.append(f"(let (({name} ({operator} {' '.join(map(written, operands))})))")
        return name

    def slopes(self, comparison: int) -> dict[int, Number]:
        """Return how fast a comparison's left side gains on its right as each variable rises."""
        nodes, (left, right) = self._formula.nodes, self._formula.nodes[comparison][1]
        pending: dict[int, Number] = {left: 1, right: -1}
        slopes = {}
        while pending:
            # The highest node has had all its shares by now, since operands have lower numbers.
            factor = pending.pop(node := max(pending))
            operator, operands = nodes[node]
            if operator == "ite":
                operands = (operands[1] if self[operands[0]] else operands[2],)
            elif operator == "*":
                factor, operands = factor * self[operands[0]], operands[1:]
            elif operator in ("/", "div"):
                factor, operands = Fraction(factor, self[operands[1]]), operands[:1]
            elif operator == "-":
                factor = -factor
            elif factor and not operands and node not in self._formula.constants:
                slopes[node] = factor
            for operand in operands:
                pending[operand] = pending.get(operand, 0) + factor
        return slopes

    def around(self, text: str) -> str:
        """Define, around some SMT-LIB, the names that this evaluation has given out."""
        return "".join(self._lets) + text + ")" * len(self._lets)


def written(value: Number | str) -> str:
    """Write a name, a truth value or a number as SMT-LIB."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return str(value).lower()
    if value < 0:
        return f"(- {written(-value)})"
    return str(value) if value.denominator == 1 else f"(/ {value.numerator} {value.denominator})"
