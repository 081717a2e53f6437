from __future__ import annotations

import importlib
from pathlib import Path
from typing import Any

import click

from ..studies import STUDIES
from . import options
from .messages import say


@click.command()
@click.option("--study", type=click.Choice(STUDIES), default="paper", show_default=True)
@click.option(
    "-o",
    "--output",
    metavar="DIR",
    help="The sweep folder.  [default: results, results-xor or results-spectrum]",
)
@options.seed
@options.workers
def reproduce(study: str, output: str | None, **flags: Any) -> None:
    """Run the experiments of Brero and Lahaie (AAAI 2018), or a later study, and report them.

    `xor` has the paper's distributions with XOR bidders, and `spectrum` GSVM and LSVM. DIR gets
    the study's sweep, and DIR/report its tables and figures.

    \b
    Example:
      fastclear reproduce -o results --seed 1
    """
    from .terminal import print_views, progress_bar, resumable

    folder = Path(output or ("results" if study == "paper" else f"results-{study}"))
    with resumable():
        from ..report.summary import Report, build_report
        from ..sweep.runner import run_sweep

        def sweep(title: str, path: Path, **own: Any) -> Report:
            with progress_bar(title) as progress:
                return build_report(
                    run_sweep(path, progress=progress, **options.given(flags), **own)
                )

        views, notes = importlib.import_module(f"..studies.{study}", __package__).run(folder, sweep)
    print_views(views)
    for note in dict.fromkeys(notes):
        click.echo(note)
    say(f"Tables and figures are in {folder / 'report'}")
