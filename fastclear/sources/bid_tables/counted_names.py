"""Numbers beside names in text: a quantity, as in `desk:2`, or part of the name, as in `Mon 9:00`.

An item is *declared* if the supply, or the file's own list of items, names it. A declared name is
always read whole, and a number beside it is its quantity. So `--supply` settles every doubt here.
"""

import functools
import itertools
import re
from typing import Any

import pyarrow as pa

from ...errors import shorten
from .columns import Columns
from .item_records import are_pairs, printed
from .left_out import supply_flag

Pair = tuple[str, Any]  # an item, and its quantity as it is written, or else None

TIME = re.compile(r"(?<![\d:])(?:[01]?\d|2[0-4])(?::[0-5]\d)(?::00)?(?!\d|\.\d)")

_TIMES = "\u00d7"
_AMOUNT = r"([+\-\u2212]?\d{1,18}(?:\.\d+)?)"
_START = r"(?<![^\s,;|+&])"
_END = r"(?=[\s,;|+&]|$)"
_LETTER = r"[^\W\d_]"
_AFTER = re.compile(
    rf"(?:(?<=\S)\s*[:=]\s*|(?<=\S)\s+x\s+|(?<={_LETTER})\s*[*{_TIMES}]\s*){_AMOUNT}{_END}"
)
_BEFORE = re.compile(rf"{_START}{_AMOUNT}(?:\s*[*{_TIMES}]\s*|\s*x\s+|x(?=[A-Z]))(?={_LETTER})")
_TIED_AFTER = re.compile(rf"(.+):{_AMOUNT}")
_TIED_BEFORE = re.compile(rf"{_AMOUNT}{_TIMES}({_LETTER}.*)")
_X_AFTER = re.compile(rf"(?<=[^\s,;|+&])\s+x{_AMOUNT}{_END}")
_X_AS_NAME = re.compile(rf"(?:^|[,;|+&]|\bx\d+\s)\s*x\d+{_END}")  # as in `x1 x2`
_LOOSE_NUMBER = re.compile(rf"{_START}{_AMOUNT}[\sxX]|[xX(]{_AMOUNT}")
_MAY_COUNT = re.compile(rf"\d\s*[*x{_TIMES}]|[:=*x{_TIMES}]\s*[+\-\u2212]?\d")  # a quick first test
_SPAN = re.compile(r"(\d:\d\d(?:\s?[ap]m)?)\s+([\-\u2013])\s+(?=\d\d?:\d\d)", re.IGNORECASE)
_SURELY_TIME = re.compile(
    r"\d:0\d|\d:\d\d(\s?[ap]m\b|:|\s*[\-\u2013]\s*\d\d?:)"
    r"|\b(mon|tue|wed|thu|fri|sat|sun)(s|rs)?(\w*day)?\.? \d\d?:\d\d\b",
    re.IGNORECASE,
)


def _tightened(text: str) -> str:
    """The text with no spaces in a span of time, or between an item and its sure quantity."""
    if not _MAY_COUNT.search(text):
        return text
    return _AFTER.sub(r":\1", _BEFORE.sub(rf"\1{_TIMES}", _SPAN.sub(r"\1\2", text)))


def supply_mappings(column: pa.Array) -> list[dict[str, Any] | None] | None:
    """Each row's supply by item name, as it is written, if that is how the column gives it."""
    if pa.types.is_map(column.type) or pa.types.is_struct(column.type):
        return [
            {str(item): units for item, units in dict(cell or ()).items() if units is not None}
            for cell in column.to_pylist()
        ]
    if not pa.types.is_string(column.type):
        return None
    cells = column.to_pylist()
    found = {cell: supply_mapping(cell) for cell in set(cells) if cell}
    return list(map(found.get, cells)) if any(found.values()) else None


