"""The `results` table: variant by variant, and within a variant in the order of the instances."""

import numpy as np
import pyarrow as pa

from ...domains.awards import Awards
from ...engines.outcomes import Outcomes, Progress, TrajectoryPayments
from ...instances import ragged
from ...instances.arrays import LANGUAGES
from ...instances.ragged import Array
from ...mechanisms.base import Mechanism
from ...sources.storage.schema import AWARD, STEP
from .columns import Columns, TableColumns, compact, constant, cycled

_TROUBLES = "solver_failures", "search_cutoffs", "goods_cutoffs"
_ROUNDING = 1e-8  # of a value, and of the money unit


def results_table(outcomes: Outcomes, mechanism: Mechanism, plan: TableColumns) -> pa.Table:
    """One row for each auction. A user's label or keyword displaces a column of the same name."""
    instances = outcomes.domain.instances
    rows = outcomes.rounds.size
    counts = "cleared", "rounds", "demand_queries", "value_queries"
    columns = {name: getattr(outcomes, name).ravel() for name in counts}
    columns["mechanism_kind"] = constant(mechanism.kind, str, rows)
    if outcomes.bundles_named is not None:
        columns["bundles_named"] = outcomes.bundles_named.ravel()
    for name in _TROUBLES:
        columns[name] = outcomes.troubles.get(name, np.zeros(rows, np.int32)).ravel()
    if outcomes.awards is not None and outcomes.timed_out is not None:
        columns["welfare"] = outcomes.awards.totals(outcomes.awards.value, rows)
        columns["revenue"] = outcomes.awards.totals(outcomes.awards.payment, rows)
        columns["fallback_timed_out"] = outcomes.timed_out.ravel()
        columns["overcharged"] = _overcharged(outcomes, outcomes.awards)
        if "winners" in plan.names["results"]:
            columns |= _outcome_columns(outcomes, outcomes.awards)
    if outcomes.vcg is not None:
        columns |= _payment_columns(outcomes, outcomes.vcg)
    if outcomes.progress is not None:
        columns["progress"] = _progress(outcomes.progress)
    columns |= plan.option_columns(mechanism, outcomes, by_round=False)
    about = {
        "instance_id": pa.array(instances.ids),
        "n_items": pa.array(instances.n_items, pa.int32()),
        "n_agents": pa.array(np.diff(outcomes.domain.agents[0]), pa.int32()),
        "bid_language": pa.DictionaryArray.from_arrays(
            instances.xor.astype(np.int32), pa.array(LANGUAGES)
        ),
        **{name: compact(label) for name, label in instances.labels.items()},
    }
    columns |= {name: cycled(column, rows) for name, column in about.items()}
    return plan.table("results", columns, rows)


def progress_table(outcomes: Outcomes, plan: TableColumns) -> pa.Table:
    """The column `progress` by itself, with a row for each row of `results`."""
    rows = outcomes.rounds.size
    columns = {"instance_id": cycled(pa.array(outcomes.domain.instances.ids), rows)}
    if outcomes.progress is not None:
        columns["progress"] = _progress(outcomes.progress)
    return plan.table("progress", columns, rows)


def _overcharged(outcomes: Outcomes, awards: Awards) -> Array:
    """(auctions,) how many bidders paid more than the value of all that they won.

    Each award may exceed its value by the tolerance.
    """
    counts = np.zeros(outcomes.rounds.size, np.int32)
    units = outcomes.domain.instances.unit

    def excess(which: Array) -> Array:
        allowed = (outcomes.tolerance + _ROUNDING) * units[awards.auction[which] % len(units)]
        return awards.payment[which] - (1 + _ROUNDING) * awards.value[which] - allowed

    above = np.flatnonzero(awards.payment > awards.value)
    suspects = awards.auction[above[excess(above) > 0]]
    if len(suspects):
        own = np.flatnonzero(np.isin(awards.auction, suspects))
        bidders = len(outcomes.domain.agents[1])
        keys = awards.auction[own] * bidders + awards.bidder[own]
        winners, winner = np.unique(keys, return_inverse=True)
        np.add.at(counts, winners[np.bincount(winner, excess(own)) > 0] // bidders, 1)
    return counts


def _tiled(start: Array, times: int) -> Array:
    return ragged.starts(np.tile(np.diff(start), times))


def _outcome_columns(outcomes: Outcomes, awards: Awards) -> Columns:
    domain = outcomes.domain
    variants = len(outcomes.rounds)
    award_start = ragged.starts(np.bincount(awards.auction, minlength=outcomes.rounds.size))
    item_start = _tiled(ragged.starts(domain.instances.n_items), variants)
    agent = domain.agents[1][awards.bidder]
    start, items, quantities = ragged.runs(awards.bundle_start, awards.items)
    bundle_start, entries = ragged.take(start, awards.bundle)
    items = items.astype(np.int32)[entries]
    fields = [
        pa.array(agent),
        ragged.as_lists(bundle_start, items),
        ragged.as_lists(bundle_start, quantities.astype(np.int32)[entries]),
        pa.array(awards.value, pa.float64()),
        pa.array(awards.payment, pa.float64()),
    ]
    columns = {
        "awards": ragged.as_lists(award_start, pa.StructArray.from_arrays(fields, fields=AWARD))
    }
    if awards.row is not None:
        columns["winners"] = ragged.as_lists(award_start, awards.row.astype(np.int32))
    if outcomes.costs is not None:
        columns["costs"] = ragged.as_lists(
            _tiled(domain.row_start, variants), outcomes.costs.ravel()
        )
    if outcomes.prices is not None:
        start, prices = item_start, outcomes.prices.ravel()
        if not (quoted := ~np.isnan(prices)).all():
            start, prices = ragged.starts(quoted)[item_start], prices[quoted]
        columns["prices"] = ragged.as_lists(start, prices, np.diff(start) == 0)
    if (domain.xor or awards.row is None) and not domain.multi_unit:
        award = ragged.owners(bundle_start)
        holders = np.full(item_start[-1], -1, np.int32)
        holders[item_start[awards.auction[award]] + items] = agent[award]
        columns["allocation"] = ragged.as_lists(item_start, holders)
    return columns


def _chosen(start: Array, mask: Array, values: Array, null: Array | None = None) -> pa.Array:
    """For each row of `mask` and each list of `start`, the values that the mask picks."""
    picked = ragged.starts(ragged.sums(start, mask).ravel())
    return ragged.as_lists(picked, np.broadcast_to(values, mask.shape)[mask], null)


def _payment_columns(outcomes: Outcomes, vcg: TrajectoryPayments) -> Columns:
    start, agents = outcomes.domain.agents
    known = outcomes.has_vcg()
    return {
        "payments": _chosen(start, known[:, ragged.owners(start)], vcg.amount, ~known.ravel()),
        "uncleared_without": _chosen(start, ~vcg.cleared_without, agents),
    }


def _progress(progress: Progress) -> pa.Array:
    counts = [progress.round.astype(np.int32), progress.queries.astype(np.int32)]
    steps = pa.StructArray.from_arrays([*counts, progress.welfare.copy()], fields=STEP)
    return ragged.as_lists(progress.start, steps, progress.is_unknown)
