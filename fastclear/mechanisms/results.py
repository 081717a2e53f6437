"""Running mechanisms, and laying what happened out as the `results` and `rounds` tables.

Rows go variant by variant, and within a variant in the order of the instances.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from fastclear_generators.checks import Parameters, choice, parameter

from ..errors import InputError
from ..formats.schema import OPTION_TYPES, SUMMARY_COLUMNS
from ..kernels.auction import Trace
from ..kernels.state import ACCEPT, INDIFFERENT, Ends
from ..market import ragged
from ..market.instances import Instances
from ..market.oracle import TIME_LIMIT, checked_time_limit
from ..market.ragged import Array
from .base import Mechanism
from .engine import Setting
from .vcg import vcg_payments

Columns = dict[str, Any]
_BLOCK_ROWS = 32_768
_FLOAT_LISTS = pa.list_(pa.float64())


@dataclass(frozen=True, kw_only=True)
class Keep(Parameters):
    """What to compute and record beyond rounds and clearing."""

    save: str = choice("summary", "outcomes", "rounds", about="how much to keep")
    seed: int = parameter(0, 0, 2**63 - 1, "fixes every random draw")
    oracle: bool = False
    vcg: bool = False
    time_limit: float = TIME_LIMIT

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "time_limit", checked_time_limit(self.time_limit))
        for name in ("oracle", "vcg"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}")


def run_mechanisms(
    instances: Instances, mechanisms: Sequence[Mechanism], keep: Keep
) -> dict[str, pa.Table]:
    """The `results` table, and `rounds` if it is kept. Text columns are dictionary-encoded."""
    results, rounds = [], []
    top_value, detail = instances._top_value(), keep.save != "summary" or keep.oracle or keep.vcg
    for mechanism in mechanisms:
        setting = Setting.of(instances, mechanism, keep.seed, top_value)
        ends, trace = setting.play(detail, traced=keep.save == "rounds")
        results.append(results_table(setting, ends, keep))
        if trace is not None:
            rounds.append(rounds_table(setting, ends, trace))
    tables = {"results": results, "rounds": rounds}
    return {name: pa.concat_tables(parts) for name, parts in tables.items() if parts}


def results_table(setting: Setting, ends: Ends, keep: Keep) -> pa.Table:
    instances, variants = setting.instances, setting.mechanism._variants()
    about = {
        "instance_id": pa.array(instances.ids),
        **{name: _compact(label) for name, label in instances.labels.items()},
        "n_items": pa.array(instances.n_items, pa.int32()),
        "n_agents": pa.array(np.diff(instances._agents()[0]), pa.int32()),
    }
    columns = {
        **{name: _cycled(column, ends.rounds.size) for name, column in about.items()},
        **_option_columns(variants, np.full(len(variants), len(instances))),
        **{name: getattr(ends, name).ravel() for name in SUMMARY_COLUMNS},
    }
    if keep.save != "summary" or keep.oracle:
        columns |= _outcome_columns(setting, ends, keep)
    if keep.vcg:
        columns |= _payment_columns(setting, ends, keep.seed)
    return pa.table(columns)


def _compact(column: pa.Array) -> pa.Array:
    return column.dictionary_encode() if pa.types.is_string(column.type) else column


def _cycled(column: pa.Array, length: int) -> pa.ChunkedArray:
    """The column over and over, as chunks that share one block small enough to stay in cache."""
    size = min(length, max(_BLOCK_ROWS // len(column), 1) * len(column))
    block = column.take(np.tile(np.arange(len(column)), size // len(column)))
    return pa.chunked_array([block[: length - at] for at in range(0, length, size)])


def _option_columns(variants: list[dict[str, Any]], rows: Array) -> Columns:
    """Each variant's options, repeated for its number of rows."""
    columns = {}
    for name, kind in OPTION_TYPES.items():
        values = [variant.get(name) for variant in variants]
        if len(set(values)) == 1:
            columns[name] = _cycled(_compact(pa.array(values[:1], kind)), rows.sum())
        else:
            columns[name] = pa.array(np.repeat(np.array(values), rows), kind)
    return columns


