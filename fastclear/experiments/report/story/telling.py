"""One auction as plain data: its row of `results` and of `optima`, its bids, and its rounds."""

from dataclasses import replace
from typing import Any

from ....domains import domain_of
from ....instances.arrays import InstanceArrays, supply_table
from ....mechanisms import Mechanism
from ....options import RunOptions
from ....pipeline.play import columns_for, play_tables, solve_table
from ....pipeline.tables.results import results_table
from ....pipeline.tables.rounds import rounds_table
from ....sources.storage.instance_table import instance_table
from ....sources.storage.schema import DEVIATION_COLUMNS, FORMAT_VERSION
from ...sweep.cost import instance_cost

Story = dict[str, Any]

_OF_A_DEVIATION = [*DEVIATION_COLUMNS, "cleared", "rounds", "welfare", "revenue"]


def tell(instance: InstanceArrays, mechanism: Mechanism, options: RunOptions) -> Story:
    """Hold one auction, by a mechanism with one variant, and describe all of it."""
    more = {"deviations": _deviations(instance, mechanism, options)} if options.deviations else {}
    return _truthful(instance, mechanism, options.truthful()) | more


def _deviations(instance: InstanceArrays, mechanism: Mechanism, options: RunOptions) -> list[Story]:
    """How each auction ends in which bidders deviate."""
    instance = replace(instance, labels={})
    instance_cost(domain_of(instance).profile(), [mechanism], options)  # refuses the huge
    plan = columns_for(instance, [mechanism], options)
    results = play_tables(instance, [mechanism], options, plan)["results"]
    rows = results.select(_OF_A_DEVIATION).to_pylist()[1:]
    agents = _agents(instance_table(instance).to_pylist())
    return [row | {"deviator": agents.get(row["deviator"])} for row in rows]


def _agents(rows: list[dict[str, Any]]) -> dict[int, Any]:
    """Each agent's name by its number, from the rows of an instance."""
    return dict(sorted((row["agent"], row.get("agent_name", row["agent"])) for row in rows))


def _truthful(instance: InstanceArrays, mechanism: Mechanism, options: RunOptions) -> Story:
    options = replace(options, save="rounds")
    plan = columns_for(instance, [mechanism], options)
    # The story has `awards` of its own, whatever a label is called.
    plan = replace(plan, renamed=plan.renamed | {"awards": "label_awards"})
    domain = domain_of(plan.relabelled(instance))
    instance_cost(domain.profile(), [mechanism], options)  # refuses the huge
    (outcomes,) = mechanism.play(domain, options)
    (story,) = results_table(outcomes, mechanism, plan).to_pylist()
    if options.oracle or options.vcg:
        (optimum,) = solve_table(instance, options).to_pylist()
        story |= {key: value for key, value in optimum.items() if key not in story}
        if story["timed_out"]:  # the auction may have found more than the oracle did
            story["best_welfare"] = max(story["best_welfare"], story["welfare"])

    table = rounds_table(outcomes, mechanism, plan)
    rounds = table.drop_columns(["instance_id", *plan.kinds]).to_pylist()
    if outcomes.history and outcomes.history.priced_sets:
        for position, round_ in enumerate(rounds):
            round_ |= outcomes.history.priced_sets(position)

    names = instance.item_names or ()
    items = [names[item] if item < len(names) else item for item in range(instance.n_items[0])]
    rows = instance_table(instance).to_pylist()
    agents = _agents(rows)

    def named(row: dict[str, Any]) -> dict[str, Any]:
        """The agent and the bundle of a bid or an award, by name."""
        quantity = row.get("quantity")
        return {
            "agent": agents[row["agent"]],
            "bundle": [items[k] for k in row["bundle"]],
            "quantity": quantity if isinstance(quantity, list) else [1] * len(row["bundle"]),
        }

    moments = "value", "prior_mean", "prior_variance"
    winners = story["winners"] or [None] * len(story["awards"])
    failed = story.get("uncleared_without")
    return story | {
        "format_version": FORMAT_VERSION,
        "sets_prices": mechanism.sets_prices,
        "unit": float(instance.unit[0]),
        "items": items,
        "supply": story.get("supply", supply_table(instance)[0].tolist()),
        "agents": list(agents.values()),
        "uncleared_without": failed and [agents[number] for number in failed],
        "bids": [named(row) | {name: row[name] for name in moments} for row in rows],
        "awards": [
            {"bid": bid, **award, **named(award), "pays": award["payment"]}
            for bid, award in zip(winners, story["awards"], strict=True)
        ],
        "trace": rounds,
    }
