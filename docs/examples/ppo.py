"""Train Stable-Baselines3's stock PPO on Auction-v1. It needs `pip install stable-baselines3`."""

import gymnasium
import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

SIZES = {"distribution": "L3", "items": 4, "agents": 3, "max_rounds": 20}


def make():
    """PPO's actions run from -1 to 1, so they are stretched over the prices 0 to 10."""
    env = gymnasium.make("fastclear.gym:Auction-v1", max_price=10, **SIZES)
    return gymnasium.wrappers.RescaleAction(env, -1.0, 1.0)


def score(model):
    """The share of 500 unseen auctions that it clears, and their mean rounds, failures included."""
    env = make()
    env.reset(seed=1000)
    ends = []
    for _ in range(500):
        seen, _ = env.reset()
        rounds = 1
        cleared = capped = False
        while not (cleared or capped):
            seen, _, cleared, capped, _ = env.step(model.predict(seen, deterministic=True)[0])
            rounds += 1
        ends.append((cleared, rounds))
    return np.mean(ends, axis=0)


if __name__ == "__main__":
    model = PPO("MultiInputPolicy", make_vec_env(make, 8, seed=0), n_steps=256, seed=0)
    print("untrained:", score(model))
    print("after 60,000 steps:", score(model.learn(60_000)))
