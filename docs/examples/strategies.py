import numpy as np


def budget(bundles, values, limit=100.0):
    """Offer no more than the limit for anything."""
    return np.minimum(values, limit)


def fewer_units(bundles, values, most=2):
    """Ask only for bundles of so many units, or fewer."""
    return np.where(bundles.sum(axis=1) <= most, values, 0)


def best_few(bundles, values, count=3):
    """Attend only to the most valuable bundles."""
    return np.where(values >= np.sort(values)[-count:][0], values, 0)
