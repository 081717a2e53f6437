"""`fastclear run`: one auction, shown round by round."""

import json
from pathlib import Path
from typing import Any

import click

from ..domains import domain_of
from ..errors import InputError, warn
from ..experiments.report.story import telling, views
from ..instances.arrays import InstanceArrays
from ..pipeline.names.cells import MAX_INSTANCES, drawn_cells
from ..pipeline.names.mechanisms import mechanisms_of
from ..pipeline.names.run_options import run_options_of
from ..pipeline.names.spec import DRAW_OPTIONS, SAMPLE_OPTIONS, Options, named, reading_of
from ..pipeline.play import playable
from ..sources.census import Census
from ..sources.load import load
from ..threads import one_blas_thread
from . import options
from .messages import say
from .options import group, option
from .tables import print_notes, print_views
from .terminal import interruptible

_ONE_VALUE = "run holds one auction, so give one value per option; sweep takes lists"
_FOR_FILES = ("column", "ignore", "supply", "train", "encoding", "decimal")


@click.command(cls=options.Command)
@click.argument("file", required=False)
@group(
    "What to show",
    option(
        "--trace",
        type=click.Choice(["short", "all", "none"]),
        default="short",
        show_default=True,
        help="The rounds to show. short is all of a brief auction, or else the first and last few.",
    ),
    option(
        "--instance",
        type=int,
        metavar="ID",
        help="Which instance, if FILE holds several. With -d, its position from 0, or its "
        "instance_id in a sweep.",
    ),
    option(
        "--plot",
        metavar="[IMAGE]",
        is_flag=False,
        flag_value="auction.png",
        help="Draw prices and beliefs to a .png, .pdf or .svg.  [auction.png]",
    ),
    options.as_json,
)
@group(
    "Drawing an instance, in place of FILE",
    option(
        "-d",
        "--distribution",
        metavar="NAME",
        help=f"{options.DISTRIBUTIONS}; gsvm, lsvm, srvm or mrvm; or yours as file.py:function.",
    ),
    *options.sampling,
)
@options.mechanisms("bayes")
@options.exact_options
@options.strategy_options
@options.file_options
@group("Other options", options.seed)
def run(
    file: str | None,
    instance: int | None,
    trace: str,
    plot: str | None,
    as_json: bool,
    **flags: Any,
) -> None:
    """Hold one auction on the bids in FILE, or on a drawn instance, and show it round by round.

    FILE is CSV, JSON, Parquet, CATS text or a sweep folder. Without --step, the clock shows its
    best step. With --shade or --strategy, the rounds are those of the truthful auction, and a table
    adds how each deviation ends.

    \b
    Examples:
      fastclear run -d regions --agents 5 --oracle
      fastclear examples demo
      fastclear run demo/llg.csv --vcg --oracle
      fastclear run demo/or-bidders.csv -m interval --pricing clique --plot prices.png
      fastclear run demo/units.csv --supply desk=3,lamp=2 -m cca
    """
    with interruptible("Stopped."):
        _run(file, instance, trace, plot, as_json, flags)


def _check_plot(plot: Path) -> None:
    from ..experiments.report.style import FORMATS

    if plot.suffix[1:].lower() not in FORMATS:
        raise InputError(f"--plot {plot}: the name must end in .png, .pdf or .svg")
    if not plot.parent.is_dir():
        raise InputError(f"--plot {plot}: there is no folder {plot.parent}; make it first")


def _refuse(chosen: Options, names: tuple[str, ...], source: str) -> None:
    for name in names:
        if name in chosen:
            raise InputError(f"--{name.replace('_', '-')} goes with {source}; leave it out")


def _read(
    file: str, chosen: Options, instance: int | None
) -> tuple[InstanceArrays, InstanceArrays]:
    """All the instances of a file, and the one with this id."""
    _refuse(chosen, (*DRAW_OPTIONS, *SAMPLE_OPTIONS), "-d")
    loaded = load(file, reading_of(chosen))
    if instance is None and len(loaded) > 1:
        warn(f"{file} holds {len(loaded):,} instances; this is the first. Choose with --instance")
    one = loaded[0] if instance is None else loaded[loaded.ids == instance]
    if not len(one):
        raise InputError(
            f"{file}: no instance has the instance_id {instance}; its first is {loaded.ids[0]}"
        )
    return loaded, one


def _drawn(chosen: Options, instance: int, seed: int) -> InstanceArrays:
    """The instance that a sweep with these options has at this position, or with this id."""
    _refuse(chosen, _FOR_FILES, "a FILE")
    (cell, _), *others = drawn_cells(chosen).cells
    if others:
        raise InputError(_ONE_VALUE)
    position = instance - cell.first_id if instance >= cell.first_id else instance
    if not 0 <= position < MAX_INSTANCES:
        raise InputError(
            f"these options draw no instance {instance}; their positions count from 0, and their "
            f"ids from {cell.first_id}"
        )
    with one_blas_thread():
        return cell.draw(seed, position, position + 1)


def _run(
    file: str | None,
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
        raise InputError(_ONE_VALUE)
    if plot is not None:
        _check_plot(Path(plot))

    if (file is None) == ("distribution" not in chosen):
        raise InputError("run takes a FILE of bids, or -d NAME to draw an instance, but not both")
    if file is None:
        loaded = one = _drawn(chosen, instance or 0, run_options.seed)
    else:
        loaded, one = _read(file, chosen, instance)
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
        print_notes(views.verdicts(told))
    if plot is not None:
        from ..experiments.report.story.figure import plot_story

        plot_story(Path(plot), told)
        say(f"The plot is in {plot}")
