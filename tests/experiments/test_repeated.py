import random
from dataclasses import replace

import numpy as np
import pytest

import layerbid
from layerbid import Agent, InputError, play_repeatedly
from layerbid.arrays import stream
from tests.support import example, star

PAIR = replace(star(1, 1), agents=(Agent("a", "a", 20), Agent("b", "b", 20)))
PAPER = {"rounds": 1_000_000, "seeds": 5, "max_bid": 19}


def first_price(market, bids, split):
    """The first agent's coin breaks a tie."""
    winner = split[0] if bids[0] == bids[1] else bids.index(max(bids))
    return [1 - winner, winner], [bids[0] * (1 - winner), bids[1] * winner]


def second_price(market, bids, split):
    layers, _ = first_price(market, bids, split)
    return layers, [min(bids) * won for won in layers]


def test_the_known_answer():
    """Banchio and Skrzypacz, "Artificial Intelligence and Auction Design"."""
    first = play_repeatedly(first_price, PAIR, **PAPER)
    assert 2 < first.revenue.mean() < 7
    assert first.truthful_revenue == 19
    assert first.equilibrium_revenue > 17.9
    assert first.details.temptation.low > 1
    assert "ends below" in repr(first)
    assert first.witness
    assert first.details.settled == 5

    second = play_repeatedly(second_price, PAIR, **PAPER)
    assert second.revenue.min() > 18.9
    assert "was not shown" in repr(second)
    assert second.witness is None
    assert play_repeatedly(first_price, PAIR, 100_000, 5, 19, "all").revenue.min() > 17.9


def test_a_mechanism_s_own_coins_are_drawn_even_if_only_a_tie_shows_them():
    def lottery(market, bids):
        return first_price(market, bids, [bids[0] == bids[1] and random.randrange(2)])

    played = play_repeatedly(lottery, PAIR, 200_000, 2, max_bid=1, learning_rate=0.01, discount=0.5)
    assert "draws coins of its own" in played.notes[0]
    # Whoever lost every tie would have no reason to bid 1.
    assert played.bids.tolist() == [[1, 1]] * 2
    assert played.welfare.tolist() == [20, 20]


def reference_loop(auction, values, rounds, feedback, memory, rng):
    """Plain Q-learning on bids 0 to 2. It draws its random numbers in the compiled loop's order."""
    q, state, revenue = {}, (0, 0), []

    def row(agent, state):
        hope = values[agent] * auction.market.reach[agent] / (1 - 0.5)
        return q.setdefault((agent, state if memory else None), [hope] * 3)

    def usual(agent):
        return max(range(3), key=lambda bid: (row(agent, state)[bid], -abs(bid - values[agent])))

    rng.random(2)
    for now in range(rounds):
        chance = 0.5 * np.exp(-0.01 * now)
        bids = tuple(int(rng.random() * 3) if rng.random() < chance else usual(x) for x in (0, 1))
        rng.random()
        for agent in (0, 1):
            targets = {}
            for bid in range(3) if feedback == "all" else [bids[agent]]:
                other = (bid, bids[1]) if agent == 0 else (bids[0], bid)
                utility = auction.run(other).utility(agent, values[agent])
                targets[bid] = utility + 0.5 * max(row(agent, other))
            for bid, target in targets.items():
                row(agent, state)[bid] += 0.25 * (target - row(agent, state)[bid])
        state = bids
        revenue.append(sum(auction.run(bids).payments))
    return np.mean(revenue)


@pytest.mark.parametrize("memory", [0, 1])
@pytest.mark.parametrize("feedback", ["own", "all"])
def test_the_compiled_loop_is_plain_q_learning(feedback, memory):
    market, mechanism = example("two-receivers"), "example:second_price.py:auction"
    played = play_repeatedly(
        mechanism, market, 300, 1, 2, feedback, memory, "market", 0.5, 0.25, 0.5, 0.01
    )
    auction, rng = layerbid.make_mechanism(mechanism, market), stream(0, "repeated", 0)
    assert played.revenue[0] == pytest.approx(
        reference_loop(auction, [3, 2], 300, feedback, memory, rng)
    )


def test_with_drawn_values_learners_find_the_truth_of_a_second_price():
    chosen = {"distribution": {"a": [1, 3, 3, 3], "b": "1..4"}, "feedback": "all"}
    played = play_repeatedly(second_price, PAIR, 100_000, 4, **chosen)
    assert played.truthful_revenue == pytest.approx(1 / 4 + 3 / 4 * 9 / 4)
    assert played.details.truthful_welfare == pytest.approx(1 / 4 * 10 / 4 + 3 / 4 * 13 / 4)
    assert played.welfare.mean() == pytest.approx(played.details.truthful_welfare, rel=0.03)


def test_a_forced_deviation_costs_what_it_should():
    """Alone on its link, each agent learns to bid 0, and the next best bid costs b two."""
    played = play_repeatedly(
        "pay-as-bid", example("two-receivers"), 100_000, 2, agent="b", feedback="all"
    )
    deviation = played.details.deviation
    assert played.revenue.tolist() == [0, 0]
    assert [x.mean for x in deviation.own_bid[:3]] == [1, 0, 0]
    assert deviation.utility[0].mean == deviation.gain.mean == -2
    assert not any(x.mean for x in deviation.rivals_bid)


@pytest.mark.parametrize(
    ("market", "options", "message"),
    [
        (star(*[1] * 8), {}, "37,822,859,361 auctions.*lower the largest bid"),
        (star(1, 1, 1), {"memory": 1}, "11,668,860 cells.*drop the memory"),
        (star(1, 1), {"values": "market"}, "agent 'a' has no value"),
        (PAIR, {"values": "market", "distribution": "zipf"}, "not both"),
        (PAIR, {"discount": 1}, "a discount below 1"),
        (PAIR, {"feedback": "full"}, "'own' or 'all'"),
        (PAIR, {"rounds": 0}, "rounds: "),
    ],
)
def test_what_cannot_be_played_is_refused_before_any_auction(market, options, message):
    def never(market, bids):
        pytest.fail("an auction was run")

    with pytest.raises(InputError, match=message):
        play_repeatedly(never, market, **options)


def test_the_command_agrees_with_python_and_resumes(cli, tmp_path):
    line = "train --mechanism pay-as-bid --market example:chain --rounds 3000 --seeds 3 --memory 1"
    line += " --workers 1 --json --out run"
    found = cli(line).json
    played = play_repeatedly("pay-as-bid", "example:chain", 3000, 3, memory=1)
    assert found["repeated"]["pay-as-bid"]["revenue_by_seed"] == played.revenue.tolist()
    assert found["repeated"]["pay-as-bid"]["settled"] == 0
    assert "may still be exploring" in found["notes"][0]
    assert (tmp_path / "run/figures/deviation-pay-as-bid.svg").exists()

    lost, *kept = sorted(tmp_path.glob("run/chunks/*/repeated-play/*"))
    times = [file.stat().st_mtime_ns for file in kept]
    lost.unlink()
    assert cli(line).json["repeated"] == found["repeated"]
    assert [file.stat().st_mtime_ns for file in kept] == times
