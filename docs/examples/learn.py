"""Learn a price rule by the cross-entropy method, then race the clock on new instances."""

import gymnasium
import numpy as np

import fastclear

POPULATION, AUCTIONS, GENERATIONS, HORIZON = 32, 64, 25, 40


def policy(weights, round_, bundles, prices, costs, bids, prior_mean, prior_variance, lower, upper):
    """Guess each value within its bounds, and move prices by a few rounds of simulated demand."""
    step, inside, reach, sharpness, decay, trust = np.exp(weights).T[:, :, None]
    spread = reach * np.sqrt(prior_variance + 0.01)
    margin = np.minimum(upper - lower, spread) * inside / (2 + 2 * inside)
    guess = np.clip(prior_mean, lower + margin, np.maximum(upper - margin, lower + margin))
    for inner in range(1, 7):
        demand = 0.5 + 0.5 * np.tanh(sharpness * (guess - costs) / (margin + 1e-3))
        demand = (demand + trust * bids * (inner == 1)) / (1 + trust * (inner == 1))
        excess = (demand[:, None, :] @ bundles)[:, 0] - 1
        prices = np.maximum(prices + step * excess / (inner * round_**decay), 0)
        costs = (bundles @ prices[:, :, None])[:, :, 0]
    return prices


def act(weights, seen):
    fields = "bundles", "prices", "costs", "bids", "prior_mean", "prior_variance"
    bounds = np.maximum(seen["lower"], 0), np.minimum(seen["upper"], 1e6)
    return policy(weights, seen["round"].reshape(-1, 1), *(seen[name] for name in fields), *bounds)


def learn():
    rng, mean, sd = np.random.default_rng(0), np.array([-0.5, 0, 0, 0, -0.7, -1]), np.full(6, 0.7)
    training = fastclear.draw_instances("regions", GENERATIONS * AUCTIONS, seed=1)
    for generation in range(GENERATIONS):
        # Every candidate meets the same auctions, so that luck does not pick the best.
        rows = np.tile(np.arange(AUCTIONS) + generation * AUCTIONS, POPULATION)
        options = {"num_envs": len(rows), "instances": training[rows], "max_rounds": HORIZON}
        envs = gymnasium.make_vec("fastclear.gym:Auction-v0", **options)
        candidates = rng.normal(mean, sd, (POPULATION, len(mean)))
        seen, returns, playing = envs.reset(seed=0)[0], np.zeros(len(rows)), True
        for _ in range(HORIZON - 1):
            seen, reward, cleared, *_ = envs.step(
                act(np.repeat(candidates, AUCTIONS, axis=0), seen)
            )
            returns, playing = returns + reward * playing, playing & ~cleared
        elite = candidates[np.argsort(returns.reshape(POPULATION, -1).sum(axis=1))[-8:]]
        mean, sd = elite.mean(axis=0), 0.5 * sd + 0.5 * elite.std(axis=0) + 0.02
    return mean


if __name__ == "__main__":
    weights = learn()

    @fastclear.batched
    def learned(state):
        return act(weights[None], state._asdict())

    options = {"distribution": "regions", "mechanism": [learned, "clock"], "seed": 2}
    sweep = fastclear.run_sweep("learned", **options, oracle=True)
    for row in fastclear.summarize(sweep)["leaderboard"].to_pylist():
        print(f"{row['mechanism']:12}{row['clearing_rate']:7.1%} cleared, score {row['score']:.1f}")
