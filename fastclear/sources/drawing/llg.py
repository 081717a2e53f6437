"""The paper's local-local-global instance: values 4 and 4 for one item each, and 10 for both."""

from collections.abc import Sequence

import numpy as np

from ...instances import ragged
from ...instances.arrays import InstanceArrays


def llg(global_priors: Sequence[tuple[float, float]]) -> InstanceArrays:
    """One instance per (mean, variance) of the prior on the global bidder."""
    count = len(global_priors)
    bundle_start, items = ragged.from_lists([[0], [1], [0, 1]] * count)
    return InstanceArrays(
        ids=np.arange(count),
        n_items=np.full(count, 2),
        unit=np.ones(count),
        noise_key=np.arange(count),
        xor=np.zeros(count, bool),
        bid_start=3 * np.arange(count + 1),
        agent=np.tile([0, 1, 2], count),
        value=np.tile([4.0, 4.0, 10.0], count),
        prior_mean=np.ravel([[4.0, 4.0, mean] for mean, _ in global_priors]),
        prior_variance=np.ravel([[0.01, 0.01, variance] for _, variance in global_priors]),
        bundle_start=bundle_start,
        items=items,
    )
