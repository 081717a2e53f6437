"""GSVM and LSVM on worlds 101 to 200, beside the figures that others have published."""

from dataclasses import replace
from pathlib import Path

from ...mechanisms.bayes import Bayes
from ...mechanisms.cca import CCA
from ...mechanisms.clock import Clock
from ...mechanisms.price import PriceMechanism
from ...mechanisms.revealed import Revealed
from ..report import export, files
from ..report.efficiency_figures import stretch_efficiency
from ..report.looks import Looks
from ..report.shown import View
from ..report.style import add_legend, draw_band, drawing, interval_of, log_counts, png_and_pdf
from ..report.summary import Report, Row
from ..report.views import SIO_NOTE, Column, make_view, number, with_interval
from . import Findings, Sweep

_MODELS = ("gsvm", "lsvm")
_WORLDS = 100
_RULES: list[PriceMechanism] = [Bayes(), Revealed(), Revealed(pricing="adaptive")]
_CCAS = [CCA(final_bids=kind) for kind in ("clock", "raised", "profit-max")]
_CAPS = (2, 5, 10, 15, 20, 30, 50)  # and then the sweep's own 100

# Quoted, not run: worlds cleared, mean rounds when cleared, and efficiency.
_PUBLISHED = {
    "gsvm": [
        ("CCA", "3", "", "90.40"),
        ("CCA, raised", "", "", "93.59"),
        ("CCA, profit-max", "", "", "100.00"),
        ("ML-CCA", "56", "36.2", "98.23"),
        ("MLHCA", "", "", "100.00"),
    ],
    "lsvm": [
        ("CCA", "0", "", "82.56"),
        ("CCA, raised", "", "", "91.60"),
        ("CCA, profit-max", "", "", "99.76"),
        ("ML-CCA", "26", "46.5", "91.64"),
        ("MLHCA", "", "", "99.96"),
    ],
}
_NOTES = [
    "The comparison is not like for like. `bayes` and `revealed` have a prior trained on other "
    "worlds, their prices may fall, and adaptive prices ask more of bidders than item prices do. "
    "MLHCA asks 40 demand and 60 value queries. The quoted rows were not run here.",
    "GSVM is Goeree and Holt's (2010) and LSVM Scheffel, Ziegler and Bichler's (2012), as drawn by "
    "SATS (Weiss, Lubin and Seuken, 2017). The quoted CCA and ML-CCA are from Soumalias, "
    "Weissteiner, Heiss and Seuken (AAAI 2024), and MLHCA from its paper at ICML 2025.",
]


def run(folder: Path, sweep: Sweep) -> Findings:
    """Play the study into a folder."""
    worlds = {"instances": _WORLDS, "oracle": True}
    report = sweep(
        "Spectrum", folder, distribution=_MODELS, mechanism=[*_CCAS, Clock(), *_RULES], **worlds
    )
    views = [_view(report, model) for model in _MODELS]
    curves = list[Row]()
    for model in _MODELS:
        rows = {r["mechanism"]: r for r in report.tables["summary"] if r["distribution"] == model}
        named = {"cca": CCA(), "clock SAOr": Clock(step=rows["clock SAOr"]["step"])}
        named |= dict(zip(list(rows)[-len(_RULES) :], _RULES, strict=True))  # type: ignore[arg-type]
        capped = [
            replace(mechanism, max_rounds=cap) for mechanism in named.values() for cap in _CAPS
        ]
        stopped = sweep(
            f"{model.upper()} by round",
            folder / f"{model}-by-round",
            distribution=model,
            mechanism=capped,
            **worlds,
        )
        early = iter(stopped.tables["summary"])
        for name in named:
            for cap in (*_CAPS, PriceMechanism.max_rounds):
                row = next(early) if cap in _CAPS else rows[name]
                measured = {
                    key: value for key, value in row.items() if key.startswith("efficiency")
                }
                curves.append({"distribution": model, "mechanism": name, "round": cap, **measured})

    target = folder / "report"
    notes = [SIO_NOTE, *report.notes, *_NOTES]
    files.write_report(target, report)
    export.write_table(target, "efficiency_by_round", curves)
    export.write_markdown(target / "spectrum.md", views, notes)
    _plot(target, curves, files.looks_in(report))
    return views, notes


def _view(report: Report, model: str) -> View:
    rows = [
        r
        for r in report.tables["summary"]
        if r["distribution"] == model and r["mechanism"] != "clock SAOc"
    ]
    columns: list[Column] = [
        ("cleared", number("cleared", ",")),
        ("cleared, %", with_interval("clearing_rate", ".0f", 100)),
        ("rounds when cleared", with_interval("mean_rounds", ".1f")),
        ("efficiency, %", with_interval("efficiency", ".2f", 100)),
    ]
    caption = (
        f"Item prices can clear {rows[0]['clearable']}. In brackets: 95% confidence intervals. An "
        "auction that did not clear is settled on its clock bids, unless its name says otherwise."
    )
    title = f"{model.upper()}, worlds 101 to {100 + rows[0]['instances']}"
    view = make_view(title, rows, ["mechanism"], columns, caption)
    has_rounds = "rounds when cleared" in view.headers
    quoted = [
        [f"{name} (quoted, not run)", cleared, "", *([rounds] if has_rounds else []), efficiency]
        for name, cleared, rounds, efficiency in _PUBLISHED[model]
    ]
    return view._replace(rows=view.rows + quoted)


def _plot(folder: Path, curves: list[Row], looks: Looks) -> None:
    with drawing(png_and_pdf(folder / "efficiency_by_round"), 8.4, 3.4) as figure:
        handles = {}
        for axes, model in zip(figure.subplots(1, 2), _MODELS, strict=True):
            rows = [row for row in curves if row["distribution"] == model]
            for name in dict.fromkeys(row["mechanism"] for row in rows):
                own = [row for row in rows if row["mechanism"] == name]
                rounds = [row["round"] for row in own]
                mean, low, high = interval_of(own, "efficiency", 100)
                draw_band(axes, rounds, low, high, looks[name].color)
                (handles[name],) = axes.plot(rounds, mean, lw=1.3, **looks[name]._asdict())
            name, *_, efficiency = _PUBLISHED[model][3]
            (quoted,) = axes.plot([100], [float(efficiency)], "ko", mfc="white", ms=6)
            handles[f"{name} (quoted, not run)"] = quoted
            log_counts(axes, _CAPS[0], PriceMechanism.max_rounds)
            stretch_efficiency(axes)
            axes.set(title=model.upper(), xlabel="Round at which the auction is stopped")
        add_legend(figure, handles)
