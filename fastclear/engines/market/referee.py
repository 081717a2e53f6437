"""The referee of a mechanism that runs its own auction.

It counts every query, checks that the allocation is feasible, computes the welfare itself, and sets
`cleared` only on its own proof. The proof is for the values that the bidders act on, and the
welfare is at their true ones.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...domains import domain_of
from ...domains.awards import Awards
from ...domains.base import Domain, Respondents
from ...errors import InputError, failure, shorten
from ...instances import ragged
from ...instances.arrays import InstanceArrays
from ...instances.ragged import Array
from ...instances.streams import stream
from ...options import RunOptions
from ...threads import Notices
from ..outcomes import History, Outcomes, Progress
from . import checks, proof
from .market import Market
from .outcome import Outcome
from .tally import OverLimit, Round, Tally, Terms


class Verdict(NamedTuple):
    """What the referee found of one auction."""

    allocation: Array  # (bidders, items)
    values: Array  # (bidders,)
    payments: Array
    payment_rule: str | None  # by which `Market.settle` set them, if it did
    prices: Array  # (items,) NaN unless the mechanism gave prices that were the same for all
    cleared: bool
    tally: Tally
    welfare: Array  # (rounds,) of each provisional allocation, or NaN


def _open(
    domain: Domain, terms: Terms, options: RunOptions, overrun: type[BaseException]
) -> tuple[Market, Respondents, Tally]:
    respondents = domain.respondents(options.time_limit)
    tally = Tally(len(respondents.max_units), terms, overrun)
    instances = domain.instances
    rng = stream(options.seed, "market", int(instances.noise_key[0]))
    unit = float(instances.unit[0])
    market = Market(respondents, tally, unit, domain.mean_item_values, rng, options.time_limit)
    return market, respondents, tally


def open_market(instance: InstanceArrays, seed: int) -> Market:
    """The market of one instance, outside any run."""
    return _open(domain_of(instance), Terms(), RunOptions(seed=seed), InputError)[0]


def referee(
    domain: Domain, name: str, hold: Callable[[Market], Any], terms: Terms, options: RunOptions
) -> Outcomes:
    """Let the mechanism called `name` hold an auction on each instance, and judge it."""
    verdicts = []
    notices = Notices(10)
    for row, instance_id in enumerate(domain.instances.ids.tolist()):
        one = domain.part(slice(row, row + 1))
        market, respondents, tally = _open(one, terms, options, OverLimit)
        truth = respondents if one.truth is None else one.truth.respondents(options.time_limit)
        band = (terms.tolerance or 0.0) * float(one.instances.unit[0])
        try:
            verdicts.append(_judge(hold(market), respondents, truth, tally, band, options))
        except (Exception, OverLimit, SystemExit) as error:
            cause = InputError(str(error)) if isinstance(error, OverLimit) else error
            cause = cause.with_traceback(error.__traceback__)
            raise failure(f"mechanism {name}, on instance {instance_id},", cause) from error
        notices.tick_on_main("Playing auctions")
    return _outcomes(domain, verdicts, options)


def _valuing(respondents: Respondents) -> Callable[[Array], Array]:
    """A function from (bidders, items) shares to their values, which asks for each only once."""
    known: dict[tuple[int, tuple[int, ...]], float] = {}

    def values_of(shares: Array) -> Array:
        keys = list(enumerate(map(tuple, shares.tolist())))
        for key in keys:
            if key not in known:
                known[key] = respondents.value(key[0], shares[key[0]].astype(float))
        return np.array([known[key] for key in keys])

    return values_of


def _judge(
    outcome: Any,
    respondents: Respondents,
    truth: Respondents,
    tally: Tally,
    band: float,
    options: RunOptions,
) -> Verdict:
    """The verdict on what a mechanism returned. `band` is the tolerance, in money."""
    if not isinstance(outcome, Outcome):
        raise InputError(f"it must return a fastclear.Outcome, not {shorten(outcome)}")
    allocation = checks.feasible(outcome.allocation, respondents.supply, respondents.max_units)
    bidders, items = allocation.shape
    payments = np.zeros(bidders)
    if outcome.payments is not None:
        payments = checks.amounts("payments", outcome.payments, (bidders,))
    true_values_of = _valuing(truth)
    anonymous = np.full(items, np.nan)
    cleared = None
    if quotes := proof.quotes_of(outcome, bidders, items):
        if outcome.prices is not None and (quotes.prices == quotes.prices[0]).all():
            anonymous = quotes.prices[0]
        cleared = proof.clears(quotes, allocation, respondents, band, options.time_limit)
        tally.timed_out |= cleared is None
    welfare = np.full(len(tally.rounds), np.nan)
    for k, round_ in enumerate(tally.rounds):
        if options.settles and round_.allocation is not None:
            welfare[k] = true_values_of(round_.allocation).sum()
        tally.rounds[k] = Round(round_.queries, round_.prices, None)
    rule = tally.payment_rule(allocation, payments, outcome.payments)
    values = true_values_of(allocation)
    return Verdict(allocation, values, payments, rule, anonymous, bool(cleared), tally, welfare)


def _outcomes(domain: Domain, verdicts: list[Verdict], options: RunOptions) -> Outcomes:
    tallies = [verdict.tally for verdict in verdicts]
    outcomes = Outcomes(
        domain,
        cleared=np.array([[verdict.cleared for verdict in verdicts]]),
        rounds=np.array([[len(tally.rounds) for tally in tallies]], np.int32),
        demand_queries=np.array([[max(tally.demand_queries) for tally in tallies]], np.int32),
        value_queries=np.array([[max(tally.value_queries) for tally in tallies]], np.int32),
        bundles_named=np.array([[max(tally.bundles_named) for tally in tallies]], np.int32),
        tolerance=tallies[0].terms.tolerance or 0.0,
        payment_rules=[verdict.payment_rule for verdict in verdicts],
    )
    if options.settles:
        outcomes.awards = _awards(domain, verdicts)
        outcomes.timed_out = np.array([[tally.timed_out for tally in tallies]])
        outcomes.prices = np.concatenate([verdict.prices for verdict in verdicts])[None]
        outcomes.progress = _progress(verdicts)
    if options.save == "rounds":
        outcomes.history = _history(verdicts)
    return outcomes


def _awards(domain: Domain, verdicts: list[Verdict]) -> Awards:
    """One for each bidder who wins or pays anything."""
    lists = [ragged.from_quantities(verdict.allocation) for verdict in verdicts]
    sizes = np.concatenate([np.diff(start) for start, _ in lists])
    payments = np.concatenate([verdict.payments for verdict in verdicts])
    bidder = np.flatnonzero((sizes > 0) | (payments > 0))
    return Awards(
        auction=ragged.owners(domain.agents[0])[bidder],
        bidder=bidder,
        row=None,
        value=np.concatenate([verdict.values for verdict in verdicts])[bidder],
        payment=payments[bidder],
        bundle=bidder,
        bundle_start=ragged.starts(sizes),
        items=np.concatenate([items for _, items in lists]),
    )


def _progress(verdicts: list[Verdict]) -> Progress:
    """The rounds in which the provisional welfare changed."""
    counts = []
    steps = []
    for verdict in verdicts:
        given = np.flatnonzero(~np.isnan(verdict.welfare))
        changed = given[np.diff(verdict.welfare[given], prepend=-1) != 0].tolist()
        counts.append(len(changed))
        steps += [(k + 1, verdict.tally.rounds[k].queries, verdict.welfare[k]) for k in changed]
    return Progress(ragged.starts(np.array(counts)), *np.reshape(steps, (-1, 3)).T)


def _history(verdicts: list[Verdict]) -> History:
    start = ragged.starts(np.array([len(verdict.tally.rounds) for verdict in verdicts]))
    rounds = [round_ for verdict in verdicts for round_ in verdict.tally.rounds]
    quoted = [np.zeros(0) if round_.prices is None else round_.prices for round_ in rounds]
    return History(
        instance=ragged.owners(start),
        round=ragged.positions(start) + 1,
        item_start=ragged.starts(np.array([len(prices) for prices in quoted], np.int64)),
        prices=np.concatenate([np.zeros(0), *quoted]),
        welfare=np.concatenate([verdict.welfare for verdict in verdicts]),
    )
