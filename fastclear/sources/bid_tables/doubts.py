"""Warnings about bundles that could be read in two ways. Each keeps its plainest reading."""

import re

from ...errors import shorten, warn
from .columns import Columns

_RANGE = re.compile(r"(\d{1,9}|[A-Za-z])\s+[\-\u2013]\s+(\d{1,9}|[A-Za-z])", re.ASCII)
_CONNECTIVES = {"to", "through", "thru", "or", "xor", "not", "except", "of"}
_CODE = re.compile(r"[\w.\-/]*\d[\w.\-/]*|.{1,2}")


def doubt_range(columns: Columns, bodies: list[str]) -> None:
    """Warn once if a dash between two items could stand for those between them too."""
    for row, body in enumerate(bodies):
        if ends := _RANGE.fullmatch(body):
            first, last = (int(end) if end.isdigit() else ord(end) for end in ends.groups())
            if last > first + 1:
                columns.doubt(row, f"{shorten(body)} is read as two items, not as a range")
                return


def doubt_spaces(columns: Columns, bundles: list[list[str]]) -> None:
    """Warn once if the words of a cell look like one name, or like a sentence."""
    for row, bundle in enumerate(bundles):
        if _CONNECTIVES.intersection(map(str.casefold, bundle[1:-1])):
            columns.doubt(row, f"every word of {shorten(' '.join(bundle))} is read as an item")
            return
    later = {word for bundle in bundles for word in bundle[1:]}
    alone = {bundle[0] for bundle in bundles if len(bundle) == 1}
    first = {bundle[0] for bundle in bundles if bundle}
    for row, bundle in enumerate(bundles):
        if len(bundle) != 2 or alone.intersection(bundle) or _CODE.fullmatch(bundle[0]):
            continue
        is_heading = _CODE.fullmatch(bundle[1]) or bundle[0].istitle()
        if is_heading and bundle[0] not in later and bundle[1] not in first:
            columns.doubt(row, f"{shorten(' '.join(bundle))} is read as two items, but may be one")
            return


def doubt_names(columns: Columns, bundles: list[list[str]], names: set[str]) -> None:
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
        halves = ((name[:k], name[k:]) for k in range(1, len(name)))
        run_on = singles and len(name) > 1 and (initials or any(map(names.issuperset, halves)))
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
