import numpy as np
import pytest

from fastclear.kernels import pools
from fastclear_generators import Arbitrary, InputError, Paths, Regions, compiled


def drawn(distribution, seed, items):
    rng = np.random.default_rng(seed)
    try:
        pool = distribution.draw(rng, items, 200)
    except InputError as error:
        return str(error)
    return [np.asarray(part).tolist() for part in pool], rng.random()


@pytest.mark.parametrize("items", [2, 5, 12, 70])
@pytest.mark.parametrize(
    "distribution", [Paths(), Regions(), Regions(jump=0), Regions(jump=0.9), Arbitrary(grow=0.5)]
)
def test_the_compiled_loops_draw_what_numpy_draws(distribution, items):
    for seed in range(3):
        twin = drawn(distribution, seed, items)
        with compiled.using(pools):
            assert drawn(distribution, seed, items) == twin
