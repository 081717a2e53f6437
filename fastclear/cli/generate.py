"""`fastclear generate`: pools of bids as files."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from fastclear_generators.base import MAX_ITEMS, MAX_POOL_BIDS, Distribution

from ..errors import InputError
from ..experiments.report.shown import View
from ..keywords import show
from ..pipeline.names.distributions import DISTRIBUTIONS, distributions_of
from ..pipeline.names.run_options import run_options_of
from ..pipeline.names.spec import named, whole
from ..sources.drawing.protocol import draw_pool
from ..sources.storage.pool_files import Drawn, write_cats_pools, write_parquet_pools
from ..threads import one_blas_thread
from . import options
from .messages import say
from .options import group, listed, option
from .tables import print_views
from .terminal import progress_bar


def _list_parameters(context: click.Context, _: click.Parameter, asked: bool) -> None:
    if not asked:
        return
    for name, kind in DISTRIBUTIONS.items():
        rows = []
        for spec in fields(kind):
            ends = map(show, spec.metadata.get("range", ()))
            allowed = " to ".join(ends) or ", ".join(
                spec.metadata.get("options", ("true", "false"))
            )
            rows.append([spec.name, show(spec.default), allowed, spec.metadata["about"]])
        print_views([View(name, ["parameter", "default", "allowed", "meaning"], rows, 4)])
    context.exit()


@click.command(cls=options.Command)
@group(
    "Which pools",
    option(
        "-d",
        "--distribution",
        metavar="NAME",
        required=True,
        multiple=True,
        help=f"{options.DISTRIBUTIONS}.",
    ),
    option("--pools", metavar="N", help="Pools of each distribution.  [default: 100]"),
    option("--items", metavar="N", help="Items in a pool.  [default: 12]"),
    option("--bids", metavar="N", help="The least number of bids in a pool.  [default: 1000]"),
    option(
        "--agents", metavar="N", help="Exactly this many bidders in a pool, in place of --bids."
    ),
    listed("--set", metavar="NAME=VALUE", help="A generator's parameter, as in additivity=0.5."),
    option("--int-prices", is_flag=True, help="Whole-number values: --set int_prices=true."),
    options.seed,
    option(
        "--parameters",
        is_flag=True,
        is_eager=True,
        expose_value=False,
        callback=_list_parameters,
        help="List every distribution's parameters, and stop.",
    ),
)
@group(
    "Output",
    option(
        "-o",
        "--output",
        metavar="PATH",
        required=True,
        help="A Parquet file, or a folder of CATS files.",
    ),
    option(
        "--format",
        "format_",
        type=click.Choice(["parquet", "cats"]),
        default="parquet",
        show_default=True,
        help="The kind of file to write.",
    ),
    option("--force", is_flag=True, help="Replace files that are already there."),
)
def generate(output: str, format_: str, force: bool, int_prices: bool, **flags: Any) -> None:
    """Draw pools of bids: the same ones that a sweep with this seed draws.

    With --format cats, PATH is a folder; for one pool it may be a .txt or .cats file.

    \b
    Examples:
      fastclear generate -d regions --items 64 --pools 50 -o regions.parquet
      fastclear generate -d paths --set shipping=2 --format cats -o paths
    """
    chosen = options.given(flags | {"set": flags["set"] + ("int_prices=true",) * int_prices})
    if "agents" in chosen and "bids" in chosen:
        raise InputError(
            "give --bids for a number of bids, or --agents for one of bidders, not both"
        )
    count = whole(chosen, "pools", 100, 10_000_000)
    chosen = named({name: value for name, value in chosen.items() if name != "pools"})
    items = whole(chosen, "items", 12, MAX_ITEMS)
    bids = whole(chosen, "bids", 1000, MAX_POOL_BIDS)
    bids = 1 if "agents" in chosen else bids
    agents = whole(chosen, "agents", 1, MAX_POOL_BIDS)
    seed = run_options_of(chosen).seed
    distributions = distributions_of(chosen)
    if len(dict(distributions)) < len(distributions):
        raise InputError("generate takes one value per parameter; sweep takes lists")
    for name in (name for name, own in distributions if not isinstance(own, Distribution)):
        raise InputError(
            f"{name} has worlds, not pools of bids; store them with: fastclear sweep -d {name}"
        )
    total = count * len(distributions)

    with progress_bar("Pools") as progress, one_blas_thread():

        def draw() -> Any:
            for done in range(total):
                name, distribution = distributions[done // count]
                number = done % count
                pool = draw_pool(name, distribution, items, bids, seed, number, agents)
                yield Drawn(name, number, pool, f"Seed: {seed}; Pool: {number}; {distribution}")
                progress(done + 1, total)

        if format_ == "cats":
            write_cats_pools(Path(output), draw(), total, force)
        else:
            write_parquet_pools(Path(output), draw(), force)
    say(f"{total:,} pool{'s are' if total > 1 else ' is'} in {output}")
