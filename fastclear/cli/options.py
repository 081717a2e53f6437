"""Options that several commands share. Values stay text until they are used and checked."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import Field
from typing import Any

import click

from ..mechanisms import MECHANISMS, OPTIONS, owners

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


def _flag(name: str, spec: Field[Any]) -> Decorator:
    """From the option's one declaration, in its mechanism's class."""
    who, about = owners(name), spec.metadata["about"]
    text = (
        f"{', '.join(who)}: {about}" if len(who) < len(MECHANISMS) else about[0].upper() + about[1:]
    )
    default = spec.default if isinstance(spec.default, str) else format(spec.default or 0, "g")
    metavar = "|".join(spec.metadata.get("options", ())) or (
        "N" if isinstance(spec.default, int) else "X"
    )
    shown = "" if spec.default is None else f"  [default: {default}]"
    return listed(f"--{name.replace('_', '-')}", metavar=metavar, help=f"{text}.{shown}")


def mechanism(default: str) -> Decorator:
    about = f"{', '.join(MECHANISMS)} or module:function.  [default: {default}]"
    return listed("-m", "--mechanism", metavar="NAME", help=about)


bid_language = listed(
    "--bid-language",
    metavar="or|xor",
    help="Whether an agent may win several bids.  [default: or; xor for CATS dummies]",
)
DISTRIBUTIONS = "paths, regions, arbitrary, scheduling, matching, L1 to L7, generative"

mechanism_options = group(
    *(_flag(name, spec) for name, spec in OPTIONS.items()),
    listed("--rule-set", metavar="NAME=VALUES", help="A keyword parameter of your own price rule."),
    click.option("--oracle/--no-oracle", default=None, help="Add the exact optimum."),
    click.option(
        "--vcg/--no-vcg", default=None, help="Add VCG payments; with --oracle, exact ones too."
    ),
    click.option(
        "--core/--no-core", default=None, help="Add the optimum with exact VCG and core payments."
    ),
    click.option("--time-limit", metavar="SECONDS", help="For each HiGHS solve.  [default: 60]"),
    seed,
)

file_options = group(
    click.option("--train", metavar="FILE", help="Fit priors on these past bids."),
    click.option("--encoding", metavar="NAME", help="Of text files, such as cp1251."),
    click.option("--decimal", metavar=".|,", help="The decimal mark, where a file leaves doubt."),
)
