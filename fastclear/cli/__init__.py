"""The `fastclear` command. Each subcommand imports what it needs only once it runs."""

from __future__ import annotations

from typing import Any

import click

from ..version import __version__
from .generate import generate
from .messages import plain_messages
from .report import report
from .reproduce import reproduce
from .run import run
from .sweep import sweep


class _Group(click.Group):
    """The commands, with their warnings and errors printed as plain messages."""

    def invoke(self, context: click.Context) -> Any:
        with plain_messages():
            return super().invoke(context)


@click.group(
    cls=_Group,
    commands=[reproduce, sweep, report, run, generate],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="fastclear")
def main() -> None:
    """Benchmark iterative combinatorial auctions.

    Start with `reproduce`, which repeats a paper's experiments, or with `run`, which shows one
    auction. Every command has its own --help.

    \b
    Example:
      fastclear reproduce -o results
    """
