"""Beyond the paper: its four distributions with XOR bidders, and each mechanism for them."""

from pathlib import Path

from fastclear_generators import DISTRIBUTIONS

from ...mechanisms.bayes import Bayes
from ...mechanisms.cca import CCA
from ...mechanisms.clock import Clock
from ...mechanisms.personal import Personal
from ...mechanisms.revealed import Revealed
from ..report import export, files
from ..report.shown import View
from ..report.summary import Report
from ..report.views import SIO_NOTE
from . import Findings, Sweep

_INSTANCES = 1000  # of each distribution
_MECHANISMS = [
    CCA(),
    Clock(),
    Bayes(),
    Revealed(),
    Revealed(tolerance=0.01),
    Revealed(tolerance=0.01, pricing="adaptive"),
    Personal(),
]


def run(folder: Path, sweep: Sweep) -> Findings:
    """Play the study into a folder."""
    report = sweep(
        "XOR bidders",
        folder,
        bid_language="xor",
        mechanism=_MECHANISMS,
        instances=_INSTANCES,
        oracle=True,
    )
    notes = [SIO_NOTE, *report.notes]
    files.write_report(folder / "report", report)
    export.write_markdown(folder / "report" / "xor.md", [_view(report)], notes)
    return [_view(report)], notes


def _view(report: Report) -> View:
    summary = {(row["mechanism"], row["distribution"]): row for row in report.tables["summary"]}
    overall = {row["mechanism"]: row for row in report.tables["leaderboard"]}
    names = list(dict.fromkeys(name for name, _ in summary))
    ceiling = [summary[names[0], name]["clearable"] for name in DISTRIBUTIONS]
    body = [["ceiling for item prices", *(f"{n:,}" for n in [*ceiling, sum(ceiling)]), "", ""]]
    for name in names:
        cleared = [summary[name, kind]["cleared"] for kind in DISTRIBUTIONS]
        row = overall[name]
        rounds = f"{row['mean_rounds']:.1f}" if row["cleared"] else ""
        body.append(
            [
                name,
                *(f"{n:,}" for n in [*cleared, sum(cleared)]),
                rounds,
                f"{100 * row['efficiency']:.2f}",
            ]
        )
    each = report.instances // len(DISTRIBUTIONS)
    return View(
        f"XOR bidders, beyond the paper: instances cleared of {each:,} each",
        ["mechanism", *DISTRIBUTIONS, "all", "rounds", "efficiency, %"],
        body,
        1,
        "Ten bidders on 12 items. Rounds are the mean when cleared; efficiency counts every "
        "auction. The ceiling includes ties, most of which only a tolerance can settle.",
    )
