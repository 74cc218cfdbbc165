"""Each listed operation is held to the real one: on every path, at many bids, types included."""

import re
from itertools import product
from pathlib import Path

import pytest

from layerbid.agents.proof.interpreter import table
from tests.fuzz import compare, compiled, fuzz

# In these, a, b and c are the bids, xs is a list of them, and v is an array of them.
USES = """
bool(a), int(a / 2), int(-a / 4), float(a), abs(a - b), abs(a / 2 - 3), divmod(a - b, 3)
round(a / 2), round(Fraction(a, 4)), round(a, -1), round(a * 0.1, 2), int(a * 1.1)
max(a, b / 2, 3), min(xs), max([], default=a), max(range(3), key=xs.__getitem__)
sum(xs), sum([a / 2, 0.1, b]), sum(x > 3 for x in xs), any(x > 3 for x in xs), all(xs)
sorted(xs), sorted(range(3), key=xs.__getitem__, reverse=True), len(xs)
len(set(xs)), sorted({a, b} | {3}), a in frozenset([b, 4]), sorted({a, b} - {c})
list(set([8, 16, 1]) - {int(a > 2)}), sorted({"x", "y"}), sum({a, 2})
str(min(a, 2)), repr([3]), format(min(a, 1), "3d"), "{}".format(a > 1), "-".join(["p", "q"])
print(a, [b], v), logging.debug(a), logging.info("%d", b), logging.getLogger("x").debug(f"{c:.2f}")
[logging.warning, logging.error, logging.critical, logging.basicConfig][:0], time.sleep(0)
warnings.warn(f"{a}"), os.getenv("NO_SUCH_NAME"), pow(min(a, 2), 2), chr(65 + (a > 1))
ord("a"), bin(a % 2), hex(a % 2), bytes(a % 2), callable(len), issubclass(bool, int)
type(a / 2) is float, isinstance(max(a, 0.5), int), getattr(a, "real"), hasattr(a, "shape")
(setattr(p := types.SimpleNamespace(), "x", a), p.x), object() is None
list(zip(xs, reversed(xs))), tuple(enumerate(xs)), xs[slice(a % 2, 3)], dict(k=a)["k"]
next(iter(xs)), list(map(int, xs)), list(filter(lambda x: x > 2, xs)), list(range(a % 3))
(xs.sort(reverse=True), xs), xs.index(b), xs.count(a), (a, b).index(b), (a, b).count(3)
math.floor(a / 3), math.ceil(a * 0.1), math.trunc((a - b) / 2), math.fsum([a, 0.5])
math.isfinite(a), math.isinf(a / 2), math.isnan(a), fractions.Fraction(a, 2), Fraction(a / 4)
statistics.mean(xs), statistics.fmean(xs), statistics.mean([a / 2, b]), statistics.median(xs)
[f(a, 3) for f in (operator.add, operator.sub, operator.mul, operator.truediv, operator.floordiv)]
[f(a, 3) for f in (operator.mod, operator.lt, operator.le, operator.gt, operator.ge, operator.eq)]
operator.ne(a, b), operator.neg(a), operator.getitem(xs, 1), operator.index(a % 2)
[f(a > 1, b > 1) for f in (operator.and_, operator.or_, operator.xor)]
operator.itemgetter(2, 0)(xs), operator.attrgetter("real")(a)
heapq.heapify(h := [*xs, 3, 5]), heapq.heappop(h), heapq.heappush(h, c), h
heapq.nlargest(2, xs), heapq.nsmallest(2, range(3), key=xs.__getitem__)
heapq.heapreplace(h := [3, 5], a), heapq.heappushpop(h, b), h
bisect.bisect_left([2, 5], a), bisect.bisect_right([2, 5], a), bisect.insort_left(h := [3], a), h
bisect.insort_right(h := [3], a), h, functools.reduce(max, xs), functools.partial(min, a)(b)
sorted(xs, key=functools.cmp_to_key(operator.sub)), functools.cache(lambda x: x + a)(1)
functools.lru_cache(2)(lambda x: x + a)(1), copy.copy(xs), copy.deepcopy([xs, v])
[list(f(xs, 2)) for f in (itertools.permutations, itertools.combinations, itertools.repeat)]
list(itertools.product(xs, [a])), list(itertools.combinations_with_replacement(xs, 2))
list(itertools.islice(itertools.chain(xs, itertools.count(a)), 5)), next(itertools.cycle(xs))
list(itertools.pairwise(xs)), list(itertools.compress(xs, xs)), list(itertools.zip_longest(xs, []))
list(itertools.accumulate(xs, max)), list(itertools.starmap(min, [xs]))
[k for k, _ in itertools.groupby(xs)], [list(itertools.takewhile(bool, xs))]
list(itertools.dropwhile(bool, xs)), list(collections.deque(xs, 2))
list(collections.OrderedDict(k=a).values()), collections.defaultdict(int, k=a)["j"]
tuple(collections.namedtuple("Pair", "x y")(a, b)._replace(y=c))
random.Random(3).random() < a, np.random.default_rng(3).integers(9) + a
np.random.RandomState(3).randint(9), np.dtype(int).itemsize, np.iinfo(np.int8).max
np.finfo(float).eps < a, np.issubdtype(v.dtype, np.integer), np.isscalar(3)
np.array([a, 0.5]), np.asarray(xs, float), np.astype(v / 2, int), np.array(xs, object) * 2
[f(v, 2) for f in (np.add, np.subtract, np.multiply, np.divide, np.floor_divide, np.remainder)]
np.negative(v), np.absolute(v - 3), np.maximum(v, 2.5), np.minimum(a, b), np.clip(v, 2, 4)
[f(v[:1], 2) for f in (np.less, np.less_equal, np.greater, np.greater_equal, np.equal)]
np.not_equal(a, b), np.invert(v[:1] > 2), np.logical_not(v[:1]), (v[:1] > 1) + (v[1] > 1)
[f(v[:1] > 2, b > 2) for f in (np.bitwise_and, np.bitwise_or, np.bitwise_xor)]
np.logical_and(a, b), np.logical_or(v[:1], c), np.where(v > 2, v, 0.5), np.full(2, a)
[f(v[:1] / 4) for f in (np.floor, np.ceil, np.rint, np.round, np.isfinite, np.isinf, np.isnan)]
np.diff(v), np.outer(v, [1, 2]), np.dot(v, [1, 0.1, 2]), np.matmul(np.eye(3), v), v @ np.identity(3)
np.sum(v), np.cumsum(v), np.mean(v), np.average(v), np.sum(np.outer(v, [1, 2]), axis=1)
np.median(v), np.max(v), np.amax(v, initial=4), np.min([xs, xs], 0), np.amin(v)
np.any(v > 3), np.all(v), np.count_nonzero(v > 2), np.flatnonzero(v > 2), np.nonzero(v)
np.argmax(v), np.argmin([xs, xs], axis=1), np.sort(v), np.argsort(-v, kind="stable")
np.argsort(v), v[np.argsort(v)]
np.partition(v, 2), np.searchsorted([2, 5], a), np.searchsorted([2, 5], [b], side="right")
np.argpartition(v, 0), np.lexsort((v, -v // 2))
np.average(v, weights=[1, 2, 2]), v.sum(keepdims=True), np.average(v, 0), np.average(v, 0, [1] * 3)
logging.info(f"{a / (b + 1):.1%} {round(a / 3, 2)}"), (a % 2) / (b % 3 + 1)
np.delete(v, 1), np.take(v, [2, 0]), np.flip(v), np.roll(v, 1), np.tile(v, 2), np.repeat(v, 2)
np.reshape(v, (3, 1)), np.ravel([xs]), np.transpose([xs]), np.squeeze([xs]), np.copy(v)
[f([v, v / 2]) for f in (np.concatenate, np.stack, np.hstack, np.vstack, np.column_stack)]
np.append(v, 0.5), np.insert(v, 1, a / 2), np.fromiter(iter(xs), float)
np.zeros(2) + a, np.ones(a % 2), np.zeros_like(v), np.ones_like(v), np.arange(3) * a
np.linspace(0, 1, 3) * a, (np.empty(2).fill(a), np.empty_like(v).shape)
[f(min(a, 9)) for f in (np.bool, np.int8, np.int16, np.int32, np.int64, np.float64)]
np.float16(a), np.float32(a) + 1
round(a * 10, ndigits=-2), v.clip(2), v.clip(min=2, max=5), np.clip(v, None, 4), np.around(v)
v.sum(dtype=float), v.max(keepdims=True), v.max(initial=1, where=v < 5), v.sum(where=v > 2)
np.round(v / 4, 1), np.roll(v, shift=1), np.add(v, 1, dtype=float), v.mean(dtype=float)
Decimal(a) * Decimal("0.95") + b, -Decimal(str(a)) / 8, abs(3 - Decimal(a)), Decimal(a) // 3
max(Decimal(a), Decimal("2.5"), b), sum(map(Decimal, xs)), Decimal(a) < Fraction(7, 3)
int(Decimal(a - b) / 4), float(Decimal(a) / 10), round(Decimal(a) / 2), round(Decimal(a) / 8, 1)
[(Decimal(a - 6) / 4).quantize(Decimal(1), f"ROUND_{x}") for x in ("UP", "DOWN", "HALF_UP")]
[(Decimal(a - 6) / 4).quantize(Decimal(1), rounding=f"ROUND_{x}") for x in ("FLOOR", "CEILING")]
Decimal(str(a / 100)), Decimal(a / 4), str(Decimal(a % 3) * Decimal("1.50")), Decimal(a % 3) / 3
-(q := v * Fraction(1, 100)), abs(q - 1), q.mean(), np.median(q), q.sum(dtype=float), q.clip(1)
(q := v * Fraction(1, 4)) + [1, 0.5, 2], q * np.float64(2), np.maximum(q, 1), q @ [1, 2, 3]
""".strip().splitlines()
STATEMENTS = """
def program(a, b, c):
    @dataclasses.dataclass(order=True)
    class Entry:
        rank: int
        seat: int = 0

    class Base:
        def total(self):
            return self.own

    class Key(Base):
        limit = 3

        def __init__(self, own):
            self.own = own

        def __hash__(self):
            return hash(self.limit)

        def total(self):
            return super().total() + self.half(self.doubled) + self.cap()

        half = staticmethod(lambda x: x // 2)
        doubled = property(lambda self: 2 * self.own)
        cap = classmethod(lambda cls: cls.limit)

    def pairs(*rest, step=1, **more):
        yield from rest[::step]
        yield more["last"]

    first, *others = pairs(*[a, b], **{"last": c})
    try:
        with np.errstate(all="ignore"):
            share = 12 // (a % 3)
    except ZeroDivisionError:
        share = -1
    finally:
        del others[0]
    while first > 4 and share < 9:
        share += 5
    match others:
        case [only]:
            share += only
    least = min(Entry(x, seat) for seat, x in enumerate((a, b, c)))
    return least.seat, Key(a).total(), len({Key(b): 1}), share, others, f"{a % 3:>3}!"
"""


