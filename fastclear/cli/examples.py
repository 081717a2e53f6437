"""`fastclear examples`: copies of the manual's example files."""

from pathlib import Path

import click

from ..errors import InputError
from ..sources.storage.atomic import write_file

_PACKAGE = Path(__file__).parent.parent
_HOMES = (_PACKAGE / "examples", _PACKAGE.parent / "docs" / "examples")  # installed, and in a clone


@click.command()
@click.argument("folder", metavar="[DIR]", default="docs/examples")
@click.option("--force", is_flag=True, help="Replace copies that you have changed.")
def examples(folder: str, force: bool) -> None:
    """Copy the manual's example files to DIR: bids, sweeps, mechanisms and more.

    By default DIR is docs/examples, which is where the manual's commands look for them.

    \b
    Examples:
      fastclear examples
      fastclear examples demo
    """
    home = next(own for own in _HOMES if own.is_dir())
    target = Path(folder)
    files = {target / path.name: path.read_bytes() for path in home.iterdir() if path.is_file()}
    if target.exists() and not target.is_dir():
        raise InputError(f"{target}: not a folder")
    due = [path for path in sorted(files) if not path.exists() or path.read_bytes() != files[path]]
    if not force and (changed := next(filter(Path.exists, due), None)):
        raise InputError(
            f"{changed} differs from the example of that name; choose another folder, or give "
            "--force to replace it"
        )
    target.mkdir(parents=True, exist_ok=True)
    for path in due:
        write_file(path, files[path])
    click.echo(f"The {len(files)} examples are in {target}")
