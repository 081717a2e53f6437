"""A value model's name in tables, and its prior.

The prior is the paper's Gaussian process, fitted on the bundles that bidders name at random prices
in worlds that no sweep can reach. It depends on the model's parameters alone, so a stored instance
needs only the model's name.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np

from fastclear_generators import VALUE_MODELS
from fastclear_generators.spectrum import ITEMS, LAST_FIRST_WORLD, ValueModel

from ..errors import InputError, shorten
from . import ragged
from .prior import bundle_matrix, fit_prior
from .ragged import Array
from .streams import changed, stream

_TRAINING_WORLDS = range(2 * LAST_FIRST_WORLD, 2 * LAST_FIRST_WORLD + 60)
_QUERIES, _HIGHEST_PRICE = 4, 60.0  # per world; the price is for the default parameters


class ModelPrior(NamedTuple):
    """A bundle x has the mean `weights . x` and the variance `noise + x' covariance x`."""

    weights: Array
    covariance: Array
    noise: float
    unit: float


def name_of(model: ValueModel) -> str:
    """Such as `lsvm` or `lsvm radius=1`."""
    own = (f"{name}={value!r}" for name, value in changed(model) or () if name != "first_world")
    return " ".join([type(model).__name__.lower(), *own])


@functools.cache
def model_named(name: str) -> ValueModel:
    kind, *settings = name.split() or [""]
    try:
        pairs = (setting.split("=") for setting in settings)
        parameters: dict[str, Any] = {key: float(value) for key, value in pairs}
        return VALUE_MODELS[kind](**parameters)
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{shorten(name)} is not a value model, such as gsvm or lsvm") from None


def _size_of_values(model: ValueModel) -> float:
    return max(b.table.max() / len(b.items) for b in model.world(_TRAINING_WORLDS[0]))


@functools.cache
def prior_of(name: str) -> ModelPrior:
    model, rng, named = model_named(name), stream("prior of", name), []
    usual = type(model)()
    highest = _HIGHEST_PRICE * _size_of_values(model) / _size_of_values(usual)
    for world in _TRAINING_WORLDS:
        queries = rng.random((_QUERIES, ITEMS)) * rng.uniform(0, highest, (_QUERIES, 1))
        for bidder in model.world(world):
            for bundle in filter(None, map(bidder.demand, queries)):
                index = sum(1 << k for k, item in enumerate(bidder.items) if item in bundle)
                named.append((bundle, bidder.table[index]))
    values = np.array([value for _, value in named])
    fitted = fit_prior(bundle_matrix(*ragged.from_lists([b for b, _ in named]), ITEMS), values)
    covariance = fitted.signal * (np.eye(ITEMS) - fitted.basis * fitted.explained @ fitted.basis.T)
    return ModelPrior(fitted.weights, covariance, fitted.noise, values.max() / 10)
