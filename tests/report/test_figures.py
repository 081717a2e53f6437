"""The curves of a report, and what its figures must show."""

from pathlib import Path

import matplotlib.figure
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from scipy import stats

import fastclear
from fastclear.engines.outcomes import CHECKPOINTS
from fastclear.experiments.report.looks import BUILT_IN, look_along, looks_of
from fastclear.experiments.report.style import draw_band, drawing
from tests.worlds import DOMAINS


def rising(state):
    return state.prices + 0.3 * (state.bids @ state.bundles > state.supply)


def efficiency(rows):
    return rows["welfare"].to_numpy() / np.maximum(rows["optimal_welfare"].to_numpy(), 1e-300)


@pytest.mark.parametrize(
    ("domain", "kind", "options"),
    [
        ("single-minded", fastclear.Bayes, {}),
        ("single-minded", fastclear.Clock, {"step": 0.02}),
        ("OR", fastclear.Interval, {"pricing": "clique", "tolerance": 0.01}),
        ("XOR", fastclear.Revealed, {"noise_beta": 1}),
        ("XOR", fastclear.PriceRule, {"function": rising}),
        ("SRVM", fastclear.CCA, {}),
        ("GSVM", fastclear.CCA, {}),
    ],
)
def test_a_price_rules_curve_is_its_efficiency_when_it_is_stopped(here, domain, kind, options):
    """The curve is that of the auctions in which all bidders shade, and then the truthful one."""
    instances = DOMAINS[domain]()
    swept = {"shade": 0.7, "deviators": "all,0"}
    sweep = fastclear.run_sweep(
        "out", from_=instances, mechanism=kind(**options), **swept, workers=1
    )
    assert "progress" not in sweep.table().column_names
    curves = fastclear.summarize(sweep)["efficiency_by_queries"].to_pandas().groupby("mechanism")
    assert len(curves) == 2
    for name, curve in curves:
        shading = {"shade": 0.7, "deviators": "all"} if "shade" in name else {}

        def last_rows(shading=shading, **cap):
            rows = fastclear.run(instances, kind(**options, **cap), oracle=True, **shading)
            return rows[-len(instances) :]

        last = max(last_rows()["rounds"].to_pylist())
        assert curve.queries.tolist() == [*(k for k in CHECKPOINTS if k < last), last]
        for point in curve[1::2].itertuples():
            stopped = last_rows(max_rounds=int(point.queries))
            assert point.efficiency == pytest.approx(efficiency(stopped).mean())


def test_raised_bids_count_only_once_their_values_are_asked():
    mechanisms = [fastclear.MLCA(max_value_queries=1), "cca", fastclear.CCA(final_bids="raised")]
    rows = fastclear.run(DOMAINS["GSVM"](), mechanisms, oracle=True)
    _, on_clock_bids, raised = efficiency(rows)
    *_, step = rows["progress"][2].as_py()
    end = fastclear.summarize(rows)["efficiency_by_queries"].to_pylist()[-1]
    assert step["welfare"] == pytest.approx(rows["welfare"][1].as_py()) and on_clock_bids < raised
    assert end["queries"] == rows["rounds"][2].as_py() + rows["value_queries"][2].as_py()
    assert end["efficiency"] == pytest.approx(raised)


def test_a_clocks_grid_is_a_curve_on_worlds(here):
    options = {"from_": DOMAINS["SRVM"](), "oracle": True, "workers": 1}
    sweep = fastclear.run_sweep("out", mechanism=fastclear.Clock(steps=10), **options)
    curves = fastclear.summarize(sweep)["efficiency_by_queries"].to_pandas().groupby("mechanism")
    assert curves.size().min() > 5


def test_a_curves_interval_is_clustered_by_pool(here):
    instances = fastclear.draw_instances("regions", 60, per_pool=5, bids=100)
    sweep = fastclear.run_sweep("out", from_=instances, mechanism="bayes", oracle=True, workers=1)
    tables = fastclear.summarize(sweep)
    stopped = fastclear.run(instances, fastclear.Bayes(max_rounds=1), oracle=True)
    truth = stats.ttest_1samp(efficiency(stopped).reshape(12, 5).mean(axis=1), 0)
    first = tables["efficiency_by_queries"].to_pylist()[0]
    assert (first["efficiency_low"], first["efficiency_high"]) == pytest.approx(
        tuple(truth.confidence_interval())
    )
    by_round, (overall,) = tables["by_round"].to_pylist(), tables["leaderboard"].to_pylist()
    assert by_round[-1]["cleared_share_low"] == pytest.approx(overall["clearing_rate_low"])


