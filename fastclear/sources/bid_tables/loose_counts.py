"""Names that may hold a quantity, such as `2 desk`, once bundles have been split into names."""

import re

import numpy as np
import pyarrow as pa

from ...errors import shorten
from ...instances import ragged
from ...instances.ragged import Array
from .columns import Columns
from .counted_names import TIME, declared_items
from .left_out import supply_flag

_UNITS = r"(?P<units>[1-9]\d{0,3})"
_FORMS = (
    re.compile(rf"{_UNITS}(?:\s*[*\u00d7]\s*|\s*[xX]\s+|\s+|x)(?P<item>[^\W\d_].*)"),
    re.compile(rf"(?P<item>.*?\w)(?:\s+[xX]\s*|\s*[*\u00d7:=]\s*){_UNITS}"),
    re.compile(rf"(?P<item>.*?\w)\s*\([xX]?{_UNITS}[xX]?\)"),
)
_BAND = re.compile(r"\d+ ?[kMG]Hz")  # a band of spectrum, whose number is no quantity
_TOKEN = re.compile(r"[^\W\d_]+|\d+")
_NUMBER = re.compile(r"\d+|one|two|three|four|five|six|seven|eight|nine|ten|dozen|pair")
_ENDING = re.compile(r"(?<=..)(?:ies|ie|y|ves|ve|fe|f|s?e?s?)$")  # of singular and plural


def settle_loose_counts(
    columns: Columns, start: Array, flat: pa.Array
) -> tuple[pa.Array, Array | None]:
    """The items of all bundles, and their quantities if any name held one.

    `start` delimits the bundles in `flat`. A name holds a quantity if the rest of it is a declared
    item. Any other is kept whole, and the first that is in doubt gets a warning.
    """
    encoded = flat.dictionary_encode()
    names = encoded.dictionary.to_pylist()
    loose = {
        code: found
        for code, name in enumerate(names)
        for form in _FORMS
        if (found := form.fullmatch(name)) and not TIME.search(name) and not _BAND.match(name)
    }
    if not loose or columns.reading.version < 3:
        return flat, None
    declared = declared_items(columns)
    loose = {code: found for code, found in loose.items() if found[0] not in declared}
    codes = encoded.indices.to_numpy()
    quantities = np.ones(len(names))
    settled = [code for code, found in loose.items() if found["item"] in declared]
    for code in settled:
        names[code] = loose[code]["item"]
        quantities[code] = int(loose.pop(code)["units"])
    alike = _lookalikes([found[0] for found in loose.values()], declared)  # these are named later
    loose = {code: found for code, found in loose.items() if found[0] not in alike}
    _doubt(columns, loose, ragged.owners(start), codes)
    return (pa.array(names).take(codes), quantities[codes]) if settled else (flat, None)


def _doubt(columns: Columns, loose: dict[int, re.Match[str]], rows: Array, codes: Array) -> None:
    """Warn of one of these names. `rows` and `codes` have each entry's row and name."""
    entries = np.flatnonzero(np.isin(codes, list(loose))).tolist()
    counted = [(int(rows[at]), loose[codes[at]]) for at in entries]
    for row, found in sorted(counted, key=lambda entry: entry[1]["units"] == "1")[:1]:
        columns.warn(
            row,
            "bundle",
            f"{shorten(found[0])} is read as one item's name, not as {found['units']} of "
            f"{shorten(found['item'])}; give {supply_flag(found['item'], 'UNITS')} if it is a "
            f"quantity, or else {supply_flag(found[0], 1)}",
        )


def doubt_lookalikes(columns: Columns, start: Array, flat: pa.Array) -> None:
    """Warn of items that are not declared, but could be declared ones with a number or a plural."""
    alike = _lookalikes(flat.unique().to_pylist(), declared_items(columns))
    for name, item in list(alike.items())[:1]:
        more = f". {len(alike) - 1:,} more may be such units too" if len(alike) > 1 else ""
        columns.warn(
            int(ragged.owners(start)[flat.index(name).as_py()]),
            "bundle",
            f"{shorten(name)} is read as an item of its own, not as units of {shorten(item)}; if "
            f"it is those, write {shorten(item + ':UNITS')}, and if not, add "
            f"{supply_flag(name, 1)}{more}",
        )


def _lookalikes(names: list[str], declared: set[str]) -> dict[str, str]:
    """The declared item in each other name that is one in the plural, or one beside a number."""
    by_stems = {_stems(item): item for item in sorted(declared) if not item.isdigit()}
    lengths = sorted({len(stems) for stems in by_stems if stems}, reverse=True)
    alike: dict[str, str] = {}
    for name in names:
        if not lengths or name in declared:
            continue
        words = _TOKEN.findall(name.casefold())
        stems = _stems(name)
        for length in lengths:
            for at in range(len(words) - length + 1):
                item = by_stems.get(stems[at : at + length])
                if item is None:
                    continue
                rest = words[:at] + words[at + length :]
                is_plural = not rest and words != _TOKEN.findall(item.casefold())
                if is_plural or any(map(_NUMBER.fullmatch, rest)):
                    alike.setdefault(name, item)
    return alike


def _stems(name: str) -> tuple[str, ...]:
    """A name's numbers and words, without letter case or what tells a plural from a singular."""
    return tuple(_ENDING.sub("", word) for word in _TOKEN.findall(name.casefold()))