def assert_agrees(source):
    for merging in (True, False):
        reason = compare(compiled(source), merging=merging, points=24)
        # What is only logged is left unread while branches are merged.
        assert not reason or (not merging and "{a / (b + 1)" in source), reason


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("use", USES)
def test_an_operation_agrees_with_the_real_one(use):
    assert_agrees(f"def program(a, b, c): xs = [a, b, c]; v = np.array(xs); return {use}")


def test_statements_agree_with_pythons():
    assert_agrees(STATEMENTS)


def test_every_entry_in_the_table_is_tried():
    tried = set(re.findall(r"\w+", " ".join([*USES, STATEMENTS])))
    assert {name for names in table.TABLE.values() for name in names} - tried == set()


def test_the_manual_has_the_table():
    rows = {
        f"`{owner.removeprefix('builtins.')}`": [
            name for name, entry in entries.items() if entry.treatment is not table.PLAIN
        ]
        for owner, entries in table.TABLE.items()
    }
    for label, treatment in (("Other Python code in", table.READ), ("On pinned bids", table.PLAIN)):
        rows[label] = [
            x for x, y in table.PACKAGES.items() if y is treatment and "layerbid" not in x
        ]
    rows["But never"] = sorted(table.EXCEPTIONS)
    lines = [f"| {label} | `{' '.join(names)}` |\n" for label, names in rows.items() if names]
    assert "".join(lines) in (Path(__file__).parents[3] / "docs" / "followed.md").read_text()


