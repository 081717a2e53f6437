"""One auction as people read it. The short form fits on a screen at any size."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

from ....mechanisms.user_auction import UserAuction
from ....strategies import Strategy
from ..shown import ADAPTIVE_NOTE, DEVIATION_NOTE, TOLERANCE_NOTE, VCG_GAINS_NOTE, View
from .telling import Story

_SHOWN = 30  # rows of one table, in full and in short
_SHORT = 8
_BRIEF_LINES = 36  # rounds whose tables take no more than this are all shown
_FIRST_AND_LAST = 3


def money(amount: float | None) -> str:
    """An amount of money as text."""
    if amount is None:
        return ""
    return f"{amount:.5g}" if abs(amount) < 1e4 or abs(amount) > 1e15 else f"{amount:,.0f}"


def _listing(entries: Iterable[Any], separator: str = " ", most: int = _SHOWN) -> str:
    entries = list(entries)
    more = [f"(and {len(entries) - most:,} more)"] if len(entries) > most else []
    return separator.join([*map(str, entries[:most]), *more])


def _bundle(items: Iterable[Any], quantities: Iterable[int], most: int) -> str:
    pairs = zip(items, quantities, strict=True)
    return _listing((f"{item}:{n}" if n > 1 else item for item, n in pairs), most=most)


def _set_name(story: Story, found: dict[str, Any]) -> str:
    def agent(k: int) -> Any:
        xor = story.get("bid_language") == "xor"
        return story["agents"][k] if xor else story["bids"][k]["agent"]

    cores = [
        _listing(
            [
                *(story["items"][k] for k in core["items"]),
                *(f"agent {agent(k)}" for k in core["bidders"]),
            ],
            ", ",
            6,
        )
        for core in found["cores"]
    ]
    if found["kind"] == "item":
        return f"item {cores[0]}"
    return f"{found['kind']} {_listing((f'{{{core}}}' for core in cores), ' ', 4)}"


def _prices(story: Story, round_: dict[str, Any]) -> list[str]:
    if "cliques" in round_:
        return [
            f"{'clique' if found['supply'] == 1 else 'odd cycle'} of bids "
            f"{{{_listing(found['bids'], ', ', 12)}}} at {money(found['price'])}"
            for found in round_["cliques"]
        ]
    if "priced_sets" in round_:
        return [
            f"{_set_name(story, found)} at {money(found['price'])}"
            for found in round_["priced_sets"]
        ]
    quotes = zip(story["items"], round_["prices"] or (), strict=False)
    return [f"item {item} at {money(price)}" for item, price in quotes if price > 0]


def _round_view(story: Story, round_: dict[str, Any]) -> View:
    believed = round_["belief_mean"] is not None
    rows = []
    for k, cost in enumerate(round_["costs"][:_SHOWN]):
        answer = "indifferent" if round_["indifferent"][k] else "yes" if round_["bids"][k] else "no"
        bid = story["bids"][k]
        bundle = _bundle(bid["bundle"], bid["quantity"], 12)
        if round_.get("demand"):
            named = Counter(round_["demand"][k])
            bundle = _bundle(named.keys(), named.values(), 12)
        rows.append([str(k), str(bid["agent"]), bundle, money(cost), answer])
        if believed:
            variance = round_["belief_variance"][k]
            rows[-1] += [money(round_["belief_mean"][k]), money(variance and variance**0.5)]
    caption = f"Prices: {_listing(_prices(story, round_), '; ') or 'all zero'}."
    if len(round_["costs"]) > _SHOWN:
        caption += (
            f" {sum(round_['bids'])} of {len(round_['bids'])} bids say yes; --json lists all."
        )
    headers = ["bid", "agent", "bundle", "cost", "bids?"]
    if believed:
        headers += ["belief mean", "belief sd"]
    return View(f"Round {round_['round']}", headers, rows, 3, caption)


def _own_rounds_view(story: Story, trace: str) -> View:
    """The rounds of a mechanism that runs its own auction."""
    rows = [
        [
            f"Round {round_['round']}",
            ""
            if round_["prices"] is None
            else _listing(_prices(story, round_), "; ", 3) or "all zero",
            money(round_["provisional_welfare"]),
        ]
        for round_ in story["trace"]
    ]
    if trace == "short" and len(rows) > 2 * _FIRST_AND_LAST + 1:
        rows[_FIRST_AND_LAST:-_FIRST_AND_LAST] = [["...", "", ""]]
    if not any(prices for _, prices, _ in rows):
        return View("Rounds", ["", "provisional welfare"], [row[::2] for row in rows], 1)
    return View("Rounds", ["", "prices", "provisional welfare"], rows, 2)


def round_views(story: Story, trace: str) -> list[View]:
    """The tables of the rounds, for `--trace` "short", "all" or "none"."""
    rounds = story["trace"]
    if trace == "none" or not rounds:
        return []
    if not story["sets_prices"]:
        return [_own_rounds_view(story, trace)]
    if trace == "all" or len(rounds) * (len(story["bids"]) + 5) <= _BRIEF_LINES:
        return [_round_view(story, round_) for round_ in rounds]
    rows = []
    for round_ in rounds:
        prices = (
            _listing(_prices(story, round_), "; ", 1 if round_["prices"] is None else 3)
            or "all zero"
        )
        rows.append(
            [
                f"Round {round_['round']}",
                prices if len(prices) <= 64 else prices[:61] + "...",
                f"{sum(round_['bids']):,}",
            ]
        )
    if len(rows) > 2 * _FIRST_AND_LAST + 1:
        rows[_FIRST_AND_LAST:-_FIRST_AND_LAST] = [["...", "", ""]]
    return [View("Rounds in short; --trace all shows every bid", ["", "prices", "bids"], rows, 2)]


def outcome_views(story: Story, trace: str) -> list[View]:
    """The tables that show an auction's outcome."""
    most = None if trace == "all" else _SHORT
    awards = story["awards"]
    rows = [
        [
            "" if won["bid"] is None else str(won["bid"]),
            str(won["agent"]),
            _bundle(won["bundle"], won["quantity"], 12 if most is None else 8),
            money(won["value"]),
            money(won["pays"]),
        ]
        for won in (
            awards
            if most is None or len(awards) <= most
            else sorted(awards, key=lambda won: -won["value"])[:most]
        )
    ]
    settled = (
        "highest accepted costs"
        if story.get("final_bids") not in ("raised", "profit-max")
        else "final bids"
    )
    totals = f"Welfare {money(story['welfare'])}, revenue {money(story['revenue'])}."
    if len(rows) < len(awards):
        totals += f" The largest {len(rows)} of {len(awards):,} winners; --trace all lists them."
    title = "Winners" if story["cleared"] or not story["sets_prices"] else f"Winners by {settled}"
    views = [View(title, ["bid", "agent", "bundle", "value", "pays"], rows, 3, totals)]

    kinds = {
        "payments": "VCG, by the auction",
        "vcg_payments": "exact VCG",
        "core_payments": "core",
    }
    known = {name: story[key] for key, name in kinds.items() if isinstance(story.get(key), list)}
    if known:
        owed = [
            (agent, amounts)
            for agent, *amounts in zip(story["agents"], *known.values(), strict=True)
        ]
        hidden = most is not None and len(owed) > most // 2
        shown = sorted(owed, key=lambda row: -max(row[1]))[: _SHORT // 2] if hidden else owed
        sums = "; ".join(f"{name} {money(sum(amounts))}" for name, amounts in known.items())
        caption = f"In all: {sums}." + (
            f" These are the largest {len(shown)} of {len(owed):,}." if hidden else ""
        )
        body = [[str(agent), *map(money, amounts)] for agent, amounts in shown]
        views.append(
            View("VCG payments, in place of the costs above", ["agent", *known], body, 1, caption)
        )
    return views


def deviation_views(story: Story, trace: str) -> list[View]:
    """The table of the auctions in which bidders deviate, if there were any."""
    auctions = story.get("deviations")
    if not isinstance(auctions, list):
        return []
    caption = DEVIATION_NOTE
    if story["sets_prices"] and "payments" in story:
        caption += f" {VCG_GAINS_NOTE}"
    if trace != "all" and len(auctions) > _SHORT:
        caption += f" These are the {_SHORT} that gain most; --trace all lists {len(auctions):,}."
        auctions = sorted(auctions, key=_loss)[:_SHORT]
    rows = [
        [
            Strategy(auction["shade"], auction["strategy"]).title,
            "all" if auction["deviator"] is None else str(auction["deviator"]),
            "yes" if auction["cleared"] else "no",
            f"{auction['rounds']:,}",
            money(auction["welfare"]),
            money(auction["revenue"]),
            "" if auction["deviator_gain"] is None else money(auction["deviator_gain"]),
        ]
        for auction in auctions
    ]
    headers = ["strategy", "deviator", "cleared", "rounds", "welfare", "revenue", "its gain"]
    return [View("If bidders deviate", headers, rows, 2, caption)]


def _loss(auction: Story) -> float:
    """What orders deviations. Those of all bidders together come first."""
    return -math.inf if auction["deviator_gain"] is None else -auction["deviator_gain"]


def verdicts(story: Story) -> list[str]:
    """The sentences that say how an auction ended."""
    rounds = f"{story['rounds']} round{'' if story['rounds'] == 1 else 's'}"
    lines = [f"Cleared in {rounds}." if story["cleared"] else f"Not cleared in {rounds}."]
    if not story["sets_prices"]:
        asked = f"{story['demand_queries']:,} demand and {story['value_queries']:,} value queries"
        ending = "Cleared" if story["cleared"] else "Ended"
        lines = [f"{ending} after {rounds}, with at most {asked} to a bidder."]
    elif "payments" in story and story["payments"] is None:
        failed = [] if story["cleared"] else ["with every agent"]
        failed += [f"without agent {agent}" for agent in story["uncleared_without"]]
        lines.append(
            "No VCG payments from the auction itself: it did not clear "
            f"{_listing(failed, ', ', 4)}."
        )
    if story.get("optimal_welfare") is not None:
        verdict = story["clearable"] or "unknown"
        about = "clearable" if story["sets_prices"] else "clearable by item prices"
        lines.append(f"Optimal welfare {money(story['optimal_welfare'])}; {about}: {verdict}.")
    elif story.get("timed_out"):
        lines.append(
            f"Optimal welfare is between {money(story['best_welfare'])} and "
            f"{money(story['welfare_bound'])}."
        )
    is_adaptive = story["sets_prices"] and story["pricing"] == "adaptive"
    if is_adaptive:
        lines.append(ADAPTIVE_NOTE)
    has_tolerance = story["tolerance"] and story["mechanism_kind"] != UserAuction.kind
    if has_tolerance and any(w["pays"] > w["value"] for w in story["awards"]):
        lines.append(TOLERANCE_NOTE)
    troubles = {
        "timed_out": "The oracle hit its time limit.",
        "fallback_timed_out": "The fallback allocation hit the time limit; it may not be the best.",
        "solver_failures": "The price solver stopped short of its tolerance {} times.",
        "search_cutoffs": "The search among indifferent bids was cut off in {} rounds.",
        "goods_cutoffs": "Adaptive pricing was at its bound on added goods in {} rounds.",
    }
    ours = [key for key in troubles if key != "goods_cutoffs" or is_adaptive]
    return lines + [troubles[key].format(story[key]) for key in ours if story.get(key)]
