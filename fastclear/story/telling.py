"""One auction as plain data: its row of `results` and of `optima`, its bids, and its rounds."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..formats.schema import FORMAT_VERSION
from ..market.instances import Instances
from ..mechanisms import Mechanism
from ..mechanisms.clock import Clock
from ..mechanisms.variants import column_kinds, steps_of
from ..play.engine import play
from ..play.priced_sets import priced_cliques, priced_sets
from ..play.settle import settle
from ..sweep.cost import instance_cost, size_of
from ..tables.keep import Keep
from ..tables.results import results_table
from ..tables.rounds import rounds_table

Story = dict[str, Any]


def best_step(instance: Instances, clock: Clock, seed: int) -> Clock:
    """The clock at the step of its grid that clears soonest."""
    ends = play(instance, clock, seed).ends
    return replace(clock, step=steps_of(clock)[np.argmin(ends.rounds + ~ends.cleared)])


def tell(instance: Instances, mechanism: Mechanism, keep: Keep) -> Story:
    instance_cost(size_of(instance), [mechanism], replace(keep, save="rounds"))  # refuses the huge
    played = play(instance, mechanism, keep.seed, detail=True, traced=True)
    kinds = column_kinds([mechanism])
    settled = settle(played.setting, played.ends, keep.time_limit)
    (story,) = results_table(played, replace(keep, save="outcomes"), kinds, settled).to_pylist()
    if keep.oracle or keep.vcg:
        from ..exact.oracle import solve_optima

        (optimum,) = solve_optima(
            instance, time_limit=keep.time_limit, vcg=keep.vcg, core=keep.core
        ).to_pylist()
        story = story | {key: value for key, value in optimum.items() if key not in story}
        if story["timed_out"]:  # the auction may have found more than the oracle did
            story["best_welfare"] = max(story["best_welfare"], story["welfare"])

    rounds = rounds_table(played, kinds).drop_columns(["instance_id", *kinds]).to_pylist()
    if mechanism.pricing != "item" and played.rounds:
        key, describe = (
            ("cliques", priced_cliques)
            if mechanism.pricing == "clique"
            else ("priced_sets", priced_sets)
        )
        for round_, prices in zip(
            rounds, np.split(played.rounds.prices, played.rounds.good_start[1:-1]), strict=True
        ):
            round_[key] = describe(played.setting, prices)

    names, numbers = instance.item_names or (), instance.agent.tolist()
    items = [names[item] if item < len(names) else item for item in range(instance.n_items[0])]
    agents = dict(
        sorted(
            zip(
                numbers,
                numbers if instance.agent_names is None else instance.agent_names.to_pylist(),
                strict=True,
            )
        )
    )
    bids = instance.to_table().select(["agent", "bundle", "value", "prior_mean", "prior_variance"])
    failed = story.get("uncleared_without")
    return story | {
        "format_version": FORMAT_VERSION,
        "unit": float(instance.unit[0]),
        "items": items,
        "agents": list(agents.values()),
        "uncleared_without": failed and [agents[number] for number in failed],
        "bids": [
            bid | {"agent": agents[bid["agent"]], "bundle": [items[k] for k in bid["bundle"]]}
            for bid in bids.to_pylist()
        ],
        "awards": [
            {
                "bid": k,
                "agent": agents[numbers[k]],
                "bundle": [
                    items[j]
                    for j in bids["bundle"][k].as_py()
                    if settled.items is None or settled.items[0, k] >> j & 1
                ],
                "value": float(settled.gained[0, k]),
                "pays": float(settled.paid[0, k]),
            }
            for k in story["winners"]
        ],
        "trace": rounds,
    }
