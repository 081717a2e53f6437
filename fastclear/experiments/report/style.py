"""How figures look, and how they are saved."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from ...sources.storage.atomic import write_file
from ...sources.storage.schema import FORMAT_VERSION
from ...sources.text import printable

# Okabe and Ito's palette, which survives colour blindness and grey print.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000", "#999999")
MARKERS = "os^DvP*X<"

_STYLE: Any = {
    "text.parse_math": False,  # a dollar sign in a user's label is a dollar sign
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "grid.color": "#E4E4E4",
    "legend.frameon": False,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
}
_STAMP = f"fastclear format version {FORMAT_VERSION}"
_METADATA: dict[str, Any] = {
    "png": {"Software": _STAMP},
    "pdf": {"Creator": _STAMP, "CreationDate": None},
    "svg": {"Creator": _STAMP, "Date": None},
}
FORMATS = tuple(_METADATA)


def label(text: object, longest: int = 60) -> str:
    """A user's text, shortened and made safe to draw."""
    shown = printable(text)
    return shown if len(shown) <= longest else shown[: longest - 1] + "…"


@contextmanager
def drawing(paths: Sequence[Path], width: float, height: float) -> Iterator[Figure]:
    """A figure of this many inches, saved to each path when the block ends."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        figure = Figure((width, height), layout="constrained")
        yield figure
        for path in paths:
            image = io.BytesIO()
            kind = path.suffix[1:].lower()
            figure.savefig(image, format=kind, dpi=200, metadata=_METADATA[kind])
            figure.set_layout_engine("none")  # the layout is done, and is most of the cost
            write_file(path, image.getvalue())
