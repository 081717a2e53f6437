"""Bundles as people and programs write them in text. A cell becomes a list of words.

One notation holds for a whole column. What is unambiguous is read, and what could be read in two
ways keeps its plainest reading, with a warning that names the other.

A bundle with inner brackets, such as `tensor([[0, 2]])`, is refused, unless it is a list of pairs.
"""

import functools
import itertools
import re
import unicodedata
from collections import Counter
from typing import Any

import numpy as np

from ...errors import shorten
from ...instances.arrays import MAX_ITEMS
from .columns import Columns
from .counted_names import CountedNames, Pair
from .doubts import doubt_names, doubt_range, doubt_spaces
from .item_records import ItemRecords, without_numpy

NUMERIC = re.compile(r"[+\-\u2212]?\d[\d.:/\-]*([eE][+-]?\d+)?")

_QUOTES = "'\"\u2018\u2019\u201c\u201d"
_QUOTED = re.compile(r"""'([^']*)'|"([^"]*)\"""")
_SEPARATOR = re.compile(r"[,;|]")
_SPACED_JOINER = re.compile(r"\s+(?:[+&/*^\-\u2013\u2227\u00d7]|&&|and|AND)\s+")
_TIGHT_JOINERS = "+&/"
_CALL = re.compile(
    r"(?:\w+\.)*(?:frozenset|set|dict|list|tuple|array|tensor|c|bundle)(?=[(\[{])", re.IGNORECASE
)
_KEYWORDS = re.compile(r",\s*(?:dtype|device|shape)=.*")
_PLAIN = re.compile(r"[0-9 ]*")
_USUAL = re.compile(r"[0-9 ]*|\[[0-9, ]*\]")  # these need none of the checks below
_BRACKETS = "[]", "()", "{}", "<>"
_INNER_LIST = re.compile(r"""(?:[\w.]*\()?\[[\d'"].*\]\)?""")
_GROUPED = re.compile(r"(?<![\w.])[1-9]\d{0,2}(?:[, ]\d{3})+(?!\d)")
_WORDS = re.compile(r"[A-Za-z][\w ,;|:+\-]*", re.ASCII)  # these have nothing to unwrap
_AND = re.compile(r"(?:^|\s)and\s", re.IGNORECASE)
_DATE = re.compile(r"\d[./\-]\d+[./\-]\d")
_HEADING = re.compile("lot|item|block|licen[cs]e|slot|zone|lane|parcel|plot|good", re.IGNORECASE)


def split_cells(
    columns: Columns, cells: list[str | None], records: ItemRecords
) -> tuple[list[list[str]], list[list[Any]] | None]:
    """Each cell's items, and their quantities as written, if any cell gives one.

    Names may hold spaces if they are quoted, or if the column separates names by punctuation.
    """
    if all(cell and len(cell) <= MAX_ITEMS and _USUAL.fullmatch(cell) for cell in cells):
        return [(cell or "").strip("[]").replace(",", " ").split() for cell in cells], None
    explicit: dict[int, list[Pair]] = {}  # the rows that are mappings, or names in quotes
    quoted: set[str] = set()
    bodies = [""] * len(cells)  # the text of every other row
    for row, cell in enumerate(cells):
        if mapping := records.mapping(row, cell):
            explicit[row] = list(mapping.items())
        elif in_quotes := _quoted_names(body := _unwrap(cell or "")):
            explicit[row] = [(name, None) for name in in_quotes]
            quoted.update(in_quotes)
        else:
            bodies[row] = body
    counter = CountedNames(columns, bodies)
    words, separator = _split_bodies(columns, bodies, counter, quoted)
    counted = [list(map(counter.split, own)) for own in words]
    pairs = [explicit.get(row, own) for row, own in enumerate(counted)]
    bundles = [[item for item, _ in own] for own in pairs]
    names = set(itertools.chain.from_iterable(bundles))
    _refuse_misread(columns, cells, counted, names, counter)
    counter.doubt_zeros(counted)
    too_long = np.array(list(map(len, bundles))) > MAX_ITEMS
    columns.refuse(too_long, "bundle", f"over the limit of {MAX_ITEMS:,} items")
    if not all(map(NUMERIC.fullmatch, names)):
        columns.conventions["separator"] = separator and separator.pattern
        if not explicit and not all(map(counter.is_declared, names)):
            doubt_names(columns, bundles, names)
    if all(amount is None for own in pairs for _, amount in own):
        return bundles, None
    return bundles, [[1 if amount is None else amount for _, amount in own] for own in pairs]


