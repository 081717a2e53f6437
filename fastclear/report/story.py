"""One auction told in full, as `fastclear run` shows it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..formats.schema import FORMAT_VERSION, OPTION_TYPES
from ..market.instances import Instances
from ..market.oracle import solve_optima
from ..mechanisms import Clock, Mechanism
from ..mechanisms.engine import Setting
from ..mechanisms.live import priced_sets
from ..mechanisms.results import Keep, results_table, rounds_table
from ..sweep.cost import instance_cost
from ..sweep.plan import check_memory
from .views import View

Story = dict[str, Any]

_SHOWN = 30  # bids, items or cliques in one table


def best_step(instance: Instances, clock: Clock, seed: int) -> Clock:
    """The clock at the step of its grid that clears soonest."""
    ends, _ = Setting.of(instance, clock, seed, instance._top_value()).play(detail=False)
    return replace(clock, step=float(clock._steps()[np.argmin(ends.rounds + ~ends.cleared)]))


def tell(instance: Instances, mechanism: Mechanism, keep: Keep) -> Story:
    """The auction's row of `results` and of `optima`, its bids, and its `trace` of rounds."""
    check_memory(instance_cost(instance, [mechanism], replace(keep, save="rounds")).memory)
    setting = Setting.of(instance, mechanism, keep.seed, instance._top_value())
    ends, trace = setting.play(detail=True, traced=True)
    assert trace is not None
    (story,) = results_table(setting, ends, replace(keep, save="outcomes")).to_pylist()
    if keep.oracle:
        story |= solve_optima(instance, time_limit=keep.time_limit).to_pylist()[0]

    rounds = (
        rounds_table(setting, ends, trace).drop_columns(["instance_id", *OPTION_TYPES]).to_pylist()
    )
    if mechanism.pricing == "clique":
        for round_, prices in zip(rounds, trace.prices.reshape(len(rounds), -1), strict=True):
            round_["cliques"] = priced_sets(setting, prices)

    def name(names: tuple[str, ...] | None, number: int) -> str | int:
        return names[number] if names and number < len(names) else number

    items = [name(instance.item_names, item) for item in range(instance.n_items[0])]
    bids = instance.to_table().select(["agent", "bundle", "value", "prior_mean", "prior_variance"])
    return story | {
        "format_version": FORMAT_VERSION,
        "unit": float(instance.unit[0]),
        "items": items,
        "agents": [
            name(instance.agent_names, agent) for agent in np.unique(instance.agent).tolist()
        ],
        "uncleared_without": _named(story.get("uncleared_without"), instance.agent_names),
        "bids": [
            bid
            | {
                "agent": name(instance.agent_names, bid["agent"]),
                "bundle": [items[k] for k in bid["bundle"]],
            }
            for bid in bids.to_pylist()
        ],
        "trace": rounds,
    }


def _named(numbers: list[int] | None, names: tuple[str, ...] | None) -> list | None:
    return [names[number] for number in numbers] if numbers and names else numbers


def money(amount: float) -> str:
    return f"{amount:.5g}" if abs(amount) < 1e4 else f"{amount:,.0f}"


def _listing(entries: list[Any], separator: str = " ", most: int = _SHOWN) -> str:
    more = [f"(and {len(entries) - most} more)"] if len(entries) > most else []
    return separator.join([*map(str, entries[:most]), *more])


def _bid_labels(story: Story, position: int) -> list[str]:
    bid = story["bids"][position]
    return [str(position), str(bid["agent"]), _listing(bid["bundle"], most=12)]


def round_view(story: Story, round_: dict[str, Any]) -> View:
    believed = round_["belief_mean"] is not None
    rows = []
    for k, cost in enumerate(round_["costs"][:_SHOWN]):
        answer = "indifferent" if round_["indifferent"][k] else "yes" if round_["bids"][k] else "no"
        rows.append([*_bid_labels(story, k), money(cost), answer])
        if believed:
            rows[-1] += [
                money(round_["belief_mean"][k]),
                money(round_["belief_variance"][k] ** 0.5),
            ]
    if round_["prices"] is None:
        priced = [
            f"{'clique' if found['supply'] == 1 else 'odd cycle'} of bids "
            f"{{{_listing(found['bids'], ', ', 12)}}} at {money(found['price'])}"
            for found in round_["cliques"]
        ]
    else:
        quotes = zip(story["items"], round_["prices"], strict=True)
        priced = [f"item {item} at {money(price)}" for item, price in quotes if price > 0]
    caption = f"Prices: {_listing(priced, '; ') or 'all zero'}."
    if len(round_["costs"]) > _SHOWN:
        caption += (
            f" {sum(round_['bids'])} of {len(round_['bids'])} bids say yes; --json lists all."
        )
    headers = ["bid", "agent", "bundle", "cost", "bids?"] + ["belief mean", "belief sd"] * believed
    return View(f"Round {round_['round']}", headers, rows, 3, caption)


def outcome_views(story: Story) -> list[View]:
    winners = []
    for k in story["winners"]:
        accepted = [r["costs"][k] for r in story["trace"] if r["bids"][k] or r["indifferent"][k]]
        paid = accepted[-1] if story["cleared"] else max(accepted)
        winners.append([*_bid_labels(story, k), money(story["bids"][k]["value"]), money(paid)])
    title = "Winners" if story["cleared"] else "Winners by highest accepted costs"
    totals = f"Welfare {money(story['welfare'])}, revenue {money(story['revenue'])}."
    views = [View(title, ["bid", "agent", "bundle", "value", "pays"], winners, 3, totals)]
    if story.get("payments") is not None:
        owed = zip(story["agents"], story["payments"], strict=True)
        rows = [[str(agent), money(amount)] for agent, amount in owed]
        views.append(View("VCG payments, in place of the costs above", ["agent", "pays"], rows, 1))
    return views


def verdicts(story: Story) -> list[str]:
    rounds = f"{story['rounds']} round{'s' * (story['rounds'] != 1)}"
    lines = [f"Cleared in {rounds}." if story["cleared"] else f"Not cleared in {rounds}."]
    if "payments" in story and story["payments"] is None:
        failed = ["with every agent"] * (not story["cleared"])
        failed += [f"without agent {agent}" for agent in story["uncleared_without"]]
        lines.append(f"No VCG payments: the auction did not clear {_listing(failed, ', ')}.")
    if story.get("optimal_welfare") is not None:
        verdict = story["clearable"] or "unknown"
        lines.append(f"Optimal welfare {money(story['optimal_welfare'])}; clearable: {verdict}.")
    troubles = {
        "timed_out": "The oracle hit its time limit.",
        "fallback_timed_out": "The fallback allocation hit the time limit; it may not be the best.",
        "solver_failures": "The price solver stopped short of its tolerance in {} rounds.",
        "search_cutoffs": "The search among indifferent bids was cut off in {} rounds.",
    }
    return lines + [text.format(story[key]) for key, text in troubles.items() if story.get(key)]
