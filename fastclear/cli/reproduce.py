"""`fastclear reproduce`: a whole study in one command."""

import importlib
from pathlib import Path
from typing import Any

import click

from ..experiments.studies import STUDIES, Sweep
from . import options
from .messages import say
from .options import group, option
from .tables import print_notes, print_views
from .terminal import progress_bar, resumable


@click.command(cls=options.Command)
@group(
    "Which study",
    option("--study", type=click.Choice(STUDIES), default="paper", show_default=True),
    option(
        "--instances",
        metavar="N",
        help="Play this many instances of each distribution or model.  [default: 1000, or 100 "
        "worlds; 200 for incentives, whose slow mechanisms play a share of them]",
    ),
    options.seed,
)
@group(
    "Output and execution",
    option(
        "-o",
        "--output",
        metavar="DIR",
        help="The sweep folder.  [default: results, or results-STUDY]",
    ),
    options.workers,
)
def reproduce(study: str, output: str | None, **flags: Any) -> None:
    """Run the experiments of Brero and Lahaie (AAAI 2018), or a later study, and report them.

    `xor` has the paper's distributions with XOR bidders. `spectrum` races price rules on GSVM and
    LSVM. `queries` races the CCA, mlca and hybrid on all four spectrum models. `incentives`
    measures what bidders gain by shading their values. DIR gets the study's sweeps, and DIR/report
    its tables and figures. The same command again resumes.

    \b
    Examples:
      fastclear reproduce -o results --seed 1
      fastclear reproduce --study queries --instances 5
    """
    folder = Path(output or ("results" if study == "paper" else f"results-{study}"))
    module = importlib.import_module(f"..experiments.studies.{study}", __package__)
    with resumable():
        views, notes = module.run(folder, Sweep(options.given(flags), progress_bar))
    print_views(views)
    print_notes(dict.fromkeys(notes))
    say(f"Tables and figures are in {folder / 'report'}")
