"""Known: the all-pay auction is not truthful."""


def auction(market, bids):
    w = max(range(len(bids)), key=lambda i: (market.reach[i] > 0, bids[i]))
    return [int(i == w and market.reach[i] > 0) for i in range(len(bids))], list(bids)
