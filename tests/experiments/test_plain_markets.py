"""Markets with no network, with sellers, with cents and with weights, as users run them."""

import json
from dataclasses import replace
from fractions import Fraction
from math import inf
from pathlib import Path

import pytest

import layerbid
from layerbid import Agent, InputError, plain_market
from tests.support import example, star

CENT = Fraction(1, 100)
SMALL = {"max_bid": 6, "proofs": False}


def audited(mechanism, market, **settings):
    [result] = layerbid.audit(mechanism, market, **SMALL | settings).mechanisms.values()
    return result


def failed(result):
    return {name for name, holds in result.checks.items() if not holds}


def paid_its_ask(market, bids):
    units = [int(seat in market.sellers and bid <= 4) for seat, bid in enumerate(bids)]
    return units, [-bid * sold for bid, sold in zip(bids, units, strict=True)]


def subsidised_trade(market, bids):
    return ([1, 1], [bids[1], -bids[0]]) if bids[0] >= bids[1] else ([0, 0], [0, 0])


def posted(market, bids):
    units = [reach * (bid >= 3) for bid, reach in zip(bids, market.reach, strict=True)]
    return units, [3 * won for won in units]


@pytest.mark.parametrize(
    ("mechanism", "market", "verdict", "failures"),
    [
        ("example:second_price.py:auction", plain_market(3, supply=1), "no-violation", set()),
        ("example:first_price.py:auction", plain_market(3, supply=1), "manipulable", set()),
        ("example:procurement.py:auction", plain_market(sellers=3), "no-violation", set()),
        ("example:mcafee.py:auction", plain_market(2, 2), "no-violation", set()),
        (paid_its_ask, plain_market(0, 2), "manipulable", set()),
        (subsidised_trade, plain_market(1, 1), "no-violation", {"no-deficit"}),
        (posted, plain_market(3, supply=1), "no-violation", {"feasible"}),
        (posted, plain_market(2, units=2), "no-violation", set()),
        # A price for each unit stops being truthful once the first unit is worth more.
        (posted, plain_market(2, units=2, weights=[3, 1]), "manipulable", set()),
    ],
)
def test_known_auctions(mechanism, market, verdict, failures):
    result = audited(mechanism, market, coalitions=False)
    assert (result.verdict, failed(result)) == (verdict, failures)
    assert ("no-deficit" in result.checks) == (0 < len(market.sellers) < len(market.agents))
    assert result.enumeration.profiles == 7 ** len(market.agents)


def test_a_sellers_lie_is_told_as_one_and_replays(cli):
    results = layerbid.audit(paid_its_ask, plain_market(0, 2), out="run", **SMALL)
    witness = results.mechanisms["paid_its_ask"].witness
    sellers = zip(witness.market.agents, witness.bids, strict=True)
    [(seller, ask)] = [(x, ask) for x, ask in sellers if x.name in witness.members]
    assert Fraction(witness.gain) == ask - seller.value > 0
    assert "it sells 1 unit and is paid" in witness.story
    assert "critical bids add up to 4" in witness.diagnosis.text
    assert layerbid.load_market("run/" + witness.file) == witness.market


def test_a_second_name_joins_its_own_side_and_cannot_sell_what_it_lacks():
    def fixed_prices(market, bids):
        buyers = len(bids) - len(market.sellers)
        assert market.sellers == tuple(range(buyers, len(bids)))
        units = [int(bid >= 3 if seat < buyers else bid <= 3) for seat, bid in enumerate(bids)]
        return units, [(3 if seat < buyers else -3) * own for seat, own in enumerate(units)]

    result = audited(fixed_prices, plain_market(1, 1), coalitions=False, false_names=True)
    assert (result.false_names.verdict, result.notes) == ("no-violation", [])


