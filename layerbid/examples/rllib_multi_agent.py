"""Every agent learns its own policy with RLlib's PPO. Needs the rllib extra.

python -m layerbid.examples.rllib_multi_agent [MECHANISM] [ITERATIONS]
"""

import sys

import layerbid
from layerbid.execution.ray_session import ray_session


def main(mechanism: str = "vcg-approx", iterations: str = "20") -> None:
    """Train one policy for each agent of a small market, and print their mean utilities.

    Args:
        mechanism: The name of the mechanism that they bid in.
        iterations: The number of training iterations, as the command line gives it.
    """
    market = layerbid.load_market("example:not-monotone")
    # Ray's own start-up contacts outside addresses; this session stays on loopback.
    with ray_session(workers=2):
        from ray.rllib.algorithms.ppo import PPOConfig
        from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
        from ray.tune.registry import register_env

        register_env(
            "auction",
            lambda _: ParallelPettingZooEnv(
                layerbid.envs.parallel_env(mechanism, market=market, actions="box")
            ),
        )
        algorithm = (
            PPOConfig()
            .environment("auction")
            # Long fragments of one-step episodes are slow to sample.
            .env_runners(num_env_runners=0, rollout_fragment_length=32)
            .multi_agent(
                policies={agent.name for agent in market.agents},
                policy_mapping_fn=lambda name, *_, **__: name,
            )
            .training(train_batch_size_per_learner=512, num_epochs=5, lr=1e-3)
            .debugging(seed=0, log_level="ERROR")
            .build_algo()
        )
        for iteration in range(1, int(iterations) + 1):
            means = algorithm.train()["env_runners"]["agent_episode_returns_mean"]
            utilities = ", ".join(f"{name} {mean:.2f}" for name, mean in sorted(means.items()))
            print(f"iteration {iteration}: mean utility {utilities}")
        algorithm.stop()


if __name__ == "__main__":
    main(*sys.argv[1:])
