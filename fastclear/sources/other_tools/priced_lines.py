"""The layout of Lau and Goh's and of Sandholm's test sets.

3 2          items, then bids
4.5 0        a price, then its items, numbered from 0 or from 1
7.0 0 2
"""

import itertools
import re

import numpy as np

from fastclear_generators import Pool

from ...errors import InputError, warn
from ...instances import ragged
from ...instances.arrays import MAX_ITEMS
from ..text import TextFile
from .cats import MAX_ENTRIES, CatsFile, parse_bid

_COUNTS = re.compile(r"(\d{1,18})\s+(\d{1,18})", re.ASCII)
_NUMBERS = re.compile(r"[\d\s.eE+-]+", re.ASCII)


def looks_like_priced_lines(file: TextFile) -> bool:
    """Whether a text file begins with a line `items bids`."""
    lines = filter(None, map(str.strip, itertools.islice(file.lines(), 1000)))
    first = next(lines, "")
    second = next(lines, "")
    return bool(_COUNTS.fullmatch(first) and _NUMBERS.fullmatch(second))


def read_priced_lines(file: TextFile, max_bids: int) -> CatsFile:
    """Read a file that has one line `price items...` for each bid."""
    lines = ((number, line.strip()) for number, line in enumerate(file.lines(), 1) if line.strip())
    items, declared = map(int, next(lines)[1].split())
    _doubt_knapsack(file, items, declared)
    if not 0 < items <= MAX_ITEMS:
        raise InputError(f"{file.path}: {items:,} items; the limit is 1 to {MAX_ITEMS:,}")
    values = list[float]()
    bundles = []
    entries = 0
    for number, line in lines:
        try:
            value, goods = parse_bid(f"0 {line} #")
            if value != value or goods[0] < 0 or goods[-1] > min(items, MAX_ITEMS - 1):
                raise ValueError(f"expected a price, then items from 0 to the first line's {items}")
            if len(values) == max_bids or (entries := entries + len(goods)) > MAX_ENTRIES:
                raise ValueError(
                    f"over the limit of {max_bids:,} bids or {MAX_ENTRIES:,} items in all"
                )
        except ValueError as error:
            raise InputError(f"{file.path}, line {number}: {error}") from None
        values.append(value)
        bundles.append(goods)
    if declared != len(values):
        warn(f"{file.path}: the first line says {declared} bids, but there are {len(values)}")
    if len(values) > 2 and values in ([*range(len(values))], [*range(1, len(values) + 1)]):
        warn(
            f"{file.path}: its prices count up like bid numbers; if it is CATS text, end bids with "
            "'#'"
        )
    flat = np.concatenate(bundles)
    start = ragged.starts(np.array([len(b) for b in bundles]))
    pool = Pool(max(items, flat.max() + 1), np.arange(len(values)), start, flat, np.array(values))
    return CatsFile("cats", pool, pool, np.full(len(values), -1), may_count_from_one=True)


def _doubt_knapsack(file: TextFile, first: int, second: int) -> None:
    """Refuse a knapsack problem, whose first line has a count of objects and a capacity.

    Its other lines are all equally wide, though a solution may follow them. A file that fits both
    layouts is read as bids, with a warning.
    """
    widths = [len(line.split()) for line in file.lines() if line.strip()][1:]
    are_objects = len(set(widths[:first])) == 1 and widths[0] in (2, 3)
    fits_knapsack = are_objects and widths[first:] in ([], [first], [1]) and len(widths) >= first
    fits_bids = len(widths) == second
    advice = (
        "save a knapsack as a CSV file with the columns `value` and `quantity`, and give its "
        "capacity with --supply"
    )
    if fits_knapsack and not fits_bids:
        raise InputError(
            f"{file.path}: its first line could mean {first} items and {second} bids, or a "
            f"knapsack with {first} objects and the capacity {second}, and {len(widths)} lines "
            f"follow; correct the number of bids, or {advice}"
        )
    if set(widths) == {2}:
        warn(
            f"{file.path}: each line is read as a price and one item's number, not as a knapsack's "
            f"value and weight; {advice}"
        )
