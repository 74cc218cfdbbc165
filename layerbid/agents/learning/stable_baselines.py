"""Trains one Stable-Baselines3 PPO model for each player, all in the same episodes."""

from collections.abc import Mapping
from math import ceil
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger

from layerbid.agents.learning.base import Learner, Updates
from layerbid.agents.learning.perceptron import HIDDEN, LOG_STD, centred
from layerbid.envs.game import Game

AUCTIONS_AN_UPDATE = 8_192
MINIBATCH = 2_048
# The rate falls with experience, so that the noise of the rewards averages out.
HALVING_STEPS = 600_000


def ppo_updates(game: Game, learners: Mapping[int, Learner], rng: np.random.Generator) -> Updates:
    """Play and update without end, yielding after each update.

    We fill the models' buffers ourselves. A model's own `learn` steps its environment alone, so
    several models could not play in the same one.
    """
    threads = torch.get_num_threads()
    # Use one thread, so that the result is the same in this process and on a worker.
    torch.set_num_threads(1)
    try:
        turns = ceil(AUCTIONS_AN_UPDATE / game.size)
        models = {agent: _model(x, game.size, turns, rng) for agent, x in learners.items()}
        game.reset(rng)
        while True:
            with torch.no_grad():
                _fill_buffers(game, models, turns, rng)
            for agent, learner in learners.items():
                learner.steps += turns * game.size
                models[agent].train()
                weights = models[agent].policy.state_dict().items()
                learner.parameters = {key: x.numpy().astype(np.float64) for key, x in weights}
            yield
    finally:
        torch.set_num_threads(threads)


def _model(learner: Learner, episodes: int, turns: int, rng: np.random.Generator) -> Any:
    """Make a model with the learner's weights or, if it has not been trained, with fresh ones."""
    settings = learner.settings
    interface = learner.interface
    model = PPO(
        "MlpPolicy",
        None,
        n_steps=turns,
        batch_size=ceil(turns * episodes / (AUCTIONS_AN_UPDATE // MINIBATCH)),
        n_epochs=settings["epochs"],
        gamma=settings["discount"],
        ent_coef=settings["entropy"],
        clip_range=settings["clip_range"],
        learning_rate=lambda _: (
            settings["learning_rate"] / (1 + (learner.steps / HALVING_STEPS) ** 2)
        ),
        policy_kwargs={"log_std_init": LOG_STD, "net_arch": list(HIDDEN)},
        seed=int(rng.integers(2**31)),
        device="cpu",
        _init_setup_model=False,
    )
    model.observation_space = spaces.Box(-6, 2, (interface.width,), np.float32)
    model.action_space = interface.action_space("box")
    model.n_envs = episodes
    model._setup_model()
    model.set_logger(Logger(folder=None, output_formats=[]))
    if learner.steps:
        model.policy.load_state_dict({k: torch.tensor(x) for k, x in learner.parameters.items()})
    return model


def _fill_buffers(
    game: Game, models: Mapping[int, Any], turns: int, rng: np.random.Generator
) -> None:
    """Play so many rounds. The rewards are the utilities, scaled down to about 1."""
    for model in models.values():
        model.rollout_buffer.reset()
    for _ in range(turns):
        starts = np.full(game.size, game.round == 0)
        observed = {agent: game.observe(agent) for agent in models}
        seen = {agent: centred(own) for agent, own in observed.items()}
        chosen = {agent: x.policy(torch.as_tensor(seen[agent])) for agent, x in models.items()}
        for agent, (actions, *_) in chosen.items():
            bids = game.interface_of(agent).from_network(actions.numpy(), observed[agent])
            game.submit({agent: bids})
        payoffs = game.settle()
        for agent, (actions, *estimates) in chosen.items():
            rewards = game.feedback(agent, payoffs[agent]) / game.interface_of(agent).reward_scale
            models[agent].rollout_buffer.add(
                seen[agent], actions.numpy(), rewards, starts, *estimates
            )
        if game.over:
            game.reset(rng)
    for agent, model in models.items():
        ahead = model.policy.predict_values(torch.as_tensor(centred(game.observe(agent))))
        ended = np.full(game.size, game.round == 0)
        model.rollout_buffer.compute_returns_and_advantage(ahead, ended)
