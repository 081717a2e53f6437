"""The report's tables as people read them: a title, headers and cells of text."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from .series import show
from .summary import Report, Row

Column = tuple[str, Callable[[Row], str]]


class View(NamedTuple):
    title: str
    headers: list[str]
    rows: list[list[str]]
    labels: int  # how many columns, from the left, name a row rather than measure it
    caption: str = ""


def number(key: str, form: str) -> Callable[[Row], str]:
    return lambda row: "" if row[key] is None else format(row[key], form)


def percent(key: str, form: str) -> Callable[[Row], str]:
    return lambda row: "" if row.get(key) is None else format(100 * row[key], form)


def with_interval(key: str, form: str, scale: float = 1) -> Callable[[Row], str]:
    def text(row: Row) -> str:
        mean, low, high = (row[key + suffix] for suffix in ("", "_low", "_high"))
        if low is None:
            return "" if mean is None else format(scale * mean, form)
        return f"{scale * mean:{form}} ({scale * low:{form}}, {scale * high:{form}})"

    return text


def _p_value(key: str) -> Callable[[Row], str]:
    return lambda row: (
        "<1e-9" if row[key] is not None and row[key] < 1e-9 else number(key, ".2g")(row)
    )


def make_view(
    title: str, rows: list[Row], labels: list[str], columns: list[Column], caption: str = ""
) -> View:
    """Columns that are empty in every row are left out."""
    named = {label: [show(row[label]) for row in rows] for label in labels}
    measured = [(header, [cell(row) for row in rows]) for header, cell in columns]
    kept = [*named.items(), *((header, cells) for header, cells in measured if any(cells))]
    body = [list(line) for line in zip(*(cells for _, cells in kept), strict=True)]
    return View(title, [header for header, _ in kept], body, len(named), caption)


def _cell_labels(report: Report, rows: list[Row], *varying: str) -> list[str]:
    """The cell's columns, then those of `varying` that differ between rows."""
    return [
        *list(rows[0])[: len(report.axes)],
        *(k for k in varying if len({r[k] for r in rows}) > 1),
    ]


_INTERVALS = "In brackets: 95% confidence intervals, clustered by pool."
_MEASURED: list[Column] = [
    ("instances", number("instances", ",")),
    ("cleared, %", with_interval("clearing_rate", ".1f", 100)),
    ("rounds when cleared", with_interval("mean_rounds", ".2f")),
    ("efficiency, %", with_interval("efficiency", ".2f", 100)),
]
_REVENUES: list[Column] = [
    (f"{name}revenue, %", percent(f"{name.lower().replace(' ', '_')}revenue_share", ".1f"))
    for name in ("", "VCG ", "core ")
]
_SIGNIFICANT = 0.05


def _gap(row: Row) -> str:
    if row["rank"] == 1:
        return "leader"
    if row["gap_p"] is None:
        return f"{row['gap']:+.2f}, not tested"
    return f"{row['gap']:+.2f}, {'' if row['gap_p'] < _SIGNIFICANT else 'not '}significant"


def leaderboard_view(report: Report) -> View:
    rows = report.tables["leaderboard"]
    columns: list[Column] = [
        ("cleared, %", percent("clearing_rate", ".1f")),
        ("rounds", number("mean_rounds", ".2f")),
        ("efficiency, %", percent("efficiency", ".2f")),
        _REVENUES[0],
        ("score", number("score", ".2f")),
        ("gap to the leader", _gap),
    ]
    caption = (
        "Rounds are the mean when cleared. The score is the mean with a failure counting as the "
        "cap, and its gap has a paired test at 5%, clustered by pool."
    )
    if any(row["mechanism"].startswith("clock SIO") for row in rows):
        caption += " SIO takes each instance's best step; SAOc and SAOr the best one for a cell."
    if rows[0]["clearable_rate"] is not None:
        caption += f" Item prices can clear {rows[0]['clearable_rate']:.1%}."
        caption += " Revenue is a share of the optimum"
        exact = [
            f"{cell(rows[0])}% under {name.split()[0]} payments"
            for name, cell in _REVENUES[1:]
            if cell(rows[0])
        ]
        caption += f"; sealed bids would give {' and '.join(exact)}." if exact else "."
    title = f"Leaderboard over {report.instances:,} instance{'s' * (report.instances != 1)}"
    return make_view(title, rows, ["mechanism"], columns, caption)


