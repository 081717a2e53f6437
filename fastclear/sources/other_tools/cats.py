"""The CATS text format.

    % a comment
    goods 2
    bids 2
    dummy 1
    0   4.5   0   2   #
    1   3.0   1   2   #

A bid is its number, its price, its goods and `#`. Goods from `goods` up, and negative ones, are
dummies: bids that share one are exclusive, and belong to one bidder.

A line such as `maximums 3 2` gives each good's supply. Each good in a bid is then followed by its
quantity.

These are read as they are: spaces, CRLF, unsorted goods, zero prices, no `dummy` line, and a bare
`40 2000 #` header. Bids with `nan` prices are skipped, with a warning. A count of bids that differs
from the header's gets a warning. So does a good past the header's count that stands alone in a bid,
or beside a larger good: it and all below it are then real goods.
"""

import itertools
import re
from typing import NamedTuple

import numpy as np

from fastclear_generators import Pool

from ...errors import InputError, shorten, warn
from ...instances import ragged
from ...instances.arrays import LARGEST_VALUE, MAX_ITEMS
from ...instances.ragged import Array
from ..reading import checked_supply
from ..storage.schema import FORMAT_VERSION, check_version
from ..text import TextFile

_HEADER = re.compile(r"(goods|bids|dummy|maximums)\b[\s:=]*(.*)", re.IGNORECASE)
_OPENING = re.compile(r"(goods|bids|dummy|maximums)[\s:=]+-?\d|\d+\s[\d\s.eE+-]*#$", re.IGNORECASE)
_BARE_HEADER = re.compile(r"(\d{1,18})\s+(\d{1,18})\s*#?", re.ASCII)
_INTEGER = re.compile(r"[+-]?\d{1,18}", re.ASCII)
_GOODS = re.compile(r"(\s+-?\d{1,18})*", re.ASCII)
_PRICE = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_NAN = re.compile(r"[+-]?(nan(\(\w*\))?|1\.#(ind|qnan)\d*)", re.IGNORECASE)
_DISTRIBUTION = re.compile(r"Distribution: ([\w-]{1,40})")
_STAMP = re.compile(r"fastclear format version (\w+)")
MAX_ENTRIES = 20_000_000


class CatsFile(NamedTuple):
    """One CATS file's bids, both as XOR bidders and with the dummy goods as items."""

    distribution: str  # as its comments say, or "cats"
    pool: Pool  # real goods only
    with_dummies: Pool  # the dummies in use follow the real goods
    dummy: Array | None  # each bid's, numbered from 0, or -1; None if a bid may have several
    crossed: bool = False  # whether one surely has
    supply: Array | None = None  # of the real goods
    may_count_from_one: bool = False  # CATS itself numbers goods from 0


def looks_like_cats(file: TextFile) -> bool:
    """Whether a text file begins as CATS's output does."""
    content = (line.partition("%")[0].strip() for line in itertools.islice(file.lines(), 10_000))
    return any(map(_OPENING.match, itertools.islice(filter(None, content), 5)))


