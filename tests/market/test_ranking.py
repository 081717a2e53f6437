"""`Market.best_bundles` against lists of every bundle."""

import itertools

import numpy as np
import pytest

import fastclear
from tests import naive
from tests.worlds import all_bundles


@pytest.mark.parametrize("within", [0, 0.8, 2.5])
@pytest.mark.parametrize(("singles", "units"), [(5, 1), (11, 1), (13, 1), (10, 2)])
def test_an_or_bidder_ranks_the_unions_of_its_bids_by_their_values(within, singles, units):
    """A cheap bid on several items makes a union that is worth more than its bids offer."""
    rng = np.random.default_rng(1)
    bundles = np.vstack([np.eye(singles, 13, dtype=int), naive.random_bundles(rng, 4, 13, 3)])
    values = rng.uniform(1, 3, len(bundles))
    table = {"agent": [0] * len(values), "bundle": naive.as_lists(bundles), "value": values}
    table |= {"prior_mean": values, "prior_variance": values}
    market = fastclear.load_instances(table, supply=[units] * 13).market()
    sets = naive.subsets(len(values))
    sets = sets[(sets @ bundles <= units).all(axis=1)]
    unions = np.unique(sets @ bundles, axis=0).astype(int)
    worth = np.zeros([units + 1] * 13)
    np.maximum.at(worth, tuple((sets @ bundles).astype(int).T), sets @ values)
    for item in range(13):
        worth = np.maximum.accumulate(worth, item)
    for _ in range(4):
        prices = rng.uniform(0.2, 4, 13)
        best = market.demand(prices)[0]
        net = worth[tuple(unions.T)] - unions @ prices - 1.1 * (unions == best).all(axis=1)
        expected = unions[np.argsort(-net)][: np.count_nonzero(net >= net.max() - within)]
        named = market.best_bundles(0, prices, within, {tuple(best.tolist()): 1.1})
        assert named.tolist() == expected.tolist()


class WantsOneItem:
    def __init__(self, rng):
        self.worth = rng.uniform(1, 2)

    def value(self, bundle):
        return self.worth * bundle[3]


def test_a_vast_tie_is_cut_short_but_a_wide_band_is_refused():
    worlds = fastclear.draw_instances(lambda rng: fastclear.World([1] * 15, [WantsOneItem(rng)]), 1)
    market = worlds.market()
    named = market.best_bundles(0, np.zeros(15))
    assert named[:, 3].all() and (named[0] == market.demand(np.zeros(15))[0]).all()
    with pytest.raises(fastclear.InputError, match="lower `within`"):
        market.best_bundles(0, np.zeros(15), 0.1)


@pytest.mark.parametrize("model", ["gsvm", "lsvm"])
def test_no_bundle_at_all_beats_the_one_named_under_surcharges(model):
    market = fastclear.draw_instances(model, 1).market()
    rng = np.random.default_rng(2)
    everything = all_bundles([1] * 18)
    places = 1 << np.arange(17, -1, -1)
    padded = 0
    for bidder, scale in itertools.product([0, 1, market.n_bidders - 1], [0, 2]):
        prices = rng.uniform(0, scale, 18)
        net = market.value(bidder, everything) - everything @ prices
        net[everything.sum(axis=1) > market.max_units[bidder]] = -np.inf
        extra = {}
        for _ in range(12):
            named = market.best_bundles(bidder, prices, 0, extra)[0]
            assert net[named @ places] == pytest.approx(net.max())
            plain = market.best_bundles(bidder, prices, 0, extra, padded=False)[0]
            padded += net[plain @ places] < net.max() - 1e-9
            rise = rng.uniform(0, 9)
            extra[tuple(named.tolist())] = extra.get(tuple(named.tolist()), 0) + rise
            net[named @ places] -= rise
    assert padded


def unit_bids(values, singles=0):
    """One OR bidder with a bid on one unit of item 0 for each value, and on some other items."""
    bundles = [[0]] * len(values) + [[1 + item] for item in range(singles)]
    bids = {"agent": [0] * len(bundles), "bundle": bundles, "value": [*values, *[5.0] * singles]}
    bids |= {"prior_mean": [3] * len(bundles), "prior_variance": [1] * len(bundles)}
    return fastclear.load_instances(bids, supply={0: 10})


def test_many_bids_that_make_few_bundles_are_ranked_by_bundle():
    one = unit_bids(np.arange(20.0, 0, -1))
    assert one.market().best_bundles(0, [14.4], 1e3).ravel().tolist()[:4] == [6, 7, 5, 8]
    assert fastclear.run(one, fastclear.IBundle(epsilon=1), outcomes=True)["welfare"][0].as_py() > 0


def test_endless_ways_to_make_one_bundle_end_the_search(monkeypatch):
    monkeypatch.setattr("fastclear.domains.listed_queries._MOST_PARTIAL_COVERS", 5000)
    monkeypatch.setattr("fastclear.domains.listed_queries._MOST_REPEATS", 30)
    market = unit_bids([3.0] * 20, singles=12).market()
    assert market.best_bundles(0, np.ones(13)).tolist() == [[10] + [1] * 12]
    with pytest.raises(fastclear.InputError, match="too many ways"):
        market.best_bundles(0, np.ones(13), 2.5)
