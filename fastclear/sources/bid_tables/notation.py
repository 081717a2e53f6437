"""Bundles as people and programs write them in text. A cell becomes a list of words.

One notation holds for a whole column. What is unambiguous is read, and what could be read in two
ways keeps its plainest reading, with a warning that names the other.
"""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections import Counter
from typing import Any

from ...errors import shorten
from ...instances.arrays import MAX_ITEMS
from .columns import Columns
from .counted_names import CountedNames
from .doubts import doubt_names, doubt_range, doubt_spaces
from .item_records import ItemRecords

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
_SCALAR = re.compile(r"\b(?:np|numpy)\.\w+\(([^()]*)\)")  # as NumPy 2 prints numbers in a list
_PLAIN = re.compile(r"[0-9 ]*")
_USUAL = re.compile(r"[0-9 ]*|\[[0-9, ]*\]")  # these need none of the checks below
_BRACKETS = "[]", "()", "{}", "<>"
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
    mappings = [records.mapping(row, cell) for row, cell in enumerate(cells)]
    bodies = ["" if m else _unwrap(cell or "") for m, cell in zip(mappings, cells, strict=True)]
    quoted = [bool(_QUOTED.match(b)) and not _QUOTED.sub("", b).strip(" ,;\n") for b in bodies]
    bare = [row for row, is_quoted in enumerate(quoted) if not is_quoted and not mappings[row]]
    counter = CountedNames(columns, {row: bodies[row] for row in bare})
    tied = [
        b if is_quoted else counter.tied(b) for b, is_quoted in zip(bodies, quoted, strict=True)
    ]
    separator = _separator([tied[row] for row in bare if not counter.is_declared(tied[row])])
    bundles = [_split(b, is_quoted, separator) for b, is_quoted in zip(tied, quoted, strict=True)]
    for row in bare:
        if counter.is_declared(tied[row]) and separator is not None:
            bundles[row] = [tied[row]]
    for row in bare:
        if any(bodies[row].count(b[0]) != bodies[row].count(b[1]) for b in _BRACKETS[:3]):
            raise columns.error(
                row, "bundle", f"{shorten(cells[row])} has a bracket that is not closed"
            )
    if separator is _SEPARATOR:
        _split_at_and(columns, bundles, bare, counter)
    elif separator is None and (any(quoted) or not _join_headings(bundles)):
        for row in bare:
            is_one = counter.is_declared(tied[row])
            bundles[row] = [tied[row]] if is_one else counter.rejoined(row, bundles[row])
        items = [[counter.split(word)[0] for word in bundle] for bundle in bundles]
        if not any(quoted) and not all(map(counter.is_declared, itertools.chain(*items))):
            doubt_spaces(columns, items)
    elif separator is not None:
        doubt_range(columns, {row: bodies[row] for row in bare})

    pairs = [list(m.items()) if m else [] for m in mappings]
    for row, bundle in enumerate(bundles):
        pairs[row] += [(word, None) if quoted[row] else counter.split(word) for word in bundle]
    bundles = [[item for item, _ in own] for own in pairs]
    quantities = None
    if any(amount is not None for own in pairs for _, amount in own):
        quantities = [[1 if amount is None else amount for _, amount in own] for own in pairs]
    counter.doubt_zeros({row: pairs[row] for row in bare})
    for row, bundle in enumerate(bundles):
        if len(bundle) > MAX_ITEMS:
            raise columns.error(row, "bundle", f"over the limit of {MAX_ITEMS:,} items")
    names = {name for bundle in bundles for name in bundle}
    for row in bare:
        for name in bundles[row]:
            if " " in name and names.issuperset(name.split()) and not counter.is_declared(name):
                cause = f"{shorten(name)} is ambiguous: one item, or several? Separate items the "
                raise columns.error(
                    row, "bundle", cause + "same way in every row, or put names in quotes"
                )
    if not all(map(NUMERIC.fullmatch, names)):
        columns.conventions["separator"] = separator and separator.pattern
        if len(bare) == len(bundles) and not all(map(counter.is_declared, names)):
            doubt_names(columns, bundles, names)
    return bundles, quantities


def _split(body: str, is_quoted: bool, separator: re.Pattern[str] | None) -> list[str]:
    if is_quoted:
        return [single or double for single, double in _QUOTED.findall(body)]
    if separator is None or _PLAIN.fullmatch(body):
        return body.strip(_QUOTES).split()
    pieces = (" ".join(piece.split()).strip(_QUOTES) for piece in separator.split(body))
    return [name for piece in pieces for name in _words(piece)]


def _split_at_and(
    columns: Columns, bundles: list[list[str]], rows: list[int], counter: CountedNames
) -> None:
    """Read `A, B and C` in place. The "and" joins two items if both stand alone elsewhere."""
    known = {counter.split(name)[0] for bundle in bundles for name in bundle}
    doubted = False
    for row in rows:
        words = []
        for name in bundles[row]:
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
    if _PLAIN.fullmatch(body):
        return body
    while True:
        call = _CALL.match(body)
        inside = body[call.end() :] if call else body
        if inside[:1] + inside[-1:] not in _BRACKETS:
            break
        body = (_KEYWORDS.sub("", inside[1:-1]) if call else inside[1:-1]).strip()
        if not call and not _CALL.match(body):
            break
    body = _SCALAR.sub(r"\1", body)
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


def _words(piece: str) -> list[str]:
    words = piece.split()
    return (
        words
        if not _DATE.search(piece) and all(NUMERIC.fullmatch(word) for word in words)
        else [piece]
    )
