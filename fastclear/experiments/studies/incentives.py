"""What a bidder gains by shading its values, under each built-in mechanism and payment rule."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from fastclear_generators import DISTRIBUTIONS

from ...mechanisms import Mechanism
from ...mechanisms.base import PAYMENT_RULES
from ...mechanisms.bayes import Bayes
from ...mechanisms.cca import CCA
from ...mechanisms.clock import Clock
from ...mechanisms.hybrid import Hybrid
from ...mechanisms.ibundle import IBundle
from ...mechanisms.interval import Interval
from ...mechanisms.price import PriceMechanism
from ...pipeline.names.cells import MAX_INSTANCES
from ...pipeline.names.spec import whole
from ..report import export
from ..report.gain_figure import plot_gains
from ..report.looks import looks_of
from ..report.shown import View
from ..report.summary import Report, Row
from ..report.views import INCENTIVE_CAPTION, INCENTIVE_COLUMNS, make_view, number, percent
from . import Findings, Sweep

_INSTANCES = 200  # of each distribution
_FACTORS = (0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 1.05, 1.1, 1.25)
_FEW_FACTORS = (0.75, 0.95, 1.1)
_CLEARING: list[PriceMechanism] = [
    Bayes(),
    Interval(pricing="clique", tolerance=0.01),
    Clock(step=0.05),
]
_PAPERS = "The paper's distributions"
_GSVM = "GSVM"
_SETTINGS = (
    "`interval` has clique prices and a tolerance of 0.01, and the clock a step of 0.05. Where an "
    "auction with prices does not clear, `bid` charges the highest accepted prices, and `core` and "
    "`vcg` are computed from bids raised to their values. `runs` is --vcg: the paper's VCG "
    "payments from further runs, where those all clear."
)


class _Part(NamedTuple):
    """One of the study's sweeps."""

    title: str
    folder: str
    setting: str
    mechanisms: list[Mechanism]
    fewer: int = 1  # it plays one in so many of the instances
    options: dict[str, Any] = {}  # noqa: RUF012


def _settled(mechanism: PriceMechanism, rule: str) -> Mechanism:
    """A price rule that settles on its clock bids, or by another rule on raised ones."""
    return replace(mechanism, payment_rule=rule, final_bids="clock" if rule == "bid" else "raised")


def _each_rule(*mechanisms: PriceMechanism) -> list[Mechanism]:
    return [_settled(mechanism, rule) for mechanism in mechanisms for rule in PAYMENT_RULES]


_PARTS = (
    _Part("Price rules", "prices", _PAPERS, _each_rule(*_CLEARING, CCA())),
    _Part("VCG runs", "runs", _PAPERS, [*_CLEARING, _settled(Bayes(), "vcg")], 1, {"vcg": True}),
    _Part("iBundle", "ibundle", _PAPERS, [IBundle()], 10, {"shade": _FEW_FACTORS, "per_pool": 1}),
    _Part("The CCA on GSVM", "gsvm-cca", _GSVM, _each_rule(CCA()), 2, {"distribution": "gsvm"}),
    _Part(
        "hybrid on GSVM",
        "gsvm-hybrid",
        _GSVM,
        [Hybrid(payment_rule=rule) for rule in PAYMENT_RULES],
        20,
        {"distribution": "gsvm", "shade": _FEW_FACTORS},
    ),
)


def run(folder: Path, sweep: Sweep) -> Findings:
    """Play the study into a folder."""
    instances = whole(sweep.options, "instances", _INSTANCES, MAX_INSTANCES)
    tables: dict[str, list[Row]] = {}
    notes = []
    for part in _PARTS:
        fewer = max(instances // part.fewer, min(instances, 2))
        report = replace(sweep, options=sweep.options | {"instances": fewer})(
            part.title,
            folder / part.folder,
            **{"mechanism": part.mechanisms, "shade": _FACTORS, **part.options},
        )
        notes += report.notes
        for name in ("incentives", "incentives_by_cell", "gain_by_strategy"):
            tables.setdefault(name, []).extend(_named(part, report, name))
    kinds = list(dict.fromkeys(row["mechanism"] for row in tables["incentives"]))
    overall = sorted(tables["incentives"], key=lambda row: kinds.index(row["mechanism"]))
    views = [_view(overall, _PAPERS), _cell_view(overall, tables), _view(overall, _GSVM)]
    notes = [INCENTIVE_CAPTION, _SETTINGS, *dict.fromkeys(notes)]
    target = folder / "report"
    target.mkdir(exist_ok=True)
    for name, rows in tables.items():
        export.write_table(target, name, rows)
    export.write_markdown(target / "incentives.md", views, notes)
    gains = tables["gain_by_strategy"]
    plot_gains(target, _panels(gains), looks_of(row["payments"] for row in gains))
    return views, notes


def _named(part: _Part, report: Report, table: str) -> list[Row]:
    """The rows of one of a report's tables, with each mechanism's kind apart from its payments."""
    names = [row["mechanism"] for row in report.tables["incentives"]]
    cleared = {row["mechanism"]: row["clearing_rate"] for row in report.tables["leaderboard"]}
    rows = []
    for row in report.tables[table]:
        mechanism = part.mechanisms[names.index(row["mechanism"])]
        payments = mechanism.settings().get("payment_rule", "bid")
        if part.options.get("vcg"):
            payments = f"runs, else {payments}"
        named = {"setting": part.setting, **row, "mechanism": mechanism.kind, "payments": payments}
        if table == "incentives":
            named["clearing_rate"] = cleared[row["mechanism"]] if mechanism.sets_prices else None
        rows.append(named)
    return rows


def _view(rows: list[Row], setting: str) -> View:
    columns = [
        ("instances", number("instances", ",")),
        ("cleared, %", percent("clearing_rate", ".0f")),
        *INCENTIVE_COLUMNS,
    ]
    own = [row for row in rows if row["setting"] == setting]
    return make_view(f"{setting}: the gain from shading", own, ["mechanism", "payments"], columns)


def _cell_view(overall: list[Row], tables: dict[str, list[Row]]) -> View:
    gains = {
        (row["mechanism"], row["payments"], row["distribution"]): row
        for row in tables["incentives_by_cell"]
    }
    body = []
    for row in (row for row in overall if row["setting"] == _PAPERS):
        own = [gains[row["mechanism"], row["payments"], name] for name in DISTRIBUTIONS]
        pairs = [[percent(key, ".2f")(one) for key in ("gain", "hindsight_gain")] for one in own]
        body.append([row["mechanism"], row["payments"], *map(" / ".join, pairs)])
    title = "By distribution: the best factor's gain / the gain with hindsight, %"
    return View(title, ["mechanism", "payments", *DISTRIBUTIONS], body, 2)


def _panels(rows: list[Row]) -> dict[str, list[Row]]:
    """One panel for each mechanism, with a line for each of its payment rules."""
    panels: dict[str, list[Row]] = {}
    for row in rows:
        title = row["mechanism"] + (f" on {_GSVM}" if row["setting"] == _GSVM else "")
        panels.setdefault(title, []).append(row | {"mechanism": row["payments"]})
    return panels
