"""Each is a second-price auction for three bidders, written with one ordinary piece of Python."""

# ruff: noqa: B023, C416, F821, F841, SIM105, UP031
import contextlib
import statistics
from dataclasses import asdict, dataclass, replace
from typing import NamedTuple

import numpy as np

from layerbid import plain_market


def out(n, w, p):
    return [int(i == w) for i in range(n)], [p * (i == w) for i in range(n)]


def sp(b):
    return b.index(max(b)), sorted(b)[-2]


@dataclass(order=True, frozen=True, slots=True)
class Bid:
    amount: int
    who: int


class NT(NamedTuple):
    amount: int
    who: int


def match_class(market, bids):
    match max(Bid(b, -i) for i, b in enumerate(bids)):
        case Bid(amount=_, who=w):
            return out(len(bids), -w, sorted(bids)[-2])


def match_int(market, bids):
    match len(bids):
        case int(n):
            return out(n, *sp(bids))


def match_map(market, bids):
    match {"w": sp(bids)}:
        case {"w": (w, p)}:
            return out(len(bids), w, p)


def match_seq(market, bids):
    match sorted(bids):
        case [*_, p, top]:
            return out(len(bids), bids.index(top), p)


def del_cell(market, bids):
    b = list(bids)
    r = sorted(range(len(b)), key=lambda i: -b[i])
    w, p = r[0], b[r[1]]
    del b
    return out(len(bids), w, p)


def except_as(market, bids):
    try:
        {}[1]
    except KeyError as e:
        x = e.args
    finally:
        r = sp(bids)
    return out(len(bids), *r)


def shadow(market, bids):
    i = 7
    fs = [lambda: i for i in range(2)]
    g = [i for i in range(3)]
    return out(len(bids) + i - 7 + fs[0]() - 1, *sp(bids))


def comp_raises(market, bids):
    x = 0
    try:
        [1 // x for x in (1, 0, 2)]
    except ZeroDivisionError:
        pass
    return out(len(bids) + x, *sp(bids))


def yield_from(market, bids):
    def inner():
        yield from bids
        return 3

    def outer():
        k = yield from inner()
        assert k == 3

    return out(len(bids), *sp(list(outer())))


def with_ctx(market, bids):
    @contextlib.contextmanager
    def c():
        try:
            yield 1
        except KeyError:
            pass

    with c():
        {}[1]
    with contextlib.suppress(IndexError):
        [][0]
    return out(len(bids), *sp(bids))


def local_class(market, bids):
    @dataclass(order=True)
    class B:
        amount: int
        who: int = 0

        def neg(self) -> int:
            return -self.who

    r = sorted(B(b, -i) for i, b in enumerate(bids))
    return out(len(bids), r[-1].neg(), r[-2].amount)


def dc_replace(market, bids):
    r = sorted(replace(Bid(0, -i), amount=b) for i, b in enumerate(bids))
    return out(len(bids), -r[-1].who, asdict(r[-2])["amount"])


def nt(market, bids):
    r = sorted(NT(0, -i)._replace(amount=b) for i, b in enumerate(bids))
    return out(len(bids), -r[-1].who, r[-2].amount)


def fstr(market, bids):
    s = f"{bids[0]!r:>4} {bids[1]=} {len(bids):03d}" + "%s" % len(bids)
    return out(len(bids), *sp(bids))


def median(market, bids):
    return out(len(bids), bids.index(max(bids)), statistics.median(bids))


def np_partition(market, bids):
    b = np.array(bids)
    return out(len(bids), int(b.argmax()), int(np.partition(b, -2)[-2]))


def np_clip_kw(market, bids):
    b = np.array(bids).clip(min=0)
    return out(len(bids), int(b.argmax()), int(np.sort(b)[-2]))


def np_clip_one(market, bids):
    b = np.array(bids).clip(0)
    return out(len(bids), int(b.argmax()), int(np.sort(b)[-2]))


def np_sum_dtype(market, bids):
    b = np.array(bids)
    return out(len(bids), int(b.argmax()), int(b.sum(dtype=int) - b.max() - b.min()))


def np_max_where(market, bids):
    b = np.array(bids)
    w = int(b.argmax())
    return out(len(bids), w, int(b.max(initial=0, where=np.arange(3) != w)))


def np_keepdims(market, bids):
    b = np.array(bids)
    w = int(b.argmax())
    return out(len(bids), w, int(np.delete(b, w).max(keepdims=True)[0]))


def np_view(market, bids):
    b = np.array(bids)
    v = b[::-1]
    w = int(b.argmax())
    v[2 - w] = 0
    return out(len(bids), w, int(b.max()))


def round_kw(market, bids):
    w, p = sp(bids)
    return out(len(bids), w, round(p, ndigits=2))


MARKETS = {
    item: lambda n: plain_market(n, supply=1)
    for item in list(globals().values())
    if getattr(item, "__module__", "") == __name__ and item not in (out, sp, Bid, NT)
}