def _tiled(start: Array, times: int) -> Array:
    return ragged.starts(np.tile(np.diff(start), times))


def _chosen(start: Array, mask: Array, values: Array, null: Array | None = None) -> pa.Array:
    """Per row of `mask` and list of `start`, the values that the mask picks."""
    picked = ragged.starts(ragged.sums(start, mask).ravel())
    return ragged.as_lists(picked, np.broadcast_to(values, mask.shape)[mask], null)


def _outcome_columns(setting: Setting, ends: Ends, keep: Keep) -> Columns:
    instances, steps = setting.instances, len(ends.rounds)
    start = instances.bid_start
    won, paid, timed_out = setting.settle(ends, keep.time_limit)
    totals = {
        "welfare": ragged.sums(start, won * instances.value).ravel(),
        "revenue": ragged.sums(start, paid).ravel(),
        "fallback_timed_out": timed_out.ravel(),
    }
    if keep.save == "summary":
        return totals
    position = (np.arange(start[-1]) - start[ragged.owners(start)]).astype(np.int32)
    prices = pa.nulls(ends.rounds.size, _FLOAT_LISTS)
    if setting.mechanism.pricing == "item":
        by_item = setting.catalogue.item_prices(ends.prices).ravel()
        prices = ragged.as_lists(_tiled(ragged.starts(instances.n_items), steps), by_item)
    return {
        "winners": _chosen(start, won, position),
        "costs": ragged.as_lists(_tiled(start, steps), ends.costs.ravel()),
        "prices": prices,
        **totals,
    }


def _payment_columns(setting: Setting, ends: Ends, seed: int) -> Columns:
    start, agent, amount, cleared_without = vcg_payments(setting, ends, seed)
    known = ends.cleared & (ragged.sums(start, ~cleared_without) == 0)
    return {
        "payments": _chosen(start, known[:, ragged.owners(start)], amount, ~known.ravel()),
        "uncleared_without": _chosen(start, ~cleared_without, agent.astype(np.int32)),
    }


def rounds_table(setting: Setting, ends: Ends, trace: Trace) -> pa.Table:
    instances, mechanism, catalogue = setting.instances, setting.mechanism, setting.catalogue
    instance = np.repeat(np.tile(np.arange(len(instances)), len(ends.rounds)), ends.rounds.ravel())
    start = ragged.starts(np.diff(instances.bid_start)[instance])
    scale = setting.batch.scale[instance]
    per_bid = np.repeat(scale, np.diff(start))
    costs, answers, mean, variance = trace.bids
    prices = belief_mean = belief_variance = pa.nulls(len(instance), _FLOAT_LISTS)
    if mechanism.pricing == "item":
        assert catalogue.item_good is not None and catalogue.item_share is not None
        item_start, item = ragged.take(ragged.starts(instances.n_items), instance)
        row = ragged.owners(item_start)
        traced_start = ragged.starts(np.diff(catalogue.good_start)[instance])[:-1]
        shift = traced_start - catalogue.good_start[instance]
        share = catalogue.item_share[item]
        good = np.where(share > 0, catalogue.item_good[item] + shift[row], 0)
        in_trace = catalogue._replace(item_good=good, item_share=share)
        prices = ragged.as_lists(item_start, in_trace.item_prices(trace.prices) * scale[row])
    if mechanism._has_beliefs:
        belief_mean = ragged.as_lists(start, mean * per_bid)
        belief_variance = ragged.as_lists(start, variance * per_bid**2)
    first_row = ragged.starts(ends.rounds.ravel())
    round_ = np.arange(len(instance)) - first_row[ragged.owners(first_row)] + 1
    return pa.table(
        {
            "instance_id": instances.ids[instance],
            **_option_columns(mechanism._variants(), ends.rounds.sum(axis=1)),
            "round": round_.astype(np.int32),
            "prices": prices,
            "costs": ragged.as_lists(start, costs * per_bid),
            "bids": ragged.as_lists(start, answers == ACCEPT),
            "indifferent": ragged.as_lists(start, answers == INDIFFERENT),
            "belief_mean": belief_mean,
            "belief_variance": belief_variance,
        }
    )
