"""The auctions that a mechanism holds on each instance, and the columns that tell them apart."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from . import MECHANISMS, OPTIONS
from .base import Mechanism, options_of
from .clock import Clock
from .rule import PriceRule

Variant = dict[str, Any]

# The columns of `results` and `rounds` that are neither options nor labels.
RESERVED = (
    *("instance_id", "n_items", "n_agents", "bid_language", "mechanism", "cleared", "rounds"),
    *("solver_failures", "search_cutoffs", "goods_cutoffs", "winners", "costs", "prices"),
    *("allocation", "welfare", "revenue", "fallback_timed_out", "payments", "uncleared_without"),
    *("optimal_welfare", "clearable", "timed_out", "best_welfare", "welfare_bound"),
    *("vcg_payments", "core_payments", "round", "bids", "indifferent", "belief_mean"),
    *("belief_variance", "demand"),
)


def steps_of(mechanism: Mechanism) -> list[float]:
    """One entry for each auction that the mechanism holds per instance."""
    if not isinstance(mechanism, Clock):
        return [0.0]
    grid = range(1, mechanism.steps + 1)
    return [k / mechanism.steps for k in grid] if mechanism.step is None else [mechanism.step]


def _kind(option: str) -> type:
    default = OPTIONS[option].default
    return float if default is None else type(default)


def _column(name: str, value: Any) -> str:
    """A rule's parameter shares the column of another mechanism's option, if its value fits."""
    if name in OPTIONS:
        fits = type(value) is _kind(name) or (type(value), _kind(name)) == (int, float)
        return name if fits and name != "steps" and not hasattr(PriceRule, name) else f"rule_{name}"
    return f"rule_{name}" if name in (*RESERVED, "source", "distribution", "pool") else name


def variants_of(mechanism: Mechanism) -> list[Variant]:
    """For each of its auctions, the `mechanism` and option columns."""
    shared = {"mechanism": mechanism.traits.name, **options_of(mechanism)}
    if isinstance(mechanism, PriceRule):
        own = {_column(name, value): value for name, value in mechanism.parameters.items()}
        return [{**shared, "mechanism": mechanism.name, **own}]
    if not isinstance(mechanism, Clock):
        return [shared]
    steps = mechanism.steps if mechanism.step is None else None
    return [{**shared, "steps": steps, "step": step} for step in steps_of(mechanism)]


def column_kinds(mechanisms: Sequence[Mechanism]) -> dict[str, type]:
    """Every option column, and those of these rules' parameters, with the type that it holds."""
    kinds: dict[str, type] = {"mechanism": str, **{name: _kind(name) for name in OPTIONS}}
    seen: dict[str, set[type]] = {}
    for rule in (mechanism for mechanism in mechanisms if isinstance(mechanism, PriceRule)):
        for name, value in variants_of(rule)[0].items():
            if name not in kinds:
                seen.setdefault(name, set()).update([] if value is None else [type(value)])
    for name, types in seen.items():
        kinds[name] = types.pop() if len(types) == 1 else float if types <= {int, float} else str
    return kinds


def is_usual(mechanism: str, option: str, value: Any) -> bool:
    """Whether an option goes without saying in a name. A rule's own parameters never do."""
    declared = option in OPTIONS and hasattr(MECHANISMS.get(mechanism, PriceRule), option)
    return declared and value == OPTIONS[option].default
