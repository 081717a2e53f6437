from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import click

from . import options
from .messages import say


@click.command()
@click.argument("file")
@options.listed(
    "-m",
    "--mechanism",
    metavar="NAME",
    help="bayes, clock, interval or module:function.  [default: bayes]",
)
@options.mechanism_options
@options.file_options
@click.option("--instance", type=int, metavar="ID", help="Which instance, if FILE holds several.")
@click.option(
    "--plot",
    metavar="[IMAGE]",
    is_flag=False,
    flag_value="auction.png",
    help="Draw prices and beliefs to a .png, .pdf or .svg.  [auction.png]",
)
@options.as_json
def run(file: str, instance: int | None, plot: str | None, as_json: bool, **flags: Any) -> None:
    """Hold one auction on the bids in FILE, and show it round by round.

    FILE is CSV, Parquet or CATS text. Without --step, the clock shows its best step.

    \b
    Examples:
      fastclear run docs/examples/llg.csv --vcg --oracle
      fastclear run bids.csv -m interval --pricing clique --plot prices.png
    """
    from ..errors import InputError, warn
    from ..formats.load import load_instances
    from ..formats.text import printable
    from ..mechanisms import Clock
    from ..report import story
    from ..sweep.plan import keep_of
    from ..sweep.spec import mechanisms_of
    from ..threads import one_blas_thread
    from .terminal import print_views

    chosen = options.given(flags)
    keep, (mechanism, *others) = keep_of(chosen), mechanisms_of(chosen, default="bayes")
    if others:
        raise InputError("run holds one auction, so give one value per option; sweep takes lists")
    if plot is not None:
        from ..report.story_figure import plot_story
        from ..report.style import FORMATS

        if Path(plot).suffix[1:].lower() not in FORMATS:
            raise InputError(f"--plot {plot}: the name must end in .png, .pdf or .svg")
        if not Path(plot).parent.is_dir():
            raise InputError(f"--plot {plot}: there is no folder {Path(plot).parent}")

    loaded = load_instances(
        file, **{name: flags[name] for name in ("train", "encoding", "decimal")}
    )
    if instance is None and len(loaded) > 1:
        warn(f"{file} holds {len(loaded):,} instances; this is the first. Choose with --instance")
    one = loaded[0] if instance is None else loaded[loaded.ids == instance]
    if not len(one):
        raise InputError(f"{file}: no instance has the instance_id {instance}")

    with one_blas_thread():
        if isinstance(mechanism, Clock) and mechanism.step is None:
            mechanism = story.best_step(one, mechanism, keep.seed)
            say(f"Showing step {mechanism.step:g}, the best of {mechanism.steps}; see --step.")
        told = story.tell(one, mechanism, keep)
    if as_json:
        click.echo(json.dumps(told, allow_nan=False))
    else:
        print_views(
            [*(story.round_view(told, r) for r in told["trace"]), *story.outcome_views(told)]
        )
        click.echo("\n".join(map(printable, story.verdicts(told))))
    if plot is not None:
        plot_story(Path(plot), told)
        say(f"The plot is in {plot}")
