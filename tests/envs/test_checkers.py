import gymnasium
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test

import layerbid
from layerbid.mechanisms.names import BUILT_IN
from tests.support import example

OPTIONS = [
    {},
    {"market": example("diamond"), "actions": "box", "observe": "rivals"},
    {"market": example("not-monotone"), "rounds": 3, "memory": 1},
    {"family": "tree", "rounds": 2, "actions": "box", "observe": "market", "render_mode": "ansi"},
]
pytestmark = [
    pytest.mark.filterwarnings("error"),
    pytest.mark.parametrize("options", OPTIONS, ids=range(len(OPTIONS))),
    pytest.mark.parametrize("name", BUILT_IN),
]


def test_gymnasium(name, options):
    # A picture takes long to draw, and is the same kind for every mechanism.
    env = gymnasium.make(f"layerbid/{name}-v0", **options).unwrapped
    check_env(env, skip_render_check=name != "vcg-approx")


def test_pettingzoo(name, options):
    parallel_api_test(layerbid.envs.parallel_env(name, **options), num_cycles=5)
    parallel_seed_test(lambda: layerbid.envs.parallel_env(name, **options), num_cycles=5)


@pytest.mark.rl
def test_stable_baselines(name, options):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    checker.check_env(gymnasium.make(f"layerbid/{name}-v0", **options), skip_render_check=False)
