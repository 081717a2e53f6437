"""A cell of a sweep: one kind of instance, and the way to draw any run of them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import pyarrow as pa

from ...domains.base import Profile
from ...instances.arrays import InstanceArrays

LISTED_COLUMNS = (
    *("n_items", "agent", "bundle", "value", "prior_mean", "prior_variance", "unit", "noise_key"),
    "bid_language",
)


@dataclass(frozen=True, kw_only=True)
class DrawnCell(ABC):
    """An instance depends on the seed, its cell and its index alone."""

    labels: dict[str, pa.Scalar] = field(default_factory=dict)
    first_id: int = 0
    per_pool: int = 1  # instances that are drawn together

    @abstractmethod
    def digest(self) -> int:
        """A number that stands for this kind of instance in any sweep."""

    @abstractmethod
    def draw(self, seed: int, first: int, stop: int) -> InstanceArrays:
        """Instances `first` to `stop` - 1, with ids that count from `first_id`."""

    @abstractmethod
    def profile(self) -> Profile:
        """The sizes and costs of a typical instance."""

    @abstractmethod
    def drawing_seconds(self) -> float:
        """The rough time to draw one instance."""

    def stored_columns(self) -> Sequence[str]:
        """The columns of ours that its instances may need."""
        return LISTED_COLUMNS

    def has_own_priors(self) -> bool:
        """Whether its instances' priors and money units come from their own values."""
        return False

    def label_names(self) -> list[str]:
        """The labels that its instances have."""
        return [*self.labels, "pool"]

    def pool_name(self) -> Any:
        """What it has in common with the cells that draw the same pools."""
        return self.first_id

    def narrowed(self, first: int, stop: int) -> Self:
        """The cell without whatever these instances do not need, for sending to a worker."""
        return self

    def draw_together(
        self, cells: Sequence[Any], seed: int, first: int, stop: int
    ) -> list[InstanceArrays]:
        """The same run of instances from each of the cells that have this one's `pool_name`."""
        return [cell.draw(seed, first, stop) for cell in cells]

    def toy(self) -> InstanceArrays | None:
        """A quick instance that needs the same kernels, if there is one."""
        return None

    def label_columns(self, count: int) -> dict[str, pa.Array]:
        """The cell's own labels, for so many instances."""
        return {name: pa.repeat(label, count) for name, label in self.labels.items()}
