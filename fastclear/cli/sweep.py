"""`fastclear sweep`: mechanisms over a grid of instances."""

from pathlib import Path
from typing import Any

import click
import numpy as np
from rich.filesize import decimal

from ..errors import InputError
from ..experiments.report.series import series_name
from ..experiments.report.shown import View
from ..experiments.sweep.plan import Plan
from ..experiments.sweep.runner import execute, workers_of
from ..keywords import show
from ..pipeline.names.spec import merge
from ..sources.census import counted
from . import options
from .messages import say
from .options import group, listed, option
from .tables import print_views
from .terminal import duration, progress_bar, resumable

_SHOWN_CELLS = 200


class _Command(options.Command):
    """The `sweep` command, whose path options take several paths each."""

    def parse_args(self, context: click.Context, words: list[str]) -> list[str]:
        """Let `--from` and `--pools-from` take all the paths that follow, as from a glob."""
        expanded = []
        collecting = ""
        for before, word in zip(["", *words], words, strict=False):
            if word.startswith("-") or word.lower().endswith(".toml"):
                flag = word.partition("=")[0]
                collecting = flag if flag in ("--from", "--pools-from") else ""
            elif collecting and before != collecting:
                expanded.append(collecting)
            expanded.append(word)
        return super().parse_args(context, expanded)


@click.command(cls=_Command)
@click.argument("spec", required=False, metavar="[SPEC.toml]")
@group(
    "Output and execution",
    option("-o", "--output", metavar="DIR", help="The sweep folder."),
    option(
        "--save",
        metavar="summary|outcomes|rounds",
        help="What to keep: one row of totals for each auction, who won what too, or every round "
        "too.  [default: summary]",
    ),
    options.seed,
    options.workers,
    option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
    option("--dry-run", is_flag=True, help="Print the plan and its estimated cost, and stop."),
)
@group(
    "Which instances",
    listed(
        "-d",
        "--distribution",
        metavar="NAME",
        help=f"{options.DISTRIBUTIONS}; gsvm, lsvm, srvm or mrvm; or yours as file.py:function.  "
        "[default: the first four]",
    ),
    option("--instances", metavar="N", help="Instances of each kind.  [default: 1000]"),
    *options.sampling,
    listed("--from", "from_", metavar="PATH...", help="Play this table, or these CATS files."),
    listed("--pools-from", metavar="PATH...", help="Draw from these CATS files or pool tables."),
)
@options.file_options
@options.mechanisms("bayes,clock")
@options.exact_options
@options.strategy_options
def sweep(spec: str | None, dry_run: bool, **flags: Any) -> None:
    """Run mechanisms over a grid of instances, into a folder of Parquet.

    Sizes, distributions and mechanism options take comma-separated lists, and the sweep is their
    product. Flags override the spec. The same command again resumes; more --instances extends.

    \b
    Examples:
      fastclear sweep -d paths,regions --agents 10,20 -m bayes,clock -o out
      fastclear sweep --from bids.csv -m interval --pricing clique --oracle -o mine
      fastclear sweep -d srvm -m cca,ibundle --instances 10 --oracle -o worlds
    """
    with resumable():
        merged = merge(spec, options.given(flags))
        if "output" not in merged and not dry_run:
            raise InputError("missing -o/--output: name the folder for the results")
        plan = Plan.of(merged)
        if plan.source.census:
            say(plan.source.census)
        if dry_run:
            _print_plan(plan, workers_of(merged))
            return
        with progress_bar("Instances") as progress:
            folder = execute(Path(merged["output"]), plan, merged, progress).path
    click.echo(f"Done: {_size(plan)}, in {folder}")


def _size(plan: Plan) -> str:
    instances = sum(plan.counts)
    counts = len(plan.counts), instances, instances * len(plan.variants)
    strategies = len(plan.options.deviations.strategies)
    nouns = "cell", "instance", "truthful auction" if strategies else "auction"
    size = ", ".join(map(counted, counts, nouns))
    if strategies:
        size += f" and their deviations by {strategies:,} strateg{'ies' if strategies > 1 else 'y'}"
    return size


def _print_plan(plan: Plan, workers: int) -> None:
    cells = []
    for cell, count in plan.source.cells[:_SHOWN_CELLS]:
        about: dict[str, Any] = {"source": plan.source.files.get("from")}
        if not about["source"]:
            about = {name: label.as_py() for name, label in cell.labels.items() if name != "world"}
            profile = cell.profile()
            about["items"] = f"{np.max(profile.items)}"
            about["agents"] = f"{np.max(profile.agents)}"
            about["bid_language"] = "xor" if profile.xor else "or"
        cells.append([*map(show, about.values()), f"{count:,}"])
    mechanisms = []
    for mechanism in plan.mechanisms:
        shown = {
            k: v for k, v in mechanism.settings().items() if k != "mechanism" and v is not None
        }
        name = series_name(mechanism.title, shown, type(mechanism))
        mechanisms.append([name, f"{len(mechanism.variants()):,}"])
    hidden = len(plan.counts) - len(cells)
    print_views(
        [
            View(
                "Cells",
                [*about, "instances"],
                cells,
                len(about),
                f"... and {hidden:,} more" if hidden > 0 else "",
            ),
            View("Mechanisms", ["mechanism", "auctions per instance"], mechanisms, 1),
        ]
    )
    click.echo(
        f"{_size(plan)}\n"
        f"Rough estimate: time {duration(3 + plan.seconds / workers)} with --workers {workers}, "
        f"disk {decimal(int(plan.disk))}"
    )
