"""`torchclust convert`."""

import sys
from typing import Any

import click

from . import arguments
from .command import Command
from .overwriting import check_apart


@click.command(cls=Command)
@click.argument("file")
@click.option("-o", "--output", required=True, help="Where to write the graph.")
@click.option("--memory-limit", help="Such as 4GB; by default the free memory.")
@click.option("--scratch", help="The folder for what does not fit in memory.")
@click.option("-q", "--quiet", is_flag=True, help="No summary and no progress bar.")
@arguments.reading_flags
def convert(file: str, output: str, quiet: bool, **flags: Any) -> None:
    """Write the graph in FILE in a binary form, which every command then opens at once."""
    check_apart({"-o": output}, file)
    arguments.check_outputs(output)
    from torchclust.utils.spilling import room

    with room(flags["memory_limit"], flags["scratch"], not quiet and sys.stderr.isatty()):
        arguments.read(file, flags, quiet).save(output)
