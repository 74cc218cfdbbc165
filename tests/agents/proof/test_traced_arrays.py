"""Whichever way an array is shared and then written to, a path holds for all of its bids."""

from itertools import product

import numpy as np
import pytest

from layerbid.agents.proof.symbolic.forms import Point
from layerbid.agents.proof.symbolic.reach import Reach
from layerbid.agents.proof.symbolic.stand_ins import StandIns
from layerbid.agents.proof.symbolic.symbol import Symbol, form_of
from layerbid.agents.proof.symbolic.trace import Trace

ARRAYS = ["np.array([4, 2, 3])", "np.array([b, 2, 3])", "np.array([b, 2, 3], dtype=object)"]
SHARED = [
    *("x", "x[::-1]", "x.copy()", "x[::-1].ravel()", "np.asarray(x)"),
    *("np.ascontiguousarray(x[::-1])", "np.asarray(x[::-1], order='C')"),
]
WRITES = [
    *("y[0] = b", "y += b", "y.sort()", "np.put(y, 1, b)", "np.add.at(y, [0, 0], b)"),
    *("np.add(y, b, out=y)", "OPTIONS[0](y, b, out=y)", "np.median(y, overwrite_input=True)"),
    "y[0] = len(np.ones_like(x, shape=b))",
    "y[0] = np.sum(np.array([b]), initial=b / 2)",
]
BIDS = range(7)


@pytest.mark.parametrize(("array", "write"), list(product(ARRAYS, WRITES)))
def test_a_path_gives_the_plain_result_for_all_of_its_bids(array, write):
    for shared in SHARED:
        namespace = {"__name__": "users", "np": np, "OPTIONS": [np.add]}
        result = "x[0] + 100 * x[1] + 100**2 * x[2] + 100**3 * y[0]"
        exec(f"def f(b): x = {array}; y = {shared}; {write}; return {result}", namespace)
        function, trace = namespace["f"], Trace({"b": 4})
        with StandIns(Reach(function)).in_place():
            form = form_of(function(Symbol(trace, {"b": 1}, 4)))
        assert not trace.escape
        for point in (Point(b=bid) for bid in BIDS):
            tests = (test for condition in trace.conditions for test in condition)
            if all(point.value(dict(terms)) >= bound for terms, bound in tests):
                assert point.value(form) == function(point["b"]), (shared, point["b"])
