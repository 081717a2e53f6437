"""What bidders' answers at personal prices say about the options that they have named.

An *option* is a bundle of one bidder. Option `i` is "nothing" for bidder `i`. A bidder's *held*
options have the joint belief of `revealed`. They include "nothing", its share, and each option that
it has liked best. Any other option is believed to lie evenly between its bounds.
"""

import math
from typing import NamedTuple

import numpy as np

from ..machine.jit import Array, allocating, allocating_inner, inlined, signed
from ..machine.lanes import row_length
from ..rules.joint import correlation_of, cut_to_bounds
from ..rules.preferences import impose, open_bound
from ..rules.propagation import Sites

_FLAT = 10.0  # a prior that is this many times as wide as a value's bounds is as good as flat


class Answers(NamedTuple):
    """Each round's answers, as bounds on an option's value less that of its bidder's best one."""

    best: Array  # (rounds, bidders) options
    at_least: Array  # (rounds, options)
    at_most: Array


class Options(NamedTuple):
    """The options, and their priors."""

    start: Array  # (bidders + 1,) in `listed`
    held_count: Array  # (bidders,)
    listed: Array  # (options,) bidder by bidder: "nothing", the other held ones, and the rest
    bundles: Array  # (options, items)
    prior_mean: Array  # (options,)
    spread: float  # a prior's standard deviation, as a share of its mean


class OptionBeliefs(NamedTuple):
    """Each array is (options,). An option's *lead* is its value less that of its bidder's share."""

    mean: Array
    sd: Array
    lead_sd: Array
    lead_bound: Array  # from above


@allocating_inner
def _bounds(answers: Answers, bidder: int, held: Array, place: Array) -> Array:
    """The flat table of bounds among a bidder's held options. `place` is their order, by option."""
    n = len(held)
    bound = np.empty(n * n)
    first = signed(0)
    open_bound(bound, first, n)
    for b in range(1, n):
        bound[b * n] = 0.0  # no value is negative
    for round_ in range(len(answers.best) - 1, -1, -1):
        a = place[answers.best[round_, bidder]]
        for b in range(n):
            impose(bound, first, n, a, b, answers.at_most[round_, held[b]])
            impose(bound, first, n, b, a, -answers.at_least[round_, held[b]])
    return bound


@allocating_inner
def _correlations(bundles: Array, held: Array) -> Array:
    """The flat table of prior correlations among a bidder's held options."""
    n = len(held)
    correlation = np.ones(n * n)
    sizes = np.zeros(n)
    for a in range(1, n):
        for item in range(bundles.shape[1]):
            sizes[a] += bundles[held[a], item]
        for b in range(1, a):
            shared = 0.0
            for item in range(bundles.shape[1]):
                shared += min(bundles[held[a], item], bundles[held[b], item])
            together = correlation_of(shared, sizes[a], sizes[b])
            correlation[a * n + b] = correlation[b * n + a] = together
    return correlation


@inlined
def _open_prior(sites: Sites, options: Options, held: Array, bound: Array) -> None:
    """Set each prior. One that its bounds refute moves to them, or learning would be slow."""
    n = len(held)
    sites.mean[0] = sites.column[0] = 0.0
    for a in range(1, n):
        lowest = -bound[a * n]
        mean = max(options.prior_mean[held[a]], lowest)
        sites.column[a] = min(options.spread * mean, _FLAT * (bound[a] - lowest))
        sites.mean[a] = min(mean, bound[a])


@inlined
def _sd_between(sites: Sites, n: int, a: int, b: int) -> float:
    """The standard deviation of the difference between two held options."""
    stride = row_length(n)
    own = sites.covariance[a * stride + a] + sites.covariance[b * stride + b]
    return math.sqrt(max(own - 2.0 * sites.covariance[a * stride + b], 0.0))


@inlined
def _believe_held(
    beliefs: OptionBeliefs, sites: Sites, held: Array, bound: Array, share: int
) -> None:
    """The means are lowered where they break a bound, so that every refusal teaches something."""
    n = len(held)
    nothing = 0.0
    for b in range(n):
        mean = math.inf
        for a in range(n):
            mean = min(mean, sites.mean[a] + bound[a * n + b])
        if b == 0:
            nothing = mean
        beliefs.mean[held[b]] = mean - nothing
        beliefs.sd[held[b]] = _sd_between(sites, n, signed(0), b)
        beliefs.lead_sd[held[b]] = _sd_between(sites, n, share, b)
        beliefs.lead_bound[held[b]] = bound[share * n + b]


@inlined
def _believe_other(beliefs: OptionBeliefs, answers: Answers, bidder: int, option: int) -> None:
    """The belief about an option that is not held follows from those about the best ones."""
    low = -math.inf
    high = lead_bound = math.inf
    nearest = 0
    for round_ in range(len(answers.best)):
        best = answers.best[round_, bidder]
        if beliefs.mean[best] + answers.at_least[round_, option] > low:
            low = beliefs.mean[best] + answers.at_least[round_, option]
            nearest = best
        high = min(high, beliefs.mean[best] + answers.at_most[round_, option])
        lead_bound = min(lead_bound, beliefs.lead_bound[best] + answers.at_most[round_, option])
    low = min(max(low, 0.0), high)
    own_sd = (high - low) / math.sqrt(12.0)
    beliefs.mean[option] = (low + high) / 2.0
    beliefs.sd[option] = math.hypot(beliefs.sd[nearest], own_sd)
    beliefs.lead_sd[option] = math.hypot(beliefs.lead_sd[nearest], own_sd)
    beliefs.lead_bound[option] = lead_bound


@allocating
def infer(
    sites: Sites, answers: Answers, options: Options, shares: Array, beliefs: OptionBeliefs
) -> None:
    """Fill in the beliefs, if each bidder's share is the option that `shares` has for it."""
    place = np.zeros(len(options.listed), np.int64)
    for bidder in range(len(shares)):
        own = options.listed[options.start[bidder] : options.start[bidder + 1]]
        held = own[: options.held_count[bidder]]
        for k in range(len(held)):
            place[held[k]] = k
        bound = _bounds(answers, bidder, held, place)
        _open_prior(sites, options, held, bound)
        cut_to_bounds(sites, _correlations(options.bundles, held), bound, signed(0), len(held))
        _believe_held(beliefs, sites, held, bound, place[shares[bidder]])
        for option in own[len(held) :]:
            _believe_other(beliefs, answers, bidder, option)
