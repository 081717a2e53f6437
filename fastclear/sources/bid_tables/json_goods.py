"""The list of goods that a JSON file may have beside its bids, with their supplies or without."""

from typing import Any

from ...errors import InputError, shorten, warn
from ..reading import Reading, folded
from .item_records import ITEM_FIELDS, QUANTITY_FIELDS, are_pairs, as_text, first_field
from .left_out import column_flag, ignore_flag

Record = dict[str, Any]

_KEYS = ("items", "goods", "products", "lots", "licenses", "licences", "courses", "resources")
_SUPPLY_FIELDS = ("supply", "capacity", "stock", "seats", "available", *QUANTITY_FIELDS)


def is_records(value: Any) -> bool:
    """Whether this is a list that begins with a record."""
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


class ItemList:
    """Reads such lists. `names` has every item that they name, in their order."""

    def __init__(self, source: str, reading: Reading, left_out: dict[str, None]) -> None:
        self._source = source
        self._reading = reading
        self._left_out = left_out
        self._supply = reading.columns.get("supply", "supply")
        self.names: dict[str, None] = {}

    def is_list(self, key: str) -> bool:
        """Whether a key is one that holds goods."""
        return folded(key) in (*_KEYS, folded(self._supply))

    def read(self, fields: Record, bundles: list[Any]) -> Record:
        """The fields that stand beside some bids, with their goods as a supply by name."""
        fields = dict(fields)
        supply_key = first_field(fields, [self._supply])
        for key in filter(self.is_list, list(fields)):
            goods = self._as_mapping(key, fields[key], bundles)
            if goods is None:
                continue
            if key != supply_key:  # a supply need not name every item
                self.names |= dict.fromkeys(goods)
            counted = {item: units for item, units in goods.items() if units is not None}
            beside = fields.get(supply_key or "")
            if key == supply_key or (counted and supply_key is None):
                del fields[key]
                fields[self._supply] = counted
                supply_key = self._supply
            elif not counted:
                del fields[key]
                if isinstance(beside, list) and not is_records(beside) and not are_pairs(beside):
                    fields[str(supply_key)] = self._zipped(key, list(goods), beside)
        return fields

    def _zipped(self, key: str, names: list[str], supply: list[Any]) -> Record:
        if len(names) != len(supply):
            raise InputError(
                f"{self._source}: {shorten(key)} lists {len(names)} items, and the supply "
                f"{len(supply)}; give one number for each item"
            )
        return dict(zip(names, supply, strict=True))

    def _as_mapping(self, key: str, value: Any, bundles: list[Any]) -> Record | None:
        """Each good's supply, or None for a good without one. None if this is no list of goods."""
        is_supply = folded(key) == folded(self._supply)
        if not isinstance(value, list | dict) or not value:
            return None
        if isinstance(value, dict) and all(isinstance(own, dict) for own in value.values()):
            value = [{"item": item} | own for item, own in value.items()]
        if isinstance(value, dict) or are_pairs(value):
            goods = {str(item): units for item, units in dict(value).items()}
            if is_supply:
                return goods
            if not all(type(units) is int and units > 0 for units in goods.values()):
                return None
            warn(
                f"{self._source}: the numbers in {shorten(key)} are read as supplies, but may be "
                f"something else; give {column_flag('supply', key)} or {ignore_flag(key)}"
            )
            return goods
        if all(isinstance(own, dict) for own in value):
            return self._from_records(key, value, as_text(bundles))
        if is_supply or not all(isinstance(own, str | int) for own in value):
            return None
        return dict.fromkeys(map(str, value))

    def _from_records(self, key: str, records: list[Record], bundles: str) -> Record | None:
        """A good is named by the field whose texts occur in the bundles, or else by a usual one."""
        fields = [name for name in records[0] if not self._reading.ignores(name)]
        counted = first_field(fields, [self._supply, *_SUPPLY_FIELDS])
        usual = first_field(fields, ITEM_FIELDS)

        def fit(name: str) -> tuple[int, bool]:
            texts = {own[name] for own in records if isinstance(own.get(name), str)}
            return sum(text in bundles for text in texts), name == usual

        naming = max((name for name in fields if name != counted), key=fit, default=None)
        if naming is None or fit(naming) == (0, False):
            return None
        goods = {str(own.get(naming)): own.get(counted or "") for own in records}
        if len(goods) < len(records):
            raise InputError(f"{self._source}: {shorten(key)} lists an item twice")
        others = (name for own in records for name in own if name not in (naming, counted))
        self._left_out.update({name: None for name in others if not self._reading.ignores(name)})
        return goods
