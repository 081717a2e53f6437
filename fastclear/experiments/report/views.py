"""The report's tables as people read them: a title, headers and cells of text."""

from collections.abc import Callable
from typing import Any

from ...keywords import show
from ...sources.census import counted
from .scan import QUERIES
from .shown import View
from .summary import Report, Row

Column = tuple[str, Callable[[Row], str]]


def number(key: str, form: str) -> Callable[[Row], str]:
    """A column that shows one number in this format."""
    return lambda row: "" if row[key] is None else format(row[key], form)


def percent(key: str, form: str) -> Callable[[Row], str]:
    """A column that shows a share as a percentage."""
    return lambda row: "" if row.get(key) is None else format(100 * row[key], form)


def with_interval(key: str, form: str, scale: float = 1) -> Callable[[Row], str]:
    """A column that shows a measure with its confidence interval."""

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


SIO_NOTE = (
    "SIO takes each instance's best step, and of equal ones the most efficient. No auctioneer "
    "could, so its figures are bounds; SAOc and SAOr take one step for a whole cell."
)


def _gap(row: Row, scale: float) -> str:
    if row["rank"] in (None, 1):
        return "leader" if row["rank"] else "not ranked"
    if row["gap"] is None:
        return ""
    if row["gap_p"] is None:
        return f"{scale * row['gap']:+.2f}, not tested"
    return f"{scale * row['gap']:+.2f}, {'' if row['gap_p'] < _SIGNIFICANT else 'not '}significant"


def _rounds(row: Row) -> str:
    return number("mean_rounds" if row["aims_to_clear"] else "rounds_played", ".2f")(row)


def _query_columns(rows: list[Row]) -> list[Column]:
    """Among price rules that ask one demand query in each round, these would add nothing."""
    if all(r["aims_to_clear"] and not (r["value_queries"] or r["bundles_named"]) for r in rows):
        return []
    return [(name.replace("_", " "), number(name, ".1f")) for name in (*QUERIES, "bundles_named")]


def _overcharged(row: Row) -> str:
    return format(row["overcharged"], ".3g") if row["overcharged"] else ""


def leaderboard_view(report: Report) -> View:
    """The leaderboard, for the terminal."""
    rows = report.tables["leaderboard"]
    by_rounds = report.rank_by == "rounds"
    columns: list[Column] = [
        ("cleared, %", percent("clearing_rate", ".1f")),
        ("rounds", _rounds),
        *_query_columns(rows),
        ("efficiency, %", percent("efficiency", ".2f")),
        _REVENUES[0],
        ("overcharged", _overcharged),
        ("score", lambda row: number("score", ".2f")(row) if by_rounds and row["rank"] else ""),
        ("gap to the leader", lambda row: _gap(row, 1 if by_rounds else 100)),
    ]
    sentences = ["Rounds are the mean when cleared."]
    if not all(row["aims_to_clear"] for row in rows):
        sentences.append("For a mechanism that does not aim to clear, they are the mean of all.")
    if by_rounds:
        sentences.append("The score is the mean with a failure counting as the cap.")
    measure = "the score" if by_rounds else f"points of {report.rank_by}"
    sentences.append(f"The gap is in {measure}, and has a paired test at 5%, clustered by pool.")
    if any(row["mechanism"].startswith("clock SIO") for row in rows):
        sentences.append(SIO_NOTE)
    if rows[0]["clearable_rate"] is not None:
        sentences.append(f"Item prices can clear {rows[0]['clearable_rate']:.1%}.")
    if rows[0]["revenue_share"] is not None:
        exact = [
            f"{cell(rows[0])}% under {name.split()[0]} payments"
            for name, cell in _REVENUES[1:]
            if cell(rows[0])
        ]
        sealed = f"; sealed bids would give {' and '.join(exact)}" if exact else ""
        sentences.append(f"Revenue is a share of the optimum{sealed}.")
    if any(row["overcharged"] for row in rows):
        sentences.append(
            "Overcharged is the mean number of bidders who paid more than their value."
        )
    title = f"Leaderboard over {counted(report.instances, 'instance')}"
    return make_view(title, rows, ["mechanism"], columns, " ".join(sentences))


