"""`fastclear report`: a sweep's tables and figures."""

import json

import click

from ..experiments.sweep.folder import SweepFolder
from ..sources.text import printable
from . import options
from .messages import say
from .options import group, option
from .terminal import print_views

_SHOWN_ROWS = 48


@click.command(cls=options.Command)
@click.argument("folder", metavar="DIR")
@group(
    "What to show",
    option(
        "--rank-by",
        type=click.Choice(["rounds", "efficiency", "revenue"]),
        help="What orders the leaderboard. The last two need a sweep with --oracle.  [default: "
        "rounds if every mechanism aims to clear, else efficiency]",
    ),
    option("--full", is_flag=True, help="Print every table, not only the main ones."),
    options.as_json,
)
def report(folder: str, rank_by: str | None, full: bool, as_json: bool) -> None:
    """Summarise a sweep, finished or not, and write its tables and figures to DIR/report.

    \b
    Examples:
      fastclear report results
      fastclear report results --rank-by efficiency --full
    """
    from ..experiments.report import export, files, summary, views

    sweep = SweepFolder(folder)
    built = summary.build_report(sweep, rank_by)
    target = sweep.path / "report"
    try:  # before printing, which a closed pipe cuts short
        files.write_report(target, built)
        closing = f"Tables and figures are in {target}"
    except OSError as error:
        closing = f"Warning: cannot write {target}: {error.strerror or error}"
    if as_json:
        click.echo(json.dumps(export.as_json(built), allow_nan=False))
    else:
        shown = views.all_views(built) if full else views.main_views(built)
        print_views(shown, _SHOWN_ROWS)
    for note in built.notes:
        click.echo(printable(note), err=as_json)
    say(closing)
