"""The CCA, `mlca` and `hybrid` on the four spectrum models, beside the published figures."""

import json
import time
from pathlib import Path

from ...mechanisms import MECHANISMS
from ...options import RunOptions
from ...pipeline.names.cells import drawn_cells
from ...pipeline.play import run_table
from ...sources.storage.atomic import write_file
from ...sources.storage.schema import FORMAT_VERSION
from ..report import export, files
from ..report.shown import View
from ..report.summary import Report, Row
from ..report.views import Column, make_view, number, percent, with_interval
from . import Findings, Sweep

_MODELS = ("gsvm", "lsvm", "srvm", "mrvm")
_MECHANISMS = ("cca", "mlca", "hybrid")
_WORLDS = 100
_TIMED_WORLDS = 3

# Quoted, not run: demand queries, value queries, and the efficiency on each of the models.
_PUBLISHED = {
    "MLHCA": ("40", "60", "100.00", "99.96", "100.00", "95.19"),
    "ML-CCA": ("100", "0", "98.23", "91.64", "99.59", "93.06"),
    "BOCA": ("0", "100", "", "99.61", "99.94", "92.23"),
    "MLCA with MVNNs": ("0", "100", "100.00", "99.30", "99.77", "91.84"),
    "random search": ("0", "100", "69.66", "68.27", "71.44", "51.21"),
}
_MLHCA_HOURS = (37, 17, 11, 169)  # for one world, on 20 to 24 cores
_NOTES = [
    "The quoted rows are from the MLHCA paper (ICML 2025, arXiv 2411.09355), and were not run "
    "here. The comparison is not like for like, in three ways.",
    "1. BOCA's and the MVNNs' results on MRVM are for worlds 10,001 to 10,050. MLHCA's paper names "
    "worlds 101 to 200, but its launch script runs 10,001 to 10,050.",
    "2. BOCA, the MVNNs and random search treat each unit as an item of its own. We treat units as "
    "interchangeable, as MLHCA and ML-CCA do, which makes SRVM and MRVM easier.",
    "3. The prices of `hybrid` fall as well as rise, and its value queries serve the main "
    "allocation first. MLHCA spends three in four of them on the economies without a bidder.",
    "`mlca` has the query schedule of Brero, Lubin and Seuken's MLCA and a learner of our own, so "
    "it is not a reproduction of theirs.",
]


def run(folder: Path, sweep: Sweep) -> Findings:
    """Play the study into a folder."""
    worlds = {"distribution": _MODELS, "instances": _WORLDS, "oracle": True, "vcg": True}
    report = sweep("Queries", folder, mechanism=_MECHANISMS, **worlds)
    seconds = _seconds(
        folder / "seconds.json", min(report.instances // len(_MODELS), _TIMED_WORLDS)
    )
    rows = [
        row | {"seconds": seconds[row["distribution"]][row["mechanism"]]}
        for row in report.tables["summary"]
    ]
    views = [_view(report, rows, model) for model in _MODELS]
    notes = report.notes + _NOTES
    files.write_report(folder / "report", report)
    export.write_table(folder / "report", "queries", rows)
    export.write_markdown(folder / "report" / "queries.md", views, notes)
    return views, notes


def _seconds(path: Path, count: int) -> dict[str, dict[str, float]]:
    """The median time of each mechanism on each model's first worlds. A folder keeps it."""
    try:
        stored = json.loads(path.read_bytes())["seconds"]
        return {
            model: {name: float(stored[model][name]) for name in _MECHANISMS} for model in _MODELS
        }
    except (OSError, ValueError, KeyError, TypeError):
        pass
    seconds: dict[str, dict[str, float]] = {model: {} for model in _MODELS}
    for model in _MODELS:
        ((cell, _),) = drawn_cells({"distribution": model}).cells
        worlds = cell.draw(0, 0, count)
        for name in _MECHANISMS:
            times = []
            for world in [worlds[0], *worlds]:  # the first run loads the kernels
                begun = time.perf_counter()
                run_table("results", world, [MECHANISMS[name]()], RunOptions(save="outcomes"))
                times.append(time.perf_counter() - begun)
            seconds[model][name] = sorted(times[1:])[count // 2]
    write_file(path, json.dumps({"format_version": FORMAT_VERSION, "seconds": seconds}).encode())
    return seconds


def _view(report: Report, rows: list[Row], model: str) -> View:
    own = [row for row in rows if row["distribution"] == model]
    place = _MODELS.index(model)
    columns: list[Column] = [
        ("efficiency, %", with_interval("efficiency", ".2f", 100)),
        ("demand queries", number("demand_queries", ".0f")),
        ("value queries", number("value_queries", ".0f")),
        ("revenue, %", percent("revenue_share", ".1f")),
        ("seconds a world", number("seconds", ".2g")),
    ]
    caption = (
        "In brackets: 95% confidence intervals. Revenue is a share of the optimum. The CCA charges "
        "its clock bids, and the others VCG on what was reported; VCG on the true values would "
        f"raise {own[0]['vcg_revenue_share']:.1%}. Seconds are on one core. MLHCA's paper gives "
        f"{_MLHCA_HOURS[place]} hours a world on 20 cores or more."
    )
    title = f"{model.upper()}, worlds 101 to {100 + own[0]['instances']}"
    view = make_view(title, own, ["mechanism"], columns, caption)
    quoted = [
        [f"{name} (quoted, not run)", efficiencies[place], demand, value, "", ""]
        for name, (demand, value, *efficiencies) in _PUBLISHED.items()
        if efficiencies[place]
    ]
    return view._replace(rows=view.rows + quoted)