def paper_leaderboard_view(report: Report) -> View:
    """The leaderboard with intervals, for a paper."""
    rows = report.tables["leaderboard"]
    when_cleared = with_interval("mean_rounds", ".2f")
    columns: list[Column] = [
        _MEASURED[1],
        ("rounds", lambda row: when_cleared(row) if row["aims_to_clear"] else _rounds(row)),
        *_query_columns(rows),
        _MEASURED[3],
        ("revenue, %", with_interval("revenue_share", ".1f", 100)),
        ("overcharged", _overcharged),
    ]
    view = leaderboard_view(report)
    return make_view(view.title, rows, ["mechanism"], columns, f"{_INTERVALS} {view.caption}")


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
        "SIO: the clock at each instance's best step (standard instance-optimized). SAOc, SAOr: at "
        "the one step that clears most, or takes fewest rounds (standard average clearing- and "
        "round-optimized). "
        f"Common: cleared by {who}, SIO and SAOr."
    )
    if rows[0]["clearable"] is not None:
        meaning += " Clearable: the most that item prices can clear under best response."
    tests = "Paired t-tests, clustered by pool."
    return [
        make_view("Instances cleared", rows, labels, cleared, meaning),
        make_view("Mean rounds on the commonly cleared instances", rows, labels, rounds, tests),
    ]


def axis_rows(report: Report) -> dict[str, list[Row]]:
    """The rows of `by_axis`, by their axis."""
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
    """The table with one row for each cell and mechanism."""
    rows = report.tables["summary"]
    labels = [*_cell_labels(report, rows), "mechanism"]
    return make_view(
        "Summary", rows, labels, [("step", number("step", "g")), *_MEASURED, *_REVENUES], _INTERVALS
    )


def comparison_views(report: Report) -> list[View]:
    """The tables of paired comparisons."""
    rows = [r for r in report.tables["comparisons"] if not r["first"].startswith("clock S")]
    rows = rows or report.tables["comparisons"]
    if not rows:
        return []
    columns: list[Column] = [
        ("cleared, points", with_interval("clearing_rate_difference", "+.1f", 100)),
        ("p", _p_value("clearing_rate_p")),
        ("rounds when both clear", with_interval("mean_rounds_difference", "+.2f")),
        ("p", _p_value("mean_rounds_p")),
        ("efficiency, points", with_interval("efficiency_difference", "+.2f", 100)),
        ("p", _p_value("efficiency_p")),
    ]
    labels = [*_cell_labels(report, rows), "first", "second"]
    return [make_view("Paired differences, first less second", rows, labels, columns, _INTERVALS)]


INCENTIVE_COLUMNS: list[Column] = [
    ("best strategy", lambda row: row["best_strategy"] or ""),
    ("its gain, %", with_interval("gain", ".2f", 100)),
    ("gain with hindsight, %", with_interval("hindsight_gain", ".2f", 100)),
]
INCENTIVE_CAPTION = (
    "A gain is the sum over an instance's deviators, each deviating alone, as a share of the "
    "optimum. The best strategy for everybody is chosen on half of the pools, and its gain is "
    "measured on the others. With hindsight, each bidder takes its own best in each instance. "
    f"{_INTERVALS}"
)


def incentive_views(report: Report) -> list[View]:
    """The table of incentives, and then the one by cell if there are several."""
    views = []
    if rows := report.tables["incentives"]:
        title = "Incentives: what bidders gain by deviating"
        views.append(make_view(title, rows, ["mechanism"], INCENTIVE_COLUMNS, INCENTIVE_CAPTION))
    if len(by_cell := report.tables["incentives_by_cell"]) > len(rows):
        labels = [*_cell_labels(report, by_cell), "mechanism"]
        views.append(make_view("Incentives by cell", by_cell, labels, INCENTIVE_COLUMNS))
    return views


def main_views(report: Report) -> list[View]:
    """The tables that `fastclear report` always prints."""
    return [leaderboard_view(report), *incentive_views(report)[:1]]


def all_views(report: Report) -> list[View]:
    """Every table of a report."""
    summary = [] if len(report.axes) == 1 else [summary_view(report)]
    return [
        leaderboard_view(report),
        *incentive_views(report),
        *summary,
        *axis_views(report),
        *comparison_views(report),
        *contest_views(report),
    ]


def display_name(mechanism: Any) -> str:
    """A mechanism's name as tables and figures show it."""
    return "Bayesian" if mechanism == "bayes" else str(mechanism)
