"""What SRVM and MRVM share: a bidder is a short vector of parameters."""

from typing import Any

from .model_priors import ModelPrior, multi_unit_prior
from .worlds import StoredBidder, WorldDomain


class ParameterWorlds(WorldDomain):
    """Worlds of a multi-unit model, whose bidders are stored as their `parameters`."""

    stored_as = ("value_model", "model_parameters")

    @classmethod
    def prior(cls, model: Any, items: int) -> ModelPrior:
        return multi_unit_prior(model)

    def stored(self, bidder: Any) -> StoredBidder:
        return super().stored(bidder)._replace(model_parameters=bidder.parameters)
