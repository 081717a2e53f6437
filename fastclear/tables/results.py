"""The `results` table: variant by variant, and within a variant in the order of the instances."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from ..market import ragged
from ..market.instances import LANGUAGES, Instances, number_agents
from ..market.ragged import Array
from ..mechanisms import Mechanism
from ..mechanisms.variants import column_kinds, variants_of
from ..play.driver import Played
from ..play.engine import batches, play
from ..play.settle import Settled, settle
from ..play.vcg import vcg_payments
from .columns import FLOAT_LISTS, Columns, as_table, compact, cycled, option_columns
from .keep import Keep
from .rounds import rounds_table

_SUMMARY = "cleared", "rounds", "solver_failures", "search_cutoffs", "goods_cutoffs"


def run_mechanisms(
    instances: Instances, mechanisms: Sequence[Mechanism], keep: Keep, only_rounds: bool = False
) -> dict[str, pa.Table]:
    """The `results` table, and `rounds` if it is kept. Text columns are dictionary-encoded."""
    tables, kinds = dict[str, list[pa.Table]](), column_kinds(mechanisms)
    detail, traced = (keep.settles or keep.vcg) and not only_rounds, keep.save == "rounds"
    for mechanism in mechanisms:
        parts = dict[str, list[tuple[pa.Table, Array]]]()
        for rows, batch in batches(instances, mechanism):
            played = play(batch, mechanism, keep.seed, detail=detail, traced=traced)
            place = (np.arange(len(played.ends.rounds))[:, None] * len(instances) + rows).ravel()
            if not only_rounds:
                parts.setdefault("results", []).append((results_table(played, keep, kinds), place))
            if traced:
                places = np.repeat(place, played.ends.rounds.ravel())
                parts.setdefault("rounds", []).append((rounds_table(played, kinds), places))
        for name, found in parts.items():
            table = pa.concat_tables(part for part, _ in found)
            if len(found) > 1:
                table = table.take(
                    np.argsort(np.concatenate([at for _, at in found]), kind="stable")
                )
            tables.setdefault(name, []).append(table)
    return {name: pa.concat_tables(parts) for name, parts in tables.items()}


def results_table(
    played: Played, keep: Keep, kinds: Mapping[str, type], settled: Settled | None = None
) -> pa.Table:
    instances, ends = played.setting.instances, played.ends
    variants = variants_of(played.setting.mechanism)
    language = pa.DictionaryArray.from_arrays(instances.xor.astype(np.int32), pa.array(LANGUAGES))
    about = {
        "instance_id": pa.array(instances.ids),
        **{name: compact(label) for name, label in instances.labels.items()},
        "n_items": pa.array(instances.n_items, pa.int32()),
        "n_agents": pa.array(np.diff(number_agents(instances)[0]), pa.int32()),
    }
    about.setdefault("bid_language", language)
    own = option_columns(kinds, variants, np.full(len(variants), len(instances)))
    own |= {name: getattr(ends, name).ravel() for name in _SUMMARY}
    if keep.settles:
        own |= _outcome_columns(
            played, keep, settled or settle(played.setting, ends, keep.time_limit)
        )
    if keep.vcg:
        own |= _payment_columns(played, keep.seed)
    columns = {name: cycled(column, ends.rounds.size) for name, column in about.items()}
    return as_table(columns | {k: v for k, v in own.items() if k not in about}, instances.labels)


def _tiled(start: Array, times: int) -> Array:
    return ragged.starts(np.tile(np.diff(start), times))


def _chosen(start: Array, mask: Array, values: Array, null: Array | None = None) -> pa.Array:
    """Per row of `mask` and list of `start`, the values that the mask picks."""
    picked = ragged.starts(ragged.sums(start, mask).ravel())
    return ragged.as_lists(picked, np.broadcast_to(values, mask.shape)[mask], null)


def _outcome_columns(played: Played, keep: Keep, settled: Settled) -> Columns:
    setting, ends = played.setting, played.ends
    instances, steps, start = setting.instances, len(ends.rounds), setting.instances.bid_start
    totals = {
        "welfare": ragged.sums(start, settled.gained).ravel(),
        "revenue": ragged.sums(start, settled.paid).ravel(),
        "fallback_timed_out": settled.timed_out.ravel(),
    }
    if keep.save == "summary":
        return totals
    item_start = _tiled(ragged.starts(instances.n_items), steps)
    prices = pa.nulls(ends.rounds.size, FLOAT_LISTS)
    allocation = pa.nulls(ends.rounds.size, pa.list_(pa.int32()))
    if setting.mechanism.pricing == "item":
        prices = ragged.as_lists(item_start, setting.catalogue.item_prices(ends.prices).ravel())
    if setting.xor:
        allocation = ragged.as_lists(
            item_start, _holders(instances, settled.won, settled.items).ravel()
        )
    return {
        "winners": _chosen(start, settled.won, ragged.positions(start).astype(np.int32)),
        "costs": ragged.as_lists(_tiled(start, steps), settled.costs.ravel()),
        "prices": prices,
        "allocation": allocation,
        **totals,
    }


def _holders(instances: Instances, won: Array, bits: Array | None) -> Array:
    """(steps, items) the agent that wins each item, or -1."""
    item_start, (row, bid) = ragged.starts(instances.n_items), np.nonzero(won)
    start, entries = ragged.take(instances.bundle_start, bid)
    row, bid, item = row[ragged.owners(start)], bid[ragged.owners(start)], instances.items[entries]
    kept = slice(None) if bits is None else bits[row, bid] >> item & 1 > 0
    holders = np.full((len(won), item_start[-1]), -1, np.int32)
    first = item_start[ragged.owners(instances.bid_start)[bid]]
    holders[row[kept], (first + item)[kept]] = instances.agent[bid[kept]]
    return holders


def _payment_columns(played: Played, seed: int) -> Columns:
    start, agent, amount, cleared_without = vcg_payments(played, seed)
    known = played.ends.cleared & (ragged.sums(start, ~cleared_without) == 0)
    return {
        "payments": _chosen(start, known[:, ragged.owners(start)], amount, ~known.ravel()),
        "uncleared_without": _chosen(start, ~cleared_without, agent.astype(np.int32)),
    }
