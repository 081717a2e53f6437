"""The curves of a report, and what its figures must show."""

from pathlib import Path

import matplotlib.figure
import numpy as np
import pytest
from scipy import stats

import fastclear
from fastclear.engines.outcomes import CHECKPOINTS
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
def test_a_price_rules_curve_is_its_efficiency_when_it_is_stopped(domain, kind, options):
    instances = DOMAINS[domain]()
    for shading in ({}, {"shade": 0.7, "deviators": "all"}):
        rows = fastclear.run(instances, kind(**options), oracle=True, **shading)
        curve = fastclear.summarize(rows)["efficiency_by_queries"].to_pylist()
        curve = [point for point in curve if point["mechanism"] == curve[-1]["mechanism"]]
        last = max(rows["rounds"][-len(instances) :].to_pylist())
        assert [point["queries"] for point in curve] == [
            *(k for k in CHECKPOINTS if k < last),
            last,
        ]
        for point in curve[1::2]:
            capped = kind(**options, max_rounds=int(point["queries"]))
            stopped = fastclear.run(instances, capped, oracle=True, **shading)[-len(instances) :]
            assert point["efficiency"] == pytest.approx(efficiency(stopped).mean())


def test_raised_bids_count_only_once_their_values_are_asked():
    mechanisms = [fastclear.CCA(), fastclear.CCA(final_bids="raised")]
    rows = fastclear.run(DOMAINS["GSVM"](), mechanisms, oracle=True)
    on_clock_bids, raised = efficiency(rows)
    *_, step = rows["progress"][1].as_py()
    end = fastclear.summarize(rows)["efficiency_by_queries"].to_pylist()[-1]
    assert step["welfare"] == pytest.approx(rows["welfare"][0].as_py()) and on_clock_bids < raised
    assert end["queries"] == rows["rounds"][1].as_py() + rows["value_queries"][1].as_py()
    assert end["efficiency"] == pytest.approx(raised)


def test_a_clocks_grid_is_a_curve_only_beside_an_auction_of_its_own():
    instances = DOMAINS["single-minded"]()
    grid = fastclear.Clock(steps=10)
    alone = fastclear.run(instances, [grid, "bayes"], oracle=True)
    beside = fastclear.run(instances, [grid, fastclear.IBundle(epsilon=1)], oracle=True)
    assert alone["welfare"][:40] == beside["welfare"][:40]
    point, curve = (
        fastclear.summarize(rows)["efficiency_by_queries"].to_pandas().groupby("mechanism")
        for rows in (alone, beside)
    )
    for name in ("clock SIO steps=10", "clock SAOr steps=10"):
        assert point.size()[name] == 1 < curve.size()[name]
        assert curve.last().efficiency[name] == pytest.approx(point.last().efficiency[name])


def test_a_curves_interval_is_clustered_by_pool():
    instances = fastclear.draw_instances("regions", 60, per_pool=5, bids=100)
    tables = fastclear.summarize(fastclear.run(instances, "bayes", oracle=True))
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


def test_a_label_called_progress_stays_the_users():
    bids = {"bundle": [[0]], "value": [1], "prior_mean": [1], "prior_variance": [1]}
    rows = fastclear.run(fastclear.load_instances(bids | {"progress": ["good"]}), oracle=True)
    assert rows["progress"].to_pylist() == ["good"]
    assert len(fastclear.summarize(rows)["efficiency_by_queries"]) == 1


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
