from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from . import options
from .options import listed

if TYPE_CHECKING:
    from ..sweep.plan import Plan

_SHOWN_CELLS = 200


class _Command(click.Command):
    def parse_args(self, context: click.Context, words: list[str]) -> list[str]:
        """Let `--pools-from` take every path that follows it, as a shell glob gives them."""
        expanded, collecting = [], False
        for before, word in zip(["", *words], words, strict=False):
            if word.startswith("-") or word.lower().endswith(".toml"):
                collecting = word.partition("=")[0] == "--pools-from"
            elif collecting and before != "--pools-from":
                expanded.append("--pools-from")
            expanded.append(word)
        return super().parse_args(context, expanded)


@click.command(cls=_Command)
@click.argument("spec", required=False, metavar="[SPEC.toml]")
@click.option("-o", "--output", metavar="DIR", help="The sweep folder.")
@listed(
    "-d",
    "--distribution",
    metavar="NAME",
    help="paths, regions, arbitrary, scheduling or generative.  [default: the first four]",
)
@listed("--items", metavar="N", help="Items per instance.  [default: 12]")
@listed("--agents", metavar="N", help="Agents per instance.  [default: 10]")
@listed("--bids-per-agent", metavar="N", help="Above 1, agents are OR bidders.  [default: 1]")
@click.option("--instances", metavar="N", help="Instances per cell.  [default: 1000]")
@click.option("--per-pool", metavar="N", help="Instances per pool.  [default: 10]")
@click.option("--bids", metavar="N", help="Bids per pool.  [default: 1000]")
@listed("--set", metavar="NAME=VALUES", help="A generator parameter, such as additivity=0,0.2.")
@click.option("--from", "from_", metavar="PATH", help="Use the instances in this table.")
@listed("--pools-from", metavar="PATH...", help="Draw from these CATS files or pool tables.")
@options.file_options
@listed(
    "-m",
    "--mechanism",
    metavar="NAME",
    help="bayes, clock, interval or module:function.  [default: bayes,clock]",
)
@options.mechanism_options
@click.option("--save", metavar="summary|outcomes|rounds", help="What to keep.  [default: summary]")
@options.workers
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option("--dry-run", is_flag=True, help="Print the plan and its estimated cost, and stop.")
def sweep(spec: str | None, dry_run: bool, **flags: Any) -> None:
    """Run mechanisms over a grid of instances, into a folder of Parquet.

    Sizes, distributions and mechanism options take comma-separated lists, and the sweep is their
    product. Flags override the spec. The same command again resumes; more --instances extends.

    \b
    Examples:
      fastclear sweep -d paths,regions --agents 10,20 -m bayes,clock -o out
      fastclear sweep --from bids.csv -m interval --pricing clique --oracle -o mine
    """
    from .terminal import progress_bar, resumable

    with resumable():
        from ..errors import InputError
        from ..sweep.plan import Plan
        from ..sweep.runner import execute, workers_of
        from ..sweep.spec import merge

        merged = merge(spec, options.given(flags))
        if "output" not in merged and not dry_run:
            raise InputError("missing -o/--output: name the folder for the results")
        plan = Plan.of(merged)
        if dry_run:
            _print_plan(plan, workers_of(merged))
            return
        with progress_bar("Instances") as progress:
            folder = execute(Path(merged["output"]), plan, merged, progress).path
    click.echo(f"Done: {_size(plan)}, in {folder}")


def _size(plan: Plan) -> str:
    instances = sum(plan.counts)
    counts = len(plan.counts), instances, instances * len(plan.variants)
    nouns = zip(counts, ("cell", "instance", "auction"), strict=True)
    return ", ".join(f"{count:,} {noun}{'s' * (count != 1)}" for count, noun in nouns)


def _print_plan(plan: Plan, workers: int) -> None:
    from rich.filesize import decimal

    from ..market.protocol import Cell
    from ..report.series import series_name, show
    from ..report.views import View
    from .terminal import print_views

    cells = []
    for cell, count in plan.source.cells[:_SHOWN_CELLS]:
        about: dict[str, Any] = {"source": plan.source.files.get("from")}
        if isinstance(cell, Cell):
            about = {name: label.as_py() for name, label in cell.labels.items()}
            about |= {"items": cell.items or "as given", "agents": cell.agents}
        cells.append([*map(show, about.values()), f"{count:,}"])
    mechanisms = []
    for mechanism in plan.mechanisms:
        first, *others = mechanism._variants()
        shown = {k: v for k, v in first.items() if k != "mechanism" and v is not None}
        if others:
            del shown["step"]
        mechanisms.append([series_name(first["mechanism"], shown), f"{1 + len(others):,}"])
    hidden = len(plan.counts) - len(cells)
    print_views(
        [
            View(
                "Cells",
                [*about, "instances"],
                cells,
                len(about),
                f"... and {hidden:,} more" * (hidden > 0),
            ),
            View("Mechanisms", ["mechanism", "auctions per instance"], mechanisms, 1),
        ]
    )
    seconds = 3 + plan.total("seconds") / workers
    scale, unit = next(
        s for s in ((3600, "hours"), (60, "minutes"), (1, "seconds")) if seconds > 2 * s[0]
    )
    click.echo(
        f"{_size(plan)}\n"
        f"Rough estimate: time {seconds / scale:,.0f} {unit} with --workers {workers}, "
        f"disk {decimal(int(plan.total('disk')))}"
    )
