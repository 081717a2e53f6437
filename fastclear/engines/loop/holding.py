"""From a price rule and a domain to outcomes: lay out, play, settle."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...domains.awards import Rounds
from ...domains.base import Domain
from ...instances import ragged
from ...instances.ragged import Array
from ...options import RunOptions
from ..outcomes import History, Outcomes
from .engine import AnyRule, Played, play
from .layout import BatchLayout
from .options import LoopOptions
from .priced_sets import priced_cliques, priced_sets
from .provisional import checkpoints_of, progress_of
from .settle import Settlement
from .vcg import vcg_payments

_TROUBLES = "solver_failures", "search_cutoffs", "goods_cutoffs"
_WITH_CHECKPOINTS = 3  # times as much memory for an auction's outputs


def price_outcomes(
    domain: Domain, options: LoopOptions, rule: AnyRule, run: RunOptions
) -> Iterator[Outcomes]:
    """The outcomes of consecutive runs of the domain's instances."""
    copies = _WITH_CHECKPOINTS if run.progress else 1
    size = domain.batch_size(options.most_named, copies * len(options.steps))
    for first in range(0, len(domain), size):
        part = domain if size >= len(domain) else domain.part(slice(first, first + size))
        yield batch_outcomes(part, options, rule, run)


def batch_outcomes(
    domain: Domain,
    options: LoopOptions,
    rule: AnyRule,
    run: RunOptions,
    top_value: Array | None = None,
) -> Outcomes:
    """The outcomes of all the domain's instances at once. `top_value` is as in `BatchLayout`."""
    traced = run.save == "rounds"
    asks_values = options.final_bids != "clock"
    detail = run.settles or run.vcg or asks_values or traced
    checkpoints = checkpoints_of(domain, options.max_rounds) if run.progress else []
    played = play(
        domain,
        options,
        rule,
        run.seed,
        detail=detail,
        traced=traced,
        top_value=top_value,
        checkpoints=checkpoints,
    )
    layout, _, ends, rounds = played
    outcomes = Outcomes(
        domain,
        cleared=ends.cleared,
        rounds=ends.rounds,
        demand_queries=ends.rounds,
        value_queries=np.zeros_like(ends.rounds),
        troubles={name: getattr(ends, name) for name in _TROUBLES},
        tolerance=options.tolerance,
        noisy=options.noise_beta is not None,
    )
    if not detail:
        return outcomes
    settlement = Settlement(layout, ends)
    if asks_values:
        outcomes.value_queries = settlement.value_queries()
    if run.settles:
        won, paid, outcomes.timed_out = settlement.settle(run.time_limit)
        awards = settlement.bids.awards(won, paid)
        if domain.truth is not None:
            awards = awards._replace(value=domain.truth.award_values(awards))
        outcomes.awards = awards
    if checkpoints:
        outcomes.progress = progress_of(played, settlement, checkpoints, run.time_limit)
    if run.settles and run.save != "summary":
        outcomes.costs = settlement.bids.row_costs(won)
        if options.pricing == "item":
            outcomes.prices = layout.catalogue.item_prices(ends.prices)
    if run.vcg:
        outcomes.vcg = vcg_payments(played, run.seed)
    if rounds is not None:
        outcomes.history = _history(played, rounds)
    return outcomes


def _history(played: Played, rounds: Rounds) -> History:
    layout = played.layout
    answers = layout.domain.round_answers(played.ends, rounds, layout.options.most_named)
    scale = np.repeat(layout.batch.scale[rounds.instance], np.diff(answers.start))
    believes = layout.options.has_beliefs
    answers = answers._replace(
        costs=answers.costs * scale,
        belief_mean=answers.belief_mean * scale if believes else None,
        belief_variance=answers.belief_variance * scale**2 if believes else None,
    )

    def describe(position: int) -> dict[str, Any]:
        prices = rounds.prices[slice(*rounds.good_start[position : position + 2])]
        if layout.adaptive:
            return {"priced_sets": priced_sets(layout, prices)}
        return {"cliques": priced_cliques(layout, prices)}

    if layout.options.pricing == "item":
        return History(rounds.instance, rounds.round, *_item_prices(layout, rounds), answers)
    no_prices = np.zeros(len(rounds.round) + 1, np.int64)
    return History(rounds.instance, rounds.round, no_prices, None, answers, priced_sets=describe)


def _item_prices(layout: BatchLayout, rounds: Rounds) -> tuple[Array, Array]:
    """Where each round's item prices start, and those prices in money."""
    catalogue = layout.catalogue
    assert catalogue.item_good is not None and catalogue.item_share is not None
    item_start, item = ragged.take(ragged.starts(layout.instances.n_items), rounds.instance)
    round_ = ragged.owners(item_start)
    share = catalogue.item_share[item]
    shift = rounds.good_start[:-1] - catalogue.good_start[rounds.instance]
    good = np.where(share > 0, catalogue.item_good[item] + shift[round_], 0)
    prices = catalogue._replace(item_good=good, item_share=share).item_prices(rounds.prices)
    return item_start, prices * layout.batch.scale[rounds.instance][round_]
