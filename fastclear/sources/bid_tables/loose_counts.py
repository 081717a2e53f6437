"""Names that may hold a quantity, such as `2 desk`, once bundles have been split into names."""

from __future__ import annotations

import re

import numpy as np
import pyarrow as pa

from ...errors import shorten, warn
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
    _doubt(columns, loose, ragged.owners(start), codes)
    return (pa.array(names).take(codes), quantities[codes]) if settled else (flat, None)


def _doubt(columns: Columns, loose: dict[int, re.Match[str]], rows: Array, codes: Array) -> None:
    """Warn of one of these names. `rows` and `codes` have each entry's row and name."""
    entries = np.flatnonzero(np.isin(codes, list(loose))).tolist()
    counted = [(int(rows[at]), loose[codes[at]]) for at in entries]
    if len({(row, found["item"]) for row, found in counted}) < len(counted):
        return  # as in `1 Quay, 2 Quay`: nobody counts one item twice in a bundle
    for row, found in sorted(counted, key=lambda entry: entry[1]["units"] == "1")[:1]:
        warn(
            f"{columns.source}, {columns.place(row)}, column bundle: {shorten(found[0])} is read "
            f"as one item's name, not as {found['units']} of {shorten(found['item'])}; give "
            f"{supply_flag(found['item'], 'UNITS')} if it is a quantity, or else "
            + supply_flag(found[0], 1)
        )
