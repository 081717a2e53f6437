"""What `fastclear reproduce` adds to a report: the LLG experiment, and the table of extensions."""

from __future__ import annotations

from ..api import run
from ..market.llg import llg
from .summary import PUBLISHED_COUNTS, Report, Row
from .views import View

_LLG_MEANS = {"unbiased": 10.0, "biased": 4.0}
_LLG_VARIANCES = (0.01, 0.1, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0, 100.0)

EXTENSION_SWEEP = {"mechanism": "bayes,interval", "pricing": "item,clique", "tolerance": "0,0.01"}
_CHANGES = {
    "bayes": "none: the paper's auction",
    "interval": "interval beliefs",
    "bayes pricing=clique": "clique prices",
    "bayes tolerance=0.01": "tolerance 0.01",
    "interval pricing=clique tolerance=0.01": "all three",
}


def llg_rows() -> list[Row]:
    rows: list[Row] = [
        {"prior": prior, "prior_mean": mean, "prior_variance": variance}
        for prior, mean in _LLG_MEANS.items()
        for variance in _LLG_VARIANCES
    ]
    played = run(llg([(row["prior_mean"], row["prior_variance"]) for row in rows]))
    outcomes = played.select(["cleared", "rounds"]).to_pylist()
    return [row | outcome for row, outcome in zip(rows, outcomes, strict=True)]


def llg_view(rows: list[Row]) -> View:
    body = [
        [f"{prior} (mean {mean:g})", *(str(r["rounds"]) for r in rows if r["prior"] == prior)]
        for prior, mean in _LLG_MEANS.items()
    ]
    headers = ["prior", *(f"{variance:g}" for variance in _LLG_VARIANCES)]
    return View("LLG: rounds by the variance of the prior on the global bidder", headers, body, 1)


def extension_view(report: Report) -> View:
    distributions = list(PUBLISHED_COUNTS)
    summary = {(row["mechanism"], row["distribution"]): row for row in report.tables["summary"]}
    body = []
    for mechanism, change in _CHANGES.items():
        rows = [summary[mechanism, name] for name in distributions]
        cleared = [row["cleared"] for row in rows]
        rounds = sum(row["cleared"] * row["mean_rounds"] for row in rows) / sum(cleared)
        body.append([change, *(f"{n:,}" for n in [*cleared, sum(cleared)]), f"{rounds:.2f}"])
    return View(
        "Extensions, not part of the paper: instances cleared, and mean rounds when cleared",
        ["change", *distributions, "all", "rounds"],
        body,
        1,
        "Clique prices are not linear in items. A tolerance needs a third answer: indifferent.",
    )
