"""From a table of bids to instances: grouping rows, numbering agents, finding labels."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError, shorten, warn
from ...instances import ragged
from ...instances.arrays import LANGUAGES, InstanceArrays
from ...instances.ragged import Array
from ..reading import BID_ID, KNOWN, UNIT_VALUE, UNITS
from ..storage.schema import NEVER_LABELS
from .bundles import Bundles, read_bundles
from .columns import Columns, RowCounter, is_number
from .groups import Groups, identifiers, integers
from .item_rows import doubt_item_rows, joined_item_rows
from .left_out import column_flag, doubt_labels, warn_left_out
from .money import read_money
from .stored_worlds import STORED, holds_worlds, with_worlds
from .supply import check_within_supply, read_supply

_SOMETIMES_UNUSED = {"bidder", "agent_name", "item_names", "n_agents"}
_ALWAYS_USED = {*KNOWN} - _SOMETIMES_UNUSED - {"distribution", "pool", "bid_language"}
_TOTALS = {"total", "totals", "sum", "grand total", "subtotal"}


def read_bids(columns: Columns) -> tuple[Columns, Bundles, dict[str, Array]]:
    """The rows that are bids on something, their bundles, and their money columns, checked."""
    for name in ("bundle", "agent", "bidder"):
        if columns.lines is not None and name in columns:
            last = str(columns.data[name][-1].as_py())
            if last.casefold().rstrip(":") in _TOTALS:
                cause = f"{last!r} is not a bid; delete the row"
                raise columns.error(len(columns) - 1, name, cause)
    bundles = read_bundles(columns)
    filled = np.diff(bundles.start) > 0
    if not filled.any():
        raise columns.error(0, "bundle", "every bundle is empty")
    if not filled.all():
        skipped = columns.only(~filled)
        values = skipped.data["value"].to_pylist()
        worth = [k for k, value in enumerate(values) if re.search("[1-9]", str(value or ""))]
        if worth:
            more = f" and {len(worth) - 1:,} more" if len(worth) > 1 else ""
            warn(
                f"{columns.source}, {skipped.place(worth[0])}{more}: "
                f"skipped, as the bundle is empty, although its value is {values[worth[0]]}"
            )
        columns = columns.only(filled)
        bundles = bundles._replace(start=np.unique(bundles.start))
    money = read_money(columns)
    if columns.is_per_unit:
        money["value"] = money["value"] * np.diff(bundles.start)
    may_be_per_unit = columns.value_alias and bundles.is_one_item.all()
    if BID_ID in columns.reading.columns and BID_ID in columns:
        columns, bundles, money = joined_item_rows(columns, bundles, money)
    if may_be_per_unit:
        _doubt_price(columns, np.diff(bundles.start), money["value"])
    return columns, bundles, money


def _doubt_price(columns: Columns, units: Array, value: Array) -> None:
    """Warn that a `price` may be for each unit. Every row of the file has one item."""
    name = columns.value_alias
    for row in np.flatnonzero(units > 1)[:1].tolist():
        columns.warn(
            row,
            "value",
            f"{value[row]:g} is read as the value of all {units[row]} units. If it is for each, so "
            f"that the bid is worth {value[row] * units[row]:g}, give "
            f"{column_flag(UNIT_VALUE, name)}, and if not, {column_flag('value', name)}",
        )


def warn_of_unknown(columns: Columns) -> None:
    """Warn of the columns that are not ours, in a table of which only the bids are used."""
    unknown = [columns.header(n) for n in columns.data if n not in (*KNOWN, *columns.used)]
    if columns.stamp is None:
        warn_left_out(columns.source, [*columns.left_out, *unknown], columns.data)


def to_instances(columns: Columns, counter: RowCounter) -> InstanceArrays:
    """The table's instances. Priors and units that it does not give are NaN."""
    as_version_1 = columns.reading.version == 1
    if "instance_id" not in columns and len(columns) > counter.limit:
        raise counter.error()
    if ("prior_mean" in columns) != ("prior_variance" in columns):
        absent = "prior_variance" if "prior_mean" in columns else "prior_mean"
        raise InputError(f"{columns.source}: missing column {absent!r}; a prior needs both")
    columns, bundles, money = read_bids(columns)
    key, instance_names = identifiers(columns, "instance_id")
    columns.conventions["named instances"] = instance_names is not None
    groups = Groups(columns, key, counter)
    unknown = np.full(len(columns), np.nan)
    if "unit" in money:
        columns.refuse(money["unit"] == 0, "unit", "the unit must be positive")

    xor = None if as_version_1 or columns.stamp == 1 else _languages(columns, groups)
    dummy = None
    if xor is not None:
        columns.used.add("bid_language")
        dummy = _dummies(columns, counter.limit)
    modelled = xor is not None and holds_worlds(columns)
    if modelled:
        columns.used.update(("value_model", *STORED))
    n_items, supply = _items_on_sale(columns, bundles, groups)
    agent, agent_names = _agents(columns, groups, as_version_1)
    item_names = bundles.names or _stored_item_names(columns, bundles)
    ids = key[groups.first]
    labels = _labels(columns, groups, as_version_1, UNITS if supply is not None else ())
    doubt_item_rows(columns, bundles, key, agent)
    if instance_names is not None:
        labels["instance_name"] = instance_names.take(ids)
    noise_key = integers(columns, "noise_key") if "noise_key" in columns else key
    bundle_start, entries = ragged.take(bundles.start, groups.order)
    instances = InstanceArrays(
        ids=ids,
        n_items=n_items,
        supply=supply,
        unit=groups.constant("unit", money["unit"]) if "unit" in money else unknown[: len(ids)],
        noise_key=groups.constant("noise_key", noise_key),
        xor=np.zeros(len(ids), bool) if xor is None else xor,
        bid_start=groups.start,
        agent=agent[groups.order],
        value=money["value"][groups.order],
        prior_mean=money.get("prior_mean", unknown)[groups.order],
        prior_variance=money.get("prior_variance", unknown)[groups.order],
        bundle_start=bundle_start,
        items=bundles.items[entries],
        labels=labels,
        item_names=item_names,
        agent_names=None if agent_names is None else agent_names.take(groups.order),
        dummy=None if dummy is None else dummy[groups.order],
    )
    return with_worlds(instances, columns, bundles, groups.order) if modelled else instances