def read_cats(file: TextFile, max_bids: int) -> CatsFile:
    """The bids of a CATS file."""
    header: dict[str, int] = {}
    supply = None
    distribution = "cats"
    bundles = []
    values: list[float] = []
    unpriced = 0
    entries = 0

    def problem(cause: str) -> InputError:
        return InputError(f"{file.path}, line {number}: {cause}")

    for number, raw in enumerate(file.lines(), 1):  # noqa: B007  (`problem` reads it)
        line, _, comment = (part.strip() for part in raw.partition("%"))
        if comment and (named := _DISTRIBUTION.search(comment)):
            distribution = named[1]
        if comment and (stamp := _STAMP.search(comment)):
            check_version(file.path, stamp[1])
        if not line:
            continue
        if found := _HEADER.fullmatch(line):
            key = found[1].lower()
            if key == "maximums":
                if supply is not None or values:
                    raise problem("expected one `maximums` line, before the bids")
                try:
                    supply = np.array([checked_supply(word) for word in found[2].split() or [""]])
                except InputError as error:
                    raise problem(str(error)) from None
                continue
            if key in header or not _INTEGER.fullmatch(found[2]):
                raise problem(f"expected one `{key} N` line, not {shorten(line)}")
            header[key] = int(found[2])
        elif not header and (found := _BARE_HEADER.fullmatch(line)):
            header = {"goods": int(found[1]), "bids": int(found[2])}
        elif "goods" not in header:
            raise problem(f"expected `goods N` before {shorten(line)}")
        else:
            try:
                value, goods = parse_bid(line, supply, header["goods"])
            except ValueError as error:
                raise problem(str(error)) from None
            bundles.append(goods)
            values.append(value)
            unpriced += value != value
            entries += len(goods)
        if not 0 < header.get("goods", 1) <= MAX_ITEMS:
            raise problem(f"{header['goods']:,} goods; the limit is 1 to {MAX_ITEMS:,} items")
        if max(header.get("bids", 0), len(values) - unpriced) > max_bids or unpriced > max_bids:
            raise problem(f"over the limit of {max_bids:,} bids")
        if entries > MAX_ENTRIES:
            raise problem(f"over the limit of {MAX_ENTRIES:,} goods in all bids together")

    if not values:
        raise InputError(f"{file.path}: no bids")
    if header.get("bids", len(values)) != len(values):
        warn(f"{file.path}: the header says {header['bids']} bids, but there are {len(values)}")
    plain, tied = _pools(file, header["goods"], bundles, np.array(values))
    last = tied.items[tied.start[1:] - 1]
    dummies = np.diff(tied.start) - np.diff(plain.start)
    # Goods past the header's count are roads that CATS's `paths` did not count. In other files
    # they are dummies, if the header leaves room for them and no bid is on them alone.
    declared = header["goods"] + header.get("dummy", 0)
    within = all(goods[-1] < declared and goods[0] < header["goods"] for goods in bundles)
    doubtful = plain.n_items > header["goods"] and distribution != "paths" and within
    crossed = bool(dummies.max() > 1)
    dummy = None if crossed or doubtful else np.where(dummies > 0, last - plain.n_items, -1)
    supply = None if supply is None else supply[: header["goods"]]
    return CatsFile(distribution, plain, tied, dummy, crossed, supply)


def parse_bid(line: str, supply: Array | None = None, real: int = 0) -> tuple[float, Array]:
    """A bid's price and its goods, each once for every unit. `real` goods are not dummies."""
    body, mark, rest = line.rpartition("#")
    if not mark or rest:
        raise ValueError(f"a bid must end with '#': {shorten(line)}")
    number, price, listed = [*body.split(None, 2), "", "", ""][:3]
    if not _INTEGER.fullmatch(number):
        raise ValueError(f"{shorten(number)} is not a bid number")
    if _NAN.fullmatch(price):
        value = np.nan
    elif not _PRICE.fullmatch(price) or not 0 <= (value := float(price)) <= LARGEST_VALUE:
        raise ValueError(f"the price {shorten(price)} is not a number from 0 to {LARGEST_VALUE:g}")
    words = (listed if supply is None else listed.replace(":", " ")).split()
    if not words:
        raise ValueError("the bid has no goods: its bundle is empty")
    if not _GOODS.fullmatch(" " + " ".join(words)):
        raise ValueError(f"goods must be whole numbers, not {shorten(listed)}")
    if supply is not None:
        return value, _with_quantities(list(map(int, words)), supply, real)
    goods = sorted(map(int, words))
    if len(set(goods)) < len(goods):
        raise ValueError(f"a good is listed twice in {shorten(listed)}")
    return value, np.array(goods)


