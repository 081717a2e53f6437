"""Price and belief trajectories of one auction."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from ..style import COLOURS, drawing, label
from .telling import Story

_NAMED_LINES = 12  # past this, a legend hides more than it tells
_MAX_LINES = 200


def plot_story(path: Path, story: Story) -> None:
    """Draw the auction's prices or costs, and its beliefs or its provisional welfare."""
    trace = story["trace"]
    if not story["sets_prices"]:
        with drawing([path], 5.2, 3.4) as figure:
            axes = figure.subplots()
            welfare = np.array([round_["provisional_welfare"] for round_ in trace], float)
            axes.plot(np.arange(1, len(trace) + 1), welfare, color=COLOURS[0], marker=".")
            axes.axhline(story["welfare"], color=COLOURS[0], ls=":", lw=1)
            axes.set(xlabel="Round", title="Provisional welfare; dotted: the outcome's")
        return
    rounds = np.arange(1, len(trace) + 1)
    bids = [f"{k}: {bid['agent']}" for k, bid in enumerate(story["bids"])]

    def series(key: str) -> Any:
        return np.array([round_[key] for round_ in trace], float).T[:_MAX_LINES]

    def draw(axes: Any, key: str, names: list[Any], title: str, kind: str) -> None:
        lines = [
            axes.plot(
                rounds, line, color=COLOURS[k % 8], ls="-" if k % 16 < 8 else "--", marker="."
            )[0]
            for k, line in enumerate(series(key))
        ]
        axes.set(xlabel="Round", title=title)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        if len(names) <= _NAMED_LINES:
            names = [f" {label(name, 20)}" for name in names]
            axes.legend(lines, names, title=kind, loc="upper left", bbox_to_anchor=(1, 1))

    believed = trace[0]["belief_mean"] is not None
    with drawing([path], 9.6 if believed else 5.2, 3.4) as figure:
        panels = figure.subplots(1, 1 + believed, squeeze=False)[0]
        if trace[0]["prices"] is None:
            draw(panels[0], "costs", bids, "Bundle costs", "bid: agent")
        else:
            draw(panels[0], "prices", story["items"], "Item prices", "item")
        if believed:
            draw(panels[1], "belief_mean", bids, "Beliefs, ± one sd; dotted: values", "bid: agent")
            bands = zip(series("belief_mean"), series("belief_variance") ** 0.5, strict=True)
            for k, (mean, sd) in enumerate(list(bands)[:_NAMED_LINES]):
                colour = COLOURS[k % 8]
                panels[1].fill_between(rounds, mean - sd, mean + sd, color=colour, alpha=0.15, lw=0)
                if not trace[0].get("demand"):  # a value model's bundle changes with the round
                    panels[1].axhline(story["bids"][k]["value"], color=colour, ls=":", lw=1)
