"""`fastclear run`: one auction, shown round by round."""

import json
from pathlib import Path
from typing import Any

import click

from ..domains import domain_of
from ..errors import InputError, warn
from ..experiments.report.story import telling, views
from ..pipeline.names.mechanisms import mechanisms_of
from ..pipeline.names.run_options import run_options_of
from ..pipeline.names.spec import named, reading_of
from ..pipeline.play import playable
from ..sources.census import Census
from ..sources.load import load
from ..sources.text import printable
from ..threads import one_blas_thread
from . import options
from .messages import say
from .options import group, option
from .terminal import interruptible, print_views


@click.command(cls=options.Command)
@click.argument("file")
@group(
    "What to show",
    option(
        "--trace",
        type=click.Choice(["short", "all", "none"]),
        default="short",
        show_default=True,
        help="The rounds to show. short is all of a brief auction, or else the first and last few.",
    ),
    option("--instance", type=int, metavar="ID", help="Which instance, if FILE holds several."),
    option(
        "--plot",
        metavar="[IMAGE]",
        is_flag=False,
        flag_value="auction.png",
        help="Draw prices and beliefs to a .png, .pdf or .svg.  [auction.png]",
    ),
    options.as_json,
)
@options.mechanisms("bayes")
@options.exact_options
@options.strategy_options
@group("Reading your files", options.bid_language)
@options.file_options
@group("Other options", options.seed)
def run(
    file: str, instance: int | None, trace: str, plot: str | None, as_json: bool, **flags: Any
) -> None:
    """Hold one auction on the bids in FILE, and show it round by round.

    FILE is CSV, JSON, Parquet, CATS text or a sweep folder. Without --step, the clock shows its
    best step. With --shade or --strategy, the rounds are those of the truthful auction, and a table
    adds how each deviation ends.

    \b
    Examples:
      fastclear run docs/examples/llg.csv --vcg --oracle
      fastclear run bids.csv -m interval --pricing clique --plot prices.png
      fastclear run docs/examples/units.csv --supply desk=3,lamp=2 -m cca
    """
    with interruptible("Stopped."):
        _run(file, instance, trace, plot, as_json, flags)


def _check_plot(plot: Path) -> None:
    from ..experiments.report.style import FORMATS

    if plot.suffix[1:].lower() not in FORMATS:
        raise InputError(f"--plot {plot}: the name must end in .png, .pdf or .svg")
    if not plot.parent.is_dir():
        raise InputError(f"--plot {plot}: there is no folder {plot.parent}; make it first")


def _run(
    file: str,
    instance: int | None,
    trace: str,
    plot: str | None,
    as_json: bool,
    flags: dict[str, Any],
) -> None:
    chosen = named(options.given(flags))
    run_options = run_options_of(chosen)
    mechanism, *others = mechanisms_of(chosen, default="bayes")
    if others:
        raise InputError("run holds one auction, so give one value per option; sweep takes lists")
    if plot is not None:
        _check_plot(Path(plot))

    loaded = load(file, reading_of(chosen))
    if instance is None and len(loaded) > 1:
        warn(f"{file} holds {len(loaded):,} instances; this is the first. Choose with --instance")
    one = loaded[0] if instance is None else loaded[loaded.ids == instance]
    if not len(one):
        raise InputError(
            f"{file}: no instance has the instance_id {instance}; its first is {loaded.ids[0]}"
        )
    one = playable(one, [mechanism])
    say(Census().add(one if len(loaded) == 1 else loaded))

    is_large = one.n_items[0] > 16 or mechanism.settings().get("pricing") != "item"
    with one_blas_thread(with_scipy=is_large):
        mechanism, note = mechanism.one_variant(domain_of(one), run_options.seed)
        if note:
            say(note)
        told = telling.tell(one, mechanism, run_options)
    if as_json:
        click.echo(json.dumps(told, allow_nan=False))
    else:
        print_views(
            [
                *views.round_views(told, trace),
                *views.outcome_views(told, trace),
                *views.deviation_views(told, trace),
            ]
        )
        click.echo("\n".join(map(printable, views.verdicts(told))))
    if plot is not None:
        from ..experiments.report.story.figure import plot_story

        plot_story(Path(plot), told)
        say(f"The plot is in {plot}")
