"""Brero and Lahaie's experiments, and our extensions on the same instances."""

import functools
from pathlib import Path

from ...mechanisms.bayes import Bayes
from ...options import RunOptions
from ...pipeline.play import run_table
from ...sources.drawing.llg import llg
from ..report import export, files, paper_figures
from ..report.rows import PUBLISHED_COUNTS
from ..report.shown import View
from ..report.summary import Report, Row
from ..report.views import contest_views
from ..sweep.executors import meanwhile
from . import Findings, Sweep

_LLG_MEANS = {"unbiased": 10.0, "biased": 4.0}
_LLG_VARIANCES = (0.01, 0.1, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0, 100.0)

_EXTENSIONS = {"mechanism": "bayes,interval", "pricing": "item,clique", "tolerance": "0,0.01"}
_CHANGES = {
    "bayes": "none: the paper's auction",
    "interval": "interval beliefs",
    "bayes pricing=clique": "clique prices",
    "bayes tolerance=0.01": "tolerance 0.01",
    "interval pricing=clique tolerance=0.01": "all three",
}


def run(folder: Path, sweep: Sweep) -> Findings:
    """Play the study into a folder."""
    built = sweep("The paper", folder, oracle=True)
    target = folder / "report"
    target.mkdir(exist_ok=True)
    with meanwhile(functools.partial(files.write_report, target, built), sweep.workers):
        extended = sweep("Extensions", folder / "extensions", from_=folder, **_EXTENSIONS)
        replaced = sweep("With replacement", folder / "with-replacement", with_replacement=True)
        rounds = llg_rows()
        paper_figures.plot_llg(target, rounds)
    views = [
        llg_view(rounds),
        *contest_views(built),
        sampling_view(built, replaced),
        extension_view(extended),
    ]
    export.write_table(target, "llg", rounds)
    export.write_table(target, "extensions", extended.tables["summary"])
    export.write_table(target, "with_replacement", replaced.tables["versus_clock"])
    export.write_markdown(target / "paper.md", views, built.notes)
    return views, built.notes + extended.notes


def sampling_view(without: Report, replaced: Report) -> View:
    """The table that compares sampling without and with replacement to the paper's counts."""
    body = [
        [name, *(f"{row['cleared_common']:,}" for row in report.tables["versus_clock"])]
        for name, report in (("without replacement", without), ("with replacement", replaced))
    ]
    return View(
        "Commonly cleared, by how an instance's bids are sampled",
        ["sampling", *PUBLISHED_COUNTS],
        [*body, ["the paper (quoted)", *map(str, PUBLISHED_COUNTS.values())]],
        1,
        "The paper does not say which. A bid that is drawn twice ties with itself, and may never "
        "clear.",
    )


def llg_rows() -> list[Row]:
    """The rounds that LLG takes under each prior."""
    rows: list[Row] = [
        {"prior": prior, "prior_mean": mean, "prior_variance": variance}
        for prior, mean in _LLG_MEANS.items()
        for variance in _LLG_VARIANCES
    ]
    instances = llg([(row["prior_mean"], row["prior_variance"]) for row in rows])
    played = run_table("results", instances, [Bayes()], RunOptions())
    outcomes = played.select(["cleared", "rounds"]).to_pylist()
    return [row | outcome for row, outcome in zip(rows, outcomes, strict=True)]


def llg_view(rows: list[Row]) -> View:
    """The table of `llg_rows`."""
    body = [
        [f"{prior} (mean {mean:g})", *(str(r["rounds"]) for r in rows if r["prior"] == prior)]
        for prior, mean in _LLG_MEANS.items()
    ]
    headers = ["prior", *(f"{variance:g}" for variance in _LLG_VARIANCES)]
    title = "Local-local-global (LLG): rounds by the variance of the prior on the global bidder"
    caption = "Two local bidders each value one item at 4, and the global bidder values both at 10."
    return View(title, headers, body, 1, caption)


def extension_view(report: Report) -> View:
    """The table of what each extension gains."""
    distributions = list(PUBLISHED_COUNTS)
    summary = {(row["mechanism"], row["distribution"]): row for row in report.tables["summary"]}
    body = []
    for mechanism, change in _CHANGES.items():
        rows = [summary[mechanism, name] for name in distributions]
        cleared = [row["cleared"] for row in rows]
        rounds = sum(row["cleared"] * (row["mean_rounds"] or 0) for row in rows) / max(
            sum(cleared), 1
        )
        body.append([change, *(f"{n:,}" for n in [*cleared, sum(cleared)]), f"{rounds:.2f}"])
    return View(
        "Extensions, not part of the paper: instances cleared, and mean rounds when cleared",
        ["change", *distributions, "all", "rounds"],
        body,
        1,
        "Clique prices are not linear in items. A tolerance needs a third answer: indifferent.",
    )