def test_a_curve_is_drawn_from_where_every_auction_has_an_allocation():
    @fastclear.auction
    def late(market):
        for _ in range(next(waits)):
            market.end_round()
        bids = [(i, market.supply, market.value(i, market.supply)) for i in range(market.n_bidders)]
        market.end_round(market.settle(bids).allocation)
        return market.settle(bids)

    waits = iter([0, 2, 2, 4])
    tables = fastclear.summarize(fastclear.run(DOMAINS["XOR"](), late, oracle=True))
    points = [
        (row["round"], row["all_allocated"]) for row in tables["efficiency_by_round"].to_pylist()
    ]
    assert points == [(1, False), (3, False), (5, True)]


def test_a_label_called_progress_stays_the_users(here):
    bids = {"bundle": [[0], [0]], "value": [1, 2], "prior_mean": [1, 1], "prior_variance": [1, 1]}
    instances = fastclear.load_instances(bids | {"progress": ["good"] * 2})
    sweep = fastclear.run_sweep("out", from_=instances, mechanism="bayes", oracle=True)
    assert sweep.table()["progress"].to_pylist() == ["good"]
    assert len(fastclear.summarize(sweep)["efficiency_by_queries"]) > 1


def test_a_line_along_an_option_has_the_look_of_a_mechanism_on_it():
    looks = looks_of(
        ["bayes max_rounds=2", "bayes", "h max_rounds=2", "clock SIO steps=5", "clock SIO steps=8"]
    )
    assert len(set(looks.values())) == 5 and looks["bayes"] == BUILT_IN["bayes"]
    assert look_along("h", looks) == looks["h max_rounds=2"]
    assert look_along("clock steps=8", looks) == looks["clock SIO steps=8"]


def test_each_figure_has_a_pdf_keeps_its_colours_and_clips_nothing(cli, monkeypatch):
    drawn = []
    monkeypatch.setattr(
        matplotlib.figure.Figure, "savefig", lambda own, *_, **__: drawn.append(own)
    )
    small = "-d regions --items 6 --agents 5 --bids 100 --instances 30 --oracle --workers 1"
    cli(f"sweep {small} -m cca,ibundle,clock,bayes --steps 4 --epsilon 1 --beta 1,10 -o out")
    cli("report out")
    stems = {
        kind: {own.stem for own in Path("out/report").glob(f"*.{kind}")} for kind in ("png", "pdf")
    }
    assert stems["png"] == stems["pdf"] > {"by_beta", "cleared_by_round", "efficiency_by_queries"}
    assert "by_distribution" not in stems["png"]
    colours = {}
    for figure in drawn:
        (legend,) = figure.legends
        for text, handle in zip(legend.get_texts(), legend.legend_handles, strict=True):
            if hasattr(handle, "get_color"):
                colours.setdefault(text.get_text(), set()).add(str(handle.get_color()))
        for axes in figure.axes:
            (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
            box = axes.dataLim
            assert left <= box.x0 and box.x1 <= right and bottom <= box.y0 and box.y1 <= top
    named = [colours[f" {name}"] for name in ("bayes", "bayes beta=1", "cca", "ibundle epsilon=1")]
    assert all(len(own) == 1 for own in named) and len(set.union(*named)) == 4


def test_dashing_every_saor_gives_no_two_mechanisms_one_look():
    families = "bayes", "clock SIO", "clock SAOc", "clock SAOr", "cca"
    looks = looks_of(f"{own} max_rounds={cap}" for own in families for cap in range(5))
    assert len(set(looks.values())) == 25
    assert all(look.linestyle != "-" for name, look in looks.items() if "SAOr" in name)


@pytest.mark.parametrize("count", [1, 4, 16])
def test_coinciding_bands_stay_pale(count):
    with drawing([], 3, 3) as figure:
        axes = figure.subplots()
        for _ in range(count):
            draw_band(axes, [0, 1], [0, 0], [1, 1], "black")
        axes.set(xlim=(0, 1), ylim=(0, 1))
        axes.grid(False)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        x, y = axes.transData.transform((0.5, 0.5)).astype(int)
        assert 127 < canvas.buffer_rgba()[-y, x, 0] < 230
