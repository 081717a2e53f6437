from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from . import options
from .messages import say


@click.command()
@click.option(
    "-o", "--output", metavar="DIR", default="results", show_default=True, help="The sweep folder."
)
@options.seed
@options.workers
def reproduce(output: str, **flags: Any) -> None:
    """Run the experiments of Brero and Lahaie (AAAI 2018), and report them.

    DIR gets the paper's sweep, DIR/report its tables and figures, and DIR/extensions a sweep of our
    extensions on the same instances.

    \b
    Example:
      fastclear reproduce -o results --seed 1
    """
    from .terminal import print_views, progress_bar, resumable

    folder, chosen = Path(output), options.given(flags)
    with resumable():
        from ..report import export, files, paper, paper_figures, summary, views
        from ..sweep.runner import run_sweep

        with progress_bar("The paper") as progress:
            sweep = run_sweep(folder, oracle=True, progress=progress, **chosen)
        with progress_bar("Extensions") as progress:
            same = {**chosen, "from": folder, **paper.EXTENSION_SWEEP}
            extensions = run_sweep(folder / "extensions", progress=progress, **same)
        built, extended = summary.build_report(sweep), summary.build_report(extensions)
        llg = paper.llg_rows()

        shown = [paper.llg_view(llg), *views.contest_views(built), paper.extension_view(extended)]
        target = folder / "report"
        files.write_report(target, built)
        export.write_table(target, "llg", llg)
        export.write_table(target, "extensions", extended.tables["summary"])
        export.write_markdown(target / "paper.md", shown, built.notes)
        paper_figures.plot_llg(target, llg)
    print_views(shown)
    for note in built.notes + extended.notes:
        click.echo(note)
    say(f"Tables and figures are in {target}")
