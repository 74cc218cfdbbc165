"""Each is a truthful posted price: one is slow, one prints, and one hangs on a bid of 37."""

import time


def posted(market, bids):
    x = [int(r > 0 and b >= 5) for b, r in zip(bids, market.reach, strict=False)]
    return x, [5 * w for w in x]


def slow(market, bids):
    time.sleep(0.02)
    return posted(market, bids)


def prints(market, bids):
    print("debug", bids)
    return posted(market, bids)


def hangs(market, bids):
    while 37 in bids:
        time.sleep(0.1)
    return posted(market, bids)
