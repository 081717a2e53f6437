"""`fastclear report`: a sweep's tables and figures."""

import json
from pathlib import Path

import click

from . import options
from .messages import say
from .options import group, option
from .tables import print_notes, print_views

_SHOWN_ROWS = 48


@click.command(cls=options.Command)
@click.argument("folders", metavar="SWEEP...", nargs=-1, required=True)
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
@group(
    "Output",
    option(
        "-o",
        "--output",
        metavar="DIR",
        help="Where to write the tables and figures.  [default: SWEEP/report, for one sweep]",
    ),
)
def report(
    folders: tuple[str, ...], rank_by: str | None, full: bool, as_json: bool, output: str | None
) -> None:
    """Summarise a sweep, finished or not, and write its tables and figures to SWEEP/report.

    Several sweeps make one report, on the instances that they share. So a new mechanism can be
    compared with baselines that were played before.

    \b
    Examples:
      fastclear report results
      fastclear report results --rank-by efficiency --full
      fastclear report results mine -o comparison
    """
    from ..experiments.report import export, files, summary, views

    built = summary.build_report(folders, rank_by)
    closing = "Give -o DIR to write the tables and figures."
    if output is not None:
        files.write_report(files.checked_target(Path(output), built), built)
        closing = f"Tables and figures are in {output}"
    elif len(folders) == 1:
        target = Path(folders[0], "report")
        try:  # before printing, which a closed pipe cuts short
            files.write_report(target, built)
            closing = f"Tables and figures are in {target}"
        except OSError as error:
            closing = f"Warning: cannot write {target}: {error.strerror or error}"
    shown = built.for_people()
    if as_json:
        click.echo(json.dumps(export.as_json(built), allow_nan=False))
    else:
        print_views(views.all_views(shown) if full else views.main_views(shown), _SHOWN_ROWS)
    print_notes(shown.notes, err=as_json)
    say(closing)
