"""Flattening nested records into one record for each bid.

A *group* is a record that holds a list of bids, or of other groups. The key above a group says
whether it is an auction or a bidder, and the key above bids may say that they are exclusive.
"""

import re
from collections import Counter
from typing import Any

from ...errors import InputError, shorten, warn
from ..reading import Reading, folded
from .counted_names import supply_mapping
from .item_records import first_field
from .json_goods import ItemList, Record, is_records
from .layouts import ALIASES
from .left_out import column_flag, guessed_role, ignore_flag

_SHARED = ("bid_language", "unit", "n_items", "supply")  # roles that may stand beside the bids
_LISTS = ("bids", "bidders", "agents", "auctions", "instances")
_GROUP_ROLES = {"agent": "a bidder", "instance_id": "an auction"}
_XOR = re.compile(r"(?!non|not|is_)(.*_)?(xor|exclusive|one_?of)(_?[a-z]+s)?")
_OR = re.compile(r"or(_?bids)?")
_NEUTRAL = re.compile(
    r"(package_|bundle_|atomic_|all_)?(bid|offer|package|bundle|valuation|value)s?"
)
_PART = re.compile(r".*bids|round|phase|stage|session")  # a name for neither kind of group
_DEEPEST = 4  # auctions, bidders, exclusive sets, bids
_CLAUSE = " clause"  # a field of ours: bids that share it exclude each other


def _role_of(key: str | None) -> str | None:
    """What the groups under a key are, if it says: `agent` or `instance_id`."""
    role = guessed_role(re.sub("ies$", "y", folded(key or "")).removesuffix("s"))
    return role if role in _GROUP_ROLES else None


def _says_language(key: str) -> bool:
    return bool(_XOR.fullmatch(folded(key)) or _OR.fullmatch(folded(key)))