def test_what_fits():
    assert plain_market(2, units=2).fits([2, 2])
    assert not plain_market(2, units=2).fits([3, 0])
    two_sided = plain_market(2, 1, supply=1)
    assert [two_sided.fits(x) for x in ([1, 0, 0], [1, 1, 0], [1, 1, 1])] == [True, False, True]
    assert (plain_market(1, 1).supply, plain_market(1, 1, supply=inf).supply) == (0, None)


@pytest.mark.parametrize(
    "market",
    [
        plain_market([4.99, 2], {"mill": "$1.50"}, supply=inf, units=2, weights=[2, 1]),
        plain_market(sellers=2, tick=5),
        replace(example("chain"), tick=CENT, weights=(4, 1)),
    ],
)
def test_market_files_keep_everything(market, tmp_path):
    layerbid.save_market(market, tmp_path / "m.json")
    assert layerbid.load_market(tmp_path / "m.json") == market


def test_a_market_file_may_just_count_its_agents(tmp_path):
    (tmp_path / "m.json").write_text('{"format": 1, "buyers": 2, "sellers": [0.25], "units": 3}')
    assert layerbid.load_market(tmp_path / "m.json") == plain_market(2, [0.25], units=3)


def in_cents(market):
    agents = (agent._replace(value=agent.value * CENT) for agent in market.agents)
    return replace(market, agents=tuple(agents))


@pytest.mark.parametrize("name", ["vcg-approx", "alg6-printed"])
def test_a_market_in_cents_gives_a_hundredth_of_every_amount(name):
    whole, cents = example("chain"), in_cents(example("chain"))
    assert (cents.tick, cents.agents[0].value) == (CENT, 2 * CENT)
    large, small = (layerbid.make_mechanism(name, market) for market in (whole, cents))
    paid = large.run([2, 9], seed=1).payments
    assert small.run([0.02, "0.09"], seed=1).payments == tuple(x * CENT for x in paid)
    assert small.run_batch([[0.02, 0.09]], seed=1)[1][0] == pytest.approx([x / 100 for x in paid])

    quick = {"ablation": False, "coalitions": False, "profiles": 4}
    large, small = audited(name, whole, **quick), audited(name, cents, **quick, max_bid=0.06)
    assert small.domain.max_bid == 6 * CENT
    for amount in ("largest_gain", "welfare", "revenue"):
        assert getattr(small, amount) == pytest.approx(getattr(large, amount) / 100)
    assert Fraction(small.witness.gain) == Fraction(large.witness.gain) * CENT > 0


def test_a_subclass_decides_in_the_users_amounts():
    class Reserve(layerbid.mechanisms.base.Mechanism):
        def decide(self, bids, split):
            return [int(bids[0] >= Fraction("1.5"))], [Fraction("1.5") * (bids[0] >= 1.5)]

    auction = Reserve(plain_market([1.99]))
    assert (auction.run([1.49]).layers, auction.run([1.5]).utility(0, 1.99)) == ((0,), 49 * CENT)
    assert auction.run_batch([[1.49], [1.5]])[1].tolist() == [[0], [1.5]]


def test_viewers_in_their_own_money(cli):
    Path("net.csv").write_text("from,to,capacity\ns,a,2\ns,b,1\n")
    Path("viewers.csv").write_text("name;node;value\nv1;a;R$ 4,99\nv2;b;12,50\n")
    line = "--topology net.csv --agents-file viewers.csv --source s --layer-sizes 1,1"
    earned = cli(f"compare {line} --mechanism pay-as-bid --json").json["mechanisms"]
    assert (earned["pay-as-bid"]["revenue"], "flat-price" in earned) == (22.48, True)
    assert "12.50" in cli(f"run {line} --mechanism pay-as-bid").out

    ran = cli(f"audit {line} --workers 1 --mechanism pay-as-bid --no-coalitions --profiles 1")
    assert "from 0 to 25.00 in steps of 0.01" in next(Path("runs").glob("*/audit.json")).read_text()
    assert ran.code == cli("replay", next(Path("runs").iterdir())).code == 0

    for columns, message in [
        ("value1,value2\na,4,2", "--layer-weights"),
        ("value\na,$4\nb,€2", "line 3: the value is in €"),
    ]:
        Path("viewers.csv").write_text(f"node,{columns}\n", encoding="utf-8")
        cli(f"compare {line}").refused("viewers.csv", message)


