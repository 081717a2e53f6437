"""Options that several commands share. Values stay text until they are used and checked."""

from collections.abc import Callable
from dataclasses import Field
from typing import Any

import click

from ..mechanisms import MECHANISMS, OPTIONS, owners

Decorator = Callable[[Any], Any]

DISTRIBUTIONS = "paths, regions, arbitrary, scheduling, matching, L1 to L7, generative"
_PRICE_RULES = owners("pricing")


class Option(click.Option):
    """An option that is listed under a heading."""

    heading = "Options"


class Command(click.Command):
    """A command whose help groups its options."""

    def format_options(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(context):
            record = parameter.get_help_record(context)
            if record and isinstance(parameter, click.Option):
                groups.setdefault(getattr(parameter, "heading", "Other options"), []).append(record)
        for heading, records in groups.items():
            with formatter.section(heading):
                formatter.write_dl(records)


def option(*names: str, **settings: Any) -> Decorator:
    """`click.option`, for use in a `group`."""
    return click.option(*names, cls=Option, **settings)


def listed(*names: str, metavar: str, help: str) -> Decorator:
    """An option that may be repeated, and whose values may be comma-separated."""
    return option(*names, metavar=metavar, help=help, multiple=True)


def group(heading: str, *options: Decorator) -> Decorator:
    """Add these options to a command, under one heading of its help."""

    def decorate(command: Any) -> Any:
        for add in reversed(options):
            command = add(command)
            command.__click_params__[-1].heading = heading
        return command

    return decorate


def given(options: dict[str, Any]) -> dict[str, Any]:
    """The options that were on the command line."""
    return {name: value for name, value in options.items() if value not in (None, ())}


seed = option("--seed", metavar="N", help="Fixes every random draw.  [default: 0]")
workers = option("--workers", metavar="N", help="How many processes.  [default: all usable cores]")
as_json = option("--json", "as_json", is_flag=True, help="Print one JSON object instead.")
bid_language = listed(
    "--bid-language",
    metavar="or|xor",
    help="Whether a bidder may win several of its bids.  [default: or; xor for CATS dummies]",
)
sampling = (
    listed("--items", metavar="N", help="Items in an instance.  [default: 12]"),
    listed("--agents", metavar="N", help="Bidders in an instance.  [default: 10]"),
    listed("--bids-per-agent", metavar="N", help="Above 1, they are OR bidders.  [default: 1]"),
    bid_language,
    listed("--set", metavar="NAME=VALUES", help="A generator's parameter, as in additivity=0.2."),
    option("--per-pool", metavar="N", help="Instances drawn from each pool.  [default: 10]"),
    option("--bids", metavar="N", help="Bids in a pool.  [default: 1000]"),
    option(
        "--with-replacement", is_flag=True, default=None, help="An instance may draw a bid twice."
    ),
)


def _defaults(name: str) -> str:
    """An option's default, and the mechanisms that have another."""
    holders: dict[str, list[str]] = {}
    for owner in sorted(owners(name), key=lambda owner: owner not in _PRICE_RULES):
        default = MECHANISMS[owner].declared()[name].default
        if default is not None:
            shown = default if isinstance(default, str) else format(default, "g")
            holders.setdefault(shown, []).append(owner)
    parts = [
        f"{shown} for {' and '.join(own)}" if k else shown
        for k, (shown, own) in enumerate(holders.items())
    ]
    return f"  [default: {'; '.join(parts)}]" if parts else ""


def _flag(name: str, spec: Field[Any]) -> Decorator:
    """An option's flag, from its declaration in a mechanism's class."""
    about = spec.metadata["about"]
    if set(owners(name)) >= set(_PRICE_RULES):
        text = about[0].upper() + about[1:]
    else:
        text = f"For {', '.join(owners(name))}: {about}"
    number = "N" if isinstance(spec.default, int) else "X"
    metavar = "|".join(spec.metadata.get("options", ())) or number
    if "function" in spec.metadata:
        metavar = "FILE.py:FUNCTION"
    return listed(f"--{name.replace('_', '-')}", metavar=metavar, help=f"{text}.{_defaults(name)}")


def mechanisms(default: str) -> Decorator:
    """`-m`, and every option of a mechanism."""
    shared = {name for name in OPTIONS if set(owners(name)) >= set(_PRICE_RULES)}
    choosing = group(
        "Which mechanism",
        listed(
            "-m",
            "--mechanism",
            metavar="NAME",
            help=f"{', '.join(MECHANISMS)}, or yours as file.py:function. To name yours, write "
            f"NAME=file.py:function.  [default: {default}]",
        ),
        listed(
            "--rule-set",
            metavar="NAME=VALUES",
            help="A keyword parameter of your own function, as in --rule-set step=0.5.",
        ),
    )
    common = group(
        "Options of every mechanism that sets prices",
        *(_flag(name, spec) for name, spec in OPTIONS.items() if name in shared),
    )
    own = group(
        "Options of some mechanisms",
        *(_flag(name, spec) for name, spec in OPTIONS.items() if name not in shared),
    )
    return lambda command: choosing(common(own(command)))


strategy_options = group(
    "Bidders who do not tell the truth",
    listed(
        "--shade",
        metavar="X",
        help="A bidder who deviates acts as if its values were X times what they are. The truthful "
        "auction is held too, and --oracle is implied.",
    ),
    listed(
        "--strategy",
        metavar="FILE.py:FUNCTION",
        help="Or it acts on the values that your function(bundles, values) returns.",
    ),
    listed(
        "--strategy-set",
        metavar="NAME=VALUES",
        help="A keyword parameter of that function, as in --strategy-set limit=5,10.",
    ),
    listed(
        "--deviators",
        metavar="each|all|K",
        help="Who deviates: each bidder alone in turn, all together, or agent K.  [default: each]",
    ),
)

exact_options = group(
    "Exact results",
    option("--oracle/--no-oracle", default=None, help="Add the optimum, which efficiency needs."),
    option("--vcg/--no-vcg", default=None, help="Add VCG payments; with --oracle, exact ones too."),
    option("--core/--no-core", default=None, help="Add the optimum with VCG and core payments."),
    option(
        "--time-limit",
        metavar="SECONDS",
        help="When to ask each exact solve to stop; HiGHS can overrun.  [default: 60]",
    ),
)

file_options = group(
    "Reading your files",
    option(
        "--column",
        metavar="OURS=THEIRS",
        multiple=True,
        help="Which of the file's columns has one of our roles, as in --column agent=player.",
    ),
    option("--ignore", metavar="NAME", multiple=True, help="Leave out this column or JSON key."),
    listed(
        "--supply",
        metavar="UNITS",
        help="The units of each item, as in 3,2 or desk=3,lamp=2.  [default: one of each]",
    ),
    option("--train", metavar="FILE", help="Fit the priors on these past bids."),
    option("--encoding", metavar="NAME", help="The encoding of text files, such as cp1251."),
    option("--decimal", metavar=".|,", help="The decimal mark, where a file leaves doubt."),
)