def supply_mapping(cell: str) -> dict[str, Any] | None:
    """The supply by item name in one cell of text, if that is what it holds."""
    value = printed(cell)
    if isinstance(value, dict) or are_pairs(value):
        return {str(item): units for item, units in dict(value).items()}
    text = _tightened(cell.strip("{}")).replace(";", ",")
    if ":" not in text and _TIMES not in text:
        return None
    pairs = (_counted(word.strip()) for word in text.split("," if "," in text else None))
    return {item: units or 1 for item, units in pairs}


def _counted(word: str) -> Pair:
    if found := _TIED_AFTER.fullmatch(word):
        return found[1].strip("'\""), found[2]
    if found := _TIED_BEFORE.fullmatch(word):
        return found[2].strip("'\""), found[1]
    return word, None


def declared_items(columns: Columns) -> set[str]:
    """The items that `--supply`, the supply column or the file's own list names."""
    names = {*columns.listed_items}
    if isinstance(columns.reading.supply, dict):
        names.update(columns.reading.supply)
    if name := columns.unit_column("supply"):
        for mapping in supply_mappings(columns.data[name]) or ():
            names.update(mapping or ())
    return names


class CountedNames:
    """Tells quantities from names in one column. `bodies` has each row's unquoted text, if any."""

    def __init__(self, columns: Columns, bodies: list[str]) -> None:
        self._columns = columns
        self._bodies = bodies
        self._counts = columns.reading.version > 2  # older releases read no quantities
        self.split = functools.cache(self._split)
        self.is_declared = functools.cache(self._is_declared)
        names = sorted(declared_items(columns), key=len, reverse=True)
        self._declared = {_tightened(name): name for name in names}
        self._most_words = max((len(name.split()) for name in names), default=1)
        self._beside_declared = None
        if words := "|".join(re.escape(name) for name in names if not name.isdigit()):
            self._beside_declared = re.compile(
                rf"{_START}(?:({words})(?:\s*[xX]|\s+[xX]\s+|\s*\([xX]?){_AMOUNT}[xX]?\)?"
                rf"|({words})|{_AMOUNT}(?:\s+|[xX]\s*)({words})){_END}"
            )
            self._doubt_counts_between(re.compile(rf"({words})\s+{_AMOUNT}\s+({words}){_END}"))
        self._has_times = self._counts and self._find_times()
        amounts = {units for body in bodies if "x" in body for units in _X_AFTER.findall(body)}
        self._counts_by_x = (
            bool(amounts - {"1"})
            and not any(map(_X_AS_NAME.search, bodies))
            and not any(map(_X_AFTER.search, names))
        )

    def _doubt_counts_between(self, between: re.Pattern[str]) -> None:
        """Warn once of a number between two items, if the first has no quantity before it."""
        assert self._beside_declared is not None
        for row, body in enumerate(self._bodies):
            if not (self._counts and between.search(body)):
                continue
            for piece in self._beside_declared.finditer(body):
                if piece[3] and (found := between.match(body, piece.start())):
                    before, units, after = found.groups()
                    self._columns.warn(
                        row,
                        "bundle",
                        f"{shorten(found[0])} is read as {units} of {shorten(after)}, not as "
                        f"{units} of {shorten(before)}; write {after}:{units} or {before}:{units}",
                    )
                    return

    def _find_times(self) -> bool:
        """Whether `9:30` is a time of day here, and not 30 units of an item that ends in 9."""
        texts = self._bodies
        time = next(filter(None, (TIME.search(text) for text in texts if ":" in text)), None)
        if time is None:
            return False
        if any(map(TIME.search, self._declared)) or any(map(_SURELY_TIME.search, texts)):
            return True
        before = time.string[: time.start() + time[0].index(":")]
        ends_an_item = before.endswith(tuple(self._declared)) or re.search(r"[^\W\d]\d+$", before)
        if ends_an_item or any(re.search(r"\d:\d", TIME.sub("", text)) for text in texts):
            return False
        is_time = bool(self._declared) or not self._has_supply_list()
        readings = ["a time that is part of a name", f"{time[0].partition(':')[2]} units"]
        if not is_time:
            readings.reverse()
        self._columns.warn(
            texts.index(time.string),
            "bundle",
            f"{shorten(time[0])} is read as {readings[0]}, not as {readings[1]}; to settle it, "
            "name the items in --supply",
        )
        return is_time

    def _has_supply_list(self) -> bool:
        """Whether there is a supply that could allow quantities, and that names no items."""
        if self._columns.reading.supply is not None:
            return True
        name = self._columns.unit_column("supply")
        return bool(name and re.search(r"\d\D+\d", str(self._columns.data[name][0].as_py())))

    def _is_declared(self, word: str) -> bool:
        """Whether a word of `tied` text is a declared item, with or without a quantity."""
        if not self._declared or word.count(" ") >= self._most_words:
            return False
        return _tightened(self.split(word)[0]) in self._declared

    def tied(self, body: str) -> str:
        """A cell's text, with each quantity tied to its item so that the two split off together."""
        if not self._counts:
            return body
        if self._counts_by_x:
            body = _X_AFTER.sub(r":\1", body)
        if self._beside_declared is not None and _LOOSE_NUMBER.search(body):
            body = self._beside_declared.sub(self._tie, body)
        return _tightened(body)

    def _tie(self, found: re.Match[str]) -> str:
        if found[3] or _tightened(found[0]) in self._declared:
            return found[0]
        return f"{found[1] or found[5]}:{found[2] or found[4]}"

    def _split(self, word: str) -> Pair:
        """The item in one word of `tied` text, and its quantity as written, or else None."""
        if word in self._declared or not self._counts:
            return self._declared.get(word, word), None
        is_time = self._has_times and any(t.end() == len(word) for t in TIME.finditer(word))
        item, units = _counted(word)
        if is_time and not _TIED_BEFORE.fullmatch(word):
            return word, None
        if is_time:
            units, _, item = word.partition(_TIMES)
        if item in self._declared:
            return self._declared[item], units
        rest = TIME.sub("", item) if self._has_times else item
        has_another = _AFTER.search(rest) or _BEFORE.search(rest)
        return item, "several" if has_another else units

    def rejoined(self, row: int, words: list[str]) -> list[str]:
        """The words of a cell that only spaces divide, with each name that has spaces made whole.

        Such a name is declared, or it has a time in it.
        """
        if self._most_words == 1 and not self._has_times:
            return words
        names = []
        at = 0
        while at < len(words):
            ends = range(min(at + self._most_words, len(words)), at + 1, -1)
            end = next((k for k in ends if self.is_declared(" ".join(words[at:k]))), at + 1)
            names.append(" ".join(words[at:end]))
            at = end
        are_times = [self._has_times and bool(TIME.match(name)) for name in names]
        if all(are_times) or all(self.is_declared(n) for n in names if TIME.match(n)):
            return names
        if sum(are_times) > 1:
            raise self._columns.error(
                row,
                "bundle",
                f"{shorten(self._bodies[row])} could be one item or several; separate items by "
                "commas, or name them in --supply",
            )
        return [" ".join(names)] if any(are_times) else names

    def doubt_zeros(self, cells: list[list[Pair]]) -> None:
        """Warn once of an item that vanishes, since a 0 after its name is its quantity."""
        pairs = set(itertools.chain.from_iterable(cells))
        if any(units for _, units in pairs):
            self._columns.conventions["counts in names"] = True
        wanted = {item for item, units in pairs if not units or units.strip("0")}
        vanished = sorted(pair for pair in pairs if pair[0] not in wanted)
        for item, zero in [pair for pair in vanished if not self.is_declared(pair[0])][:1]:
            written = f"{item}:{zero}"
            self._columns.warn(
                next(row for row, own in enumerate(cells) if (item, zero) in own),
                "bundle",
                f"{shorten(written)} is read as no units of {shorten(item)}, which no bid then "
                f"wants; if it is one name, give {supply_flag(written, 1)}",
            )
