"""The leaderboard as a LaTeX table. Users' names stay text."""

import re
import unicodedata
from pathlib import Path

from ...sources.storage.atomic import write_file
from ...sources.storage.schema import FORMAT_VERSION
from ...sources.text import printable
from .shown import View

_SPELLED = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    # After the end of a row, LaTeX would take these for its options.
    **{mark: f"{{{mark}}}" for mark in "[]*"},
}


def as_latex(text: str) -> str:
    """Text that LaTeX sets as it is written."""
    plain = unicodedata.normalize("NFC", printable(text))
    return re.sub("-(?=-)", "-{}", "".join(_SPELLED.get(mark, mark) for mark in plain))


def write_latex(path: Path, view: View) -> None:
    """Write a view as a table in the style of the package booktabs."""

    def line(cells: list[str]) -> str:
        return " & ".join(map(as_latex, cells)) + r" \\"

    lines = [
        f"% fastclear format version {FORMAT_VERSION}. It needs \\usepackage{{booktabs}}.",
        f"% {printable(view.caption)}",
        f"\\begin{{tabular}}{{{'l' * view.labels}{'r' * (len(view.headers) - view.labels)}}}",
        r"\toprule",
        line(view.headers),
        r"\midrule",
        *map(line, view.rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    write_file(path, ("\n".join(lines) + "\n").encode())