def _quoted_names(body: str) -> list[str]:
    """The names in a cell that has nothing but names in quotes. Any other cell has none."""
    if not _QUOTED.match(body) or _QUOTED.sub("", body).strip(" ,;\n"):
        return []
    return [single or double for single, double in _QUOTED.findall(body)]


def _split_bodies(
    columns: Columns, bodies: list[str], counter: CountedNames, quoted: set[str]
) -> tuple[list[list[str]], re.Pattern[str] | None]:
    """Each cell's words, with quantities still tied to them, and what separates them.

    `quoted` has the names that other cells give in quotes.
    """
    tied = list(map(counter.tied, bodies))
    whole = set(filter(counter.is_declared, tied))
    separator = _separator([text for text in tied if text not in whole])
    bundles = [[text] if separator and text in whole else _split(text, separator) for text in tied]
    if separator is _SEPARATOR:
        _split_at_and(columns, bundles, counter, quoted)
    elif separator is not None:
        doubt_range(columns, bodies)
    elif quoted or not _join_headings(bundles):
        for row, text in enumerate(tied):
            bundles[row] = [text] if text in whole else counter.rejoined(row, bundles[row])
        items = [[counter.split(word)[0] for word in bundle] for bundle in bundles]
        if not quoted and not all(map(counter.is_declared, itertools.chain(*items))):
            doubt_spaces(columns, items)
    return bundles, separator


def _refuse_misread(
    columns: Columns,
    cells: list[str | None],
    counted: list[list[Pair]],
    names: set[str],
    counter: CountedNames,
) -> None:
    """Refuse a cell whose pieces show that it was cut in the wrong places.

    `counted` has the pieces of each unquoted cell, and `names` every item of the column.
    """
    unknown = {name for name in names if not counter.is_declared(name)}
    nested = {name for name in unknown if _is_open(name) or _INNER_LIST.fullmatch(name)}
    joined = {name for name in unknown if " " in name and names.issuperset(name.split())}
    numbers = set(filter(NUMERIC.fullmatch, unknown))
    if not (nested or joined or set() < numbers < names):
        return
    for row, own in enumerate(counted):
        cell = cells[row] or ""
        items = {item for item, _ in own}
        if items & nested and _is_open(cell):
            cause = f"{shorten(cell)} has a bracket that is not closed"
        elif items & nested:
            cause = (
                f"{shorten(cell)} has inner brackets, so it could be one bundle, several, or items "
                "with quantities; write one flat list, such as [0, 2] or 0:2, and put a name that "
                "has brackets in quotes"
            )
        elif items & joined:
            cause = (
                f"{shorten(min(items & joined))} is ambiguous: one item, or several? Separate "
                "items the same way in every row, or put names in quotes"
            )
        elif items & numbers and items - numbers and (found := _GROUPED.search(cell)):
            digits = re.sub("[, ]", "", found[0])
            cause = f"{shorten(found[0])} could be one number or several; if one, write {digits}"
        else:
            continue
        raise columns.error(row, "bundle", cause)


def _is_open(text: str) -> bool:
    """Whether a bracket in the text lacks its partner."""
    return any(text.count(left) != text.count(right) for left, right in ("[]", "()", "{}"))


def _split(body: str, separator: re.Pattern[str] | None) -> list[str]:
    if separator is None or _PLAIN.fullmatch(body):
        return body.strip(_QUOTES).split()
    return [name for piece in separator.split(body) for name in _words(piece)]


