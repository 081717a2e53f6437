def rule(state):
    return (state.prices + state.bids @ state.bundles - state.supply).clip(0)
