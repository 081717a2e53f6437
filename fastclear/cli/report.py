from __future__ import annotations

import json

import click

from . import options
from .messages import say

_SHOWN_ROWS = 48


@click.command()
@click.argument("folder", metavar="DIR")
@click.option("--full", is_flag=True, help="Print every table, not only the leaderboard.")
@options.as_json
def report(folder: str, full: bool, as_json: bool) -> None:
    """Summarise a sweep, finished or not, and write DIR/report.

    \b
    Example:
      fastclear report results
    """
    from ..report import export, files, summary, views
    from ..sweep.folder import SweepFolder
    from .terminal import print_views

    sweep = SweepFolder(folder)
    built = summary.build_report(sweep)
    target = sweep.path / "report"
    try:  # before printing, which a closed pipe cuts short
        files.write_report(target, built)
        closing = f"Tables and figures are in {target}"
    except OSError as error:
        closing = f"Warning: cannot write {target}: {error.strerror or error}"
    if as_json:
        click.echo(json.dumps(export.as_json(built), allow_nan=False))
    else:
        print_views(
            views.all_views(built) if full else [views.leaderboard_view(built)], _SHOWN_ROWS
        )
    for note in built.notes:
        click.echo(note, err=as_json)
    say(closing)
