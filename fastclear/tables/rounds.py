"""The `rounds` table: one row per auction and round, in the order of `results`."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from ..kernels.auction.ledger import ACCEPT, INDIFFERENT, REFUSE
from ..market import ragged
from ..market.ragged import Array
from ..mechanisms.variants import variants_of
from ..play.driver import Played, Rounds
from ..play.setting import Setting
from .columns import FLOAT_LISTS, as_table, option_columns


def rounds_table(played: Played, kinds: Mapping[str, type]) -> pa.Table:
    setting, rounds = played.setting, played.rounds
    assert rounds is not None
    start, bids = (
        _best_answers(setting, rounds) if setting.model else (rounds.slot_start, rounds.bids)
    )
    scale = np.repeat(setting.batch.scale[rounds.instance], np.diff(start))
    _, costs, answers, key, mean, variance = bids.T

    def believed(amounts: Array) -> pa.Array:
        """Null for a bundle not yet named."""
        if not played.has_beliefs:
            return pa.nulls(len(rounds.round), FLOAT_LISTS)
        return ragged.as_lists(start, pa.array(amounts, mask=np.isnan(amounts)))

    columns = {
        "instance_id": setting.instances.ids[rounds.instance],
        **option_columns(kinds, variants_of(setting.mechanism), played.ends.rounds.sum(axis=1)),
        "round": rounds.round.astype(np.int32),
        "prices": _item_prices(setting, rounds),
        "costs": ragged.as_lists(start, costs * scale),
        "bids": ragged.as_lists(start, answers == ACCEPT),
        "indifferent": ragged.as_lists(start, answers == INDIFFERENT),
        "belief_mean": believed(mean * scale),
        "belief_variance": believed(variance * scale**2),
    }
    if setting.model:
        held = key.astype(np.int64)[:, None] >> np.arange(setting.instances.n_items[0]) & 1
        bundles = ragged.as_lists(
            ragged.starts(held.sum(axis=1)), np.nonzero(held)[1].astype(np.int32)
        )
        columns["demand"] = ragged.as_lists(start, bundles)
    elif setting.instances.models is not None:
        columns["demand"] = pa.nulls(len(rounds.round), pa.list_(pa.list_(pa.int32())))
    return as_table(columns)


def _best_answers(setting: Setting, rounds: Rounds) -> tuple[Array, Array]:
    """For each of a value model's bidders, a bundle that it named: its best, if that is known."""
    start = ragged.starts(np.diff(setting.instances.bid_start)[rounds.instance])
    best = np.tile([0, 0, REFUSE, 0, np.nan, np.nan], (start[-1], 1))
    bidder = (
        start[ragged.owners(rounds.slot_start)]
        + rounds.bids[:, 0].astype(int) // setting.slots_each
    )
    for answer in (INDIFFERENT, ACCEPT):
        named = rounds.bids[:, 2] == answer
        best[bidder[named]] = rounds.bids[named]
    return start, best


def _item_prices(setting: Setting, rounds: Rounds) -> pa.Array:
    catalogue, instance = setting.catalogue, rounds.instance
    if setting.mechanism.pricing != "item":
        return pa.nulls(len(instance), FLOAT_LISTS)
    assert catalogue.item_good is not None and catalogue.item_share is not None
    item_start, item = ragged.take(ragged.starts(setting.instances.n_items), instance)
    row, share = ragged.owners(item_start), catalogue.item_share[item]
    shift = rounds.good_start[:-1] - catalogue.good_start[instance]
    good = np.where(share > 0, catalogue.item_good[item] + shift[row], 0)
    prices = catalogue._replace(item_good=good, item_share=share).item_prices(rounds.prices)
    return ragged.as_lists(item_start, prices * setting.batch.scale[instance][row])
