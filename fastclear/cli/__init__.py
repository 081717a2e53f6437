"""The `fastclear` command. A subcommand's module is imported only once it is named."""

import functools
import gc
import importlib
from collections import UserDict
from types import ModuleType
from typing import Any

import click

from ..version import __version__
from .messages import plain_messages

_SUMMARIES = {
    "examples": "Copy the manual's example files to a folder.",
    "generate": "Draw pools of bids into files.",
    "report": "Summarise one or more sweeps in tables and figures.",
    "reproduce": "Repeat the paper's experiments, or a later study.",
    "run": "Hold one auction, and show it round by round.",
    "sweep": "Run mechanisms over a grid of instances.",
}


class _Commands(UserDict):
    """The commands by name, each of which is imported when it is looked up."""

    def __getitem__(self, name: str) -> click.Command:
        if name not in self.data:
            raise KeyError(name)
        return getattr(_imported(name), name)


@functools.cache
def _imported(name: str) -> ModuleType:
    """A subcommand's module. Importing makes a million objects that last, so none is collected."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        return importlib.import_module(f".{name}", __name__)
    finally:
        gc.freeze()
        if was_enabled:
            gc.enable()


class _Group(click.Group):
    """The commands, with their warnings and errors printed as plain messages."""

    def format_commands(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_SUMMARIES.items()))

    def invoke(self, context: click.Context) -> Any:
        with plain_messages():
            return super().invoke(context)


@click.group(
    cls=_Group,
    commands=_Commands(_SUMMARIES),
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
