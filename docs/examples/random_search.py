"""A mechanism that asks the values of random bundles, and settles on the answers."""

import fastclear


@fastclear.auction
def random_search(market, queries=100):
    bids = []
    for bidder in range(market.n_bidders):
        bundles = market.rng.binomial(market.supply, 0.5, (queries, len(market.supply)))
        bids += [(bidder, bundle, market.value(bidder, bundle)) for bundle in bundles]
    return market.settle(bids, "vcg")