class Nesting:
    """Flattens one source's documents, and notes the fields that it leaves out."""

    def __init__(self, source: str, reading: Reading) -> None:
        self._source = source
        self._reading = reading
        self._doubts: dict[object, str] = {}
        self._names: dict[str, str] = {}
        self._auctions: Counter[object] = Counter()  # the ids of those whose bids name bidders
        self.left_out: dict[str, None] = {}
        self.goods = ItemList(source, reading, self.left_out)

    def _name(self, field: str) -> str:
        """A field's role, under any of its names, or else the field itself."""
        if field not in self._names:
            name = self._reading.name_of(field)
            roles = (role for role, others in ALIASES.items() if name.casefold() in others)
            self._names[field] = "agent" if name == "bidder" else next(roles, name)
        return self._names[field]

    def _field(self, record: Record, role: str) -> str | None:
        return next((field for field in record if self._name(field) == role), None)

    def bids(self, documents: list[Any]) -> list[Record]:
        """One record for each bid, with the fields of the groups that hold it."""
        whole = documents[0] if len(documents) == 1 else documents
        if isinstance(whole, dict):
            bids = self._from_object(self._kept(whole))
        else:
            bids = self._flattened(whole if isinstance(whole, list) else documents, None, 1)
        self._settle_language(bids)
        for doubt in self._doubts.values():
            warn(f"{self._source}: {doubt}")
        return bids

    def _kept(self, record: Record) -> Record:
        if not self._reading.ignore:
            return record
        return {name: own for name, own in record.items() if not self._reading.ignores(name)}

    def _from_object(self, whole: Record) -> list[Record]:
        if (records := self._from_pandas(whole)) is not None:
            return self._flattened(records, None, 1)
        if not (keys := self._lists_in(whole)):
            return self._flattened(self._by_name(whole) or [whole], None, 1)
        bids = self._below(whole, keys, 0, False)
        shared = {}
        for name, value in self._beside(whole, keys, bids).items():
            if self._reading.name_of(name) in (*_SHARED, *self._reading.columns):
                shared[name] = value
            elif value not in (None, "", [], {}):
                self.left_out[name] = None
        return [self._joined(shared, bid) for bid in bids]

    def _joined(self, outer: Record, bid: Record) -> Record:
        """A bid with the fields of what holds it. A supply by name adds to an outer one."""
        supply = self._reading.columns.get("supply", "supply")
        joined = outer | bid
        if supply not in outer or supply not in bid:
            return joined
        if bid[supply] in (None, [], {}) or not str(bid[supply]).strip():
            return joined | {supply: outer[supply]}
        shared, own = (
            supply_mapping(given) if isinstance(given, str) else given
            for given in (outer[supply], bid[supply])
        )
        if isinstance(shared, dict) and isinstance(own, dict) and shared.keys() - own.keys():
            joined[supply] = shared | own
            lacking = min(shared.keys() - own.keys())
            self._doubts["supply"] = (
                f"an auction's own supply lacks {shorten(lacking)}, which is read as the file's "
                "supply of it, not as one unit; list it in each auction's supply"
            )
        return joined

    def _from_pandas(self, whole: Record) -> list[Record] | None:
        """The records of a table that is stored by columns, by index, or split."""
        if isinstance(whole.get("columns"), list) and isinstance(whole.get("data"), list):
            headers = list(map(str, whole["columns"]))
            if all(isinstance(row, list) and len(row) == len(headers) for row in whole["data"]):
                self.left_out |= dict.fromkeys(whole.keys() - {"columns", "data", "index"})
                return [dict(zip(headers, row, strict=True)) for row in whole["data"]]
        values = whole.get(self._field(whole, "value") or "")
        if isinstance(values, list | dict) and not is_records(values):
            rows = list(values) if isinstance(values, dict) else range(len(values))
            for name, column in whole.items():
                if isinstance(column, list | dict) and (
                    type(column) is not type(values) or len(column) != len(values)
                ):
                    raise InputError(
                        f"{self._source}: the column {shorten(name)} is not as long as the others"
                    )

            def cell(column: Any, row: Any) -> Any:
                if isinstance(column, dict):
                    return column.get(row)
                return column[row] if isinstance(column, list) else column

            return [{name: cell(column, row) for name, column in whole.items()} for row in rows]
        by_index = all(key.isdigit() and isinstance(row, dict) for key, row in whole.items())
        return list(whole.values()) if whole and by_index else None

    def _lists_in(self, record: Record) -> list[str]:
        """The fields that hold this record's bids, or the groups that have them."""
        nested = {name: own for name, own in record.items() if isinstance(own, list | dict)}
        is_bid = self._field(record, "value") is not None
        stated = [] if is_bid else list(filter(_says_language, nested))
        for wanted in _LISTS:
            for name, value in nested.items():
                if name.casefold() == wanted and (wanted == "bids" or self._holds_bids(value)):
                    return [name, *stated]
        if stated or is_bid:
            return stated
        lists = [name for name, value in nested.items() if is_records(value)]
        holding = [name for name, value in nested.items() if self._holds_bids(value)]
        if len(holding) > 1:
            holding = [name for name in holding if not self.goods.is_list(name)]
        return holding if len(holding) == 1 else lists if len(lists) == 1 else []

    def _holds_bids(self, value: Any, depth: int = 0) -> bool:
        """Whether there is a list somewhere in here, whose first record has a value."""
        if is_records(value) and self._field(value[0], "value"):
            return True
        if not isinstance(value, list | dict) or depth > 2 * _DEEPEST:
            return False
        inner = value.values() if isinstance(value, dict) else value
        return any(self._holds_bids(own, depth + 1) for own in inner)

    def _by_name(self, value: Any) -> list[Record] | None:
        """Groups, from a mapping of each one's name to its bids or to its record."""
        if not isinstance(value, dict) or any(_says_language(k) or k in _LISTS for k in value):
            return None
        groups = self._kept(value)
        if all(isinstance(own, list) for own in groups.values()):
            named = [{"name": name, "bids": own} for name, own in groups.items()]
            return named if any(map(is_records, groups.values())) else None
        if all(isinstance(own, dict) and self._lists_in(own) for own in groups.values()):
            return [{"name": name} | own for name, own in groups.items()]
        return None

    def _beside(self, group: Record, keys: list[str], bids: list[Record]) -> Record:
        """A group's other fields, with any list of goods turned into a supply."""
        fields = {name: value for name, value in group.items() if name not in keys}
        bundle = self._field(bids[0], "bundle") if bids else None
        return self.goods.read(fields, [bid.get(bundle) for bid in bids]) if bundle else fields

    def _below(self, group: Record, keys: list[str], depth: int, in_bidder: bool) -> list[Record]:
        """The bids under these keys of a group."""
        bids = []
        for key in keys:
            value = group[key]
            records = value if isinstance(value, list) else self._by_name(value)
            if records is None and depth < _DEEPEST and self._wraps(value, key):
                inner = self._kept(value)
                inner_keys = self._lists_in(inner)
                own = self._below(inner, inner_keys, depth + 1, in_bidder)
                fields = self._beside(inner, inner_keys, own)
                bids += [fields | bid for bid in own]
                continue
            records = [value] if records is None else records
            records = [{"bids": own} if is_records(own) else own for own in records]
            bids += self._flattened(records, key, depth + 1, in_bidder)
        return bids

    def _wraps(self, value: Record, key: str) -> bool:
        """Whether an object only wraps a list, and is neither a bidder nor an auction."""
        inner = self._kept(value)
        is_plain = not (_says_language(key) or self._stated_role(inner, key))
        return is_plain and bool(self._lists_in(inner))

    def _flattened(
        self, records: list[Any], key: str | None, depth: int, in_bidder: bool = False
    ) -> list[Record]:
        """The bids in the records that stand under `key`."""
        flat = []
        seen: Counter[object] = Counter()
        is_xor = bool(_XOR.fullmatch(folded(key or "")))
        clause = {_CLAUSE: (key, object())} if is_xor else {}
        for position, given in enumerate(records):
            if not isinstance(given, dict):
                raise InputError(
                    f"{self._source}, record {position + 1}: expected an object, not "
                    + shorten(given)
                )
            record = self._kept(given)
            keys = self._lists_in(record) if depth < _DEEPEST else []
            if not keys:
                flat.append(record | clause)
                continue
            role = self._stated_role(record, key)
            is_bidder = role == "agent" or (depth == 1 and all(map(_says_language, keys)))
            bids = self._below(record, keys, depth, in_bidder or is_bidder)
            if not bids:
                if role == "instance_id":
                    self._doubts.setdefault(
                        "empty", f"auction {position + 1} has no bids; any such auction is left out"
                    )
                continue
            group = self._beside(record, keys, bids)
            if role is None and in_bidder:
                self._check_subgroups(key, len(records))
            else:
                role = role or self._guessed_role(record, key, bids[0], is_bidder, len(records))
                self._identify(group, role, position, bids[0], seen)
            if is_xor:
                group[_CLAUSE] = (key, object())
            if group.keys() == {"bidder"} and bids[0].keys() & {"licenses", "quantities"}:
                group["bid_language"] = "xor"  # as SATS exports its bidders
            elif role == "agent" and len(bids) > 1 and _CLAUSE not in group | bids[0]:
                self._doubt_language(keys[0], group | bids[0])
            for bid in bids:
                hidden = (name for name in group.keys() & bid.keys() if group[name] != bid[name])
                self.left_out |= dict.fromkeys(name for name in hidden if name != _CLAUSE)
                flat.append(group | bid)
        return flat

    def _stated_role(self, group: Record, key: str | None) -> str | None:
        """Whether a group is a bidder or an auction, if a flag, its fields or its key says."""
        if key and self._reading.name_of(key) in self._reading.columns.keys() & _GROUP_ROLES:
            return self._reading.name_of(key)
        if self._field(group, "agent"):
            return "agent"
        return _role_of(key) or ("instance_id" if self._field(group, "instance_id") else None)

    def _guessed_role(
        self, group: Record, key: str | None, bid: Record, is_bidder: bool, count: int
    ) -> str:
        """A group is an auction if its bids name bidders or it looks like one, or else a bidder."""
        name = str(group.get("name", "")).rstrip("0123456789 _-")
        hints = {*map(guessed_role, group), guessed_role(name)}
        names_bidders = self._field(bid, "agent") is not None
        is_auction = names_bidders or ("instance_id" in hints and "agent" not in hints)
        is_auction = is_auction or self._field(group, "supply") is not None
        role = "instance_id" if is_auction else "agent"
        if key in (None, "bids"):
            is_sure = is_auction or "agent" in hints or "name" in map(folded, group)
            is_sure = is_sure and not _PART.fullmatch(folded(name))
            handle = first_field(group, ("id", "name"))
        else:
            is_sure = role in hints or (not is_auction and _XOR.fullmatch(folded(key)) is not None)
            handle = key
        if count > 1 and not (is_sure or is_bidder):
            other = "a part of one auction" if names_bidders else "an auction"
            other = "a bidder" if is_auction and not names_bidders else other
            flags = " or ".join(column_flag(own, handle or "FIELD") for own in _GROUP_ROLES)
            advice = f"give {flags}" if handle else "give each a field `bidder` or `instance_id`"
            if names_bidders:
                advice = f"give {column_flag(role, str(handle))}, or put the bids in one list"
            self._doubts["role", key] = (
                f"each record of {shorten(key) if key else 'its list'} is read as "
                f"{_GROUP_ROLES[role]}, but may be {other}; {advice}"
            )
        return role

    def _identify(
        self, group: Record, role: str, position: int, bid: Record, seen: Counter[object]
    ) -> None:
        """Give a group its id or name, or else its position, in this role.

        `seen` counts the ids in the group's list. Two groups with one id are two auctions, the
        second of which becomes `ID (2)`, but one bidder. Either reading gets a warning.
        """
        if self._field(group, role) or self._field(bid, role):
            return
        names = (n for n in group if folded(n) in ("id", "name") or guessed_role(n) == role)
        field = next(names, None)
        own = group.pop(field) if field else position
        if role == "instance_id" and self._field(bid, "agent"):
            seen = self._auctions  # no bidder is above it, to list the same auction as another
        fields = group | bid
        key = role, str(own), str(fields.get(self._field(fields, "instance_id") or ""))
        seen[key] += 1
        if seen[key] > 1 and field:
            is_bidder = role == "agent"
            readings = "one bidder, not as two" if is_bidder else "two auctions, not as one"
            self._doubts.setdefault(
                ("repeated", role),
                f"two records with the {field} {shorten(own)} are read as {readings}; give "
                f"{column_flag(role, field)} for one, or {ignore_flag(field)} for two",
            )
        while seen[key] > 1 and not (field and role == "agent"):
            own = f"{own} ({seen[key]})"
            key = role, own, key[2]
            seen[key] += 1
        group[self._reading.columns.get(role, role)] = own

    def _check_subgroups(self, key: str | None, count: int) -> None:
        """Refuse several lists of one bidder's bids, unless it is known what they mean."""
        if count > 1 and not self._reading.bid_language and not _says_language(key or ""):
            raise InputError(
                f"{self._source}: the lists in a bidder's {shorten(key)} could be bids in "
                f"different auctions, or in one; give {column_flag('instance_id', str(key))}, or "
                "play them as one list with --bid-language or, or --bid-language xor"
            )

    def _doubt_language(self, key: str, bid: Record) -> None:
        """Warn of a key above a bidder's bids that may say how they combine."""
        is_stated = self._reading.bid_language or self._field(bid, "bid_language")
        is_plain = _NEUTRAL.fullmatch(folded(key)) or _says_language(key)
        if not (is_stated or is_plain or self._stated_role({}, key)):
            self._doubts["language", key] = (
                f"the entries of {shorten(key)} are read as OR bids, of which a bidder may win "
                "several, not as XOR bids; give --bid-language or, or --bid-language xor"
            )

    def _settle_language(self, bids: list[Record]) -> None:
        """Make XOR each auction that has exclusive bids, in place, if XOR can say what they do."""
        clauses = [bid.pop(_CLAUSE, None) for bid in bids]
        if not any(clauses) or self._reading.bid_language:
            return
        auctions = [repr(bid.get(self._field(bid, "instance_id") or "")) for bid in bids]
        keys = {auction: own[0] for auction, own in zip(auctions, clauses, strict=True) if own}
        seen: dict[tuple[str, str], object] = {}
        for bid, auction, clause in zip(bids, auctions, clauses, strict=True):
            language = self._reading.columns.get("bid_language", "bid_language")
            bid.setdefault(
                self._field(bid, "bid_language") or language, "xor" if auction in keys else "or"
            )
            if auction not in keys:
                continue
            if (agent := self._field(bid, "agent")) is None:
                raise InputError(
                    f"{self._source}: the bids in {shorten(keys[auction])} name no bidder, so they "
                    "may be one bidder's or several; give --column agent=THEIRS, or for one bidder "
                    "each, --bid-language or"
                )
            own = clause or object()
            if seen.setdefault((auction, repr(bid[agent])), own) != own:
                raise InputError(
                    f"{self._source}: {shorten(keys[auction])} has exclusive bids, but not all "
                    f"bids of bidder {shorten(bid[agent])} exclude each other, which neither OR "
                    "nor XOR can say; make each exclusive set a bidder, or give --bid-language xor "
                    "for one winning bid each, or --bid-language or for any number"
                )
