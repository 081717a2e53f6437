"""Bundles as people and programs write them in text. A cell becomes a list of words.

One notation holds for a whole column. What is unambiguous is read, and what could be read in two
ways keeps its plainest reading, with a warning that names the other.
"""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Collection

from ..errors import shorten, warn
from ..market.instances import MAX_ITEMS
from .columns import Columns

NUMERIC = re.compile(r"[+\-\u2212]?\d[\d.:/\-]*([eE][+-]?\d+)?")

_QUOTES = "'\"\u2018\u2019\u201c\u201d"
_QUOTED = re.compile(r"""'([^']*)'|"([^"]*)\"""")
_SEPARATOR = re.compile(r"[,;|]")
_SPACED_JOINER = re.compile(r"\s+(?:[+&/*^\-\u2013\u2227\u00d7]|&&|and|AND)\s+")
_TIGHT_JOINERS = "+&/"
_CALL = re.compile(
    r"(?:\w+\.)*(?:frozenset|set|list|tuple|array|tensor|c|bundle)(?=[(\[{])", re.IGNORECASE
)
_KEYWORDS = re.compile(r",\s*(?:dtype|device|shape)=.*")
_SCALAR = re.compile(r"\b(?:np|numpy)\.\w+\(([^()]*)\)")  # as NumPy 2 prints numbers in a list
_PLAIN = re.compile(r"[0-9 ]*")
_USUAL = re.compile(r"[0-9 ]*|\[[0-9, ]*\]")  # these need none of the checks below
_BRACKETS = "[]", "()", "{}", "<>"


def split_cells(columns: Columns, cells: list[str | None]) -> list[list[str]]:
    """Names may hold spaces if they are quoted, or if the column separates names by punctuation."""
    if all(cell and len(cell) <= MAX_ITEMS and _USUAL.fullmatch(cell) for cell in cells):
        return [(cell or "").strip("[]").replace(",", " ").split() for cell in cells]
    bodies = [_unwrap(cell or "") for cell in cells]
    quoted = [bool(_QUOTED.match(b)) and not _QUOTED.sub("", b).strip(" ,;\n") for b in bodies]
    bare = [body for body, is_quoted in zip(bodies, quoted, strict=True) if not is_quoted]
    separator = _separator(bare)
    bundles, spaced = [], dict[str, int]()
    for row, body in enumerate(bodies):
        if quoted[row]:
            bundles.append([single or double for single, double in _QUOTED.findall(body)])
        elif separator is None or _PLAIN.fullmatch(body):
            bundles.append(body.strip(_QUOTES).split())
        else:
            pieces = (" ".join(piece.split()).strip(_QUOTES) for piece in separator.split(body))
            bundles.append([name for piece in pieces for name in _words(piece)])
            spaced.update((name, row) for name in bundles[-1] if " " in name)
        if len(bundles[-1]) > MAX_ITEMS:
            raise columns.error(row, "bundle", f"over the limit of {MAX_ITEMS:,} items")
        if not quoted[row] and any(body.count(b[0]) != body.count(b[1]) for b in _BRACKETS[:3]):
            raise columns.error(
                row, "bundle", f"{shorten(cells[row])} has a bracket that is not closed"
            )
    names = {name for bundle in bundles for name in bundle}
    for name, row in spaced.items():
        if names.issuperset(name.split()):
            cause = f"{shorten(name)} is ambiguous: one item, or several? Separate items the same"
            raise columns.error(row, "bundle", cause + " way in every row, or put names in quotes")
    if not all(map(NUMERIC.fullmatch, names)):
        columns.conventions["separator"] = separator and separator.pattern
        if not any(quoted):
            _doubt_names(columns, bundles, names)
    return bundles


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
    return words if all(map(NUMERIC.fullmatch, words)) else [piece]


def _doubt_names(columns: Columns, bundles: list[list[str]], names: Collection[str]) -> None:
    """Warn once if a name looks like several items."""
    singles = all(len(bundle) < 2 for bundle in bundles)
    initials = singles and all(
        re.fullmatch("[A-Z]+|[a-z]+", name) and _rising(name) for name in names
    )
    for name in sorted(names):
        parts = [part for part in re.split(r"[\W_]+", name) if part]
        known = [part in names for part in parts]
        joined = len(parts) > 1 and (
            all(known) or (any(known) and (singles or re.search(r"[+&/()\[\]{}]", name)))
        )
        run_on = (
            singles
            and len(name) > 1
            and (
                initials
                or any(name[:k] in names and name[k:] in names for k in range(1, len(name)))
            )
        )
        if joined or (run_on and not name[-1].isdigit()):
            cause = f"{shorten(name)} is read as one item, but looks like several"
            break
    else:
        if len(bundles) < 2 or len(names) < sum(map(len, bundles)):
            return
        cause = "no two bids share an item, so the bundles may be in a notation that is not known"
    warn(
        f"{columns.source}: {cause}; separate items by spaces or commas, or put each name in quotes"
    )


def _rising(letters: str) -> bool:
    return list(letters) == sorted(set(letters))
