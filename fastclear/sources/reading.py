"""The choices that say how a source of bids is to be read."""

import functools
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from fastclear_generators.checks import checked_number

from ..errors import InputError, shorten, unknown_name
from ..instances.arrays import LANGUAGES, MAX_SUPPLY
from .storage.schema import FORMAT_VERSION

Source = Any  # a path or pattern, a list of those, or anything that pyarrow.table() accepts

IN_MEMORY = "the table"  # what messages call a source that is no file
MONEY = ("value", "prior_mean", "prior_variance", "unit")
KNOWN = (
    *MONEY,
    *("bundle", "instance_id", "n_items", "agent", "noise_key", "agent_name", "item_names"),
    *("distribution", "pool", "bidder", "bid_language"),
)
# These play their roles only if their cells fit, since an older table may have them as labels.
UNITS = ("quantity", "supply")
BID_ID = "bid_id"  # rows that share one are one bid, if a column is given this role
UNIT_VALUE = "unit_value"  # a column in this role is `value`, but for each unit of the bundle
_ROLES = (*(name for name in KNOWN if name != "bidder"), *UNITS, BID_ID, UNIT_VALUE)
_OTHER_ROLE_NAMES = {"bidder": "agent", "instance": "instance_id", "items": "bundle"}


@functools.lru_cache(maxsize=4096)
def folded(header: str) -> str:
    """A header without its letter case and its choice of spacing."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", header).strip().casefold())


def canonical(header: str) -> str:
    """Our name for a header in any letter case or spacing, or the header itself, trimmed."""
    plain = folded(header)
    return next((name for name in KNOWN if plain in (name, name.replace("_", ""))), header.strip())


@dataclass(frozen=True)
class Reading:
    """How to read a source. `columns`, `supply` and `ignore` also take their flags' text."""

    train: Source | None = None
    encoding: str | None = None
    decimal: str | None = None
    bid_language: str | None = None
    columns: Any = field(default_factory=dict)  # the file's own header for each of our roles
    supply: Any = None  # a list by item, or a mapping from items
    ignore: Any = ()  # the columns and JSON keys to leave out
    per_unit: bool = False  # whether the `value` in `columns` is that of one unit
    lenient: bool = False  # whether the source may lack some of `columns`
    version: int = FORMAT_VERSION  # an old sweep reads its input as the release that began it did

    def __post_init__(self) -> None:
        if self.bid_language not in (None, *LANGUAGES):
            raise InputError(
                f"bid_language must be one of or, xor, not {shorten(self.bid_language)}"
            )
        roles = _roles(self.columns or {})
        if UNIT_VALUE in roles:
            if "value" in roles:
                raise InputError("--column takes value or unit_value, not both")
            roles["value"] = roles.pop(UNIT_VALUE)
            object.__setattr__(self, "per_unit", True)
        object.__setattr__(self, "columns", roles)
        object.__setattr__(self, "ignore", _ignored(self.ignore))
        for theirs in filter(self.ignores, roles.values()):
            raise InputError(f"{shorten(theirs)} is named by both --column and --ignore")
        if self.supply is not None:
            object.__setattr__(self, "supply", _supply(self.supply))

    def ignores(self, header: str) -> bool:
        """Whether a column or a JSON key is to be left out."""
        return bool(self.ignore) and folded(header) in self.ignore

    def name_of(self, header: str) -> str:
        """The name under which a file's column is known: its role, if it has one."""
        if self.ignores(header):
            return f"ignored_{header}"
        for ours, theirs in self.columns.items():
            if folded(header) == folded(theirs):
                return ours
        name = canonical(header)
        return f"label_{name}" if folded(name) in self.columns else name


def _roles(given: Any) -> dict[str, str]:
    pairs = given.items() if isinstance(given, Mapping) else map(_pair, _entries(given))
    roles: dict[str, str] = {}
    for ours, theirs in pairs:
        role = _OTHER_ROLE_NAMES.get(folded(str(ours)), folded(str(ours)))
        if role not in _ROLES:
            raise unknown_name("role in --column OURS=THEIRS:", ours, _ROLES)
        if role in roles or folded(str(theirs)) in map(folded, roles.values()):
            raise InputError(f"--column {ours}={theirs}: a role or a column is named twice")
        roles[role] = str(theirs)
    return roles


def _ignored(given: Any) -> tuple[str, ...]:
    """The names, folded. A text with commas is a list of names, or else one name."""
    names = [] if given is None else _entries(given)
    for name in names:
        if isinstance(name, bool) or not isinstance(name, str | int):
            raise InputError(f"ignore takes the names of columns or keys, not {shorten(name)}")
    parts = {part for name in map(str, names) for part in (name, *name.split(","))}
    return tuple(sorted(folded(part) for part in parts if part.strip()))


def _entries(given: Any) -> list[Any]:
    is_list = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
    return list(given) if is_list else [given]


def _pair(text: Any) -> tuple[str, str]:
    ours, equals, theirs = str(text).partition("=")
    if not (equals and theirs.strip()):
        raise InputError(f"--column takes OURS=THEIRS, such as agent=player, not {shorten(text)}")
    return ours, theirs


def _supply(given: Any) -> list[int] | dict[str, int]:
    if hasattr(given, "items"):  # a mapping, or a pandas Series
        named = {str(item): checked_supply(units) for item, units in given.items()}
        if len(named) < len(list(given.items())):
            raise InputError("the supply names an item twice")
        counts_up = list(given.keys()) == list(range(len(named)))
        return list(named.values()) if counts_up and not isinstance(given, Mapping) else named
    words = [w for e in _entries(given) for w in (e.split(",") if isinstance(e, str) else [e])]
    if not any("=" in str(word) for word in words):
        return [checked_supply(word) for word in words]
    pairs = [str(word).rpartition("=") for word in words]
    named = {item.strip(): checked_supply(units) for item, _, units in pairs}
    if "" in named or len(named) < len(pairs):
        raise InputError(
            f"--supply takes numbers, as in 3,2, or each item once, as in desk=3,lamp=2, not "
            f"{shorten(given)}"
        )
    return named


def checked_supply(units: Any) -> int:
    """The supply of one item, from a number or its text."""
    if isinstance(units, str) and re.fullmatch(r"([1-9]|10)\.\d{3}", units.strip()):
        raise InputError(
            f"the supply {shorten(units)} could be {float(units):g} or "
            f"{units.strip().replace('.', '')}; write it without the point"
        )
    if isinstance(units, str) and re.fullmatch(r"\s*-?\d{1,18}(\.\d*)?\s*", units, re.ASCII):
        units = float(units) if "." in units else int(units)
    return checked_number("a supply", units, 1, MAX_SUPPLY, whole=True)
