"""The auction as a Gymnasium environment, for learning price rules. It needs the `gym` extra.

    envs = gymnasium.make_vec("fastclear.gym:Auction-v1", num_envs=1024, distribution="regions")

An episode is one auction. `reset` plays its first round, at zero prices. The action is the next
round's prices, in units, and each round costs a reward of -1. The episode is terminated when the
auction clears, and truncated at `max_rounds`. An auction that clears at zero prices needs no
action, and is skipped.

`Auction-v0` shows amounts in money units, and an unknown bound as a million. `Auction-v1` is the
same auction with observations of order one, which is what a neural network needs.

Instances may differ in their items and supply. The spaces are sized by the first hundred or more
that are drawn, and a later one that is larger stops the episode with a message. An environment can
be copied or pickled, for look-ahead. The autoreset mode is next-step.
"""

import copy
from typing import Any

import numpy as np

from .api.instances import Instances

try:
    import gymnasium
    from gymnasium import spaces
    from gymnasium.vector import AutoresetMode, VectorEnv
    from gymnasium.vector.utils import batch_space
except ImportError as error:
    raise ImportError(
        'this needs Gymnasium: in the project folder, run pip install ".[gym]"'
    ) from error

from fastclear_generators.checks import checked_number

from .api.episodes import Episodes
from .errors import InputError
from .instances.arrays import supply_table
from .instances.ragged import Array
from .mechanisms.price import PriceMechanism
from .pipeline.names.cells import drawn_cells
from .pipeline.names.spec import NAMES, named
from .pipeline.play import profiles_of
from .sources.drawing.stream import DrawnBlocks, RepeatedBlock

__all__ = ["AuctionEnv", "AuctionVectorEnv", "ScaledAuctionEnv", "ScaledAuctionVectorEnv"]

_FAR = 1e6  # units: observations are cut off here, so that a bound not yet known is finite
_NAMED_PER_BIDDER = 8
_SAMPLE = 100  # instances that are drawn to size the spaces
_TYPICAL = 10.0  # money units: about the largest value
_LARGEST_SCALED = 10.0


