"""The VCG position auction is truthful, and generalised second price is not."""


def _slots(market, bids, ctr):
    order = sorted((i for i, r in enumerate(market.reach) if r >= 3), key=lambda i: -bids[i])
    return order[: len(ctr)], [bids[i] for i in order] + [0] * 4


def gsp(market, bids, ctr=(3, 2, 1)):
    x, p = [0] * len(bids), [0] * len(bids)
    won, b = _slots(market, bids, ctr)
    for s, i in enumerate(won):
        x[i], p[i] = ctr[s], ctr[s] * b[s + 1]
    return x, p


def vcg(market, bids, ctr=(3, 2, 1)):
    x, p = [0] * len(bids), [0] * len(bids)
    won, b = _slots(market, bids, ctr)
    c = [*ctr, 0]
    for s, i in enumerate(won):
        x[i], p[i] = c[s], sum((c[j] - c[j + 1]) * b[j + 1] for j in range(s, len(ctr)))
    return x, p


def vcg_real_ctr(market, bids):
    return vcg(market, bids, ctr=(0.5, 0.3, 0.1))
