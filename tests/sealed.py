"""Sealed-bid payments from their definitions, with none of fastclear's own solvers."""

import itertools

import numpy as np
from scipy import optimize


class Sealed:
    """Bids of `amounts` by `bidders` on the rows of `bundles`."""

    def __init__(self, supply, bidders, bundles, amounts, xor):
        self.supply = supply
        self.bundles = bundles
        self.amounts = amounts
        self.owns = bidders == np.arange(bidders.max() + 1)[:, None]
        self.xor = xor

    def _solve(self, amounts, charges):
        """The most that the bids can total, less the charge on each bidder who wins anything."""
        bidders, bids = self.owns.shape
        items = np.hstack([self.bundles.T, np.zeros((len(self.supply), bidders))])
        wins = np.hstack([self.owns, -np.eye(bidders) * (1 if self.xor else bids)])
        scale = 1e4 / max(self.amounts.max(), 1e-9)
        found = optimize.milp(
            np.append(-amounts, charges) * scale,
            constraints=[(items, -np.inf, self.supply), (wins, -np.inf, 0)],
            integrality=1,
            bounds=(0, 1),
            options={"mip_rel_gap": 0},
        )
        return -found.fun / scale

    def best(self, coalition):
        """The most that these bidders can bid together."""
        members = self.owns[list(coalition)].any(axis=0)
        return self._solve(self.amounts * members, np.zeros(len(self.owns)))

    def vcg(self, won):
        """Each bidder's payment, given the amount of its winning bids."""
        everyone = set(range(len(won)))
        return [own and self.best(everyone - {k}) - (won.sum() - own) for k, own in enumerate(won)]

    def best_rival_offer(self, surplus):
        """The most that any coalition could offer, while its members kept this surplus."""
        return self._solve(self.amounts, surplus)

    def least_core_revenue(self, won):
        """By a linear program with a row for every coalition."""
        inside = np.array(list(itertools.product([False, True], repeat=len(won))))[1:]
        owed = [self.best(np.flatnonzero(own)) - won[own].sum() for own in inside]
        bounds = np.column_stack([0 * won, won])
        slack = 1e-8 * won.sum()
        return optimize.linprog(
            np.ones(len(won)), -1.0 * ~inside, slack - np.array(owed), bounds=bounds
        ).fun
