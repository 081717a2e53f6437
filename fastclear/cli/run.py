from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from . import options
from .messages import say


@click.command()
@click.argument("file")
@options.mechanism("bayes")
@options.mechanism_options
@options.bid_language
@options.file_options
@click.option(
    "--trace",
    type=click.Choice(["short", "all", "none"]),
    default="short",
    show_default=True,
    help="The rounds to show. short is all of a brief auction, or else the first and last few.",
)
@click.option("--instance", type=int, metavar="ID", help="Which instance, if FILE holds several.")
@click.option(
    "--plot",
    metavar="[IMAGE]",
    is_flag=False,
    flag_value="auction.png",
    help="Draw prices and beliefs to a .png, .pdf or .svg.  [auction.png]",
)
@options.as_json
def run(
    file: str, instance: int | None, trace: str, plot: str | None, as_json: bool, **flags: Any
) -> None:
    """Hold one auction on the bids in FILE, and show it round by round.

    FILE is CSV, JSON, Parquet, CATS text or a sweep folder. Without --step, the clock shows its
    best step.

    \b
    Examples:
      fastclear run docs/examples/llg.csv --vcg --oracle
      fastclear run bids.csv -m interval --pricing clique --plot prices.png
    """
    from .terminal import interruptible

    with interruptible("Stopped."):
        _run(file, instance, trace, plot, as_json, flags)


def _run(
    file: str,
    instance: int | None,
    trace: str,
    plot: str | None,
    as_json: bool,
    flags: dict[str, Any],
) -> None:
    from ..errors import InputError, warn
    from ..formats.load import load_instances
    from ..formats.text import printable
    from ..mechanisms.clock import Clock
    from ..play.engine import playable
    from ..story import telling, views
    from ..sweep.spec import keep_of, mechanisms_of, named, single
    from ..tables.columns import relabelled, renamings
    from ..threads import one_blas_thread
    from .terminal import print_views

    chosen = named(options.given(flags))
    keep, (mechanism, *others) = keep_of(chosen), mechanisms_of(chosen, default="bayes")
    if others:
        raise InputError("run holds one auction, so give one value per option; sweep takes lists")
    if plot is not None:
        from ..report.style import FORMATS
        from ..story.figure import plot_story

        if Path(plot).suffix[1:].lower() not in FORMATS:
            raise InputError(f"--plot {plot}: the name must end in .png, .pdf or .svg")
        if not Path(plot).parent.is_dir():
            raise InputError(f"--plot {plot}: there is no folder {Path(plot).parent}")

    reading = {name: flags[name] for name in ("train", "encoding", "decimal")}
    language = single("bid_language", chosen["bid_language"]) if "bid_language" in chosen else None
    loaded = load_instances(file, **reading, bid_language=language)
    if instance is None and len(loaded) > 1:
        warn(f"{file} holds {len(loaded):,} instances; this is the first. Choose with --instance")
    one = loaded[0] if instance is None else loaded[loaded.ids == instance]
    if not len(one):
        raise InputError(f"{file}: no instance has the instance_id {instance}")

    one = playable(one, [mechanism])
    one = relabelled(
        one, renamings(one.labels, one.xor[0], [mechanism], replace(keep, save="outcomes"))
    )

    with one_blas_thread(with_scipy=one.n_items[0] > 16 or mechanism.pricing != "item"):
        if isinstance(mechanism, Clock) and mechanism.step is None:
            mechanism = telling.best_step(one, mechanism, keep.seed)
            say(f"Showing step {mechanism.step:g}, the best of {mechanism.steps}; see --step.")
        told = telling.tell(one, mechanism, keep)
    if as_json:
        click.echo(json.dumps(told, allow_nan=False))
    else:
        print_views([*views.round_views(told, trace), *views.outcome_views(told, trace)])
        click.echo("\n".join(map(printable, views.verdicts(told))))
    if plot is not None:
        plot_story(Path(plot), told)
        say(f"The plot is in {plot}")
