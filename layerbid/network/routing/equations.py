"""Sparse linear equations, solved exactly."""

from collections import defaultdict
from fractions import Fraction
from heapq import heapify, heappop, heappush

from layerbid.files.numbers import Number

# A sparse vector: its entries by index, where any that is left out is 0.
Vector = dict[int, Number]


def solve_equations(rows: list[Vector], sides: list[Number]) -> Vector:
    """Solve by Gaussian elimination, in place. Unknowns that the result leaves out are 0.

    Equations that contradict the others are ignored, so the caller checks the result.
    """
    holders = defaultdict(set)
    for index, row in enumerate(rows):
        for unknown in row:
            holders[unknown].add(index)
    waiting = [(len(row), index) for index, row in enumerate(rows)]
    heapify(waiting)
    pivots: dict[int, int] = {}
    while waiting:
        length, index = heappop(waiting)
        row = rows[index]
        if index in pivots or length != len(row) or not row:
            continue
        for unknown in row:
            holders[unknown].remove(index)
        pivot = pivots[index] = min(row, key=lambda unknown: len(holders[unknown]))
        for other in list(holders[pivot]):
            target = rows[other]
            ratio = _divide(target[pivot], row[pivot])
            sides[other] -= ratio * sides[index]
            for unknown, factor in row.items():
                target[unknown] = target.get(unknown, 0) - ratio * factor
                holders[unknown].add(other)
                if not target[unknown]:
                    del target[unknown]
                    holders[unknown].remove(other)
            heappush(waiting, (len(target), other))

    values: Vector = {}
    for index, pivot in reversed(pivots.items()):
        if rest := sides[index] - dot(rows[index], values):
            values[pivot] = _divide(rest, rows[index][pivot])
    return values


def dot(row: Vector, values: Vector) -> Number:
    return sum([factor * values[unknown] for unknown, factor in row.items() if unknown in values])


def _divide(top: Number, bottom: Number) -> Number:
    """Divide exactly, giving an int where possible, because Fractions are much slower."""
    quotient, rest = divmod(top, bottom)
    return Fraction(top, bottom) if rest else quotient
