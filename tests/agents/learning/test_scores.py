import gymnasium
import numpy as np
import pytest

from layerbid import InputError, score_policy
from layerbid.agents import make_learner
from layerbid.envs import AuctionEnv
from layerbid.errors import AssumptionWarning
from tests.support import example, star

MARKET = example("not-monotone")


def truth(observations):
    return np.rint(observations[..., 0] * 20)


def test_any_kind_of_policy_is_scored_on_the_same_draws():
    class Model:
        def predict(self, observations, deterministic):
            return observations[:, :1] - 1, None

    env = gymnasium.make("layerbid/vcg-approx-v0", market=MARKET, agent="c")
    score = score_policy(truth, env, episodes=500)
    assert (score.gain.mean, score.share_of_best_gain) == (0, 0)
    assert score.best_gain.low > 0
    assert score_policy(lambda seen: int(truth(seen)), env, episodes=500, batched=False) == score
    box = AuctionEnv("vcg-approx", MARKET, agent="c", actions="box")
    assert score_policy(Model(), box, episodes=500) == score
    with pytest.raises(InputError, match="batched=False"):
        score_policy(lambda seen: 3, env)


def test_the_best_response_gets_all_of_the_gain():
    score = score_policy(lambda seen: 0 * truth(seen), AuctionEnv("pay-as-bid", star(2)))
    assert score.gain.low < 21 < score.gain.high
    assert score.share_of_best_gain == 1


def test_drawn_markets_and_repeated_games():
    score = score_policy(truth, AuctionEnv("alg2-repaired", family="tree"), episodes=40)
    assert (score.gain.mean, score.best_gain.mean, score.share_of_best_gain) == (0, 0, None)
    env = AuctionEnv("pay-as-bid", star(1), rounds=3, distribution=[20])
    score = score_policy(lambda seen: truth(seen) - 1, env, episodes=10)
    assert (score.gain.mean, score.best_gain) == (3, None)


@pytest.mark.parametrize("bidders", [2, 7])
def test_the_best_response_to_rivals_bids_does_not_see_the_coins(bidders):
    def guess_the_coin(market, bids, split):
        others = [0] * (len(bids) - 1)
        return [int(bids[0] == split[0]), *others], [0, *others]

    options = {"observe": "rivals", "max_bid": 1, "distribution": [1]}
    env = AuctionEnv(guess_the_coin, star(*[1] * bidders), **options)
    assert score_policy(lambda seen: 0 * truth(seen), env, episodes=1_000).best_gain.mean < 0.1


@pytest.mark.parametrize("name", ["q-learning", "hedge", "policy-gradient"])
def test_a_policy_at_an_unseen_reach_warns_and_bids_as_it_learned(name):
    env = AuctionEnv("alg2-repaired", MARKET)
    policy = make_learner(name, env)
    policy.learn(env, 20_000)
    against = AuctionEnv("alg2-repaired", MARKET, rivals=policy, observe="rivals")
    with pytest.warns(AssumptionWarning, match="learned nothing at reach [23], .* as at reach 1"):
        observation, _ = against.reset(options={"values": [1, 14, 6]})
    assert observation[2:].all()
    assert np.rint(observation[2:] * 40).tolist() == policy([[0.7, 1 / 3], [0.3, 1 / 3]]).tolist()