def _with_quantities(numbers: list[int], supply: Array, real: int) -> Array:
    if len(supply) < real:
        raise ValueError(f"`maximums` lists {len(supply)} supplies for {real} goods")
    if len(numbers) % 2:
        raise ValueError("under `maximums`, each good must be followed by its quantity")
    quantities = dict(sorted(zip(numbers[::2], numbers[1::2], strict=True)))
    if 2 * len(quantities) < len(numbers):
        raise ValueError(
            "a good is listed twice; under `maximums`, list pairs of good and quantity"
        )
    for good, quantity in quantities.items():
        units = supply[good] if 0 <= good < real else 1
        if not 0 <= quantity <= units:
            raise ValueError(
                f"the quantity of good {good} is {quantity}, and its supply is {units}"
            )
    if not any(quantities.values()):
        raise ValueError("the bid has no goods: its bundle is empty")
    return np.repeat(list(quantities), list(quantities.values()))


def _pools(file: TextFile, declared: int, bundles: list[Array], value: Array) -> tuple[Pool, Pool]:
    from scipy.sparse import csgraph, csr_array

    # A bid has at most one dummy, its largest good, and at least one real good.
    surely_real = (goods[0] if len(goods) == 1 else goods[-2] for goods in bundles)
    beside_negative = (goods[-1] for goods in bundles if goods[0] < 0)
    real = max(declared, int(max(itertools.chain(surely_real, beside_negative))) + 1)
    if real > MAX_ITEMS:
        raise InputError(f"{file.path}: good {real - 1} is past the limit of {MAX_ITEMS:,} items")
    if real > declared:
        warn(f"{file.path}: the header says {declared} goods, but the bids use {real} real ones")
    unpriced = np.isnan(value)
    empty = np.array([goods[-1] < 0 for goods in bundles])
    for skipped, why in ((unpriced, "whose price is nan"), (empty & ~unpriced, "on dummies alone")):
        if skipped.any():
            warn(f"{file.path}: skipped {skipped.sum()} of {len(value)} bids {why}")
    usable = np.flatnonzero(~unpriced & ~empty)
    if not len(usable):
        raise InputError(f"{file.path}: no usable bids")

    goods = np.concatenate([bundles[k] for k in usable])
    start = ragged.starts(np.array([len(bundles[k]) for k in usable]))
    bid = ragged.owners(start)
    dummy = (goods < 0) | (goods >= real)
    distinct, rank = np.unique(goods[dummy], return_inverse=True)
    nodes = len(usable) + len(distinct)
    links = csr_array((np.ones(len(rank)), (bid[dummy], len(usable) + rank)), (nodes, nodes))
    bidder = csgraph.connected_components(links, directed=False)[1][: len(usable)]
    plain = Pool(real, bidder, ragged.starts(~dummy)[start], goods[~dummy], value[usable])
    goods[dummy] = real + rank
    ordered = goods[np.lexsort((goods, bid))]
    return plain, Pool(real + len(distinct), bidder, start, ordered, value[usable])


def format_cats(pool: Pool, distribution: str, settings: str) -> str:
    """The pool as CATS writes one: a dummy good for each bidder that has several bids."""
    several = np.bincount(pool.bidder) > 1
    dummy = pool.n_items + np.cumsum(several) - 1
    whole = (pool.value == np.round(pool.value)).all() and pool.value.max() < 2**53
    values = (pool.value.astype(np.int64) if whole else pool.value).tolist()
    lines = [
        f"%% File generated by fastclear format version {FORMAT_VERSION}",
        f"% Goods: {pool.n_items}; Bids: {len(pool.value)}; Distribution: {distribution}",
        f"% {settings}",
        "",
        f"goods {pool.n_items}",
        f"bids {len(pool.value)}",
        f"dummy {several.sum()}",
        "",
    ]
    for bid, (bidder, value) in enumerate(zip(pool.bidder, values, strict=True)):
        goods = pool.items[pool.start[bid] : pool.start[bid + 1]].tolist()
        tie = [dummy[bidder]] if several[bidder] else []
        lines.append("\t".join(map(str, [bid, value, *goods, *tie, "#"])))
    return "\n".join(lines) + "\n"