def _split_at_and(
    columns: Columns, bundles: list[list[str]], counter: CountedNames, quoted: set[str]
) -> None:
    """Read `A, B and C` in place. The "and" joins two items if both stand alone elsewhere."""
    names = set(itertools.chain.from_iterable(bundles))
    if not any(map(_AND.search, names)):
        return
    known = {counter.split(name)[0] for name in names | quoted}
    doubted = False
    for row, bundle in enumerate(bundles):
        words = []
        for name in bundle:
            parts = [part.strip() for part in _AND.split(name) if part.strip()]
            if counter.is_declared(name):
                parts = [name]
            elif len(parts) > 1 and not known.issuperset(counter.split(p)[0] for p in parts):
                parts = [name]
                if not doubted:
                    columns.doubt(row, f"{shorten(name)} is read as one item, but may be two")
                doubted = True
            words += parts
        bundles[row] = words


def _join_headings(bundles: list[list[str]]) -> bool:
    """Read `Lot A Lot B` as two names, in place. False unless every cell is made of such pairs."""
    if not all(len(b) % 2 == 0 and all(map(_HEADING.fullmatch, b[::2])) for b in bundles):
        return False
    if not any(_HEADING.fullmatch(word) for bundle in bundles for word in bundle[1::2]):
        bundles[:] = [list(map(" ".join, zip(b[::2], b[1::2], strict=True))) for b in bundles]
    return True


def _unwrap(cell: str) -> str:
    body = cell.strip().removeprefix("=") if cell.startswith('="') else cell.strip()
    if _PLAIN.fullmatch(body) or _WORDS.fullmatch(body):
        return body
    while True:
        call = _CALL.match(body)
        inside = body[call.end() :] if call else body
        if inside[:1] + inside[-1:] not in _BRACKETS:
            break
        body = (_KEYWORDS.sub("", inside[1:-1]) if call else inside[1:-1]).strip()
        if not call and not _CALL.match(body):
            break
    body = without_numpy(body)
    plain = unicodedata.normalize("NFKC", body).strip(_QUOTES)  # full-width digits and commas
    if re.fullmatch(r"[0-9 ,;|\u2205]*", plain):
        return plain.replace("\u2205", "")
    return re.sub(r"(?<=\d)\.(?!\d)", "", body) if re.fullmatch(r"[0-9.,\s]*", body) else body


def _separator(bodies: list[str]) -> re.Pattern[str] | None:
    """What parts the items, if it is not space alone."""
    if any(map(_SEPARATOR.search, bodies)):
        return _SEPARATOR
    if any(map(_SPACED_JOINER.search, bodies)):
        marks = {found.strip() for body in bodies for found in _SPACED_JOINER.findall(body)}
        tight = "".join(sorted(marks.intersection(_TIGHT_JOINERS)))
        return re.compile(_SPACED_JOINER.pattern + (f"|[{tight}]" if tight else ""))
    distinct = set(bodies)
    for joiner in _TIGHT_JOINERS:
        joined = [body.split(joiner) for body in distinct if joiner in body]
        if not joined or not all(part.strip() for parts in joined for part in parts):
            continue
        if joiner == "/" and all(NUMERIC.fullmatch(body) for body in distinct):
            continue  # a spreadsheet makes dates of these
        # Names such as "R&D" or "A/1" are told from bundles by whether their parts recur.
        places = Counter(
            part for part, _ in {(p, k) for parts in joined for k, p in enumerate(parts)}
        )
        recur = not distinct.isdisjoint(places) or max(places.values()) > 1
        if not any(" " in body for body in distinct):
            if recur or joiner == "+":
                return re.compile(re.escape(joiner))
        elif any(distinct.issuperset(parts) for parts in joined) and any(
            " " in p for p in places if p in distinct
        ):
            return re.compile(re.escape(joiner))
    return None


@functools.lru_cache(maxsize=MAX_ITEMS)
def _words(piece: str) -> tuple[str, ...]:
    """The items between two separators: several numbers, or else one name."""
    name = " ".join(piece.split()).strip(_QUOTES)
    if not _DATE.search(name) and all(map(NUMERIC.fullmatch, name.split())):
        return tuple(name.split())
    return (name,)