def test_amounts_on_the_command_line_and_in_a_distribution_set_the_tick(cli):
    ran = cli("run example:chain --mechanism pay-as-bid --bids 0.25,3 --json")
    assert (ran.json["bids"], ran.json["payments"][0]) == ([0.25, 3], "0.50")
    result = audited("pay-as-bid", star(1), distribution="0.5,1.5", coalitions=False, max_bid=2)
    assert (result.domain.tick, result.largest_gain) == (Fraction(1, 10), 1.5)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--buyers 3", "is a multicast mechanism, and this market has no network"),
        ("--buyers 0", "at least one buyer or seller"),
        ("--supply 1", "--supply needs --buyers or --sellers"),
        ("--sellers 2 --family tree", "give --sellers or --family, not both"),
        ("--market example:chain --layer-weights 4,2,1", "there are 3 for 2 layers"),
        ("--layer-weights 1,0", "layer_weights"),
        ("--market example:chain --tick 0.3", "2 is not a multiple of the market's tick, 0.3"),
        ("--market example:chain --tick 0", "tick: it must be above 0"),
        ("--market example:chain --max-bid 2.5", "give the market a tick of 0.1"),
        ("--market example:chain --require no-deficit", "both buyers and sellers"),
    ],
)
def test_bad_combinations_name_their_cause(cli, flags, message):
    cli(f"audit --workers 1 {flags}").refused(message)


def test_a_value_between_two_ticks_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"agents\[0\].value: 0.3 is not a multiple"):
        replace(star(1), tick=0.25, agents=(Agent("a", "a", 0.3),))
    (tmp_path / "m.json").write_text(json.dumps({"format": 1, "tick": 1, "buyers": [4.5]}))
    with pytest.raises(InputError, match=r"m.json: the value of 'b1': 4.5 is not a whole"):
        layerbid.load_market(tmp_path / "m.json")


def test_a_repair_says_when_withholding_breaks_the_balance(cli):
    Path("m.py").write_text(
        "def rule(market, bids):\n"
        "    trade = int(bids[0] >= 2 and bids[1] in (0, 1, 3))\n"
        "    return [trade, trade]\n"
    )
    line = "repair --workers 1 --buyers 1 --sellers 1 --max-bid 4 --no-coalitions --json"
    results = cli(f"{line} --mechanism m.py:rule").json
    [repair] = results["repairs"].values()
    repaired = results["mechanisms"][repair["repaired"]]
    assert repair["share_unbalanced"] == repair["share_withheld"] > 0
    assert repaired["notes"][-1].startswith("Withholding breaks the balance")
    assert (repaired["verdict"], repaired["checks"]["feasible"]) == ("no-violation", False)


@pytest.mark.parametrize("kind", [Fraction, float])
@pytest.mark.parametrize(("tick", "increment"), [("0.01", "0.29"), ("1", "0.3")])
def test_a_gain_as_large_as_the_tolerance_is_allowed_and_no_larger_one(kind, tick, increment):
    def with_an_increment(market, bids):
        """A winner who bids just the second price saves the increment."""
        won = [int(agent == bids.index(max(bids))) for agent in range(2)]
        price = min(max(bids), min(bids) + kind(increment))
        return won, [own * price for own in won]

    market = layerbid.plain_market(2, supply=1, tick=tick)
    settings = {"max_bid": 40 * Fraction(tick), "proofs": False, "coalitions": False}

    def verdict(tolerance):
        results = layerbid.audit(with_an_increment, market, tolerance=tolerance, **settings)
        return results.mechanisms["with_an_increment"].verdict

    assert verdict(float(increment)) == "no-violation"
    assert verdict(float(increment) - 1e-6) == "manipulable"
