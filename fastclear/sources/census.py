"""One line that says what was read, so that a user can see a misreading."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..domains import domains_in
from ..errors import shorten
from ..instances.arrays import InstanceArrays, supply_table

_SHOWN = 5  # items


def counted(count: int, noun: str) -> str:
    """A count with its noun, in the singular or the plural."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


@dataclass
class Census:
    """Counts over any number of batches."""

    instances: int = 0
    bidders: int = 0
    bids: int = 0
    items: int = 0  # of the instance with most
    units: int = 0
    first_items: list[str] = field(default_factory=list)
    languages: set[str] = field(default_factory=set)

    def add(self, instances: InstanceArrays) -> Census:
        """Count one more batch."""
        self.instances += len(instances)
        self.bids += len(instances.value)
        for _, domain in domains_in(instances):
            self.bidders += int(domain.agents[0][-1])
            self.languages.add("XOR" if domain.xor else "OR")
        widest = instances[int(instances.n_items.argmax())]
        if widest.n_items[0] > self.items:
            supply = supply_table(widest)[0]
            names = [*map(shorten, (widest.item_names or ())[:_SHOWN])]
            names += map(str, range(len(names), min(len(supply), _SHOWN)))
            self.items = len(supply)
            self.units = int(supply.sum())
            self.first_items = [
                f"{units} of {name}" if units > 1 else name
                for units, name in zip(supply, names, strict=False)
            ]
        return self

    def __str__(self) -> str:
        items = ", ".join(self.first_items) + (", ..." if self.items > _SHOWN else "")
        units = f" with {self.units:,} units" if self.units > self.items else ""
        bids = f", {counted(self.bids, 'bid')}" if self.bids else ""  # a world lists none
        return (
            f"Read {counted(self.instances, 'instance')}: {counted(self.bidders, 'bidder')}"
            f"{bids} and {counted(self.items, 'item')}{units} ({items}); "
            f"bid language {' and '.join(sorted(self.languages))}."
        )
