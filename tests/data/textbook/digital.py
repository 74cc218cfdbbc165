"""Random sampling is truthful for every coin. The best single price is not."""

import random


def _price(bs):
    return max(bs, key=lambda p: (p * sum(b >= p for b in bs), -p), default=0)


def rsop(market, bids, split):
    price = [_price([b for b, s in zip(bids, split, strict=False) if s != side]) for side in (0, 1)]
    x = [int(r > 0 and b >= price[s]) for b, s, r in zip(bids, split, market.reach, strict=False)]
    return x, [w * price[s] for w, s in zip(x, split, strict=False)]


def rsop_random(market, bids):
    return rsop(market, bids, [random.randint(0, 1) for _ in bids])


def opt_price(market, bids):
    p = _price(bids)
    x = [int(r > 0 and b >= p) for b, r in zip(bids, market.reach, strict=False)]
    return x, [p * w for w in x]


def rsop_fallback(market, bids, split):
    """NOT truthful: if the other side is empty, a side is priced from its own bids."""
    return rsop(market, bids, split) if len(set(split)) == 2 else opt_price(market, bids)
