import fastclear


@fastclear.auction
def sealed(market, fee=0.0):
    bids = [(k, market.best_bundles(k, 0 * market.supply)[0]) for k in range(market.n_bidders)]
    outcome = market.settle([(k, bundle, market.value(k, bundle)) for k, bundle in bids])
    return outcome._replace(payments=outcome.payments + fee) if fee else outcome