class AuctionVectorEnv(VectorEnv):
    """Auctions side by side. One that has ended is replaced at the next step.

    They are on `instances`, in order and over again, or else on those that `draw_instances` gives
    for the seed of `reset` and the other keywords; `distribution` may be a list. Prices outside
    0 .. `max_price` are clipped. With XOR bidders, the first `max_bids` bundles named are shown.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        distribution: str | list[str] = "paths,regions,arbitrary,scheduling",
        *,
        instances: Instances | None = None,
        max_rounds: int = 100,
        tolerance: float = 0.0,
        noise_beta: float | None = None,
        max_price: float = 100.0,
        max_bids: int | None = None,
        per_pool: int = 250,
        **drawing: Any,
    ) -> None:
        self.num_envs = checked_number("num_envs", num_envs, 1, 1_000_000, whole=True)
        self._max_price = checked_number("max_price", max_price, 1e-6, _FAR, whole=False)
        checked_number("max_rounds", max_rounds, 2, 100_000, whole=True)
        self._rule = PriceMechanism(
            max_rounds=max_rounds, tolerance=tolerance, noise_beta=noise_beta
        )
        if instances is not None and (
            drawing or not isinstance(instances, Instances) or not len(instances)
        ):
            raise InputError(
                "instances must come from draw_instances or load_instances, with no options for "
                "drawing"
            )
        self._given = instances
        self._drawing = {"distribution": distribution, "per_pool": per_pool, **drawing}
        self._episodes: Episodes | None = None

        sample = next(self._blocks(0, _SAMPLE))
        self._m = int(sample.n_items.max())
        self._n = int(np.diff(sample.bid_start).max())
        for profile in profiles_of(sample[:256]):
            if profile.xor:
                self._n = _NAMED_PER_BIDDER * int(profile.agents.max())
        self._most_units = int(supply_table(sample).max())
        if max_bids is not None:
            self._n = checked_number("max_bids", max_bids, 1, 20_000, whole=True)
        self.single_observation_space = self._observation_space()
        self.single_action_space = spaces.Box(0.0, self._max_price, (self._m,), np.float64)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def _blocks(self, seed: int, least: int = 0) -> Any:
        if self._given is None:
            options = {*NAMES} - {"ignore"}  # a generator may have that keyword
            own = {name: value for name, value in self._drawing.items() if name in options}
            parameters = {name: value for name, value in self._drawing.items() if name not in own}
            cells = [cell for cell, _ in drawn_cells(named({**own, "set": parameters})).cells]
            return DrawnBlocks(cells, seed, max(4 * self.num_envs, least))
        return RepeatedBlock(self._given)

    def __copy__(self) -> Any:
        return copy.deepcopy(self)  # a shallow copy would drive the original

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        if options:
            raise InputError("reset takes no options: auctions that end are replaced by themselves")
        super().reset(seed=seed)
        if seed is None and self._episodes is not None:
            self._episodes.restart()
        else:
            seed = int(self.np_random.integers(2**62)) if seed is None else seed
            self._episodes = Episodes(self._blocks(seed), self._rule, self.num_envs, seed)
        return self._observe(self._episodes), self._info(self._episodes)

    def step(self, actions: Any) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        episodes = self._episodes
        if episodes is None:
            raise gymnasium.error.ResetNeeded("call reset before step")
        prices = np.asarray(actions, float)
        if prices.shape != (self.num_envs, self._m) or np.isnan(prices).any():
            raise InputError(
                f"an action must be {self._m} prices for each auction, none of them NaN"
            )
        playing = ~episodes.ended
        episodes.step(np.clip(prices, 0, self._max_price))
        cleared = episodes.cleared
        ended = episodes.ended
        return (
            self._observe(episodes),
            0.0 - playing,
            cleared,
            ended & ~cleared,
            self._info(episodes),
        )

    def _observe(self, episodes: Episodes) -> dict[str, Array]:
        seen = self._seen(episodes)
        for name in ("costs", "prior_mean", "prior_variance", "lower", "upper"):
            np.clip(
                seen[name], -_FAR if name in ("prior_mean", "upper") else 0, _FAR, out=seen[name]
            )
        return {name: seen[name] for name in self.single_observation_space}  # type: ignore[attr-defined]

    def _seen(self, episodes: Episodes) -> dict[str, Array]:
        if episodes.most_items > self._m or episodes.most_units > self._most_units:
            raise InputError(
                f"this environment's spaces hold {self._m} items of up to {self._most_units} "
                "units, as its first instances did, but a later one is larger; draw the instances "
                "beforehand, and give them as `instances`"
            )
        return episodes.observe(self._n, self._m)

    def _info(self, episodes: Episodes) -> dict[str, Array]:
        return {"instance_id": episodes.ids, "_instance_id": np.ones(self.num_envs, bool)}

    def _observation_space(self) -> spaces.Dict:
        def box(low: float, high: float, *shape: int) -> spaces.Box:
            return spaces.Box(low, high, shape, np.float64)

        n = self._n
        m = self._m
        return spaces.Dict(
            round=spaces.Box(1, self._rule.max_rounds, (1,), np.int64),
            bundles=box(0, self._most_units, n, m),
            supply=box(0, self._most_units, m),
            prices=box(0, _FAR, m),
            excess_demand=box(-self._most_units, _FAR, m),
            costs=box(0, _FAR, n),
            bids=box(0, 1, n),
            prior_mean=box(-_FAR, _FAR, n),
            prior_variance=box(0, _FAR, n),
            lower=box(0, _FAR, n),
            upper=box(-_FAR, _FAR, n),
            bidder=spaces.Box(0, 20_000, (n,), np.int64),
        )


class ScaledAuctionVectorEnv(AuctionVectorEnv):
    """`AuctionVectorEnv` with observations of order one, as 32-bit floats.

    Amounts are in tens of money units, quantities are shares of the largest supply, and `round` is
    a share of the cap. An upper bound that is not yet known shows as three prior standard
    deviations above what is known, and `upper_known` is then 0. Actions are still in money units.
    """

    def _observation_space(self) -> spaces.Dict:
        shapes = {name: space.shape for name, space in super()._observation_space().items()}
        shapes["upper_known"] = shapes["upper"]
        lowest = dict.fromkeys(("excess_demand", "prior_mean", "upper"), -_LARGEST_SCALED)
        return spaces.Dict(
            {
                name: spaces.Box(lowest.get(name, 0), _LARGEST_SCALED, shape)
                for name, shape in shapes.items()
            }
        )

    def _observe(self, episodes: Episodes) -> dict[str, Array]:
        seen = self._seen(episodes)
        is_bid = seen["bundles"].any(axis=2)
        seen["upper_known"] = np.isfinite(seen["upper"]) & is_bid
        seen["lower"] = np.maximum(seen["lower"], 0)
        guess = np.maximum(seen["lower"], seen["prior_mean"]) + 3 * np.sqrt(seen["prior_variance"])
        seen["upper"] = np.where(seen["upper_known"], seen["upper"], guess)
        scales = dict.fromkeys(("prices", "costs", "prior_mean", "lower", "upper"), _TYPICAL)
        scales |= {"prior_variance": _TYPICAL**2, "round": self._rule.max_rounds, "bidder": self._n}
        scales |= dict.fromkeys(("bundles", "supply"), self._most_units)
        scales["excess_demand"] = self._most_units * np.sqrt(self._n)
        space: Any = self.single_observation_space
        return {
            name: np.clip(seen[name] / scales.get(name, 1), box.low, box.high).astype(np.float32)
            for name, box in space.items()
        }


class AuctionEnv(gymnasium.Env):
    """One auction at a time. It takes the keywords of `AuctionVectorEnv`."""

    _vector_class: type[AuctionVectorEnv] = AuctionVectorEnv

    def __init__(self, render_mode: None = None, **options: Any) -> None:
        self._one = self._vector_class(1, **options)
        self._over = True
        self.observation_space = self._one.single_observation_space
        self.action_space = self._one.single_action_space

    def __copy__(self) -> Any:
        return copy.deepcopy(self)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        seen, info = self._one.reset(seed=seed)
        self._over = False
        return _first(seen), {"instance_id": int(info["instance_id"][0])}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if self._over:
            raise gymnasium.error.ResetNeeded("call reset before the first step of each auction")
        seen, reward, terminated, truncated, info = self._one.step(np.asarray(action)[None])
        self._over = bool(terminated[0] or truncated[0])
        about = {"instance_id": int(info["instance_id"][0])}
        return _first(seen), float(reward[0]), bool(terminated[0]), bool(truncated[0]), about


class ScaledAuctionEnv(AuctionEnv):
    """One auction at a time, observed as in `ScaledAuctionVectorEnv`."""

    _vector_class = ScaledAuctionVectorEnv


def _first(seen: dict[str, Array]) -> dict[str, Array]:
    return {name: array[0] for name, array in seen.items()}


for _name, _prefix in (("Auction-v0", ""), ("Auction-v1", "Scaled")):
    gymnasium.register(
        _name,
        entry_point=f"{__name__}:{_prefix}AuctionEnv",
        vector_entry_point=f"{__name__}:{_prefix}AuctionVectorEnv",
    )
