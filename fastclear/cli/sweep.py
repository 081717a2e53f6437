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
        """Let `--from` and `--pools-from` take all the paths that follow, as from a glob."""
        expanded, collecting = [], ""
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
@click.option("-o", "--output", metavar="DIR", help="The sweep folder.")
@listed(
    "-d",
    "--distribution",
    metavar="NAME",
    help=f"{options.DISTRIBUTIONS}, gsvm or lsvm.  [default: the first four]",
)
@listed("--items", metavar="N", help="Items per instance.  [default: 12]")
@listed("--agents", metavar="N", help="Agents per instance.  [default: 10]")
@listed("--bids-per-agent", metavar="N", help="Above 1, agents are OR bidders.  [default: 1]")
@click.option("--instances", metavar="N", help="Instances per cell.  [default: 1000]")
@click.option("--per-pool", metavar="N", help="Instances per pool.  [default: 10]")
@click.option("--bids", metavar="N", help="Bids per pool.  [default: 1000]")
@listed("--set", metavar="NAME=VALUES", help="A generator parameter, such as additivity=0,0.2.")
@options.bid_language
@click.option(
    "--with-replacement", is_flag=True, default=None, help="An instance may draw a bid twice."
)
@listed(
    "--from", "from_", metavar="PATH...", help="Use this table's instances, or these CATS files."
)
@listed("--pools-from", metavar="PATH...", help="Draw from these CATS files or pool tables.")
@options.file_options
@options.mechanism("bayes,clock")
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
    from ..mechanisms.variants import variants_of
    from ..report.series import series_name, show
    from ..report.views import View
    from .terminal import print_views

    cells = []
    for cell, count in plan.source.cells[:_SHOWN_CELLS]:
        about: dict[str, Any] = {"source": plan.source.files.get("from")}
        if not about["source"]:
            about = {name: label.as_py() for name, label in cell.labels.items() if name != "world"}
            sizes = (
                (cell.items or "as given", cell.agents, cell.xor)
                if isinstance(cell, Cell)
                else (18, "its own", True)
            )
            about |= {
                "items": sizes[0],
                "agents": sizes[1],
                "bid_language": "xor" if sizes[2] else "or",
            }
        cells.append([*map(show, about.values()), f"{count:,}"])
    mechanisms = []
    for mechanism in plan.mechanisms:
        first, *others = variants_of(mechanism)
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
    seconds = 3 + plan.seconds / workers
    scale, unit = next(
        s for s in ((3600, "hours"), (60, "minutes"), (1, "seconds")) if seconds > 2 * s[0]
    )
    click.echo(
        f"{_size(plan)}\n"
        f"Rough estimate: time {seconds / scale:,.0f} {unit} with --workers {workers}, "
        f"disk {decimal(int(plan.disk))}"
    )
