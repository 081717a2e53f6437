"""Instances of your own: firms that want parking spaces and offices, and like to have both."""

import numpy as np

import fastclear


class Firm:
    def __init__(self, rng, synergy):
        self.worth = rng.uniform(1, 10, 3)
        self.synergy = synergy

    def value(self, bundle):
        spaces, north, south = bundle
        alone = self.worth @ np.sqrt(bundle)
        return alone * (1 + self.synergy * min(spaces, north + south))


def parking(rng, synergy=0.2):
    return fastclear.World(supply=[4, 1, 1], bidders=[Firm(rng, synergy) for _ in range(4)])
