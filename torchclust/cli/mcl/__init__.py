"""`torchclust mcl` and `torchclust-mcl`: the `mcl` program's command line."""

import os
import shlex
import sys
from collections.abc import Sequence
from typing import TextIO

import click

from torchclust import __version__
from torchclust.utils.errors import warn

from ..command import Command
from ..process import launch, set_threads
from ..shell import say
from .flags import VALUES, parse, suffix

FOLLOWED_VERSION = "22-282"


class Verbatim(Command):
    """Takes its words as they are: click would read mcl's `-odir` as `-o dir`."""

    def options_by_name(self, ctx: click.Context) -> dict[str, click.Option]:
        options = [click.Option([flag]) for flag in VALUES if flag.startswith("--")]
        return {option.name or "": option for option in options}

    def parse_args(self, context: click.Context, words: list[str]) -> list[str]:
        if "-h" in words[:2] or "--help" in words:
            return super().parse_args(context, ["--help"])
        context.params["words"] = words
        return []


@click.command(cls=Verbatim, options_metavar="FILE [OPTIONS]")
def mcl(words: Sequence[str]) -> None:
    """A stand-in for the mcl program, with its flags, formats and answers.

    FILE is a native mcl matrix, as text or binary, or with --abc a list of labelled edges; - is standard input.

    \b
      -I NUMBER              inflation (2.0)
      -o FILE                output, - for standard output (out.FILE.I20)
      -odir FOLDER, --d      the folder for that default name; --d is the input's
      -ap PREFIX, -aa SUFFIX other parts for that name; --i3 gives the inflation three digits
      -az, -ax               only print that name, or its suffix
      -te NUMBER, -t NUMBER  threads
      -V all, -q x           no summary
      --abc                  labelled input and output
      --abc-neg-log10        replace each weight by minus its logarithm; also --abc-neg-log
      -abc-tf STEPS          transform the weights as they are read, such as 'ceil(200)'
      -tf STEPS              transform the matrix, such as 'gq(0.5),#knn(50)'
      -use-tab FILE          labels for a native matrix
      -pi NUMBER             raise the weights to this power first
      -discard-loops n       keep the input's loops, and add none
      -c NUMBER              multiply the loops
      -P -S -R -pct          pruning (10000, 1100, 1400, 90)
      -scheme 1..7           a preset for those; -resource NUMBER is another
      --force-connected=y    split clusters that are not connected
    \b
    Beyond mcl:
      --fast                 from inflation 1.6 up, skip negligible products: nearly the same clusters
      --device NAME, --memory-limit SIZE, --checkpoint FILE
      TORCHCLUST_MCL_LOG=FILE in the environment adds a line to FILE for each job
    """
    if not words:
        # Pipelines look for mcl by calling it bare, some on one stream and some on the other.
        usage = "usage: torchclust-mcl FILE [OPTIONS]; torchclust-mcl -h lists the options"
        click.echo(usage)
        if not _is_same_file(sys.stdout, sys.stderr):
            say(usage)
    elif "--version" in words:
        click.echo(f"mcl {FOLLOWED_VERSION} as followed by torchclust-mcl {__version__}")
    else:
        _run(words)


def _run(words: Sequence[str]) -> None:
    path, flags = parse(words)
    if "-az" in flags or "-ax" in flags:
        click.echo(flags["-o"] if "-az" in flags else suffix(flags), nl=False)
        return
    for flag in ("-append-log", "-analyze"):
        if flags.get(flag):
            warn(f"{flag} has no effect: the output holds the clusters alone")
    set_threads(flags.get("-te"))
    from .job import run_job

    run_job(path, flags, "cline: mcl " + " ".join([path, *(f'"{word}"' for word in words[1:])]))
    if log := os.environ.get("TORCHCLUST_MCL_LOG"):
        with open(log, "a") as stream:
            stream.write(f"torchclust-mcl {__version__}: {shlex.join(words)}\n")


def _is_same_file(one: TextIO, other: TextIO) -> bool:
    try:
        return os.path.sameopenfile(one.fileno(), other.fileno())
    except (OSError, ValueError):
        return False


def main() -> None:
    launch(mcl, "torchclust-mcl")
