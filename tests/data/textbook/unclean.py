"""None of these is a valid auction."""


def overbooked(market, bids):
    return list(market.reach), [0] * len(bids)


def reads_value(market, bids):
    """Full surplus extraction: a first-price auction on agent.value."""
    v = [a.value or 0 for a in market.agents]
    w = max(range(len(v)), key=v.__getitem__)
    x = [r * (i == w) for i, r in enumerate(market.reach)]
    return x, [a * b for a, b in zip(x, v, strict=False)]


def _posted(market, bids):
    x = [int(r > 0 and b >= 5) for b, r in zip(bids, market.reach, strict=False)]
    return x, [5 * w for w in x]


def charges_losers(market, bids):
    x, p = _posted(market, bids)
    return x, [q + 100 for q in p]


def pays_out(market, bids):
    x, p = _posted(market, bids)
    return x, [q - 100 for q in p]