def _dummies(columns: Columns, limit: int) -> Array | None:
    """Each row's dummy good, if the table was made from CATS files."""
    dummy = columns.whole_numbers("cats_dummy") if "cats_dummy" in columns else None
    if dummy is not None:
        columns.refuse((dummy < -1) | (dummy >= limit), "cats_dummy", "{} is out of range", dummy)
        columns.used.add("cats_dummy")
    return dummy


def _items_on_sale(
    columns: Columns, bundles: Bundles, groups: Groups
) -> tuple[Array, Array | None]:
    """Each instance's number of items, and its supply unless that is one of each."""
    n_items = groups.item_counts(bundles)
    supply, listed = read_supply(columns, bundles, groups) or (None, None)
    check_within_supply(columns, bundles, groups.number, supply)
    if supply is None or listed is None:
        return n_items, None
    if "n_items" in columns:
        columns.refuse((listed > n_items)[groups.number], "n_items", "the supply lists more items")
    elif "supply" in columns.used and not bundles.names:
        # An instance whose supply is shorter than another's has fewer items.
        highest = bundles.items[bundles.start[1:] - 1][groups.order]
        n_items = ragged.maxima(groups.start, highest) + 1
    return np.maximum(n_items, listed), supply if supply.max() > 1 else None


def _languages(columns: Columns, groups: Groups) -> Array | None:
    """Whether each instance is XOR, or None if no column says. One that never says is a label."""
    column = columns.data.get("bid_language")
    if column is None or not pa.types.is_string(column.type):
        return None
    encoded = column.dictionary_encode(null_encoding="encode")
    words = [(word or "").strip().lower() for word in encoded.dictionary.to_pylist()]
    known = np.isin(words, LANGUAGES)
    codes = encoded.indices.to_numpy()
    if not known.any():
        if columns.reading.bid_language is None:
            warn(
                f"{columns.source}: its bid_language {shorten(column[0].as_py())} is neither "
                "or nor xor, so the bids are played as OR; if a bidder may win only one, give "
                "--bid-language xor"
            )
        return None
    cells = np.array(words, object)[codes]
    columns.refuse(~known[codes], "bid_language", "{!r} is neither or nor xor", cells)
    return groups.constant("bid_language", cells == "xor")


