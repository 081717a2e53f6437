"""Options that several commands share. Values stay text until they are used and checked."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

Decorator = Callable[[Any], Any]


def listed(*names: str, metavar: str, help: str) -> Decorator:
    """An option that may be repeated, and whose values may be comma-separated."""
    return click.option(*names, metavar=metavar, help=help, multiple=True)


def group(*options: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def given(options: dict[str, Any]) -> dict[str, Any]:
    """The options that were on the command line."""
    return {name: value for name, value in options.items() if value not in (None, ())}


seed = click.option("--seed", metavar="N", help="Fixes every random draw.  [default: 0]")
workers = click.option("--workers", metavar="N", help="Processes.  [default: all usable cores]")
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead.")

mechanism_options = group(
    listed("--solver", metavar="newton|em", help="bayes: price solver.  [default: newton]"),
    listed("--beta", metavar="X", help="bayes: assumed precision of bids.  [default: 10]"),
    listed("--variance-floor", metavar="X", help="bayes: least variance.  [default: 0.01]"),
    listed("--temperature", metavar="X", help="interval: softens prices.  [default: 4]"),
    listed("--shrink", metavar="X", help="interval: narrows beliefs for pricing.  [default: 0.5]"),
    listed("--prior-bias", metavar="X", help="Factor on prior means.  [default: 1]"),
    listed("--prior-spread", metavar="X", help="Factor on prior deviations.  [default: 1]"),
    listed("--steps", metavar="N", help="clock: try the steps 1/N .. 1.  [default: 100]"),
    listed("--step", metavar="X", help="clock: this step, as a share of the largest value."),
    listed("--pricing", metavar="item|clique", help="What carries a price.  [default: item]"),
    listed(
        "--tolerance", metavar="X", help="Units within which bids are indifferent.  [default: 0]"
    ),
    listed("--noise-beta", metavar="X|none", help="Probit bidders' precision.  [default: none]"),
    listed("--max-rounds", metavar="N", help="The round cap.  [default: 100]"),
    click.option("--oracle/--no-oracle", default=None, help="Add the exact optimum."),
    click.option("--vcg/--no-vcg", default=None, help="Add VCG payments."),
    click.option("--time-limit", metavar="SECONDS", help="For each HiGHS solve.  [default: 60]"),
    seed,
)

file_options = group(
    click.option("--train", metavar="FILE", help="Fit priors on these past bids."),
    click.option("--encoding", metavar="NAME", help="Of text files, such as cp1251."),
    click.option("--decimal", metavar=".|,", help="The decimal mark, where a file leaves doubt."),
)
