"""Spaces hold the types that they say, and each type survives being stored."""

import json
from collections import namedtuple
from fractions import Fraction
from itertools import permutations
from random import Random

import pytest

import layerbid
from layerbid.markets.typed.space import Space
from layerbid.spaces import Amount, Choice, Ranking, Subset
from tests.typed.support import quasilinear

Job = namedtuple("Job", "arrival deadline")
SPACES = [
    (Amount(-2, 1), [-2, -1, 0, 1]),
    (Choice([None, (1, (2, 3)), "1", 1, [4]]), [None, (1, (2, 3)), "1", 1, [4]]),
    (Choice({"b", "a", "c"}), ["a", "b", "c"]),
    (Subset("ab"), list(map(frozenset, ["", "a", "b", "ab"]))),
    (Ranking("xyz"), list(permutations("xyz"))),
    (Ranking("xy", partial=True), [(), ("x",), ("y",), ("x", "y"), ("y", "x")]),
    ((Amount(0, 1), (Choice("p"),)), [(0, ("p",)), (1, ("p",))]),
    ({"v": Amount(1, 2), 7: Subset([])}, [{"v": v, 7: frozenset()} for v in (1, 2)]),
    (Job(Amount(0, 0), Amount(1, 2)), [Job(0, 1), Job(0, 2)]),
]


@pytest.mark.parametrize(("given", "expected"), SPACES)
def test_a_space_lists_its_types_and_reads_them_back(given, expected):
    space = Space.of(given, 1)
    codes = space.every()
    assert list(space.values(codes)) == expected
    assert list(map(type, space.values(codes))) == list(map(type, expected))
    for code, value in zip(codes, expected, strict=True):
        assert space.code(value) == code
        assert space.code(json.loads(json.dumps(space.stored(code)))) == code
        assert set(space.neighbours(code)) <= set(codes) - {code}
    assert {space.draw(Random(seed)) for seed in range(80)} == set(codes)


def test_amounts_are_money_in_steps_of_the_tick():
    cents = layerbid.typed_market([Amount(-0.01, "$0.01")], quasilinear)
    [space] = cents.types.spaces
    assert space.values(space.every()) == [Fraction(-1, 100), 0, Fraction(1, 100)]
    [space] = layerbid.typed_market([Amount(1, 11)], quasilinear, tick=5).types.spaces
    assert space.values(space.every()) == [5, 10]


def test_types_are_drawn_where_few_combinations_exist():
    def is_falling(true):
        return list(true) == sorted(true, reverse=True)

    market = layerbid.typed_market([(Amount(0, 1000),) * 12], quasilinear, where=is_falling)
    drawn = {market.types.draw(Random(seed))[0] for seed in range(20)}
    assert len(drawn) == 20
    assert all(map(is_falling, drawn))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Amount(5, 3), "Amount: it holds no type"),
        (lambda: Amount("many"), "Amount: .*many"),
        (lambda: Choice([]), "Choice: it holds no type"),
        (lambda: Subset("aa"), "'a' is repeated"),
        (lambda: Ranking([[1]]), "cannot be put in a set"),
        (lambda: layerbid.typed_market([], quasilinear), "agents: at least one"),
        (lambda: layerbid.typed_market(Amount(), quasilinear), "a space for each"),
        (lambda: layerbid.typed_market([()], quasilinear), "agent b1: it holds no space"),
        (lambda: layerbid.typed_market({"al": {"v": 3}}, quasilinear), "agent al: v: expected an"),
        (lambda: layerbid.typed_market([Amount(1, 4)], quasilinear, tick=5), "holds no type"),
        (lambda: layerbid.typed_market([Amount()], lambda true: 0), r"utility\(true, got, paid\)"),
        (
            lambda: layerbid.typed_market([Amount(0, 3)], quasilinear, where=lambda true: False),
            "agent b1: `where` rules out every type",
        ),
        (
            lambda: layerbid.typed_market([Amount(0, 0)], quasilinear, where=lambda x: 1 / x),
            r"`where`, on the type 0: it raised ZeroDivisionError.*test_spaces.py, line",
        ),
    ],
)
def test_a_bad_space_is_refused_by_name(make, message):
    with pytest.raises(layerbid.InputError, match=message):
        make()