def _agents(columns: Columns, groups: Groups, as_version_1: bool) -> tuple[Array, pa.Array | None]:
    """Each row's agent, and its name if it has one."""
    name = "agent" if "agent" in columns or as_version_1 else "bidder"
    if name not in columns:
        position = np.empty(len(columns), np.int32)
        position[groups.order] = ragged.positions(groups.start)
        return position, None
    columns.used.add(name)
    agent, names = identifiers(columns, name)
    if agent.min() < 0 or agent.max() >= 2**31:
        agent, names = columns.codes(name)
    columns.conventions["named agents"] = names is not None
    if names is not None:
        columns.doubt_twins(names, "agents")
        return agent.astype(np.int32), names.take(agent)
    if "agent_name" not in columns:
        return agent.astype(np.int32), None
    columns.used.add("agent_name")
    codes, names = columns.codes("agent_name")
    return agent.astype(np.int32), names.take(codes)


def _stored_item_names(columns: Columns, bundles: Bundles) -> tuple[str, ...] | None:
    """The names that an instances table of ours keeps beside its item numbers."""
    stored = columns.data.get("item_names")
    if stored is None or not pa.types.is_list(stored.type) or stored.type.value_type != pa.string():
        return None
    names = stored.flatten()
    items = ragged.runs(bundles.start, bundles.items)[1]
    if len(names) != len(items) or names.null_count:
        return None
    encoded = names.dictionary_encode()
    codes = encoded.indices.to_numpy()
    code_of = np.full(items.max() + 1, -1)
    code_of[items] = codes
    if (code_of[items] != codes).any():  # an item has two names
        return None
    columns.used.add("item_names")
    words = encoded.dictionary.to_pylist()
    return tuple(words[code] if code >= 0 else str(k) for k, code in enumerate(code_of.tolist()))


def _labels(
    columns: Columns, groups: Groups, as_version_1: bool, taken: tuple[str, ...]
) -> dict[str, pa.Array]:
    """The other columns that are constant within every instance. The rest are named in a warning.

    `taken` has names that the instances need for themselves.
    """
    reserved = (*NEVER_LABELS, *taken) if as_version_1 else (*NEVER_LABELS, *taken, "bid_language")
    labels = {}
    left_out = list(columns.left_out)
    for name, column in columns.data.items():
        if name in _ALWAYS_USED or name in columns.used:
            continue
        label = None if name in _SOMETIMES_UNUSED else _as_label(columns, column, groups)
        if label is None:
            left_out.append(columns.header(name))
        elif name.casefold() in reserved:
            warn(f"{columns.source}: results have their own {name!r}; yours is 'label_{name}'")
            labels[f"label_{name}"] = label
        else:
            labels[name] = label
    filled = {*columns.used, *(_ALWAYS_USED & columns.data.keys())}
    filled |= {UNIT_VALUE, "agent"} if "bidder" in filled else {UNIT_VALUE}
    warn_left_out(columns.source, left_out, filled)
    if columns.stamp is None:
        own = {columns.header(name): label for name, label in labels.items() if name in columns}
        doubt_labels(columns.source, own, filled, columns.reading.bid_language)
    return labels


def _as_label(columns: Columns, column: pa.Array, groups: Groups) -> pa.Array | None:
    if pa.types.is_nested(column.type):
        return None
    try:
        column = _label_type(column, from_text=columns.lines is not None)
        codes = column.dictionary_encode(null_encoding="encode").indices.to_numpy()
    except pa.ArrowException:
        return None
    return column.take(groups.first) if (codes == codes[groups.leader]).all() else None


def _label_type(column: pa.Array, from_text: bool) -> pa.Array:
    """Numbers stay numbers and flags flags. Text of a CSV becomes numbers if nothing is lost."""
    if from_text:
        for kind, form in ((pa.int64(), ""), (pa.float64(), r"(\.[0-9]{1,12})?")):
            fits = pc.match_substring_regex(column, rf"^-?(0|[1-9][0-9]{{0,14}}){form}$")
            if pc.all(fits).as_py():
                return column.cast(kind)
    if pa.types.is_integer(column.type) or pa.types.is_boolean(column.type):
        return column
    if is_number(column.type):
        numbers = column.cast(pa.float64())
        return pc.if_else(pc.is_finite(numbers), numbers, None)
    return column.cast(pa.string())
