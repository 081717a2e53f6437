"""The prior of a world's bidders, and the names of value models in tables.

The prior is the paper's Gaussian process, fitted on bundles and values from held-out worlds. For a
value model it depends on the model's parameters alone, so a stored instance needs only the name.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from fastclear_generators import VALUE_MODELS
from fastclear_generators.value_model import LAST_FIRST_WORLD, ValueModel

from ..errors import InputError, shorten
from ..instances import ragged
from ..instances.prior import bundle_matrix, fit_prior
from ..instances.ragged import Array
from ..instances.streams import changed, stream

HELD_OUT_WORLDS = range(2 * LAST_FIRST_WORLD, 2 * LAST_FIRST_WORLD + 60)  # no sweep reaches these
QUERIES = 4  # random price vectors at which each held-out world is asked


class ModelPrior(NamedTuple):
    """A bundle x has the mean `weights . x` and the variance `noise + x' covariance x`."""

    weights: Array
    covariance: Array
    noise: float
    unit: float


def fit_model_prior(bundles: Array, values: Array) -> ModelPrior:
    """The prior that fits these (bundles, items) quantities and their values."""
    items = bundles.shape[1]
    fitted = fit_prior(bundle_matrix(*ragged.from_quantities(bundles), items), values)
    covariance = fitted.signal * (np.eye(items) - fitted.basis * fitted.explained @ fitted.basis.T)
    return ModelPrior(fitted.weights, covariance, fitted.noise, values.max() / 10 or 1.0)


@functools.cache
def multi_unit_prior(model: ValueModel) -> ModelPrior:
    """Fitted on the bundles named at prices from a tenth to three times the mean item values."""
    rng = stream("prior of", name_of(model))
    bundles = []
    values = []
    for world in HELD_OUT_WORLDS:
        levels = 0.1 * 30 ** rng.random((QUERIES, 1))
        queries = levels * rng.uniform(0.5, 1.5, (QUERIES, len(model.supply)))
        for bidder in model.world(world):
            for bundle in map(bidder.demand, queries * model.mean_item_values()):
                if bundle.any():
                    bundles.append(bundle)
                    values.append(bidder.value(bundle))
    return fit_model_prior(np.array(bundles), np.array(values))


def name_of(model: ValueModel) -> str:
    """A value model's name in tables, such as `lsvm` or `lsvm radius=1`."""
    own = (f"{name}={value!r}" for name, value in changed(model) or () if name != "first_world")
    return " ".join([type(model).__name__.lower(), *own])


@functools.cache
def model_named(name: str) -> ValueModel:
    """The reverse of `name_of`."""
    kind, *settings = name.split() or [""]
    try:
        pairs = (setting.split("=") for setting in settings)
        parameters: dict[str, Any] = {key: value == "True" or float(value) for key, value in pairs}
        return VALUE_MODELS[kind](**parameters)
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"{shorten(name)} is not one of the value models {', '.join(VALUE_MODELS)}; a table "
            "does not hold the bidders of your own generator, so draw those again with -d"
        ) from None
