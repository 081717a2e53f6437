"""What a sweep's report and the story of one auction both show: tables, and some notes."""

from typing import NamedTuple

ADAPTIVE_NOTE = "Adaptive prices are neither linear in items nor anonymous."
DEVIATION_NOTE = (
    "Welfare and gains are at the true values. Where a bidder deviates, clearing proves efficiency "
    "only for the values that were acted on."
)
VCG_GAINS_NOTE = (
    "Gains are at the VCG payments of a price rule's further runs, where it has those. Revenue is "
    "still at its prices."
)
TOLERANCE_NOTE = (
    "Under a tolerance, a winning bid can pay up to that many money units more than its value."
)


class View(NamedTuple):
    """A table as people read it: a title, headers, rows of text and a caption."""

    title: str
    headers: list[str]
    rows: list[list[str]]
    labels: int  # how many columns, from the left, name a row rather than measure it
    caption: str = ""
