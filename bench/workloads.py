"""Instances for benchmarks and tests, and the same as plain arrays for the baselines."""

import functools
from typing import NamedTuple

import numpy as np

import fastclear
from fastclear.instances.arrays import concatenate
from fastclear.instances.prior import bundle_matrix
from fastclear.pipeline.play import columns_for, play_tables
from fastclear_generators import DISTRIBUTIONS

# Benchmarks use one core unless they say otherwise.
run = functools.partial(fastclear.run, workers=1)
solve_optima = functools.partial(fastclear.solve_optima, workers=1)


def paper_mix(count, **options):
    """Equal shares of the four distributions, in turn, so that any prefix is a mix too."""
    drawn = [fastclear.draw_instances(name, count // 4, **options) for name in DISTRIBUTIONS]
    mixed = concatenate(drawn)[np.arange(count).reshape(4, -1).T.ravel()]
    mixed.ids[:] = np.arange(count)
    return mixed


class Plain(NamedTuple):
    """One instance as the baselines take it."""

    bundles: np.ndarray
    value: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    unit: float

    def in_units(self):
        unit = np.asarray(self.unit)[..., None]
        return self.bundles, self.value / unit, self.mean / unit, self.variance / unit**2


def plain(instances):
    return [
        Plain(
            bundle_matrix(one.bundle_start, one.items, one.n_items[0]).toarray(),
            one.value,
            one.prior_mean,
            one.prior_variance,
            one.unit[0],
        )
        for one in instances
    ]


def rounds_or_zero(results):
    """The baselines' convention: zero for an auction that did not clear."""
    return results["rounds"].to_numpy() * results["cleared"].to_numpy()


def stacked(instances):
    """Instances of one size as one `Plain`, with a leading axis."""
    return Plain(*map(np.array, zip(*plain(instances), strict=True)))


def tables_of(instances, mechanisms, options):
    """The tables of a run, before they are decoded for a user."""
    return play_tables(instances, mechanisms, options, columns_for(instances, mechanisms, options))
