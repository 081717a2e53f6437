"""Small instances of every domain, and brute force over all their allocations."""

import functools
import itertools

import numpy as np
import pyarrow as pa

import fastclear


class Random:
    """A bidder with an arbitrary value for every bundle, not even rising with quantity."""

    def __init__(self, rng, supply):
        sizes = np.indices(np.add(supply, 1)).sum(axis=0)
        self.table = sizes * rng.uniform(0, 3, sizes.shape).round(2)

    def value(self, bundle):
        return self.table[tuple(np.asarray(bundle, int))]


class Additive:
    """A bidder who answers demand queries itself, as those of large worlds must."""

    def __init__(self, rng, items):
        self.worth = rng.uniform(1, 10, items)

    def value(self, bundle):
        return self.worth @ bundle

    def demand(self, prices):
        return (self.worth > prices).astype(int)


def small_world(rng):
    return fastclear.World([2, 1, 2], [Random(rng, [2, 1, 2]) for _ in range(3)])


def large_world(rng):
    bidders = [Additive(rng, 19) for _ in range(3)]
    optimum = np.max([bidder.worth for bidder in bidders], axis=0).sum()
    return fastclear.World([1] * 19, bidders, optimum=optimum)


def unit_bids(count, language, seed=0):
    """Instances with quantities, and each as (supply, agents, quantities, values)."""
    rng = np.random.default_rng(seed)
    plain = []
    rows = []
    for instance in range(count):
        supply = rng.integers(1, 5, rng.integers(1, 4))
        supply[0] += 1
        quantities = rng.integers(0, supply + 1, (rng.integers(1, 8), len(supply)))
        quantities[~quantities.any(axis=1), 0] = 1
        agents = np.sort(rng.integers(0, 4, len(quantities)))
        values = (quantities.sum(axis=1) * rng.uniform(0, 3, len(agents))).round(instance % 3)
        plain.append((supply, agents, quantities, values))
        rows += [
            {
                "instance_id": instance,
                "agent": int(agent),
                "bundle": np.flatnonzero(quantity).tolist(),
                "quantity": quantity[quantity > 0].tolist(),
                "supply": supply.tolist(),
                "value": float(value),
                "prior_mean": 1.5 * quantity.sum(),
                "prior_variance": 1.0 * quantity.sum() ** 2,
            }
            for agent, quantity, value in zip(agents, quantities, values, strict=True)
        ]
    return fastclear.load_instances(pa.Table.from_pylist(rows), bid_language=language), plain


def best_of_bids(supply, agents, quantities, values, xor):
    """The optimum, by trying every set of bids."""
    chosen = np.array(list(itertools.product((0, 1), repeat=len(values))))
    feasible = (chosen @ quantities <= supply).all(axis=1)
    if xor:
        feasible &= (chosen @ (agents[:, None] == np.unique(agents)) <= 1).all(axis=1)
    return (chosen @ values)[feasible].max()


def all_bundles(supply):
    return np.array(list(itertools.product(*(range(units + 1) for units in supply))))


def best_of_values(supply, values):
    """The optimum, by trying every allocation. `values` has each bidder's of `all_bundles`."""
    bundles = all_bundles(supply)
    choices = np.array(list(itertools.product(range(len(bundles)), repeat=len(values))))
    feasible = (bundles[choices].sum(axis=1) <= supply).all(axis=1)
    return np.asarray(values)[np.arange(len(values)), choices[feasible]].sum(axis=1).max()


def _drawn(distribution, count, **options):
    return functools.partial(fastclear.draw_instances, distribution, count, **options)


DOMAINS = {
    "single-minded": _drawn("regions", 4, items=6, agents=5, bids=100),
    "OR": _drawn("regions", 4, items=6, agents=3, bids_per_agent=2, bids=100),
    "XOR": _drawn("regions", 4, items=6, agents=4, bids=100, bid_language="xor"),
    "OR with units": lambda: unit_bids(4, "or")[0],
    "XOR with units": lambda: unit_bids(4, "xor")[0],
    "GSVM": _drawn("gsvm", 1),
    "LSVM": _drawn("lsvm", 1),
    "SRVM": _drawn("srvm", 1),
    "MRVM": _drawn("mrvm", 1),
    "small World": _drawn(small_world, 3),
    "large World": _drawn(large_world, 1),
}