SHARED = ["x", "x[::-1]", "x.copy()", "x[::-1].ravel()", "np.asarray(x)", "np.split(x, 1)[0]"]
WRITES = [
    *("y[0] = b / 2", "y += b", "y.sort()", "y[y > 2] = b", "y[np.argmax(x)] = b", "y.fill(b)"),
    *("np.put(y, 1, b)", "np.add.at(y, [0, 0], b)", "np.add(y, b, out=y)"),
    "if b > 1: y[0] = a",
]


@pytest.mark.parametrize("write", WRITES)
def test_a_write_reaches_every_view(write):
    for shared, item in product(SHARED, ("4", "a % 4")):
        lines = [f"x, b = np.array([{item}, 2, 3]), b % 3", f"y = {shared}", write, "return x, y"]
        source = "def program(a, b, c):\n" + "".join(f"    {line}\n" for line in lines)
        assert compare(compiled(source), merging=True, points=12) == "", source


def test_the_comparison_notices_a_wrong_model(monkeypatch):
    monkeypatch.setattr("layerbid.agents.proof.symbolic.terms.floored", lambda form: {})
    with pytest.raises(AssertionError, match="on bids"):
        assert_agrees("def program(a, b, c): return a // 3")


def test_generated_programs():
    counts = fuzz(range(2))
    assert counts["truthful: proved"] == counts["with a lie: manipulable"] > 0