def contest_views(report: Report) -> list[View]:
    """The paper's two tables."""
    rows = report.tables["versus_clock"]
    if not rows:
        return []
    labels = _cell_labels(report, rows, "mechanism", "clock")
    who = "mechanism" if "mechanism" in labels else display_name(rows[0]["mechanism"])
    cleared: list[Column] = [
        (header, number(key, ","))
        for header, key in [
            ("instances", "instances"),
            ("clearable", "clearable"),
            ("cleared" if "mechanism" in labels else who, "cleared_mechanism"),
            ("SIO", "cleared_sio"),
            ("SAOc", "cleared_saoc"),
            ("common", "cleared_common"),
            ("paper's common", "published_common"),
        ]
    ]
    rounds: list[Column] = [
        ("rounds" if "mechanism" in labels else who, number("rounds_mechanism", ".1f")),
        ("SIO", number("rounds_sio", ".1f")),
        ("SAOr", number("rounds_saor", ".1f")),
        (f"p, {who} vs SIO", _p_value("p_mechanism_sio")),
        (f"p, {who} vs SAOr", _p_value("p_mechanism_saor")),
        ("p, SIO vs SAOr", _p_value("p_sio_saor")),
    ]
    meaning = (
        "SIO: the clock at each instance's best step. SAOc, SAOr: at the one step that clears "
        f"most, or takes fewest rounds. Common: cleared by {who}, SIO and SAOr."
    )
    if rows[0]["clearable"] is not None:
        meaning += " Clearable: the most that item prices can clear under best response."
    tests = "Paired t-tests, clustered by pool."
    return [
        make_view("Instances cleared", rows, labels, cleared, meaning),
        make_view("Mean rounds on the commonly cleared instances", rows, labels, rounds, tests),
    ]


def axis_rows(report: Report) -> dict[str, list[Row]]:
    grouped: dict[str, list[Row]] = {}
    for row in report.tables["by_axis"]:
        grouped.setdefault(row["axis"], []).append(row)
    return grouped


def axis_views(report: Report) -> list[View]:
    """One table per axis; a clock's grid of steps is left to its plot."""
    views = []
    for axis, rows in axis_rows(report).items():
        if axis != "step" or len(rows) <= 20:
            view = make_view(f"By {axis}", rows, ["level", "mechanism"], _MEASURED, _INTERVALS)
            views.append(view._replace(headers=[axis, *view.headers[1:]]))
    return views


def summary_view(report: Report) -> View:
    rows = report.tables["summary"]
    labels = [*_cell_labels(report, rows), "mechanism"]
    return make_view(
        "Summary", rows, labels, [("step", number("step", "g")), *_MEASURED, *_REVENUES], _INTERVALS
    )


def comparison_views(report: Report) -> list[View]:
    rows = [r for r in report.tables["comparisons"] if not r["first"].startswith("clock S")]
    rows = rows or report.tables["comparisons"]
    if not rows:
        return []
    columns: list[Column] = [
        ("cleared, points", with_interval("clearing_rate_difference", "+.1f", 100)),
        ("p", _p_value("clearing_rate_p")),
        ("rounds when both clear", with_interval("mean_rounds_difference", "+.2f")),
        ("p", _p_value("mean_rounds_p")),
    ]
    labels = [*_cell_labels(report, rows), "first", "second"]
    return [make_view("Paired differences, first less second", rows, labels, columns, _INTERVALS)]


def all_views(report: Report) -> list[View]:
    summary = [] if len(report.axes) == 1 else [summary_view(report)]
    return [
        leaderboard_view(report),
        *summary,
        *axis_views(report),
        *comparison_views(report),
        *contest_views(report),
    ]


def display_name(mechanism: Any) -> str:
    return "Bayesian" if mechanism == "bayes" else str(mechanism)
