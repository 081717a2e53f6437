"""Lines of a text file, gzipped or not, in whatever encoding it was saved."""

from __future__ import annotations

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from ..errors import InputError, warn

MAX_BYTES = 256 * 2**20
MAX_LINE = 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: object) -> str:
    """The text with control characters spelled out, so that it cannot drive a terminal."""
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], str(text))


@contextmanager
def _opened(path: Path) -> Iterator[IO[Any]]:
    try:
        with path.open("rb") as file:
            zipped = file.peek(2)[:2] == b"\x1f\x8b"
            yield gzip.GzipFile(fileobj=file) if zipped else file  # type: ignore[misc]
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read: {cause}") from None


def head(path: Path) -> bytes:
    """The file's first bytes, unzipped."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: not a regular file")
    with _opened(path) as file:
        return file.read(4096)


@dataclass(frozen=True)
class TextFile:
    """A file that is known to decode, and to be within the size limit."""

    path: Path
    encoding: str
    size: int  # bytes, unzipped

    @classmethod
    def open(cls, path: Path, encoding: str | None = None) -> TextFile:
        """A byte-order mark decides; then `encoding`; then UTF-8; then, with a warning, cp1252."""
        start = head(path)
        if start.startswith(_WORKBOOKS):
            raise InputError(f"{path}: a workbook or zip archive; save the sheet as CSV")
        marked = next((name for mark, name in _MARKS if start.startswith(mark)), None)
        if not (marked or encoding) and start.count(0) > len(start) / 4:
            marked = "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
        candidates = [marked or encoding] if marked or encoding else ["utf-8", "cp1252"]
        for candidate in map(str, candidates):
            if (size := _decoded_size(path, candidate)) is not None:
                if candidate != candidates[0]:
                    warn(
                        f"{path}: not UTF-8, so read as Windows-1252; "
                        "if names look wrong, give --encoding"
                    )
                return cls(path, candidate, size)
        tried = " or ".join(map(str, candidates))
        raise InputError(f"{path}: not text in {tried}; if it is text, give its --encoding")

    def text(self, most: int) -> str:
        """Its first characters."""
        with _opened(self.path) as file, io.TextIOWrapper(file, self.encoding) as text:
            return text.read(min(most, self.size)).lstrip("\ufeff")

    def lines(self) -> Iterator[str]:
        """Each line, ending in a plain newline however the file ends it."""
        with _opened(self.path) as file, io.TextIOWrapper(file, self.encoding) as text:
            for number, line in enumerate(iter(lambda: text.readline(MAX_LINE + 1), ""), 1):
                if len(line) > MAX_LINE:
                    raise InputError(
                        f"{self.path}, line {number}: over the limit of {MAX_LINE:,} characters"
                    )
                # Joined files have marks in the middle, and DOS ended files with Ctrl-Z.
                yield line.lstrip("\ufeff").rstrip("\x1a")


def _decoded_size(path: Path, encoding: str) -> int | None:
    try:
        io.TextIOWrapper(io.BytesIO(), encoding)  # refuses codecs that are not for text, like zip
        decoder = codecs.getincrementaldecoder(encoding)()
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {encoding!r}; try cp1252, cp1251 or utf-16") from None
    size = 0
    with _opened(path) as file:
        try:
            while block := file.read(2**20):
                size += len(block)
                if size > MAX_BYTES:
                    raise InputError(
                        f"{path}: over the limit of {MAX_BYTES >> 20} MB of text; use Parquet"
                    )
                if "\0" in decoder.decode(block):
                    return None
            decoder.decode(b"", final=True)
        except UnicodeError:
            return None
    return size
