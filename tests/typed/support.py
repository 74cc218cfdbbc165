"""Small typed markets and mechanisms that several test files use."""

import layerbid
from layerbid.spaces import Amount

SMALL = {"profiles": 2, "coalitions": False, "proofs": False}


def quasilinear(true, got, paid):
    return true * got - paid


def additive(true, got, paid):
    return sum(value for value, won in zip(true, got, strict=True) if won) - paid


def one_item(agents=2, top=4, **more):
    return layerbid.typed_market([Amount(0, top)] * agents, quasilinear, **more)


def second_price(market, reports):
    winner = max(range(len(reports)), key=reports.__getitem__)
    price = max(report for agent, report in enumerate(reports) if agent != winner)
    got = [int(agent == winner) for agent in range(len(reports))]
    return got, [price * won for won in got]


def first_price(market, reports):
    got, _ = second_price(market, reports)
    return got, [report * won for report, won in zip(reports, got, strict=True)]


def second_price_for_each(market, reports):
    sales = [second_price(market, bids) for bids in zip(*reports, strict=True)]
    got, payments = zip(*sales, strict=True)
    return list(zip(*got, strict=True)), list(map(sum, zip(*payments, strict=True)))


def audited(mechanism, market, **settings):
    [result] = layerbid.audit(mechanism, market, **settings).mechanisms.values()
    return result


def gain_by_hand(mechanism, market, witness):
    """Run a witness on the bare functions, with none of our code in between."""
    liar = [agent.name for agent in market.agents].index(witness.members[0])
    utilities = []
    for reports in (witness.types, witness.reports):
        got, paid = mechanism(market, reports)
        utilities.append(market.utility(witness.types[liar], got[liar], paid[liar] if paid else 0))
    return utilities[1] - utilities[0]
