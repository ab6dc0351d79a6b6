"""`torchclust mcl` and `torchclust-mcl`: the `mcl` program's command line."""

import os
import struct
from collections.abc import Sequence
from typing import Any

import click

from torchclust import __version__

from .shell import launch

SWITCHES = ("--abc", "--abc-neg-log10", "--abc-neg-log", "--fast")
VALUES: dict[str, Any] = {
    "-I": click.FloatRange(1, 30, min_open=True),
    "-o": click.STRING,
    "-te": click.IntRange(0),
    "-V": click.Choice(["all", "pruning", "explain", "clusters"]),
    "-use-tab": click.STRING,
    "-P": click.IntRange(0),
    "-S": click.IntRange(0),
    "-R": click.IntRange(0),
    "-pct": click.FloatRange(0, 100),
    "-scheme": click.IntRange(1, 7),
    "--device": click.STRING,
    "--memory-limit": click.STRING,
    "--checkpoint": click.STRING,
}
# -P, -S and -R of each scheme.
SCHEMES = [
    (3000, 400, 500),
    (4000, 500, 600),
    (5000, 600, 700),
    (6000, 700, 800),
    (7000, 800, 900),
    (10000, 1100, 1400),
    (10000, 1200, 1600),
]
DEFAULT_SCHEME = 6


class Verbatim(click.Command):
    """Takes its words as they are: click would read mcl's `-odir` as `-o dir`."""

    def parse_args(self, context: click.Context, words: list[str]) -> list[str]:
        if words[:1] in (["-h"], ["--help"], []) or "--help" in words:
            return super().parse_args(context, ["--help"])
        context.params["words"] = words
        return []


@click.command(cls=Verbatim, options_metavar="FILE [OPTIONS]")
def mcl(words: Sequence[str]) -> None:
    """A stand-in for the mcl program, with its flags, formats and answers.

    FILE is a native mcl matrix, or with --abc a list of labelled edges; - is standard input.

    \b
      -I NUMBER        inflation (2.0)
      -o FILE          output, - for standard output (out.FILE.I20)
      -te NUMBER       threads
      -V all           no summary
      -use-tab FILE    labels for a native matrix
      -P -S -R -pct    pruning (10000, 1100, 1400, 90)
      -scheme 1..7     a preset for those
      --abc            labelled input and output
      --abc-neg-log10  replace each weight by minus its logarithm; also --abc-neg-log
    \b
    Beyond mcl:
      --fast           skip negligible products: many times faster, and nearly the same clusters
      --device NAME, --memory-limit SIZE, --checkpoint FILE
    """
    if "--version" in words:
        click.echo(f"torchclust-mcl {__version__}")
        return
    path, flags = parse(words)
    from .mcl_job import run_job

    run_job(path, flags, "cline: mcl " + " ".join([path, *(f'"{word}"' for word in words[1:])]))


def parse(words: Sequence[str]) -> tuple[str, dict[str, Any]]:
    path, *pending = words
    if path.startswith("-") and path != "-":
        raise click.UsageError(f"the input file, or - for standard input, comes first; got {path}")
    flags: dict[str, Any] = {}
    while pending:
        flag = pending.pop(0)
        if flag in SWITCHES:
            flags[flag] = True
        elif flag not in VALUES:
            raise click.UsageError(f"{flag} is not supported: the flags are {' '.join([*VALUES, *SWITCHES])}")
        elif not pending:
            raise click.UsageError(f"{flag} needs a value")
        else:
            try:
                flags[flag] = VALUES[flag](pending.pop(0))
            except click.BadParameter as error:
                raise click.UsageError(f"{flag}: {error.message}") from None
    if "--abc" in flags and "-use-tab" in flags:
        raise click.UsageError("-use-tab is for native matrices, and --abc input has its own labels: drop one")
    for flag in ("--abc-neg-log10", "--abc-neg-log"):
        if flag in flags and "--abc" not in flags:
            raise click.UsageError(f"{flag} needs --abc")
    defaults = dict(zip(("-P", "-S", "-R"), SCHEMES[flags.get("-scheme", DEFAULT_SCHEME) - 1], strict=True))
    flags = {"-I": 2.0, "-pct": 90.0, "--device": "auto", **defaults, **flags}
    (inflation,) = struct.unpack("f", struct.pack("f", flags["-I"]))  # mcl rounds its float32 for the name
    flags.setdefault("-o", f"out.{os.path.basename(path)}.I{f'{inflation:.1f}'.replace('.', '')}")
    return path, flags


def main() -> None:
    launch(mcl, "torchclust-mcl")
